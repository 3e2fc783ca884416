"""Fields in VTK's XML formats: one .vtu, or a .pvd that leads to a .vtu from each rank."""

import contextlib
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from hdm_dolfinx._base.parallel import fail_together, on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh, companion_stem, in_vtk_order


def write_vtu(path: Path, plot_mesh: PlotMesh) -> None:
    """Gather the fields on rank 0, which writes them. Collective."""
    whole = plot_mesh.gathered()
    with atomic_write(plot_mesh.comm, path) as scratch:
        on_root(plot_mesh.comm, lambda: _write_piece(scratch, whole))


def write_pvd(path: Path, plot_mesh: PlotMesh) -> None:
    """Write a piece from each rank that has cells, and the two files that list them. Collective."""
    comm, stem = plot_mesh.comm, companion_stem(path)
    piece = f"{stem}_p{comm.rank}_000000.vtu" if len(plot_mesh.cells) else None
    pieces = list(filter(None, comm.allgather(piece)))

    def write() -> None:
        if piece:
            _write_piece(scratch.with_name(piece), plot_mesh)
        if comm.rank == 0:
            _write_lists(scratch, f"{stem}000000.pvtu", pieces, list(plot_mesh.fields))

    def remove_stale_pieces() -> None:
        pattern, wanted = re.compile(re.escape(stem) + r"_p\d+_000000\.vtu"), set(pieces)
        with contextlib.suppress(OSError):  # nothing refers to them, so they only take room
            for file in path.parent.iterdir():
                if pattern.fullmatch(file.name) and file.name not in wanted:
                    file.unlink()

    with atomic_write(comm, path) as scratch:
        fail_together(comm, write)
    on_root(comm, remove_stale_pieces)


def _write_piece(path: Path, plot_mesh: PlotMesh) -> None:
    import meshio

    points, cells = np.pad(plot_mesh.points, [(0, 0), (0, 1)]), in_vtk_order(plot_mesh.cells)
    block = "triangle" if cells.shape[1] == 3 else "quad", cells
    mesh = meshio.Mesh(points, [block], point_data=plot_mesh.fields)
    meshio.vtu.write(path, mesh, compression=None)  # zlib would take ten times as long


def _write_lists(path: Path, index: str, pieces: list[str], fields: list[str]) -> None:
    root = Element("VTKFile", type="PUnstructuredGrid", version="1.0")
    grid = SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    point_data = SubElement(grid, "PPointData")
    for name in fields:
        SubElement(point_data, "PDataArray", type="Float64", Name=name)
    SubElement(SubElement(grid, "PPoints"), "PDataArray", type="Float64", NumberOfComponents="3")
    for piece in pieces:
        SubElement(grid, "Piece", Source=piece)
    ElementTree(root).write(path.with_name(index), "utf-8", xml_declaration=True)

    root = Element("VTKFile", type="Collection", version="1.0")
    SubElement(SubElement(root, "Collection"), "DataSet", timestep="0", part="0", file=index)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
