"""Eigenproblems from UFL forms."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import ufl

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, SolveError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.assembly import Bilinear, compile_form, restricted_matrix
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.eigen import Pencil, check_request
from hdm_dolfinx._solvers.ksp import asymmetry, diagonal_scale
from hdm_dolfinx._solvers.shift import choose_shift
from hdm_dolfinx._solvers.system import System


class Eigenpairs(NamedTuple):
    """Eigenvalues, ascending and repeated as often as they occur, and their functions."""

    values: Floats
    functions: list[Solution]


class EigenProblem:
    """Find λ and u ≠ 0 such that a(u, v) = λ b(u, v) for all v in X_{D,0}. Collective.

    Both forms are symmetric, and one is positive definite. If that is `a` alone, as in buckling,
    the positive eigenvalues are sought.

    Args:
        a: A bilinear form in a `TrialFunction` and a `TestFunction`.
        b: Another, on the same discretisation.
        petsc_options: Options of the KSP, without a prefix.
    """

    def __init__(
        self, a: ufl.Form, b: ufl.Form, *, petsc_options: Mapping[str, Any] | None = None
    ) -> None:
        discretisation = self._discretisation = discretisation_of(a, "a", rank=2)
        if discretisation_of(b, "b", rank=2) is not discretisation:
            raise InputError("a and b belong to different discretisations.")
        w = Solution(discretisation)  # as a linear form, b need not control the Hessian
        discretisation.check_form(ufl.replace(b, {b.arguments()[1]: w._carrier}))
        self._a, self._b = Bilinear(discretisation, a), compile_form(discretisation, b)
        self._petsc_options = dict(petsc_options or {})

    def solve(self, count: int = 6) -> Eigenpairs:
        """The lowest eigenvalues, with functions for which b(u, u) = 1. Collective."""
        discretisation, system = self._discretisation, System([self._a])
        check_request(system, count)
        release_garbage(discretisation.mesh)
        stiffness, mass = system.matrix, restricted_matrix(discretisation, *self._b)
        for name, matrix in [("a", stiffness), ("b", mass)]:
            if asymmetry(matrix, diagonal_scale(stiffness)) > 1e-10:
                raise InputError(f"EigenProblem takes symmetric forms, and {name} is not one.")
        scheme = discretisation.oscillations, discretisation.name
        pencil = Pencil(system, mass, self._petsc_options, *scheme)
        values, dofs = pencil.lowest(count, *choose_shift(pencil, count))
        if len(values) < count:
            raise SolveError(
                f"Found {len(values)} eigenvalues, not {count}. If b is not positive definite, the "
                "problem may have no more positive ones on this mesh."
            )
        return Eigenpairs(values, [Solution._of(discretisation, owned) for owned in dofs])
