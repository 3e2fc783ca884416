"""The L²-orthogonal projector as Q_h. Its matrix is dense, so it is applied by solving.

The lumped projector gives a sparse matrix for each dense one, near enough to precondition it.
"""

from typing import NoReturn

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import Blocks, assemble
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError, SolveError
from hdm_dolfinx._base.sparse import Shell, multiply, scale_rows
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.reconstruction import Reconstruction, sum_of_forms
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector


class _Dense(PETSc.Mat):
    """A `Shell` that is like a sparse matrix, which stands in where entries are needed."""

    @property
    def preconditioner(self) -> PETSc.Mat:
        return self.getPythonContext().like

    def getDiagonal(self) -> PETSc.Vec:
        return self.preconditioner.getDiagonal()

    def copy(self) -> PETSc.Mat:
        return Shell(self.getPythonContext().apply, self.preconditioner.copy()).matrix(_Dense)

    def axpy(self, factor: float, other: PETSc.Mat) -> None:
        shell, before = self.getPythonContext(), self.getPythonContext().apply
        shell.apply = lambda *x: before(*x) + factor * multiply(other, *x)
        shell.like.axpy(factor, getattr(other, "preconditioner", other))


class _DenseReconstruction(Reconstruction):
    def extension(self, unknowns: Unknowns) -> NoReturn:
        raise InputError("A nonlinear problem cannot use the orthogonal recovery.")

    def assemble_blocks(self, cells: Ints, blocks: Blocks, unknowns: Unknowns) -> PETSc.Mat:
        image = self.image
        rows = image.to_global(image.cell_dofs(cells))
        matrix = assemble(image.comm, (image.owned,) * 2, rows, rows, blocks, drop_zeros=True)
        return self.restrict(matrix, unknowns)

    def restrict(self, matrix: PETSc.Mat, unknowns: Unknowns | None) -> PETSc.Mat:
        def apply(x: Floats, transposed: bool) -> Floats:
            image = multiply(self.matrix, unknowns.extend(x) if unknowns else x)
            load = multiply(self.matrix, multiply(matrix, image, transposed), transposed=True)
            return unknowns.restrict(load) if unknowns else load

        lumped = Reconstruction(self.space, self.matrix.preconditioner)
        return Shell(apply, lumped.restrict(matrix.copy(), unknowns)).matrix(_Dense)


class OrthogonalProjector(Projector):
    """Q_h = M⁻¹ B, by way of the projector with a lumped mass D. All is collective."""

    def __init__(self, patches: Patches) -> None:
        super().__init__(patches)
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

    def project(self, fields: Floats) -> Floats:
        return self._unlumped(super().project(fields), False)

    def reconstruction(self) -> Reconstruction:
        lumped, width = super().reconstruction(), 1 + self._patches.cells.dimension

        def unlumped(entries: Floats, transposed: bool) -> Floats:
            values, gradients = np.split(entries.reshape(-1, width), [1], axis=1)
            return np.hstack([values, self._unlumped(gradients, transposed)]).ravel()

        def apply(x: Floats, transposed: bool) -> Floats:
            if transposed:
                return multiply(lumped.matrix, unlumped(x, True), transposed=True)
            return unlumped(multiply(lumped.matrix, x), False)

        matrix = Shell(apply, lumped.matrix).matrix(_Dense)
        return _DenseReconstruction(lumped.space, matrix)

    def _unlumped(self, fields: Floats, transposed: bool) -> Floats:
        """M⁻¹ D, which turns lumped projections (vertices, components) into true ones."""
        projections = np.empty_like(fields)
        solution, load = self._mass.createVecs()
        for k, field in enumerate(fields.T * self._interior):
            load.array[:] = field if transposed else self._lumped * field
            self._solver.solve(load, solution)
            if self._solver.getConvergedReason() < 0:
                raise SolveError("The L² projection of the gradient did not converge.")
            projections[:, k] = solution.array * (self._lumped if transposed else 1)
        return projections

    def _moments(self, f: Expr) -> PETSc.Mat:
        return sum_of_forms([compiled_form(f * ufl.TestFunction(self._patches.space) * ufl.dx)])
