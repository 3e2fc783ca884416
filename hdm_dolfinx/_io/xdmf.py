"""XDMF files, of which each rank reads its own rows.

DOLFINx's reader needs to know the names of the grids, and meshio's takes only one grid.
"""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.source import Block, Source
from hdm_dolfinx._io.text import existing

type Names = dict[tuple[int, int], str]

_NODES = {"triangle": 3, "quadrilateral": 4, "polyvertex": 1, "polyline": 2, "tetrahedron": 4}


def can_be_sliced(path: Path) -> bool:
    """Whether each grid has cells of one kind, and all data is in HDF5 or in the file itself."""
    root = ET.parse(path).getroot()
    formats = {item.get("Format", "XML") for item in root.iter("DataItem")}
    return formats <= {"XML", "HDF"} and "mixed" not in map(_kind, root.iter("Topology"))


def read_slices(path: Path, comm: MPI.Intracomm) -> tuple[Source, list[Block], Names]:
    """This rank's rows of the first grid; and of every grid's tags. Not collective."""
    root = ET.parse(path).getroot()
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    geometries = [element for grid in grids for element in grid.findall("Geometry")]
    if not geometries:
        raise InputError("it has no grid with a topology and a geometry")

    def rows(parent: ET.Element, width: int | None = None) -> Any:
        return _own_rows(path, parent.findall("DataItem")[0], width, comm)

    layout = geometries[0].get("GeometryType", geometries[0].get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise InputError(f"its geometry is of type {layout}, not XY or XYZ")
    source, blocks = Source(rows(geometries[0], len(layout))), list[Block]()
    for grid in grids:
        # A grid with a geometry of its own is another mesh, or the same at another time.
        if grid.find("Geometry") not in (None, geometries[0]):
            continue
        topology = grid.findall("Topology")[0]
        kind = _kind(topology)
        order = kind.partition("_")[2]
        nodes = rows(topology, int(topology.get("NodesPerElement") or order or _NODES.get(kind, 8)))
        if grid.find("Geometry") is not None:
            source.add_cells(kind, nodes)
        on_cells = [a for a in grid.findall("Attribute") if a.get("Center") == "Cell"]
        data = {a.get("Name", "tags"): rows(a) for a in on_cells}
        blocks.append((kind, nodes, data))
    return source, blocks, _names(root)


def _kind(topology: ET.Element) -> str:
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _own_rows(path: Path, item: ET.Element, width: int | None, comm: MPI.Intracomm) -> Any:
    def share(array: Any) -> Any:
        step = width if width and array.ndim == 1 else 1
        first, end = (len(array) // step * (comm.rank + k) // comm.size for k in (0, 1))
        own = np.asarray(array[first * step : end * step])
        return own.reshape(-1, width) if width else own

    text = (item.text or "").strip()
    if item.get("Format", "XML") == "XML":
        shape = [int(extent) for extent in item.get("Dimensions", "-1").split()]
        return share(np.array(text.split(), dtype=float).reshape(shape))
    import h5py

    name, _, dataset = text.rpartition(":")
    if not (heavy := existing(path.parent, name)).is_file():
        raise InputError(f"its data is in {heavy}, which is missing")
    with h5py.File(heavy, "r", locking=False) as file:
        return share(file[dataset])


def _names(root: ET.Element) -> Names:
    """Gmsh's names of groups, where meshio has kept them."""
    texts = [(note.text or "").strip() for note in root.iter("Information")]
    entries = [entry for text in texts if text.startswith("<main") for entry in ET.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}
