"""Matrices that are applied but never formed, because they hold an inverse."""

from collections.abc import Callable
from dataclasses import dataclass

from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats

type Action = Callable[[Floats, bool], Floats]  # of the owned entries, and whether transposed


@dataclass(frozen=True)
class Implicit:
    """A sparse matrix plus a remainder that can only be applied.

    The sparse part is close enough to the whole to precondition it.
    """

    sparse: PETSc.Mat
    remainder: Action

    def matrix(self) -> PETSc.Mat:
        """The sum, as a PETSc shell. Collective."""
        shell = PETSc.Mat().createPython(self.sparse.getSizes(), self, comm=self.sparse.comm)
        shell.setUp()
        return shell

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.sparse.mult(x, y)
        y.array[:] += self.remainder(x.array_r, False)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.sparse.multTranspose(x, y)
        y.array[:] += self.remainder(x.array_r, True)


def implicit(matrix: PETSc.Mat) -> Implicit | None:
    """The parts of a matrix that is not formed; None for one that is."""
    return matrix.getPythonContext() if matrix.getType() == PETSc.Mat.Type.PYTHON else None


def sparse_part(matrix: PETSc.Mat) -> PETSc.Mat:
    """The part of any matrix that has entries."""
    parts = implicit(matrix)
    return matrix if parts is None else parts.sparse
