"""Eigenproblems from UFL forms."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, SolveError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.buckling_slope import needs_conforming_slope
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.tensors import NEEDS_WHOLE_HESSIAN
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.assembly import restricted_matrix
from hdm_dolfinx._forms.cell_moduli import CellModuli
from hdm_dolfinx._forms.form_errors import (
    blaming_coefficients,
    check_domains,
    checked_form,
    explained,
)
from hdm_dolfinx._forms.safeguards import Safeguards
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.eigen import Pencil, check_request
from hdm_dolfinx._solvers.ksp import asymmetry, require_finite
from hdm_dolfinx._solvers.petsc_options import checked_options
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
        a, b = self._forms = checked_form("a", a), checked_form("b", b)
        discretisation = self._discretisation = discretisation_of(a, "a", rank=2)
        if discretisation_of(b, "b", rank=2) is not discretisation:
            raise InputError("a and b belong to different discretisations.")
        with explained(discretisation.mesh):
            for name, form in [("a", a), ("b", b)]:
                check_domains(name, form, discretisation.mesh)
                discretisation.check_form(form)
            self._safeguards = Safeguards(discretisation, a)
            is_rough = discretisation.has_taut_variant or discretisation.degree == 1
            has_moduli = is_rough and discretisation.has_hessian
            self._membrane = CellModuli(discretisation, b) if has_moduli else None
            self._safeguards.update()
            self._compile()
        self._petsc_options = checked_options(petsc_options)

    def _compile(self) -> None:
        self._a, self._b = self._safeguards.compiled(*self._forms)

    def _has_strong_tension(self) -> bool:
        """Whether b is a geometric stiffness in which tension dominates."""
        if self._membrane is None:
            return False
        forces = np.linalg.eigvalsh(self._membrane.assemble().tension)
        return needs_conforming_slope(self._discretisation, -forces[:, :1], forces[:, -1:])

    def solve(self, count: int = 6) -> Eigenpairs:
        """The lowest eigenvalues, with functions for which b(u, u) = 1. Collective."""
        discretisation = self._discretisation
        discretisation.nodes.warn_if_moved()
        if self._safeguards.update(self._has_strong_tension()):
            self._compile()
        self._safeguards.warn_of_form()
        variant = self._safeguards.variant.current()
        try:
            with blaming_coefficients(discretisation.mesh, self._forms):
                values, dofs = self._lowest(variant, count)
        except SolveError as error:
            if self._safeguards.lacks_part_of_hessian():
                raise SolveError(NEEDS_WHOLE_HESSIAN.format(discretisation.name, "a")) from error
            raise
        return Eigenpairs(values, [Solution._of(discretisation, x, variant) for x in dofs])

    def _lowest(self, discretisation: Discretisation, count: int) -> tuple[Floats, list[Floats]]:
        self._a.take_data(discretisation)
        system = System([self._a])
        check_request(system, count)
        release_garbage(discretisation.mesh)
        stiffness, mass = system.matrix, restricted_matrix(discretisation, *self._b)
        scale = _common_scale(stiffness, mass)
        for name, matrix in [("a", stiffness), ("b", mass)]:
            if asymmetry(matrix, scale) > 1e-10:
                raise InputError(f"EigenProblem takes symmetric forms, and {name} is not one.")
        scheme = discretisation.oscillations, discretisation.name
        pencil = Pencil(system, mass, self._petsc_options, *scheme)
        values, dofs = pencil.lowest(count, *choose_shift(pencil, count))
        if len(values) < count:
            raise SolveError(
                f"Found {len(values)} eigenvalues, not {count}. If b is not positive definite, the "
                "problem may have no more positive ones on this mesh."
            )
        return values, dofs


def _common_scale(stiffness: PETSc.Mat, mass: PETSc.Mat) -> Floats:
    """The units of the unknowns, also where one of the diagonals is round-off. Collective."""
    scales, comm = [], stiffness.comm.tompi4py()
    for matrix in (stiffness, mass):
        require_finite(matrix)
        scale = np.sqrt(np.abs(matrix.getDiagonal().array))
        scales.append(scale / (global_max(comm, scale) or 1))
    common = np.hypot(scales[0], 0.1 * scales[1])
    return np.where(common > 0, common, 1)
