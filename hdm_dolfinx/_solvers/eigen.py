"""Eigenvalues, through SLEPc."""

from petsc4py import PETSc

from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._solvers.direct import DirectSolver


class _Quotient:
    """K⁻¹ M, in the scaling that gives K a unit diagonal."""

    def __init__(self, solver: DirectSolver, numerator: PETSc.Mat) -> None:
        self._solver, self._numerator = solver, numerator

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        scale = self._solver.scale
        y.array[:] = scale * self._solver.solve(multiply(self._numerator, x.array_r / scale))


def largest_quotient(numerator: PETSc.Mat, denominator: DirectSolver) -> float:
    """The maximum of xᵀ M x / xᵀ K x, for symmetric M and a factorised K. Collective."""
    from slepc4py import SLEPc

    context = _Quotient(denominator, numerator)
    operator = PETSc.Mat().createPython(numerator.getSizes(), context, comm=numerator.comm)
    operator.setUp()
    problem = SLEPc.EPS().create(numerator.comm)
    problem.setOperators(operator)
    problem.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    problem.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    problem.setTolerances(1e-9, 300)
    problem.solve()
    if problem.getConverged() < 1:
        raise SolveError("SLEPc did not find the largest eigenvalue.")
    return float(problem.getEigenvalue(0).real)
