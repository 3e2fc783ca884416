"""Freeing meshes and PETSc objects where it is safe to, and sharing what a mesh needs only once.

Left to Python, neither is freed safely:

- Destroying a PETSc object is collective, so on several ranks petsc4py only sets it aside, on its
  communicator. Unless someone asks, every factorisation of a run stays in memory.
- A mesh frees its communicator, which calls back into mpi4py. If an exception is on its way, as
  when a chained call fails and drops its temporaries, mpi4py loses that exception, keeps a lock,
  and hangs at its next use.

So every compiled mesh is held here, until an entry point finds that nothing else holds it.
"""

import gc
import sys
from collections.abc import Callable, Hashable
from typing import Any
from weakref import WeakValueDictionary

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.communicators import are_running_out, lasting
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import anywhere, global_sum


class _Held:
    def __init__(self, compiled: Any, comm: MPI.Intracomm) -> None:
        self.compiled, self.comm = compiled, comm
        self.shared = WeakValueDictionary[Hashable, Any]()

    def references(self) -> int:
        """DOLFINx's compiled spaces and forms are counted too."""
        return sys.getrefcount(self.compiled)


_UNUSED = _Held(object(), MPI.COMM_SELF).references()
_TURNS = 8  # meshes whose garbage is freed at a time, or a sweep's time would grow as its square
_meshes: dict[int, _Held] = {}


def hold(mesh: Mesh) -> None:
    """Leave the freeing of a mesh to `release_garbage`. Collective."""
    if id(mesh._cpp_object) not in _meshes:
        release_garbage(mesh)


def release_garbage(mesh: Mesh) -> None:
    """Hold this mesh, and free what is no longer in use on its ranks. Collective.

    Raises:
        SolveError: If what is still in use leaves too few communicators to go on.
    """
    comm = lasting(mesh.comm)
    _meshes.setdefault(id(mesh._cpp_object), _Held(mesh._cpp_object, comm))
    _release(comm, _TURNS)
    _require_communicators(comm)


def shared[T](mesh: Mesh, key: Hashable, make: Callable[[], T]) -> T:
    """What `make` gave for this mesh and key, while that is in use, or else a new one. Collective.

    The key must stand for the same thing on every rank.
    """
    hold(mesh)
    held = _meshes[id(mesh._cpp_object)]
    found: Any = held.shared.get(key)
    if anywhere(held.comm, found is None):
        _require_communicators(held.comm)
        found = held.shared[key] = make()
    return found


def _release(comm: MPI.Intracomm, turns: int) -> None:
    """Free the unused meshes, and PETSc's garbage on those and on the next few of the others."""
    keys = [key for key, held in _meshes.items() if held.comm is comm]
    users = global_sum(comm, np.array([_meshes[key].references() - _UNUSED for key in keys]))
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)
    for place, (key, count) in enumerate(zip(keys, users, strict=True)):
        if place < turns or not count:
            held = _meshes.pop(key)
            if comm.size > 1:
                PETSc.garbage_cleanup(held.compiled.comm)
            if count:
                _meshes[key] = held  # at the back of the queue


def _require_communicators(comm: MPI.Intracomm) -> None:
    if not are_running_out(comm):
        return
    for _ in range(2):  # PETSc's garbage may have been the last user of a mesh
        gc.collect()
        _release(comm, len(_meshes))
    if are_running_out(comm):
        raise SolveError(
            f"MPI has too few communicators left to go on, with {len(_meshes)} meshes in use. Each "
            "mesh takes some, as does each Plate or problem that has been solved; results on one "
            "mesh take none. Keep the results rather than their Plates, reuse one mesh, or keep "
            "only the numbers that you need from each result. Once some are deleted, you can go on."
        )
