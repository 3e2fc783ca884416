"""The general route: any UFL form, assembled as Rᵀ A R."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import ufl

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.assembly import Bilinear, compile_form
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.linear import SolverChain
from hdm_dolfinx._solvers.multigrid import check_method, coarser_levels
from hdm_dolfinx._solvers.system import System


class LinearProblem:
    """Find u, with the supports' data, such that a(u, v) = L(v) for all v in X_{D,0}. Collective.

    Args:
        a: A bilinear form in a `TrialFunction` and a `TestFunction`; it need not be symmetric.
        L: A linear form in a `TestFunction` of the same discretisation.
        constant_matrix: Promises that `a` never changes, so that it is factorised only once.
        solver: "direct" (MUMPS), or "multigrid" for a form that is positive definite or close.
        petsc_options: Options of the KSP, without a prefix.
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form,
        *,
        constant_matrix: bool = False,
        solver: str = "direct",
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        discretisation = self._discretisation = discretisation_of(a, "a", rank=2)
        if discretisation_of(L, "L", rank=1) is not discretisation:
            raise InputError("a and L belong to different discretisations.")
        check_method(discretisation, solver)
        discretisation.check_form(L)
        self._a, self._L = Bilinear(discretisation, a), compile_form(discretisation, L)
        self._constant_matrix, self._method = constant_matrix, solver
        self._petsc_options = dict(petsc_options or {})
        self._solver: SolverChain | None = None

    def solve(self) -> Solution:
        """Assemble with the coefficients as they are now, and solve. Collective.

        Raises:
            SolveError: On every rank, if the matrix is singular or the solver fails.
        """
        discretisation, system = self._discretisation, System([self._a])
        release_garbage(discretisation.mesh)
        levels = partial(coarser_levels, discretisation)
        solver = self._solver or SolverChain(
            system, system.matrix, self._method, self._petsc_options, levels
        )
        if self._constant_matrix:
            self._solver = solver
        load = discretisation.reconstruction.assemble_vector(*self._L)
        return Solution._of(discretisation, solver.solve(system, load))
