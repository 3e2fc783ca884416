"""One rank's part of a sparse matrix, in compressed rows."""

from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.jit import Kernels

_KERNELS = Kernels(Path(__file__).with_suffix(".c"), {})


class Compressed(NamedTuple):
    """Row i has the entries from starts[i] to starts[i + 1]."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def empty(cls, count: int) -> "Compressed":
        """That many rows with no entries."""
        return cls(np.zeros(count + 1, PETSc.IntType), np.empty(0, PETSc.IntType), np.empty(0))


def from_entries(count: int, rows: Ints, columns: Ints, values: Floats) -> Compressed:
    """The sum of a few entries, in that many rows."""
    width = int(columns.max(initial=0)) + 1
    keys, slots = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    starts = np.append(0, np.cumsum(np.bincount(keys // width, minlength=count)))
    sums = np.bincount(slots, values, len(keys)).astype(float)
    return Compressed(starts.astype(PETSc.IntType), (keys % width).astype(PETSc.IntType), sums)


def stacked(*parts: Compressed) -> Compressed:
    """The rows of each in turn."""
    ends = np.cumsum([0, *(part.starts[-1] for part in parts)]).tolist()
    starts = [part.starts[1:] + end for part, end in zip(parts, ends, strict=False)]
    _, columns, values = zip(*parts, strict=True)
    return Compressed(*map(np.concatenate, ([parts[0].starts[:1], *starts], columns, values)))


def take_rows(comm: MPI.Intracomm, matrix: Compressed, rows: Ints) -> Compressed:
    """Some of its rows. Collective."""
    starts = np.zeros(len(rows) + 1, PETSc.IntType)
    np.cumsum(np.diff(matrix.starts)[rows], out=starts[1:])
    taken = Compressed(starts, np.empty(starts[-1], PETSc.IntType), np.empty(starts[-1]))
    _KERNELS.load(comm)("take_rows", len(rows), rows, *matrix, *taken)
    return taken


def to_petsc(comm: MPI.Intracomm, rows: Compressed, owned_columns: int) -> PETSc.Mat:
    """The matrix of all ranks' rows, whose columns are global and ascending. Collective."""
    shape = len(rows.starts) - 1, owned_columns
    if comm.size == 1:
        return PETSc.Mat().createAIJWithArrays(shape, rows, comm=comm)
    return PETSc.Mat().createAIJ([(size, None) for size in shape], csr=tuple(rows), comm=comm)


def local_rows(matrix: PETSc.Mat, ghosts: Ints | None = None) -> tuple[Compressed, Ints]:
    """The owned rows, and then some others by their global numbers. Collective.

    The columns count the owned ones, and then the distant ones, whose global numbers are returned.
    """
    rows = Compressed(*matrix.getValuesCSR())
    if matrix.comm.size == 1:
        return rows, rows.columns[:0]
    if ghosts is not None:
        rows = stacked(rows, _fetched_rows(matrix, ghosts))
    (first, end), columns = matrix.getOwnershipRangeColumn(), rows.columns
    outer = np.flatnonzero((columns < first) | (columns >= end))
    distant, slots = np.unique(columns[outer], return_inverse=True)
    columns -= first
    columns[outer] = end - first + slots
    return rows, distant


def _fetched_rows(matrix: PETSc.Mat, wanted: Ints) -> Compressed:
    rows = PETSc.IS().createGeneral(wanted.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    columns = PETSc.IS().createStride(matrix.getSize()[1], 0, 1, comm=PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(rows, columns)
    fetched = Compressed(*part.getValuesCSR())
    for petsc_object in (part, columns, rows):
        petsc_object.destroy()
    return fetched
