"""Fields as one XDMF grid, whose arrays are in an HDF5 file beside it.

HDF5 does not survive a failed write. So it only lays the file out, in memory, and each rank then
writes its own rows with plain calls.
"""

import io
import os
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
from numpy.typing import NDArray

from hdm_dolfinx._base.parallel import fail_together, from_root, offset
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh, companion_stem, in_vtk_order

type _Table = tuple[tuple[int, int], np.dtype[Any]]  # the shape on all ranks, and the type

# The names that DOLFINx gives them.
_CELLS, _POINTS, _FIELD = "/Mesh/mesh/topology", "/Mesh/mesh/geometry", "/Function/{}/0"


def write_xdmf(path: Path, plot_mesh: PlotMesh) -> None:
    """Write both files. Collective."""
    comm, heavy = plot_mesh.comm, f"{companion_stem(path)}.h5"
    arrays: dict[str, NDArray[Any]] = {
        _CELLS: in_vtk_order(plot_mesh.global_cells()),
        _POINTS: plot_mesh.points,
        **{_FIELD.format(name): values[:, None] for name, values in plot_mesh.fields.items()},
    }
    tables = {key: ((comm.allreduce(len(a)), a.shape[1]), a.dtype) for key, a in arrays.items()}
    before = {key: offset(comm, array.nbytes) for key, array in arrays.items()}

    def lay_out() -> dict[str, int]:
        _write_grid(scratch, heavy, tables, list(plot_mesh.fields))
        return _write_layout(scratch.with_name(heavy), tables)

    def fill() -> None:
        # Otherwise NFS writes whole pages, and a rank could undo its neighbour's rows.
        flags = os.O_WRONLY | os.O_DSYNC * (comm.size > 1)
        with open(os.open(scratch.with_name(heavy), flags), "wb") as file:
            for key, array in arrays.items():
                file.seek(starts[key] + before[key])
                file.write(np.ascontiguousarray(array).data)

    with atomic_write(comm, path) as scratch:
        starts = from_root(comm, lay_out)
        fail_together(comm, fill)


def _write_layout(path: Path, tables: dict[str, _Table]) -> dict[str, int]:
    """Write an HDF5 file with room for some arrays, and give the byte at which each starts."""
    import h5py

    at_once = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    at_once.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    header = io.BytesIO()
    # One block holds all that describes the arrays, so nothing after it is written here.
    with h5py.File(header, "w", meta_block_size=4096 + 2048 * len(tables)) as file:
        starts = {
            key: file.create_dataset(key, *table, dcpl=at_once).id.get_offset()
            for key, table in tables.items()
        }
        size = file.id.get_filesize()
    path.write_bytes(header.getvalue())
    os.truncate(path, size)
    return starts


def _write_grid(path: Path, heavy: str, tables: dict[str, _Table], fields: list[str]) -> None:
    root = Element("Xdmf", Version="3.0")
    grid = SubElement(SubElement(root, "Domain"), "Grid", Name="mesh", GridType="Uniform")

    def add(tag: str, key: str, **attributes: str) -> None:
        (rows, columns), dtype = tables[key]
        SubElement(
            SubElement(grid, tag, attributes),
            "DataItem",
            Dimensions=f"{rows} {columns}",
            NumberType="Float" if dtype.kind == "f" else "Int",
            Precision=str(dtype.itemsize),
            Format="HDF",
        ).text = f"{heavy}:{key}"

    count, corners = tables[_CELLS][0]
    shape = "Triangle" if corners == 3 else "Quadrilateral"
    add("Topology", _CELLS, TopologyType=shape, NumberOfElements=str(count))
    add("Geometry", _POINTS, GeometryType="XY")
    for name in fields:
        add("Attribute", _FIELD.format(name), Name=name, AttributeType="Scalar", Center="Node")
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)
