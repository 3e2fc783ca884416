"""Summing the cells' small matrices straight into the arrays of a distributed PETSc matrix."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.compressed import Compressed, from_blocks
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import fail_together

type Blocks = Callable[[Ints], Floats]  # some blocks (count, height, width), by their numbers

_ENTRIES_AT_ONCE = 2**16  # so that blocks go from the kernel to the matrix in the processor's cache


def assemble(
    comm: MPI.Intracomm,
    local_shape: tuple[int, int],
    rows: Ints,
    columns: Ints,
    blocks: Blocks | Floats | float,
    drop_zeros: bool = False,
) -> PETSc.Mat:
    """The sum of all ranks' dense blocks. Collective.

    Args:
        comm: The ranks.
        local_shape: The number of rows and of columns that this rank owns.
        rows: Global rows (blocks, height); any rank may give any. A negative one is left out.
        columns: The same, of shape (blocks, width).
        blocks: Their values, or a function that gives some of them and is not collective.
        drop_zeros: Whether to leave out entries that come to exactly zero.
    """
    _kernels(1).load(comm)
    values = blocks
    if not callable(values):
        values = np.broadcast_to(values, (*rows.shape, columns.shape[1])).__getitem__
    if comm.size == 1:
        matrix = _Sum(local_shape, rows, columns).add(values).arrays(drop_zeros)
        return from_blocks(comm, local_shape[1], matrix)

    bounds = np.cumsum([(0, 0), *comm.allgather(local_shape)], axis=0)
    rows, columns, values = _with_neighbours(comm, bounds[:, 0], rows, columns, values)
    (first_row, first_column), (end_row, end_column) = bounds[comm.rank : comm.rank + 2].tolist()
    rows, _ = _within(rows, first_row, end_row)
    inner, places = _within(columns, first_column, end_column)
    outer = np.unique(places // columns.shape[1])
    distant, slots = np.unique(np.where(inner[outer] < 0, columns[outer], -1), return_inverse=True)
    slots = np.where(distant[slots] < 0, -1, slots).reshape(len(outer), columns.shape[1])

    def both_parts() -> tuple[Compressed, Compressed]:
        diagonal = _Sum(local_shape, rows, inner).add(values)
        rest = _Sum((local_shape[0], len(distant)), rows[outer], slots)
        starts, indices, entries = rest.add(lambda some: values(outer[some])).arrays(drop_zeros)
        indices = distant[indices].astype(PETSc.IntType)
        return diagonal.arrays(drop_zeros), Compressed(starts, indices, entries)

    return from_blocks(comm, local_shape[1], *fail_together(comm, both_parts))


def block_summer(comm: MPI.Intracomm, size: int, node: int) -> Callable[[Ints, Blocks], Compressed]:
    """Collective. The function, which is not, sums square blocks into a sequential matrix.

    The blocks come with the numbers of their nodes, each of which has `node` rows and columns.
    Each matrix takes the memory of the one before, and has some to spare after its values.
    """
    _kernels(node).load(comm)
    room = np.empty(0)

    def summed(nodes: Ints, blocks: Blocks) -> Compressed:
        nonlocal room
        total = _Sum((size, size), nodes, nodes, node)
        if len(room) < (count := len(total.values)) + 2 * node:
            room = np.zeros(2 * count + 2 * node)
        total.values = room[:count]  # fresh memory would cost more than the sum itself
        total.values.fill(0)
        return total.add(blocks).arrays(drop_zeros=False)

    return summed


def require_countable(entries: int) -> None:
    """Refuse more than PETSc's integers can count. Not collective."""
    if entries > np.iinfo(PETSc.IntType).max:
        raise SolveError(
            "One rank's part of the matrix has more entries than 32-bit integers can count. "
            "Use more ranks, or a PETSc with 64-bit indices."
        )


@cache
def _kernels(node: int) -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"), {"NODE": node})


def _outside(numbers: Ints, first: int, end: int) -> Ints:
    """Where the flattened numbers lie outside a range, and are not negative."""
    places = np.empty(numbers.size, dtype=np.long)
    return places[: _kernels(1)("outside", numbers.size, numbers, first, end, places)]


def _within(numbers: Ints, first: int, end: int) -> tuple[Ints, Ints]:
    """Counted from `first`, and negative outside the range; and the places that are `_outside`."""
    local, places = np.subtract(numbers, first, order="C"), _outside(numbers, first, end)
    local.ravel()[places] = -1
    return local, places


def _with_neighbours(
    comm: MPI.Intracomm, first_rows: Ints, rows: Ints, columns: Ints, values: Blocks
) -> tuple[Ints, Ints, Blocks]:
    """This rank's blocks, and after them those of other ranks that have one of its rows."""
    first, end = first_rows[comm.rank : comm.rank + 2].tolist()
    places = _outside(rows, first, end)
    owners = np.searchsorted(first_rows, rows.ravel()[places], side="right") - 1
    parcels: list[tuple[Ints, Ints, Floats] | None] = [None] * comm.size
    for owner in np.unique(owners):
        shared = np.unique(places[owners == owner] // rows.shape[1])
        parcels[owner] = rows[shared], columns[shared], values(shared)
    received = [parcel for parcel in comm.alltoall(parcels) if parcel is not None]
    if not received:
        return rows, columns, values
    more_rows, more_columns, more_values = map(np.concatenate, zip(*received, strict=True))

    def all_values(some: Ints) -> Floats:
        split = np.searchsorted(some, len(rows))
        own = [values(some[:split])] if split else []
        if split == len(some):
            return own[0]
        return np.concatenate([*own, more_values[some[split:] - len(rows)]])

    return np.concatenate([rows, more_rows]), np.concatenate([columns, more_columns]), all_values


class _Sum:
    """A sequential matrix in compressed rows, with room for the blocks."""

    def __init__(self, shape: tuple[int, int], rows: Ints, columns: Ints, node: int = 1) -> None:
        index, self._kernels, self._depth = PETSc.IntType, _kernels(node), node**2
        self._rows, self._columns = (np.ascontiguousarray(a, index) for a in (rows, columns))
        self._block = rows.shape[1], columns.shape[1]
        self._starts = np.empty(shape[0] + 1, index)
        self._work = np.zeros(shape[1], index)
        # Room for the worst case costs nothing until it is written to.
        self._indices = np.empty(rows.size * columns.shape[1], index)
        count = rows.size
        if count <= np.iinfo(index).max:
            firsts, blocks = np.zeros(shape[0] + 2, index), np.empty(rows.size, np.int32)
            count = self._kernels(
                "pattern",
                *(len(rows), *self._block, self._rows, self._columns, shape[0]),
                *(firsts, blocks, self._work, self._starts, self._indices),
            )
        require_countable(count)
        self._indices.resize(count, refcheck=False)
        self.values = np.zeros(count * self._depth)

    def add(self, blocks: Blocks) -> "_Sum":
        step = max(_ENTRIES_AT_ONCE // (self._block[0] * self._block[1] * self._depth), 1)
        for first in range(0, len(self._rows), step):
            rows, columns = self._rows[first : first + step], self._columns[first : first + step]
            self._kernels(
                "add",
                *(len(rows), *self._block, rows, columns, blocks(first + np.arange(len(rows)))),
                *(self._starts, self._indices, self._work, self.values),
            )
        return self

    def arrays(self, drop_zeros: bool) -> Compressed:
        arrays = Compressed(self._starts, self._indices, self.values)
        if drop_zeros:
            self._kernels("drop_zeros", len(self._starts) - 1, *arrays)
        return arrays.trimmed() if drop_zeros else arrays
