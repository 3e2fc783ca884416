"""What keeps a scheme convergent on a user's form, or else says that it may not be."""

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.tensors import NEEDS_WHOLE_HESSIAN
from hdm_dolfinx._forms.arguments import with_conforming_slope
from hdm_dolfinx._forms.cell_moduli import CellModuli, Moduli
from hdm_dolfinx._forms.null_lagrangian import definite_range, is_null, margins, null_lagrangian

# Below the first margin, 1 − |ν|, a form is completed. Below the second it may deserve a warning.
_WEAK, _DOUBTFUL = 0.19, 0.05
_TAUT = 200  # N L² / D, with L the mesh's diagonal, from which the conforming slope is taken


class Safeguards:
    """The two changes that a problem's forms may need, and that leave its solution as it is.

    Everything is collective.

    Args:
        form: The problem's bilinear form or Jacobian, by which the need is judged.

    Attributes:
        variant: The discretisation, or if second-order terms dominate its `taut` variant.
        completion: The multiple of the null Lagrangian that is added.
    """

    def __init__(self, discretisation: Discretisation, form: ufl.Form) -> None:
        self._scheme, self.completion = discretisation, 0.0
        self._factor = fem.Constant(discretisation.mesh, 0.0)
        self._cell_moduli: CellModuli | None = None
        self._moduli: Moduli | None = None
        self.variant = discretisation
        self._has_facets = len(form.integrals_by_type("cell")) < len(form.integrals())
        bcs = discretisation.bcs
        is_free = bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope
        has_free_edge = anywhere(discretisation.mesh.comm, is_free)
        if not discretisation.has_hessian or (discretisation.takes_laplacian and not has_free_edge):
            return
        cell_moduli = CellModuli(discretisation, form)
        is_singular = anywhere(discretisation.mesh.comm, _singular(cell_moduli.assemble().bending))
        if is_singular and discretisation.needs_whole_hessian:
            raise InputError(NEEDS_WHOLE_HESSIAN.format(discretisation.name, "this form"))
        if is_singular and has_free_edge:
            self._require_boundary_terms(form, is_free)
        # Terms on all the inner facets are the user's own way to join the cells.
        is_joined = any(
            x.subdomain_id() == "everywhere" for x in form.integrals_by_type("interior_facet")
        )
        if not (discretisation.takes_laplacian or is_joined):
            self._cell_moduli = cell_moduli

    def _require_boundary_terms(self, form: ufl.Form, is_free: Mask) -> None:
        cells = self._scheme.cells
        is_held = CellModuli(self._scheme, form, "exterior_facet").assemble().lower > 0
        if loose := cells.describe(is_free[cells.entities(1)].any(axis=1) & ~is_held):
            raise InputError(
                "With a free edge the form must control the whole Hessian: the Laplacian alone "
                "does not see the harmonic functions. Use Tensor.plate or Tensor.identity. No "
                f"support and no ds term holds the edge of {loose}."
            )

    @property
    def is_taut(self) -> bool:
        """Whether the `variant` is that one."""
        return self.variant is not self._scheme

    def update(self, is_taut: bool = False) -> bool:
        """Judge the form with its coefficients as they are. Returns whether to compile again.

        The caller may know already that the problem `is_taut`.
        """
        if self._cell_moduli is None:
            return False
        moduli = self._moduli = self._cell_moduli.assemble()
        scheme, before = self._scheme, (self.is_taut, bool(self.completion))
        stretching = _size(moduli.tension) * scheme.cells.extent() ** 2
        is_taut |= anywhere(scheme.mesh.comm, stretching > _TAUT * _size(moduli.bending))
        if is_taut != self.is_taut:
            self.variant = scheme.taut() if is_taut else scheme
        self._factor.value = self.completion = self._best_completion(moduli.bending)
        return before != (self.is_taut, bool(self.completion))

    def _best_completion(self, bending: Floats) -> float:
        comm = self._scheme.mesh.comm
        traces = np.einsum("cii->c", bending)
        sign = 1 if global_max(comm, traces) >= global_max(comm, -traces) else -1
        low, high = definite_range(sign * bending, self._scheme.cells.dimension)
        self._bends, self._margins = _size(bending) > 0, margins(low, high, 0.0)
        worst = -global_max(comm, -self._margins[self._bends])
        if worst >= _WEAK or not is_null(self._scheme.bcs):
            return 0.0
        t = (global_max(comm, low) - global_max(comm, -high)) / 2
        if not -global_max(comm, -(better := margins(low, high, t))) > worst + 1e-12:
            return 0.0
        self._margins = better
        return sign * t

    @property
    def is_bare_laplacian(self) -> bool:
        """Whether the form as it is written has no lower term, and lacks part of each Hessian."""
        if (moduli := self._moduli) is None or self._has_facets or not self.completion:
            return False
        return not anywhere(self._scheme.mesh.comm, (moduli.lower > 0) | ~_singular(moduli.bending))

    def with_slope(self, form: ufl.Form) -> ufl.Form:
        """Any form of the problem, with the slope that it needs."""
        return with_conforming_slope(self.variant, form) if self.is_taut else form

    def completed(self, form: ufl.Form, u: Expr) -> ufl.Form:
        """The form that holds the bending of the carrier u, with any null Lagrangian."""
        if not self.completion:
            return form
        left, right = map(self._scheme.hessian, (u, form.arguments()[0]))
        return form + self._factor * null_lagrangian(left, right) * ufl.dx(self._scheme.mesh)

    def warn_of_the_rest(self) -> None:
        """Warn of what the last `update` could not put right."""
        if (moduli := self._moduli) is None:
            return
        scheme, cells = self._scheme, self._scheme.cells
        # The square of the error of consistency, which the margin divides.
        errors = (cells.sizes / cells.extent()) ** (2 * scheme.degree_of_derivative(2) + 2)
        is_weak = self._bends & (self._margins < np.minimum(_DOUBTFUL, 300 * errors))
        if place := cells.describe(is_weak):
            warn(
                f"{scheme.name} needs an energy that controls the whole Hessian, and this form "
                f"hardly does, in {place}. The result may be far off. Use Tensor.plate or "
                "Tensor.identity, or a C¹ element: hct, argyris or bfs."
            )
        bending = _size(moduli.bending)
        place = cells.describe(_size(moduli.tension) * cells.sizes**2 > bending)
        if place and not (scheme.has_taut_variant or scheme.takes_tension):
            warn(
                f"Second-order terms outweigh the fourth-order ones in {place}, and the gradient "
                f"of {scheme.name} is not that of a continuous function. The result may be far "
                "off, and still seem to converge. Write those terms with such a gradient, or use "
                "hhj."
            )
        place = cells.describe(_size(moduli.mixed) * cells.sizes**2 > bending)
        if place:
            warn(
                f"A term in u.hessian or u.laplacian times v.value outweighs the fourth-order "
                f"ones in {place}, where {scheme.name} may be far off. Integrate it by parts, into "
                "u.gradient and v.gradient, or use a C¹ element: hct, argyris or bfs."
            )


def _size(moduli: Floats) -> Floats:
    return np.abs(moduli).max(axis=tuple(range(1, moduli.ndim)))


def _singular(bending: Floats) -> Mask:
    """The cells in which the form acts on part of the Hessian, but not on all."""
    sizes = np.abs(np.linalg.eigvalsh(bending))
    return sizes.min(axis=1) < 1e-10 * sizes.max(axis=1)
