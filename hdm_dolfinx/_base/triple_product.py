"""Lᵀ A R, fused: each row goes straight into the result, and A R is never stored.

Each rank multiplies its own part of A, and sends the few rows that are not its own to their owners.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks, block_summer, require_countable
from hdm_dolfinx._base.compressed import Compressed, from_blocks, from_entries, local_rows
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import fail_together, fetch

type _Middle = Callable[[Ints, Ints, Ints], Compressed]  # what some rows of Lᵀ need of A
type _Entries = tuple[Ints, Ints, Floats]

_INDEX = PETSc.IntType
# A sum of blocks is formed in parts of about this many entries, but in no more than that many.
_ENTRIES_AT_ONCE, _MOST_PARTS = 2**22, 8


def triple_product(
    matrix: PETSc.Mat, factor: PETSc.Mat, kept: Mask | None = None, left: PETSc.Mat | None = None
) -> PETSc.Mat:
    """Rᵀ A R, or Lᵀ A R. R may be cut to those of its owned columns that are `kept`. Collective."""
    rows, ghosts = local_rows(matrix)
    right = _Factor(factor, ghosts, kept, 1)
    first = right if left is None else _Factor(left, ghosts[:0], None, 1)
    return _Product(first, lambda *_: rows, right, matrix.getLocalSize()[0]).matrix(1)


def fused_product(matrix: PETSc.Mat, factor: PETSc.Mat, kept: Mask | None = None) -> PETSc.Mat:
    """A R, in the same way. Collective."""
    count = matrix.getLocalSize()[0]
    index = np.arange(count + 1, dtype=_INDEX)
    blocks = Compressed(index, index[:-1], np.ones(count)), Compressed.with_room(count)
    identity = from_blocks(matrix.comm.tompi4py(), count, *blocks)
    result = triple_product(matrix, factor, kept, identity)
    identity.destroy()
    return result


def triple_product_of_blocks(
    nodes: Ints, node: int, ghosts: Ints, blocks: Blocks, factor: PETSc.Mat, kept: Mask | None
) -> PETSc.Mat:
    """The same for a sum A of square blocks, which is never stored whole. Collective.

    R's owned rows, and after them the `ghosts` among its others, form nodes of `node` rows each.
    `nodes` lists those of each block.
    """
    right = _Factor(factor, ghosts, kept, node)
    size = len(right.rows.starts) - 1
    summed = block_summer(right.comm, size, node)

    def part(rows: Ints, starts: Ints, columns: Ints) -> Compressed:
        marks, some = np.zeros(size, np.int32), np.empty(len(nodes), np.long)
        inputs = len(rows), rows, starts, columns, *nodes.shape, nodes
        some = some[: right.kernels("needed_blocks", *inputs, marks, some)]
        return summed(np.take(nodes, some, axis=0), lambda k: blocks(some[k]))

    parts = min(len(nodes) * (node * nodes.shape[1]) ** 2 // _ENTRIES_AT_ONCE + 1, _MOST_PARTS)
    return _Product(right, part, right, size).matrix(parts)


@cache
def _kernels(node: int) -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"), {"NODE": node, "PADDED": _padded(node)})


def _padded(node: int) -> int:
    return 1 << (node - 1).bit_length()


class _Factor:
    """A matrix's owned rows and some others. Its columns are the owned ones, then distant ones.

    Attributes:
        numbers: Each column's global number among those that are kept, or -1.
        bounds: Where each rank's kept columns start, and where the last rank's end.
    """

    def __init__(self, matrix: PETSc.Mat, ghosts: Ints, kept: Mask | None, node: int) -> None:
        comm = self.comm = matrix.comm.tompi4py()
        self.kernels, self.node = _kernels(node).load(comm), node
        self.rows, distant = local_rows(matrix, ghosts, node)
        self.owned: int = matrix.getLocalSize()[1]
        self.kept = np.arange(self.owned) if kept is None else np.flatnonzero(kept)
        self.bounds = np.cumsum([0, *comm.allgather(len(self.kept))])
        self.first = int(self.bounds[comm.rank])
        own = np.full(self.owned, -1, _INDEX)
        own[self.kept] = self.first + np.arange(len(self.kept))
        others = distant if kept is None else fetch(comm, own[:, None], distant)[:, 0]
        self.numbers = np.concatenate([own, others.astype(_INDEX)])


class _Product:
    def __init__(self, left: _Factor, middle: _Middle, right: _Factor, height: int) -> None:
        self._left, self._middle, self._right = left, middle, right
        self._comm: MPI.Intracomm = left.comm
        width, count = len(left.numbers), left.rows.starts[height]
        starts = np.zeros(width + 2, _INDEX)
        by_column = starts, np.empty(count, _INDEX), np.empty(count, _INDEX)
        left.kernels("transpose", height, *left.rows[:2], width, *by_column)
        self._transposed = *by_column, left.rows.values
        inner, outer = len(right.rows.starts) - 1, len(right.numbers)
        room = inner * _padded(left.node) + outer + 2
        self._work = [inner, *(np.zeros(room, t) for t in (float, np.int32, _INDEX))]
        self._work += [np.zeros(outer // 64 + 2, t) for t in (np.long, _INDEX)]

    def matrix(self, parts: int) -> PETSc.Mat:
        left, right, comm = self._left, self._right, self._comm
        shape = len(left.kept), len(right.kept)
        if comm.size == 1:
            rows, _ = self._rows(left.kept, right.numbers, parts)
            return from_blocks(comm, shape[1], rows)

        row, column, value = self._received()
        is_inner = (right.first <= column) & (column < right.first + shape[1])
        places = left.kept[row[is_inner]], right.kept[column[is_inner] - right.first]
        is_owned = np.arange(len(right.numbers)) < right.owned

        def both_parts() -> tuple[Compressed, Compressed]:
            addend = from_entries(left.owned, *places, value[is_inner])
            numbers = np.where(is_owned, right.numbers - right.first, -1)
            diagonal, lasts = self._rows(left.kept, numbers, parts, addend)
            outer = np.flatnonzero(lasts >= right.owned)
            i, j, a = self._entries(left.kept[outer], np.where(is_owned, -1, right.numbers))
            i, j = np.append(outer[i], row[~is_inner]), np.append(j, column[~is_inner])
            return diagonal, from_entries(shape[0], i, j, np.append(a, value[~is_inner]))

        return from_blocks(comm, shape[1], *fail_together(comm, both_parts))

    def _received(self) -> _Entries:
        """What the other ranks add to this one's rows: local rows, global columns and values."""
        left = self._left
        foreign = left.owned + np.flatnonzero(left.numbers[left.owned :] >= 0)
        i, columns, values = self._entries(foreign, self._right.numbers)
        rows = left.numbers[foreign][i]  # ascending
        cuts = np.searchsorted(rows, left.bounds[1:-1])
        parcels = list(zip(*(np.split(x, cuts) for x in (rows, columns, values)), strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._comm.alltoall(parcels), strict=True))
        return rows - left.first, columns, values

    def _entries(self, rows: Ints, numbers: Ints) -> _Entries:
        (starts, columns, values), _ = self._rows(rows, numbers, 1)
        return np.repeat(np.arange(len(rows)), np.diff(starts)), columns, values

    def _rows(
        self, rows: Ints, numbers: Ints, parts: int, addend: Compressed | None = None
    ) -> tuple[Compressed, Ints]:
        """Some rows of the product, and the last of R's columns that each reaches."""
        rows, numbers = rows.astype(_INDEX), numbers.astype(_INDEX)
        result, lasts, done = Compressed.with_room(len(rows), 2**16), np.empty_like(rows), 0
        for end in (len(rows) * (k + 1) // parts for k in range(parts)):
            middle = self._middle(rows[done:end], *self._transposed[:2])
            factors = *self._transposed, *middle, *self._right.rows, *(addend or [None] * 3)
            while True:
                done += self._left.kernels(
                    "product",
                    *(end - done, rows[done:], *factors, numbers, *self._work),
                    *(len(result.values), result.starts[done:], *result[1:], lasts[done:]),
                )
                if done == end:
                    break
                result = _enlarged(result, done)
        return result.trimmed(), lasts


def _enlarged(full: Compressed, done: int) -> Compressed:
    """With twice the room that the rows which are done suggest for all."""
    used, count = int(full.starts[done]), len(full.starts) - 1
    require_countable(len(full.values) + 1)
    room = 2 * max(len(full.values), used * count // (done + 1))
    _, columns, values = Compressed.with_room(0, min(room, np.iinfo(_INDEX).max))
    columns[:used], values[:used] = full.columns[:used], full.values[:used]
    return Compressed(full.starts, columns, values)
