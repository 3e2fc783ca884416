"""Refusing a problem that cannot fit in memory, before the machine starts to swap."""

import contextlib
import os
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx._base.errors import InputError

# Below what any run was measured to take, so that nothing which would fit is refused.
BYTES_PER_CELL, BYTES_PER_UNKNOWN = 250, 650
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(comm: MPI.Intracomm, needed: float, what: str) -> None:
    """Refuse something that takes more bytes than all the ranks' machines have. Collective."""
    if needed < 1e8:
        return
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    total = comm.allreduce(_on_this_machine() / node.size)
    node.Free()
    if needed > total:
        raise InputError(
            f"{what} cannot fit in memory: that takes at least {needed / 1e9:.3g} GB, and there "
            f"are {total / 1e9:.3g} GB."
        )


def _on_this_machine() -> int:
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(limit).read_text(encoding="ascii")))
    return min(sizes)
