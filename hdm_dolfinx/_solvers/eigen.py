"""The lowest eigenvalues of K x = λ M x for symmetric K and M."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, SolveError, warn
from hdm_dolfinx._base.parallel import global_sum, offset
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import check_round_off
from hdm_dolfinx._solvers.krylov import NEGLIGIBLE, Krylov
from hdm_dolfinx._solvers.ksp import LinearSolver, SingularMatrixError
from hdm_dolfinx._solvers.petsc_options import Options
from hdm_dolfinx._solvers.system import System

MOST_EIGENVALUES = 1000
_MOST_SHIFTS = 3


def check_request(system: System[Any], count: int) -> None:
    """Refuse a count that is out of range, and supports that prescribe anything but zero."""
    if not isinstance(count, Integral) or not 0 < count <= MOST_EIGENVALUES:
        raise InputError(
            f"count must be a whole number from 1 to {MOST_EIGENVALUES}, not {count!r}."
        )
    if count > system.size:
        raise InputError(f"count is {count}, but there are only {system.size} unknowns. Refine.")
    if system.has_data:
        raise InputError(
            "Modes do not depend on a support's prescribed deflection or slope. Leave those out."
        )


@dataclass(frozen=True)
class Pencil:
    """A system's stiffness K, and an M on its unknowns. Every method is collective.

    Attributes:
        oscillations: As for a `Discretisation`, whose name in messages is `scheme`.
    """

    system: System[Any]
    mass: PETSc.Mat
    petsc_options: Options | None
    oscillations: Callable[[Sequence[Floats]], tuple[Floats, Floats] | None]
    scheme: str

    def shifted(self, shift: float) -> PETSc.Mat:
        """K − σ M."""
        if shift == 0:
            return self.system.matrix
        matrix = self.system.matrix.copy()
        matrix.axpy(-shift, self.mass)
        return matrix

    def factorised_if_definite(self, shift: float) -> DirectSolver | None:
        """The factors of K − σ M, unless σ has reached an eigenvalue."""
        matrix, is_plane = self.shifted(shift), self.system.is_plane
        try:
            solver = probe = DirectSolver(matrix, False, self.petsc_options, is_plane, True)
            if solver.negative_eigenvalues is None:
                probe = DirectSolver(matrix, False, None, is_plane, True)
        except SingularMatrixError:
            return None
        return None if probe.negative_eigenvalues else solver

    def lowest(self, count: int, shift: float, solver: LinearSolver) -> tuple[Floats, list[Floats]]:
        """The eigenvalues next above a shift at which `solver` has a definite K − σ M.

        Also gives their degrees of freedom, with xᵀ M x = 1. If M is not definite, there may be
        fewer than `count`.
        """
        wanted = count
        while True:
            values, vectors = self._subspace(wanted, shift, solver)
            is_all = len(vectors) < wanted or len(vectors) == self.system.size
            smooth = self._without_oscillations(vectors)
            if len(smooth) == len(vectors):
                break
            # The last few may be mixed with oscillations that lie just above them.
            if len(smooth) >= count + 2 or is_all:
                break
            wanted = 2 * len(vectors) + 2
        refined, modes = self._ritz_pairs(smooth, shift)
        refined, modes = refined[:count], modes[:count]
        if len(smooth) < len(vectors):
            self._warn_of_oscillations(values, refined, count, shift)
        elif len(values) >= len(refined) > 0:
            drift = np.abs((values[: len(refined)] - shift) / (refined - shift) - 1).max()
            check_round_off(drift**2)
        return refined, list(map(self.system.extend, modes))

    def _subspace(self, count: int, shift: float, solver: LinearSolver) -> tuple[Floats, Floats]:
        """Eigenvalues as the assembled matrices have them, and rows that span their vectors."""
        size, owned = self.system.size, len(solver.scale)
        if size <= 2 * count + 40:  # a Krylov space would be all of it
            start = offset(self.system.mesh.comm, owned)
            return self._ritz_pairs(np.eye(size, owned, -start) / solver.scale, shift)
        krylov = Krylov(self.mass, solver)
        quotients, vectors, is_complete = krylov.largest(count, restarts=30)
        for _ in range(_MOST_SHIFTS):
            # Clustered, or hidden by negative eigenvalues: a nearer shift cures both.
            is_short = not is_complete and krylov.magnitude > 0
            if not is_short or (nearer := self._approach(shift, 1 / krylov.magnitude)) is None:
                break
            shift, krylov = nearer[0], Krylov(self.mass, nearer[1])
            quotients, vectors, is_complete = krylov.largest(count, restarts=100)
        if len(quotients) >= count and not is_complete:
            warn(
                "The eigenvalues lie too close together to be sure that none is missing. Ask for "
                "more of them."
            )
        return shift + 1 / quotients, vectors

    def _approach(self, shift: float, step: float) -> tuple[float, LinearSolver] | None:
        """A shift just below the lowest eigenvalue, and its factors; None if there is none."""
        below, above = 0.0, step / 4
        while self.factorised_if_definite(shift + above):
            below, above = above, 8 * above
            if above > 1e9 * step:
                return None
        for _ in range(7):
            middle = (below + above) / 2
            is_below = self.factorised_if_definite(shift + middle) is not None
            below, above = (middle, above) if is_below else (below, middle)
        shift += 0.999 * below
        solver = self.factorised_if_definite(shift)
        return (shift, solver) if solver else None

    def _ritz_pairs(self, vectors: Floats, shift: float) -> tuple[Floats, Floats]:
        """Rayleigh–Ritz on some rows, which squares the error that round-off left in them."""
        system, comm = self.system, self.system.mesh.comm

        def gram(apply: Callable[[Floats], Floats]) -> Floats:
            products = np.array([vectors @ apply(x) for x in vectors])
            return global_sum(comm, products.reshape(len(vectors), len(vectors)))

        mass = gram(lambda x: multiply(self.mass, x))
        stiffness = gram(lambda x: system.restrict(system.forces(system.extend(x))))
        quotients, weights = comm.bcast(_dense_pairs(mass, stiffness - shift * mass))
        keep = np.flatnonzero(quotients > NEGLIGIBLE * np.abs(quotients).max(initial=0))[::-1]
        quotients, weights = quotients[keep], weights[:, keep]
        return shift + 1 / quotients, (weights / np.sqrt(quotients)).T @ vectors

    def _without_oscillations(self, vectors: Floats) -> Floats:
        """The part of the rows' span that the scheme resolves. Mixed modes are taken apart."""
        grams = self.oscillations(list(map(self.system.extend, vectors))) if len(vectors) else None
        if grams is None:
            return vectors
        shares, weights = self.system.mesh.comm.bcast(_dense_pairs(*grams))
        return weights[:, shares < 0.5].T @ vectors

    def _warn_of_oscillations(self, found: Floats, kept: Floats, count: int, shift: float) -> None:
        cure = "Refine the mesh, raise the option r, or choose an element."
        if len(kept) < count:
            raise InputError(
                f"On this mesh {self.scheme} resolves {len(kept)} modes, not {count}: "
                f"the others oscillate from vertex to vertex. {cure}"
            )
        if found[count] - shift < (kept[-1] - shift) * (1 - 1e-3):
            warn(
                f"{self.scheme} has modes among these that oscillate from vertex to "
                f"vertex, held by its stabilisation alone. They are left out. {cure}"
            )


def _dense_pairs(numerator: Floats, denominator: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, ascending, and columns that are orthonormal in the denominator."""
    try:
        whitening = np.linalg.inv(np.linalg.cholesky((denominator + denominator.T) / 2))
    except np.linalg.LinAlgError as error:
        raise SolveError(
            "Round-off swamps the modes: the cells are too small or too thin."
        ) from error
    values, vectors = np.linalg.eigh(whitening @ (numerator + numerator.T) @ whitening.T / 2)
    return values, whitening.T @ vectors
