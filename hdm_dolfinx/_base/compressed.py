"""One rank's part of a sparse matrix, in compressed rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import offset
from hdm_dolfinx._base.petsc_arrays import blocks_of

_KERNELS = Kernels(Path(__file__).with_suffix(".c"), {})


class Compressed(NamedTuple):
    """Row i has the entries from starts[i] to starts[i + 1]."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def with_room(cls, count: int, room: int = 0) -> "Compressed":
        """That many empty rows. Room for entries costs nothing until it is written to."""
        index = PETSc.IntType
        return cls(np.zeros(count + 1, index), np.empty(room, index), np.empty(room))

    def trimmed(self) -> "Compressed":
        """Itself, with the room that is left given back. No views of its arrays may exist."""
        for array in (self.columns, self.values):
            array.resize(self.starts[-1], refcheck=False)
        return self


def from_entries(count: int, rows: Ints, columns: Ints, values: Floats) -> Compressed:
    """The sum of a few entries, in that many rows."""
    width = int(columns.max(initial=0)) + 1
    keys, slots = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    starts = np.append(0, np.cumsum(np.bincount(keys // width, minlength=count)))
    sums = np.bincount(slots, values, len(keys)).astype(float)
    return Compressed(starts.astype(PETSc.IntType), (keys % width).astype(PETSc.IntType), sums)


def collected(
    comm: MPI.Intracomm, count: int, sources: Sequence[tuple[Compressed, Ints, Ints]]
) -> Compressed:
    """That many rows. Each source is a matrix, some of its rows, and where those go. Collective."""
    starts = np.zeros(count + 1, PETSc.IntType)
    for matrix, rows, targets in sources:
        starts[1:][targets] = matrix.starts[1:][rows] - matrix.starts[rows]
    np.cumsum(starts, out=starts)
    result = Compressed(starts, np.empty(starts[-1], PETSc.IntType), np.empty(starts[-1]))
    kernels = _KERNELS.load(comm)
    for matrix, rows, targets in sources:
        kernels("copy_rows", len(rows), rows, targets, *matrix, *result)
    return result


def to_petsc(comm: MPI.Intracomm, rows: Compressed, owned_columns: int) -> PETSc.Mat:
    """The matrix of all ranks' rows, which it uses up. Collective.

    The columns are global. In each row the owned ones ascend, and so do the others.
    """
    count, first = len(rows.starts) - 1, offset(comm, owned_columns)
    if comm.size == 1:
        return from_blocks(comm, owned_columns, rows)
    outer = Compressed.with_room(count, len(rows.columns))
    _KERNELS.load(comm)("split", count, first, first + owned_columns - 1, *rows, *outer)
    return from_blocks(comm, owned_columns, rows.trimmed(), outer.trimmed())


def from_blocks(comm: MPI.Intracomm, owned_columns: int, *blocks: Compressed) -> PETSc.Mat:
    """The same from the block of the owned columns and, on several ranks, the rest. Collective."""
    shape = len(blocks[0].starts) - 1, owned_columns
    if comm.size == 1:
        return PETSc.Mat().createAIJWithArrays(shape, blocks[0], comm=comm)
    sizes = list(zip(shape, np.sum(comm.allgather(shape), axis=0).tolist(), strict=True))
    return PETSc.Mat().createAIJWithArrays(sizes, blocks, comm=comm)


def local_rows(
    matrix: PETSc.Mat, ghosts: Ints | None = None, node: int = 1
) -> tuple[Compressed, Ints]:
    """The owned rows, and then some others by their global numbers. Collective.

    The columns count the owned ones, and then the distant ones, whose global numbers are returned.
    Every `node` rows are joined into one, whose entries are vectors. The arrays may be views of
    the matrix, which must outlive them.
    """
    comm, (first, end) = matrix.comm.tompi4py(), matrix.getOwnershipRangeColumn()
    own, outer, distant = blocks_of(matrix)
    if comm.size == node == 1:
        return Compressed(*own), distant
    more = Compressed.with_room(0)
    if ghosts is not None and comm.size > 1:
        more = _fetched_rows(matrix, ghosts)
    wanted, inverse = np.unique(more.columns, return_inverse=True)
    is_owned = (first <= wanted) & (wanted < end)
    every = np.union1d(distant, wanted[~is_owned])
    slots, further = (end - first + np.searchsorted(every, x) for x in (distant, wanted))
    further[is_owned] = wanted[is_owned] - first

    counts = [(len(starts) - 1) // node for starts in (own[0], more.starts)]
    room, index = len(own[1]) + len(outer[1]) + len(inverse), PETSc.IntType
    starts, columns = np.zeros(sum(counts) + 1, index), np.empty(room, index)
    values, places = np.zeros(room * node), np.zeros(end - first + len(every), index)
    kernels, rest = _KERNELS.load(comm), (more.starts, inverse, more.values, further)
    kernels("join", counts[0], node, *own, *outer, slots, places, starts, columns, values)
    none = Compressed.with_room(counts[1] * node)
    kernels("join", counts[1], node, *none, *rest, places, starts[counts[0] :], columns, values)
    return Compressed(starts, columns[: starts[-1]], values[: starts[-1] * node]), every


def _fetched_rows(matrix: PETSc.Mat, wanted: Ints) -> Compressed:
    rows = PETSc.IS().createGeneral(wanted.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    columns = PETSc.IS().createStride(matrix.getSize()[1], 0, 1, comm=PETSc.COMM_SELF)
    (part,) = matrix.createSubMatrices(rows, columns)
    fetched = Compressed(*part.getValuesCSR())
    for petsc_object in (part, columns, rows):
        petsc_object.destroy()
    return fetched
