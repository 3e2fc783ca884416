"""Field files for ParaView."""

from pathlib import Path

import dolfinx
import numpy as np
from dolfinx import fem

from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh, check_output
from hdm_dolfinx._mesh.groups import mesh_in_place

FIELD_SUFFIXES = (".bp", ".xdmf", ".pvd", ".vtu")


def write_fields(path: Path, plot_mesh: PlotMesh) -> None:
    """Write the fields as point data. Collective.

    All ranks write in parallel, except for .vtu, which is one file that rank 0 writes.
    """
    comm = plot_mesh.comm
    check_output(comm, path, FIELD_SUFFIXES)
    with atomic_write(comm, path) as scratch:
        if (suffix := path.suffix.lower()) == ".vtu":
            whole = plot_mesh.gathered()
            on_root(comm, lambda: _write_vtu(scratch, whole))
            return
        functions = _as_functions(plot_mesh)
        if suffix == ".bp":
            with dolfinx.io.VTXWriter(comm, scratch, functions) as series:
                series.write(0.0)
        elif suffix == ".pvd":
            with dolfinx.io.VTKFile(comm, scratch, "w") as collection:
                collection.write_function(functions)
        else:
            with dolfinx.io.XDMFFile(comm, scratch, "w") as file:
                file.write_mesh(functions[0].function_space.mesh)
                for function in functions:
                    file.write_function(function)


def _write_vtu(path: Path, plot_mesh: PlotMesh) -> None:
    import meshio

    points, cells = np.pad(plot_mesh.points, [(0, 0), (0, 1)]), plot_mesh.cells
    block = ("triangle", cells) if cells.shape[1] == 3 else ("quad", cells[:, [0, 1, 3, 2]])
    mesh = meshio.Mesh(points, [block], point_data=plot_mesh.fields)
    meshio.vtu.write(path, mesh, compression=None)  # zlib would take ten times as long


def _as_functions(plot_mesh: PlotMesh) -> list[fem.Function]:
    """The fields as P1 functions on a mesh of the small cells, each of which stays on its rank."""
    mesh = mesh_in_place(plot_mesh.comm, plot_mesh.points, plot_mesh.global_cells())
    space = fem.functionspace(mesh, ("Lagrange", 1))
    first_cell = mesh.topology.index_map(2).local_range[0]
    sources = plot_mesh.cells[mesh.topology.original_cell_index - first_cell]
    functions = [fem.Function(space, name=name) for name in plot_mesh.fields]
    for function, values in zip(functions, plot_mesh.fields.values(), strict=True):
        function.x.array[space.dofmap.list] = values[sources]
    return functions
