"""The L²-orthogonal projector as Q_h. Its matrix is dense, so it is applied by solving."""

import numpy as np
import ufl
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.implicit import Implicit
from hdm_dolfinx._base.sparse import multiply, scale_rows
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches


class OrthogonalProjector:
    """Q_h = M⁻¹ B, as a correction to the projector with a lumped mass D. All is collective."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._interior = ~patches.on_boundary[: patches.count]
        self._mass = self._moments(ufl.TrialFunction(patches.space))
        self._lumped = multiply(self._mass, np.ones(patches.count))
        boundary = (patches.start + np.flatnonzero(~self._interior)).astype(PETSc.IntType)
        self._mass.zeroRowsColumns(boundary)
        # With Jacobi's preconditioner the condition number is at most d + 2, on any mesh.
        self._solver = PETSc.KSP().create(patches.comm)
        self._solver.setOperators(self._mass)
        self._solver.setType("cg")
        self._solver.getPC().setType("jacobi")
        self._solver.setTolerances(rtol=1e-15, atol=0, max_it=200)

    def matrix(self, f: Expr) -> PETSc.Mat:
        """The sparse matrix D⁻¹ B of u ↦ f(u), for a scalar f that is linear in u."""
        return scale_rows(self._moments(f), self._interior / self._lumped)

    def correct(self, fields: Floats, transposed: bool = False) -> Floats:
        """What turns lumped projections (vertices, components) into true ones: M⁻¹ D − I."""
        corrections = np.empty_like(fields)
        solution, load = self._mass.createVecs()
        for k, field in enumerate(fields.T * self._interior):
            load.array[:] = field if transposed else self._lumped * field
            self._solver.solve(load, solution)
            if self._solver.getConvergedReason() < 0:
                raise SolveError("The L² projection of the gradient did not converge.")
            corrections[:, k] = solution.array * (self._lumped if transposed else 1) - field
        return corrections

    def completed(self, lumped: PETSc.Mat) -> PETSc.Mat:
        """u ↦ (u, Q_h∇u), from the same with the lumped projector."""
        width = 1 + self._patches.cells.dimension

        def correct_gradient(fields: Floats, transposed: bool) -> Floats:
            gradient = self.correct(fields.reshape(-1, width)[:, 1:], transposed)
            return np.pad(gradient, [(0, 0), (1, 0)]).ravel()

        def remainder(x: Floats, transposed: bool) -> Floats:
            if transposed:
                return multiply(lumped, correct_gradient(x, True), transposed=True)
            return correct_gradient(multiply(lumped, x), False)

        return Implicit(lumped, remainder).matrix()

    def _moments(self, f: Expr) -> PETSc.Mat:
        moments = fem_petsc.assemble_matrix(
            compiled_form(f * ufl.TestFunction(self._patches.space) * ufl.dx)
        )
        moments.assemble()
        return moments
