"""Refusing a problem that cannot fit in memory, before the machine starts to swap."""

import contextlib
import os
import resource
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx._base.errors import InputError

# Below what any run was measured to take, so that nothing which would fit is refused.
BYTES_PER_CELL, BYTES_PER_UNKNOWN = 250, 650
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(comm: MPI.Intracomm, needed: float, what: str) -> None:
    """Refuse something that takes more bytes than the ranks may have between them. Collective."""
    if needed < 1e8:
        return
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share, allowed = _on_this_machine() / node.size, _allowed_to_this_process()
    node.Free()
    total = comm.allreduce(min(share, allowed))
    if needed > total:
        limit = " under the limit set by ulimit" * bool(comm.allreduce(allowed < share))
        raise InputError(
            f"{what} cannot fit in memory: that takes at least {needed / 1e9:.3g} GB, and there "
            f"are {total / 1e9:.3g} GB{limit}."
        )


def _on_this_machine() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text(encoding="ascii")))
    return min(sizes)


def _allowed_to_this_process() -> float:
    """What `ulimit -v` and `ulimit -d` leave."""
    space, data = (resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    reserved = 0  # libraries and stacks take up addresses without taking memory
    with contextlib.suppress(OSError):
        mapped, resident = Path("/proc/self/statm").read_text(encoding="ascii").split()[:2]
        reserved = (int(mapped) - int(resident)) * os.sysconf("SC_PAGE_SIZE")
    limits = [(space, reserved), (data, 0)]
    left = [max(limit - used, 0) for limit, used in limits if limit != resource.RLIM_INFINITY]
    return min(left, default=float("inf"))
