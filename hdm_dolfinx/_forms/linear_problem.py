"""The general route: any UFL form, assembled as Rᵀ A R."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import ufl

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.assembly import checksums, is_zero
from hdm_dolfinx._forms.form_errors import (
    blaming_coefficients,
    check_domains,
    checked_form,
    explained,
)
from hdm_dolfinx._forms.safeguards import Safeguards
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.ksp import SingularMatrixError
from hdm_dolfinx._solvers.linear import SolverChain
from hdm_dolfinx._solvers.multigrid import check_method, coarser_levels
from hdm_dolfinx._solvers.petsc_options import checked_options
from hdm_dolfinx._solvers.system import System


class LinearProblem:
    """Find u, with the supports' data, such that a(u, v) = L(v) for all v in X_{D,0}. Collective.

    Args:
        a: A bilinear form in a `TrialFunction` and a `TestFunction`; it need not be symmetric.
        L: A linear form in a `TestFunction` of the same discretisation.
        constant_matrix: Keeps the factors for as long as the coefficients of `a` stay the same.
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
        a, L = checked_form("a", a), checked_form("L", L)
        discretisation = self._discretisation = discretisation_of(a, "a", rank=2)
        if not is_zero(L) and discretisation_of(L, "L", rank=1) is not discretisation:
            raise InputError("a and L belong to different discretisations.")
        check_method(discretisation, solver)
        self._forms = a, ufl.Form([]) if is_zero(L) else L
        with explained(discretisation.mesh):
            for name, form in zip("aL", self._forms, strict=True):
                check_domains(name, form, discretisation.mesh)
                discretisation.check_form(form)
            self._safeguards = Safeguards(discretisation, a)
            self._safeguards.update()
            self._compile()
        self._constant_matrix, self._method = constant_matrix, solver
        self._petsc_options = checked_options(petsc_options)
        self._solver: SolverChain | None = None
        self._checksums = checksums(a)

    def _compile(self) -> None:
        self._a, self._L = self._safeguards.compiled(*self._forms)

    def solve(self) -> Solution:
        """Solve, with the coefficients and the supports' data as they are now. Collective.

        Raises:
            SolveError: On every rank, if the matrix is singular or the solver fails.
        """
        discretisation, safeguards = self._discretisation, self._safeguards
        release_garbage(discretisation.mesh)
        discretisation.nodes.warn_if_moved()
        before, self._checksums = self._checksums, checksums(self._forms[0])
        if anywhere(discretisation.mesh.comm, before != self._checksums):
            self._solver = None
            if safeguards.update():
                self._compile()
        if safeguards.is_singular_as_written():
            raise SingularMatrixError
        safeguards.warn_of_form()
        self._a.take_data(variant := safeguards.variant.current())
        system, levels = System([self._a]), partial(coarser_levels, discretisation)
        with blaming_coefficients(discretisation.mesh, self._forms):
            solver = self._solver or SolverChain(
                system, system.matrix, self._method, self._petsc_options, levels
            )
            if self._constant_matrix:
                self._solver = solver
            load = variant.reconstruction.assemble_vector(*self._L)
            solution = Solution._of(discretisation, solver.solve(system, load), variant)
        safeguards.warn_of_solution(solution)
        return solution
