"""Tables of integers, such as the nodes of cells. The order within a row does not count."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Ints


def row_keys(rows: Ints) -> Ints:
    """A number for each row, the same for equal rows. Ten times faster than `np.unique`."""
    columns = list((rows - rows.min(initial=0)).astype(np.int64, copy=False).T)
    for last in range(len(columns) - 1, 0, -1):  # NumPy is slow to sort many short rows
        for k in range(last):
            pair = columns[k : k + 2]
            columns[k : k + 2] = np.minimum(*pair), np.maximum(*pair)
    keys, base = columns[0], int(columns[-1].max(initial=0)) + 1
    for column in columns[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def positions_in(table: Ints, rows: Ints) -> Ints:
    """Where each row stands in a table; −1 if it does not."""
    if len(table) == 0 or len(rows) == 0:
        return np.full(len(rows), -1)
    known, wanted = np.split(row_keys(np.concatenate([table, rows])), [len(table)])
    order = np.argsort(known)
    nearest = order[np.searchsorted(known[order], wanted).clip(max=len(table) - 1)]
    return np.where(known[nearest] == wanted, nearest, -1)


def repetitions(comm: MPI.Intracomm, rows: Ints) -> Ints:
    """How many rows before each, on this rank or an earlier one, equal it. Collective."""
    if comm.size == 1:
        return earlier_equals(row_keys(rows))
    parcels = split_by(rows.sum(axis=1) % comm.size, np.arange(len(rows)), comm.size)
    received, sender = stacked(comm.alltoall([rows[parcel] for parcel in parcels]))
    answers = comm.alltoall(split_by(sender, earlier_equals(row_keys(received)), comm.size))
    counts = np.empty(len(rows), np.int64)
    counts[np.concatenate(parcels)] = np.concatenate(answers)
    return counts


def earlier_equals(keys: Ints) -> Ints:
    """How many of the keys before each equal it."""
    order, steps = np.argsort(keys, kind="stable"), np.arange(len(keys))
    is_first = np.diff(keys[order], prepend=keys[order[:1]]) != 0
    counts = np.empty(len(keys), np.int64)
    counts[order] = steps - np.maximum.accumulate(steps * is_first)
    return counts


def stacked(tables: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The rows of one or more tables, and the table that each came from."""
    return np.concatenate(tables), np.repeat(np.arange(len(tables)), list(map(len, tables)))


def split_by(which: Ints, rows: Ints, count: int) -> list[Ints]:
    """The reverse: `count` tables, of the rows whose `which` is 0, 1 and so on."""
    ordered = rows[np.argsort(which, kind="stable")]
    ends = np.cumsum(np.bincount(which, minlength=count)).tolist()
    return [ordered[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def by_value(values: Ints, rows: Ints) -> dict[int, Ints]:
    """The rows that have each value."""
    distinct, which = np.unique(values, return_inverse=True)
    return dict(zip(map(int, distinct), split_by(which, rows, len(distinct)), strict=True))


def ranges(starts: Ints, ends: Ints) -> Ints:
    """The integers from each start up to its end, one run after another."""
    lengths = ends - starts
    return np.repeat(ends - np.cumsum(lengths), lengths) + np.arange(lengths.sum())
