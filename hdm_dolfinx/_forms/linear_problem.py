"""The general route: any UFL form, assembled as Rᵀ A R."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_elements

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.direct import DirectSolver


class LinearProblem:
    """Find u in X_{D,0} with a(u, v) = L(v) for all v in X_{D,0}. Collective.

    Args:
        a: A bilinear form in a `TrialFunction` and a `TestFunction`; it need not be symmetric.
        L: A linear form in a `TestFunction` of the same discretisation.
        petsc_options: Options of the KSP, without a prefix. The default is MUMPS.
    """

    def __init__(
        self, a: ufl.Form, L: ufl.Form, *, petsc_options: Mapping[str, Any] | None = None
    ) -> None:
        self._scheme = discretisation_of(a, "a", rank=2)
        if discretisation_of(L, "L", rank=1) is not self._scheme:
            raise InputError("a and L belong to different discretisations.")
        self._a, self._L = _compile(self._scheme, a), _compile(self._scheme, L)
        self._petsc_options = dict(petsc_options or {})

    def solve(self) -> Solution:
        """Assemble with the coefficients as they are now, and solve. Collective.

        Raises:
            SolveError: On every rank, if the matrix is singular or the solver fails.
        """
        release_garbage(self._scheme.mesh)
        unknowns, reconstruction = self._scheme.unknowns, self._scheme.reconstruction
        matrix = reconstruction.assemble_matrix(self._a)
        load = reconstruction.assemble_vector(self._L)
        lift = np.zeros_like(load) if unknowns.lift is None else unknowns.lift
        solver = DirectSolver(unknowns.restrict_matrix(matrix), petsc_options=self._petsc_options)
        values = solver.solve(unknowns.restrict(load - multiply(matrix, lift)))
        return Solution(self._scheme, unknowns.extend(values) + lift)


def _compile(scheme: Discretisation, form: ufl.Form) -> fem.Form:
    form = scheme.prepare_form(form)
    mesh = scheme.mesh
    on_facets = [integral for integral in form.integrals() if integral.integral_type() != "cell"]
    if any(e.has_custom_quadrature for integral in on_facets for e in extract_elements(integral)):
        raise InputError(
            f"The Hessian of {scheme.name} is piecewise on sub-cells and, like a quadrature "
            "function, can be integrated over cells (dx) only. On facets, use ufl.grad of "
            "its .gradient."
        )
    if form.integrals_by_type("interior_facet"):
        # DOLFINx would raise on some ranks and leave the others waiting.
        is_cut = len(mesh.topology.interprocess_facets()) > 0
        if mesh.comm.allreduce(is_cut and scheme.cells.index_map.num_ghosts == 0):
            raise InputError(
                "A dS integral on several ranks needs a mesh with ghost cells "
                "(GhostMode.shared_facet), and this one has none."
            )
    return fem.form(form)
