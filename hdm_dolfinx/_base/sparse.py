"""Distributed PETSc matrices to and from arrays of entries."""

from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.compressed import Compressed, collected, to_petsc


def matrix_from_entries(
    comm: MPI.Intracomm,
    local_shape: tuple[int, int],
    rows: Ints,
    columns: Ints,
    values: Floats | float,
) -> PETSc.Mat:
    """The sum of the entries, given by global row and column in arrays that broadcast. Collective.

    Any rank may give any entry, and one with a negative row or column is dropped.
    `local_shape` is the number of rows and of columns that this rank owns.
    """
    shape = np.broadcast_shapes(rows.shape, columns.shape, np.shape(values))

    def flat_copy(array: Ints | Floats | float, dtype: type) -> Ints:
        return np.broadcast_to(array, shape).astype(dtype, order="C").ravel()

    matrix = PETSc.Mat().create(comm)
    matrix.setSizes([(size, None) for size in local_shape])
    matrix.setType(PETSc.Mat.Type.AIJ)
    matrix.setPreallocationCOO(flat_copy(rows, PETSc.IntType), flat_copy(columns, PETSc.IntType))
    matrix.setValuesCOO(flat_copy(values, np.float64))
    return matrix


def entries(matrix: PETSc.Mat) -> tuple[Ints, Ints, Floats]:
    """This rank's entries, row by row: local rows, global columns and values."""
    starts, columns, values = matrix.getValuesCSR()
    rows = np.repeat(np.arange(len(starts) - 1, dtype=starts.dtype), np.diff(starts))
    return rows, columns, values


def interleave_rows(matrices: Sequence[PETSc.Mat]) -> PETSc.Mat:
    """The matrix whose row n·i + k is row i of the k-th of n matrices. Collective."""
    comm, (count, columns) = matrices[0].comm.tompi4py(), matrices[0].getLocalSize()
    rows, size = np.arange(count), len(matrices)
    sources = [
        (Compressed(*m.getValuesCSR()), rows, size * rows + k) for k, m in enumerate(matrices)
    ]
    return to_petsc(comm, collected(comm, size * count, sources), columns)


def scale_rows(matrix: PETSc.Mat, factors: Floats) -> PETSc.Mat:
    """Multiply each owned row by its factor, in place, and return the matrix. Collective."""
    vector = matrix.createVecLeft()
    vector.array[:] = factors
    matrix.diagonalScale(L=vector)
    return matrix


def product(left: PETSc.Mat, right: PETSc.Mat) -> PETSc.Mat:
    """A B. Collective."""
    # PETSc's product keeps its factors and work space alive; a copy lets them go.
    attached = left.matMult(right)
    copy = attached.duplicate(copy=True)
    attached.destroy()
    return copy


def multiply(
    matrix: PETSc.Mat, owned: Floats, transposed: bool = False, out: Floats | None = None
) -> Floats:
    """The owned part of a matrix-vector product, from the owned part of the vector. Collective."""
    sizes = matrix.getSizes()[:: 1 if transposed else -1]
    product = np.empty(sizes[1][0]) if out is None else out
    arrays = np.require(owned, np.float64, ["C", "W"]), product
    source, target = (
        PETSc.Vec().createWithArray(array, size, comm=matrix.comm)
        for array, size in zip(arrays, sizes, strict=True)
    )
    (matrix.multTranspose if transposed else matrix.mult)(source, target)
    source.destroy()
    target.destroy()
    return product


class Shell:
    """The context of a PETSc matrix that is only applied, by `apply(owned, transposed)`."""

    def __init__(self, apply: Callable[[Floats, bool], Floats], like: PETSc.Mat) -> None:
        self.apply, self.like = apply, like

    def matrix(self, kind: type[PETSc.Mat] = PETSc.Mat) -> PETSc.Mat:
        """That matrix, with the sizes of `like`. Collective."""
        return kind().createPython(self.like.getSizes(), self, comm=self.like.comm).setUp()

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.apply(x.array_r, False)

    def multTranspose(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self.apply(x.array_r, True)
