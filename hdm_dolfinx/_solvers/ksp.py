"""What the linear solvers share: a KSP that fails rather than return a wrong vector."""

import math
from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._solvers.petsc_options import reason_of

# With a unit diagonal, a singular matrix has an eigenvalue of round-off size. A clamped plate of
# n × n cells has one of about 60 / n⁴, which stays above this up to n = 8000.
_SINGULAR_BELOW = 1e-14


class SingularMatrixError(SolveError):
    """The matrix has no inverse."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "The matrix is singular, so the problem has no unique solution on this scheme. Check "
            "that the supports stop every rigid motion, and that the form holds the whole Hessian, "
            "with a coefficient that is nowhere zero: on some elements the Laplacian alone is not "
            "enough."
        )


class DivergenceError(SolveError):
    """An iterative solver did not reach its tolerance."""


class LinearSolver:
    """A matrix, prepared for any number of right-hand sides. Everything is collective.

    Attributes:
        scale: The matrix's `diagonal_scale`.
    """

    _ksp: PETSc.KSP
    _advice = ""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix, self._iterations, self._goal = matrix, 0, 0.0
        self._comm = matrix.comm.tompi4py()
        require_finite(matrix)
        self.scale = diagonal_scale(matrix)

    @property
    def is_direct(self) -> bool:
        """Whether a solve is exact but for round-off."""
        return self._ksp.getType() == "preonly"

    @property
    def description(self) -> dict[str, str | int]:
        """The method, and its iterations for the last right-hand side, corrections included."""
        method = f"{self._ksp.getType()}+{self._ksp.getPC().getType()}"
        if self.is_direct:
            return {"method": "direct", "iterations": 1}
        return {"method": method, "iterations": self._iterations}

    @property
    def tolerance(self) -> float:
        """The relative residual that an iterative solver aims at."""
        return self._ksp.rtol

    def solve(self, load: Floats) -> Floats:
        """The owned part of the solution, from the owned part of the right-hand side."""
        self._iterations = 0
        return self._solve(load, self.tolerance, 0.0)

    def solve_in_passes(self, loads: Sequence[Floats], is_first: bool) -> tuple[list[Floats], bool]:
        """One pass of iterative refinement, and whether the residual has now met the tolerance.

        An iterative solver takes half the digits in a pass: more would be lost to the round-off
        in the matrix, which the next pass's residual shows. Only a direct one takes several loads.
        """
        if len(loads) > 1:
            return self._solve_together(loads), True
        if is_first:
            self._iterations, self._goal = 0, 0.0
        self._ksp.setConvergenceHistory(reset=True)
        solution = self._solve(loads[0], np.sqrt(self.tolerance) / 4, self._goal)
        if len(norms := self._ksp.getConvergenceHistory()) == 0:
            return [solution], True
        if is_first:
            self._goal = self.tolerance * norms[0]
        return [solution], bool(norms[-1] <= self._goal)

    def _solve(self, load: Floats, relative: float, absolute: float) -> Floats:
        self._require_finite(load)
        x, b = self.matrix.createVecs()
        b.array[:] = load
        own = self._ksp.getTolerances()
        self._ksp.setTolerances(relative, max(absolute, own[1]))
        self._ksp.solve(b, x)
        self._ksp.setTolerances(*own)
        solution: Floats = x.array.copy()
        x.destroy()
        b.destroy()
        iterations = self._ksp.getIterationNumber()
        self._iterations += iterations
        if self._ksp.getConvergedReason() < 0:
            raise DivergenceError(
                f"The linear solver did not converge: PETSc reports {reason_of(self._ksp)} after "
                f"{iterations} iterations.{self._advice}"
            )
        if self.is_direct:
            self._require_solved(load, solution)
        return solution

    def _solve_together(self, loads: Sequence[Floats]) -> list[Floats]:
        rows = np.array(loads)
        self._require_finite(rows)
        sizes, solutions = (self.matrix.getSizes()[0], (None, len(rows))), np.empty_like(rows)
        B, X = (
            PETSc.Mat().createDense(sizes, array=x.ravel(), comm=self.matrix.comm)
            for x in (rows, solutions)
        )
        self._ksp.matSolve(B, X)
        B.destroy()
        X.destroy()
        self._require_solved(rows[0], solutions[0])
        return list(solutions)

    def _require_finite(self, load: Floats) -> None:
        if anywhere(self._comm, ~np.isfinite(load)):
            raise SolveError("The load has values that are not finite.")

    def _require_solved(self, load: Floats, solution: Floats) -> None:
        """The KSP "preonly" reports success with any preconditioner, exact or not."""
        residual = self._largest((load - multiply(self.matrix, solution)) / self.scale)
        size = self.size(solution) + self._largest(load / self.scale)
        if not residual <= 1e-9 * size:
            raise SolveError(
                f"The solution leaves a relative residual of {residual / size:.1e}. If "
                "petsc_options name a preconditioner, they must name a ksp_type too."
            )

    def size(self, values: Floats) -> float:
        """A norm of the unknowns that does not depend on their units."""
        return self._largest(values * self.scale)

    def _largest(self, values: Floats) -> float:
        largest = np.abs(values).max(initial=0)
        return global_max(self._comm, np.array(math.inf if math.isnan(largest) else largest))

    def _is_symmetric(self) -> bool:
        return asymmetry(self.matrix, self.scale) <= 1e-14

    def _require_regular(self) -> None:
        """Estimate the least eigenvalue with a unit diagonal from above, by inverse iteration."""
        x, growth = np.random.default_rng(self._comm.rank).standard_normal(len(self.scale)), 1.0
        for _ in range(2):
            x = self.scale * self._solve(self.scale * x / growth, 1e-3, 0.0)
            growth = self._largest(x)
        if 1 / growth < _SINGULAR_BELOW:
            raise SingularMatrixError


def require_finite(matrix: PETSc.Mat) -> None:
    """Refuse a matrix with an entry that is not finite. Collective."""
    sums = multiply(matrix, np.ones(matrix.getLocalSize()[1]))
    if anywhere(matrix.comm.tompi4py(), ~np.isfinite(sums)):
        raise SolveError("The matrix has entries that are not finite: check its coefficients.")


def asymmetry(matrix: PETSc.Mat, scale: Floats) -> float:
    """About ‖A − Aᵀ‖ / ‖A‖, with rows and columns divided by `scale`. Collective."""
    comm = matrix.comm.tompi4py()
    x = np.random.default_rng(comm.rank).standard_normal(len(scale)) / scale
    forward, backward = (multiply(matrix, x, transposed) / scale for transposed in (False, True))
    return global_max(comm, np.abs(forward - backward)) / (global_max(comm, np.abs(forward)) or 1)


def diagonal_scale(matrix: PETSc.Mat) -> Floats:
    """The square root of the diagonal, which takes the units out of the unknowns. Collective."""
    diagonal = np.abs(matrix.getDiagonal().array)
    return np.sqrt(np.where(diagonal > 0, diagonal, 1))
