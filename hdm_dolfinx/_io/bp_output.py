"""Fields as an ADIOS2 folder, through DOLFINx's VTX writer."""

import errno
import os
import re
from pathlib import Path

from mpi4py import MPI

import dolfinx
from dolfinx import fem

from hdm_dolfinx._base.communicators import copy_of
from hdm_dolfinx._base.parallel import fail_together, on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._mesh.groups import mesh_in_place


def write_bp(path: Path, plot_mesh: PlotMesh) -> None:
    """Write the folder. Collective."""
    comm, functions = plot_mesh.comm, _as_functions(plot_mesh)

    def write() -> None:
        try:
            with dolfinx.io.VTXWriter(comm, plain, functions) as series:
                series.write(0.0)
        except RuntimeError as error:
            raise OSError(" ".join(re.sub(r"\x1b\[[\d;]*m", "", str(error)).split())) from error

    with atomic_write(comm, path) as scratch:
        plain = scratch.with_name("fields.bp")  # ADIOS2 reads a meaning into some names
        _require_room(comm, scratch.parent, _most_bytes(plot_mesh))
        fail_together(comm, write)
        on_root(comm, lambda: plain.rename(scratch))


def _most_bytes(plot_mesh: PlotMesh) -> int:
    """A bound on this rank's share of the folder."""
    arrays = len(plot_mesh.fields) + 5  # three coordinates, a number and a flag
    data = 8 * (arrays * len(plot_mesh.points) + plot_mesh.cells.size + len(plot_mesh.cells))
    return data + 2**16 + 1024 * arrays


def _require_room(comm: MPI.Intracomm, folder: Path, size: int) -> None:
    """Try for the room first: when a write fails, ADIOS2 hangs or ends the process. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    on_node = sum(node.allgather(size))  # which all goes in one file
    node.Free()
    trial = folder / f"room {comm.rank}"

    def take() -> None:
        with open(trial, "wb") as file:
            file.truncate(on_node)
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                    raise

    fail_together(comm, take)
    fail_together(comm, trial.unlink)


def _as_functions(plot_mesh: PlotMesh) -> list[fem.Function]:
    """The fields as P1 functions on a mesh of the small cells, each of which stays on its rank."""
    mesh = mesh_in_place(plot_mesh.comm, plot_mesh.points, plot_mesh.global_cells())
    space = fem.functionspace(mesh, ("Lagrange", 1))
    first_cell = mesh.topology.index_map(2).local_range[0]
    sources = plot_mesh.cells[mesh.topology.original_cell_index - first_cell]
    zeros = fem.Function(space).x
    functions = [fem.Function(space, copy_of(zeros), name) for name in plot_mesh.fields]
    for function, values in zip(functions, plot_mesh.fields.values(), strict=True):
        function.x.array[space.dofmap.list] = values[sources]
    return functions
