"""The largest eigenvalues of M x = μ K x, for a positive definite K, through SLEPc."""

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.sparse import Shell, multiply
from hdm_dolfinx._solvers.ksp import LinearSolver
from hdm_dolfinx._solvers.petsc_options import Inverse

_TOLERANCE = 1e-10
# An eigenvalue this far below the largest in magnitude is zero but for round-off.
NEGLIGIBLE = 1e-11


class Krylov:
    """Krylov–Schur on K⁻¹ M. Vectors are rows of owned entries, and everything is collective.

    Attributes:
        magnitude: About the largest |μ|.
    """

    def __init__(self, numerator: PETSc.Mat, denominator: LinearSolver) -> None:
        self._numerator, self._solver = numerator, denominator
        self._comm = numerator.comm.tompi4py()
        self._random = np.random.default_rng(self._comm.rank)
        x = self._noise()
        for _ in range(3):
            x = denominator.solve(multiply(numerator, x / (denominator.size(x) or 1)))
        self.magnitude = denominator.size(x)

    def largest(self, count: int, restarts: int) -> tuple[Floats, Floats, bool]:
        """At least `count` positive eigenvalues, descending, or all that converge; and vectors.

        One Krylov space holds one vector of each eigenspace. So the search starts afresh, away
        from what it has found, until it meets nothing larger. The flag says that it got so far:
        a search that does not converge rules nothing out.
        """
        values, vectors = self.search(count, restarts)
        while len(values):
            more, more_vectors = self.search(max(count - len(values), 1), restarts, vectors)
            last = values[count - 1] * (1 + 1e-9) if len(values) >= count else 0.0
            order = np.argsort(-np.append(values, more))
            values = np.append(values, more)[order]
            vectors = np.vstack([vectors, more_vectors])[order]
            if not (more > last).any():
                return values, vectors, len(more) > 0
        return values, vectors, False

    def search(
        self, count: int, restarts: int, found: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The same from one starting vector, which may miss copies of a repeated eigenvalue."""
        if self.magnitude == 0:
            return np.empty(0), np.empty((0, len(self._solver.scale)))
        try:
            from slepc4py import SLEPc
        except ImportError as error:
            raise SolveError(
                "Eigenvalues need slepc4py. Install the one for your PETSc."
            ) from error

        # SLEPc's thresholds expect eigenvalues of size 1.
        M, magnitude = self._numerator, self.magnitude
        scaled = Shell(lambda x, _: multiply(M, x) / magnitude, M).matrix()
        problem = SLEPc.EPS().create(M.comm)
        problem.setOperators(scaled, self._solver.matrix)
        problem.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        problem.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        problem.setDimensions(count)
        problem.setTolerances(_TOLERANCE, restarts)
        problem.setPurify(False)
        inverse = Inverse(problem.getST().getKSP(), self._solver.solve)
        problem.setInitialSpace(self._vector(self._noise()))
        if found is not None:
            problem.setDeflationSpace(list(map(self._vector, found)))
        with inverse.reporting():
            problem.solve()

        x = scaled.createVecRight()
        values = np.empty(problem.getConverged())
        vectors = np.empty((len(values), x.getLocalSize()))
        for k in range(len(values)):
            values[k], vectors[k] = problem.getEigenpair(k, x).real, x.array_r
        problem.destroy()
        scaled.destroy()
        return values[values > NEGLIGIBLE] * self.magnitude, vectors[values > NEGLIGIBLE]

    def _noise(self) -> Floats:
        return self._random.standard_normal(len(self._solver.scale)) / self._solver.scale

    def _vector(self, owned: Floats) -> PETSc.Vec:
        vector = self._numerator.createVecRight()
        vector.array[:] = owned
        return vector


def largest_quotient(numerator: PETSc.Mat, denominator: LinearSolver) -> float:
    """The maximum of xᵀ M x / xᵀ K x. Collective."""
    values, _ = Krylov(numerator, denominator).search(1, restarts=300)
    if len(values) == 0:
        raise SolveError("SLEPc did not find the largest eigenvalue.")
    return float(values[0])
