"""Collective building blocks. None of them needs ghost cells, and a rank may own nothing."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import la
from dolfinx.common import IndexMap
from numpy.typing import ArrayLike, NDArray

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import HDMError, format_point


def fail_together[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Run the local `work`; if it raises on any rank, raise on all of them. Collective."""
    try:
        outcome = work()
    except Exception as error:
        # Only our own errors and the system's are known to survive pickling.
        is_system = isinstance(error, OSError) and type(error).__module__ == "builtins"
        foreign = RuntimeError(f"{type(error).__name__} on rank {comm.rank}: {error}")
        comm.allgather(error if is_system or isinstance(error, HDMError) else foreign)
        raise
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure
    return outcome


def on_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0 alone, which gets the outcome; all get its error. Collective."""
    return fail_together(comm, work if comm.rank == 0 else lambda: None)


def from_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T:
    """Run `work` on rank 0 alone; every rank gets its outcome or its error. Collective."""
    return comm.bcast(on_root(comm, work))


def global_sum(comm: MPI.Intracomm, values: Floats) -> Floats:
    """The entry-wise sum of an array over the ranks. Collective."""
    total = np.array(values, dtype=np.float64, order="C")
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, total)
    return total


def global_max(comm: MPI.Intracomm, values: Floats) -> float:
    """The largest entry on any rank; minus infinity if there is none. Collective."""
    largest = float(np.maximum.reduce(values, axis=None, initial=-np.inf))
    return largest if comm.size == 1 else comm.allreduce(largest, op=MPI.MAX)


def anywhere(comm: MPI.Intracomm, values: ArrayLike) -> bool:
    """Whether any entry on any rank is true, or not zero. Collective."""
    is_here = bool(np.asarray(values).any())
    return is_here if comm.size == 1 else bool(comm.allreduce(is_here, op=MPI.LOR))


def offset(comm: MPI.Intracomm, count: int) -> int:
    """The sum of `count` over the ranks before this one. Collective."""
    return 0 if comm.size == 1 else int(comm.exscan(count) or 0)


def fingerprint(comm: MPI.Intracomm, *arrays: ArrayLike) -> bytes:
    """A digest of all ranks' arrays, which is the same on each. Collective."""
    digest = hashlib.sha1(usedforsecurity=False)
    for array in arrays:
        digest.update(np.ascontiguousarray(array))
    return hashlib.sha1(b"".join(comm.allgather(digest.digest())), usedforsecurity=False).digest()


def first_point(comm: MPI.Intracomm, points: Floats, tolerance: float = 0.0) -> Floats:
    """The lexicographically smallest of all ranks' points, of which there must be one. Collective.

    Coordinates within `tolerance` count as equal, so that round-off does not decide.
    """
    for axis in range(points.shape[1]):
        smallest = -global_max(comm, -points[:, axis])
        points = points[points[:, axis] <= smallest + tolerance]
    return np.concatenate(comm.allgather(points[:1]))[0]


def one_of(comm: MPI.Intracomm, points: Floats) -> str | None:
    """The `first_point` as it appears in messages; None if no rank has any. Collective."""
    return format_point(first_point(comm, points)) if anywhere(comm, len(points)) else None


def accumulate(index_map: IndexMap, indices: Ints, values: Floats | float) -> Floats:
    """Sum `values` into the local `indices` over all ranks. Collective.

    The values broadcast against the indices, and may have more axes after theirs. Returns the
    totals of the owned entries and then of the ghosts.
    """
    sums = local_sums(index_map.size_local + index_map.num_ghosts, indices, values)
    if index_map.comm.size == 1:
        return sums
    totals = la.vector(index_map, math.prod(sums.shape[1:]), dtype=np.float64)
    totals.array[:] = sums.ravel()
    totals.scatter_reverse(la.InsertMode.add)
    totals.scatter_forward()
    return totals.array.reshape(sums.shape).copy()


def local_sums(count: int, indices: Ints, values: Floats | float) -> Floats:
    """The same into `count` entries of this rank alone."""
    shape = np.shape(values)[indices.ndim :]
    width = math.prod(shape)
    slots = indices if width == 1 else indices[..., None] * width + np.arange(width)
    weights = np.asarray(values)
    if weights.shape != indices.shape + shape:
        weights = np.broadcast_to(weights, indices.shape + shape)
    sums = np.bincount(slots.ravel(), weights.ravel(), minlength=count * width)
    return sums.astype(float, copy=False).reshape(count, *shape)


def to_global(index_map: IndexMap, indices: Ints) -> Ints:
    """The global numbers of an array of local indices, of any shape."""
    numbers = np.concatenate([np.arange(*index_map.local_range), index_map.ghosts])
    return numbers[indices]


def wanted_by_any(comm: MPI.Intracomm, count: int, wanted: Ints) -> Mask:
    """Which of this rank's run of `count` rows any rank wants, by global number. Collective."""
    asked = np.concatenate(_asked_for(comm, count, np.unique(wanted)))
    return np.bincount(asked, minlength=count) > 0


def fetch(comm: MPI.Intracomm, owned: Floats | Ints | Mask, wanted: Ints) -> Floats:
    """Rows `wanted`, by global number, of a table of which each rank owns a run. Collective."""
    if comm.size == 1:
        return np.take(owned, wanted, axis=0).astype(np.float64, copy=False)
    rows, (more,) = rows_of_others(comm, wanted, owned)
    fetched, is_own = np.empty((*wanted.shape, *owned.shape[1:])), rows < len(owned)
    fetched[is_own], fetched[~is_own] = owned[rows[is_own]], more[rows[~is_own] - len(owned)]
    return fetched


def rows_of_others(
    comm: MPI.Intracomm, wanted: Ints, *tables: NDArray[Any]
) -> tuple[Ints, list[NDArray[Any]]]:
    """Those of the rows `wanted` that other ranks own, for each of some such tables. Collective.

    First comes the place of each wanted row, when those follow the owned ones.
    """
    count = len(tables[0])
    rows = wanted - (first := offset(comm, count))
    is_distant = (rows < 0) | (rows >= count)
    distinct, repeats = np.unique(rows[is_distant] + first, return_inverse=True)
    rows[is_distant], asked = count + repeats, _asked_for(comm, count, distinct)
    answers = (comm.alltoall([table[some] for some in asked]) for table in tables)
    return rows, list(map(np.concatenate, answers))


def _asked_for(comm: MPI.Intracomm, count: int, wanted: Ints) -> list[Ints]:
    """What each rank wants of this one's run of `count` rows. All give ascending global numbers."""
    ends = np.cumsum(comm.allgather(count))
    parcels = comm.alltoall(np.split(wanted, np.searchsorted(wanted, ends[:-1])))
    return [rows - (ends[comm.rank] - count) for rows in parcels]
