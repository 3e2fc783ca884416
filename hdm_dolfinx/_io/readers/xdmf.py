"""XDMF files, of which each rank reads its own rows.

DOLFINx's reader needs to know the names of the grids, and meshio's takes only one grid, and not
every mixture of cells.
"""

import itertools
import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import Block, MeshData, solid_cells
from hdm_dolfinx._io.readers.text import existing

type Names = dict[tuple[int, int], str]

_NODES = {"triangle": 3, "quadrilateral": 4, "polyvertex": 1, "polyline": 2, "tetrahedron": 4}
# In a mixed topology, each code's kind and number of nodes; 0 if that number comes next.
_CODES = {
    1: ("vertex", 0),
    2: ("line", 0),
    3: ("polygon", 0),
    4: ("triangle", 3),
    5: ("quad", 4),
    34: ("line", 3),
    35: ("quad", 9),
    36: ("triangle", 6),
    37: ("quad", 8),
}


def read_slices(path: Path, comm: MPI.Intracomm) -> tuple[MeshData, list[Block], Names]:
    """This rank's rows of the first grid; and of every grid's tags. Not collective."""
    root = ET.parse(path).getroot()
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    geometries = [element for grid in grids for element in grid.findall("Geometry")]
    if not geometries:
        raise InputError("it has no grid with a topology and a geometry")

    def rows(parent: ET.Element, width: int | None = None, ranks: MPI.Intracomm = comm) -> Any:
        return _own_rows(path, parent.findall("DataItem")[0], width, ranks)

    layout = geometries[0].get("GeometryType", geometries[0].get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise InputError(f"its geometry is of type {layout}, not XY or XYZ")
    mesh_data, blocks = MeshData(rows(geometries[0], len(layout))), list[Block]()
    for grid in grids:
        # A grid with a geometry of its own is another mesh, or the same at another time.
        if grid.find("Geometry") not in (None, geometries[0]):
            continue
        topology = grid.findall("Topology")[0]
        kind = _kind(topology)
        on_cells = [a for a in grid.findall("Attribute") if a.get("Center") == "Cell"]
        if kind == "mixed":  # which cannot be cut into rows unread
            data = {a.get("Name", "tags"): rows(a, None, MPI.COMM_SELF) for a in on_cells}
            mine = slice(None if comm.rank == 0 else 0)
            parts = [
                (kind, nodes[mine], {name: tags[which[mine]] for name, tags in data.items()})
                for kind, nodes, which in _unmixed(rows(topology, None, MPI.COMM_SELF))
            ]
        else:
            width = topology.get("NodesPerElement") or kind.partition("_")[2] or _NODES.get(kind, 8)
            data = {a.get("Name", "tags"): rows(a) for a in on_cells}
            parts = [(kind, rows(topology, int(width)), data)]
        for kind, nodes, _ in parts if grid.find("Geometry") is not None else []:
            mesh_data.add_cells(kind, nodes)
        blocks += parts
    return mesh_data, blocks, _names(root)


def data_files(path: Path) -> list[Path]:
    """The HDF5 files that an XDMF file refers to; none if it cannot be parsed."""
    try:
        items = ET.parse(path).getroot().iter("DataItem")
    except (OSError, ET.ParseError):
        return []
    return [_in_hdf5(path, item)[0] for item in items if item.get("Format") == "HDF"]


def _in_hdf5(path: Path, item: ET.Element) -> tuple[Path, str]:
    name, _, dataset = (item.text or "").strip().rpartition(":")
    return existing(path.parent, name), dataset


def _unmixed(topology: Ints) -> list[tuple[str, Ints, Ints]]:
    """Each kind of cell, with its nodes and its positions among all the cells."""
    numbers, start = topology.ravel().astype(np.int64).tolist(), 0
    rows = defaultdict(list)
    for position in itertools.count():
        if start >= len(numbers):
            break
        if numbers[start] not in _CODES:
            raise solid_cells()
        kind, count = _CODES[numbers[start]]
        if count == 0:
            start, count = start + 1, max(numbers[start + 1], 1)
        rows[kind, count].append([position, *numbers[start + 1 : start + 1 + count]])
        start += 1 + count
    tables = {key: np.array(table) for key, table in rows.items()}
    return [(kind, table[:, 1:], table[:, 0]) for (kind, _), table in tables.items()]


def _kind(topology: ET.Element) -> str:
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _own_rows(path: Path, item: ET.Element, width: int | None, comm: MPI.Intracomm) -> Any:
    def share(array: Any) -> Any:
        step = width if width and array.ndim == 1 else 1
        first, end = (len(array) // step * (comm.rank + k) // comm.size for k in (0, 1))
        own = np.asarray(array[first * step : end * step])
        return own.reshape(-1, width) if width else own

    if item.get("Format", "XML") == "XML":
        shape = [int(extent) for extent in item.get("Dimensions", "-1").split()]
        return share(np.array((item.text or "").split(), dtype=float).reshape(shape))
    if item.get("Format") != "HDF":
        raise InputError(f"its data is in the format {item.get('Format')}, not XML or HDF")
    import h5py

    heavy, dataset = _in_hdf5(path, item)
    if not heavy.is_file():
        raise InputError(f"its data is in {heavy}, which is missing")
    with h5py.File(heavy, "r", locking=False) as file:
        return share(file[dataset])


def _names(root: ET.Element) -> Names:
    """Gmsh's names of groups, where meshio has kept them."""
    texts = [(note.text or "").strip() for note in root.iter("Information")]
    entries = [entry for text in texts if text.startswith("<main") for entry in ET.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}
