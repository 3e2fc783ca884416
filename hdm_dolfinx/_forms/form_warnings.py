"""Where a scheme may be far off on a user's form. Everything is collective."""

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._forms.cell_moduli import Moduli, size_of
from hdm_dolfinx._forms.solution import Solution

_CONFORMING = "a C¹ element: hct, argyris or bfs"


def warn_of_weak_cells(discretisation: Discretisation, margins: Floats) -> None:
    """Warn of a margin that is small beside the squared error of consistency, which it divides."""
    cells = discretisation.cells
    order = discretisation.degree if discretisation.has_degrees else 1
    errors = (cells.sizes / cells.extent()) ** (2 * order)
    if place := cells.describe(margins < np.minimum(0.05, 300 * errors)):
        warn(
            f"{discretisation.name} needs an energy that controls the whole Hessian, and this form "
            f"hardly does, in {place}. The result may be far off. Use Tensor.plate or "
            f"Tensor.identity, or {_CONFORMING}."
        )


def warn_of_second_order_terms(discretisation: Discretisation, moduli: Moduli) -> None:
    """Warn of those that dominate within a cell, if the scheme does not converge with them."""
    cells, name = discretisation.cells, discretisation.name
    limit = size_of(moduli.bending) / cells.sizes**2
    place = cells.describe(size_of(moduli.tension) > limit)
    if place and not (discretisation.has_taut_variant or discretisation.takes_tension):
        warn(
            f"Second-order terms outweigh the fourth-order ones in {place}, and the gradient of "
            f"{name} is not that of a continuous function. The result may be far off, and still "
            "seem to converge. Write those terms with such a gradient, or use hhj."
        )
    place = cells.describe(size_of(moduli.mixed) > limit)
    if place and discretisation.degree_of_derivative(2) == 0:
        warn(
            f"A term in u.hessian or u.laplacian times v.value outweighs the fourth-order ones in "
            f"{place}, where {name} may be far off. Integrate it by parts, into u.gradient and "
            f"v.gradient, or use {_CONFORMING}."
        )


def warn_of_oscillations(w: Solution, moduli: Moduli) -> None:
    """Warn of a solution that alternates from cell to cell, unseen by a dominant tension.

    For a clamped function ∫ |∇w|² = −∫ w Δw, and only the right side sees that.
    """
    discretisation, cells = w.discretisation, w.discretisation.cells
    place = cells.describe(size_of(moduli.tension) * cells.sizes**2 > size_of(moduli.bending))
    if not place or w._variant.has_data:
        return
    seen, whole = (
        cells.mesh.comm.allreduce(fem.assemble_scalar(compiled_form(integrand * ufl.dx)))
        for integrand in (ufl.dot(w.gradient, w.gradient), -w.value * w.laplacian)
    )
    if seen < whole / 2:
        warn(
            f"Second-order terms outweigh the fourth-order ones in {place}, and the solution "
            f"alternates from cell to cell, which the gradient of {discretisation.name} does not "
            "see. Refine the mesh, or use hhj."
        )
