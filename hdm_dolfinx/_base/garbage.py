"""Freeing the PETSc objects that Python has let go of.

Destroying one is collective, so on several ranks petsc4py only sets it aside, on its
communicator. Unless someone asks, every factorisation of a run stays in memory, and MPI runs out
of communicators after a few hundred.
"""

import weakref
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh
from petsc4py import PETSc

# Each mesh has a communicator of its own. Holding the compiled mesh keeps that valid until what
# was set aside on it has been freed.
_meshes: list[tuple[weakref.ref[Mesh], Any]] = []


def release_garbage(mesh: Mesh) -> None:
    """Free what was set aside on this mesh and on earlier ones with the same ranks. Collective."""
    if mesh.comm.size == 1:
        return
    if not any(reference() is mesh for reference, _ in _meshes):
        _meshes.append((weakref.ref(mesh), mesh._cpp_object))
    for entry in list(_meshes):
        reference, compiled = entry
        if MPI.Comm.Compare(compiled.comm, mesh.comm) in (MPI.IDENT, MPI.CONGRUENT):
            is_gone = mesh.comm.allreduce(reference() is None, op=MPI.LAND)
            PETSc.garbage_cleanup(compiled.comm)
            if is_gone:
                _meshes[:] = [other for other in _meshes if other is not entry]
