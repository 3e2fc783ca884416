"""XDMF files, of which each rank reads its own rows.

DOLFINx's reader needs to know the names of the grids, and meshio's takes only one grid, and not
every mixture of cells.
"""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData, dimension_of
from hdm_dolfinx._io.readers.stream import whole
from hdm_dolfinx._io.readers.tags import Block, Names, joined
from hdm_dolfinx._io.readers.xdmf_cells import ROW, blocks_of
from hdm_dolfinx._io.readers.xdmf_items import XdmfFile, is_include, type_of


@dataclass
class _Grid:
    """A grid with a topology. `top` is the outermost collection that holds it, or itself."""

    file: XdmfFile
    element: ET.Element
    top: ET.Element

    @property
    def geometry(self) -> ET.Element | None:
        return self.file.part(self.element, "Geometry")

    def source(self) -> object:
        """What its points are read from; None if it has none of its own."""
        if (geometry := self.geometry) is None:
            return None
        items = self.file.items(geometry)
        return tuple(self.file.heavy(e) if e.get("Format") == "HDF" else e.text for e in items)


def read_slices(
    path: Path, tags: Sequence[Path], comm: MPI.Intracomm
) -> tuple[MeshData, list[Block], Names]:
    """This rank's rows of the mesh, and of all grids' cell data. Not collective.

    Grids with points of their own are matched by their coordinates, for which rank 0 reads all.
    """
    files, doubts = [XdmfFile(file) for file in (path, *tags)], list[str]()
    grids = [grid for file in files for grid in _grids(file, file.root, None, doubts)]
    mesh = next((g for g in grids if g.file is files[0] and g.geometry is not None), None)
    if mesh is None:
        raise InputError("it has no grid with a topology and a geometry")
    sources = {grid.source(): grid for grid in [mesh, *grids] if grid.geometry is not None}
    if len(sources) > 1:
        if comm.rank > 0:
            return MeshData(np.zeros((0, 3))), [], {}
        comm = MPI.COMM_SELF
    points, numbers = joined([_points(grid, comm) for grid in sources.values()])
    numbering = dict(zip(sources, numbers, strict=True))
    data, blocks = MeshData(points), []
    for grid in grids:
        own = numbering.get(grid.source(), numbers[0]) if len(sources) > 1 else None
        found = [
            b._replace(nodes=_renumbered(b.nodes, own))
            for b in blocks_of(grid.file, grid.element, comm)
        ]
        is_piece = grid.top is mesh.top
        has_area = any(dimension_of(block.shape) == 2 for block in found)
        if own is not None and has_area and not is_piece and not np.isin(own, numbers[0]).all():
            name = grid.element.get("Name", "")
            if grid.file is not files[0]:
                raise InputError(f"the grid {name!r} of {grid.file.path.name} is another mesh")
            doubts.append(f"holds a further mesh, {name!r}, which is not read. Save one in a file")
            continue
        # A grid of tags lists cells that the mesh has already.
        is_tags = grid.element.find("Geometry") is None and any(len(b.arrays) > 1 for b in found)
        if is_piece or not (is_tags or grid.file is not files[0]):
            for block in found:
                data.add_cells(block.shape, block.nodes)
        _add_sets(data, grid, found, own, comm)
        blocks += [
            b._replace(arrays={k: v for k, v in b.arrays.items() if k != ROW}) for b in found
        ]
    for file in files[1:]:
        if not any(g.file is file and g.element.find("Attribute") is not None for g in grids):
            raise InputError(f"{file.path.name} holds no tags of cells or facets")
    data.doubts += doubts
    return data, blocks, {key: name for file in files for key, name in _names(file.root).items()}


def data_files(path: Path) -> list[Path]:
    """The HDF5 files that an XDMF file refers to."""
    file = XdmfFile(path)
    return [file.heavy(e)[0] for e in file.root.iter("DataItem") if e.get("Format") == "HDF"]


def _grids(
    file: XdmfFile, parent: ET.Element, top: ET.Element | None, doubts: list[str]
) -> Iterator[_Grid]:
    children = [child for child in parent if child.tag in ("Xdmf", "Domain", "Grid")]
    if parent.get("CollectionType", "").lower() == "temporal":
        children = children[:1]
    for include in (e for e in parent if is_include(e) and e.get("href")):
        doubts.append(f"includes a part of {include.get('href')}, which is not read")
    for child in children:
        outermost = child if top is None and child.tag == "Grid" else top
        if type_of(child) == "subset":
            doubts.append(f"has the grid {child.get('Name')!r} of type Subset, which is not read")
        elif child.find("Topology") is not None:
            yield _Grid(file, child, child if outermost is None else outermost)
        elif (
            child.tag != "Grid" or child.find("Attribute") is None or child.find("Grid") is not None
        ):
            yield from _grids(file, child, outermost, doubts)


def _points(grid: _Grid, comm: MPI.Intracomm) -> Floats:
    assert grid.geometry is not None
    layout, items = type_of(grid.geometry, "xyz"), grid.file.items(grid.geometry)
    if layout in ("xy", "xyz"):
        return grid.file.rows(items[0], len(layout), comm)[0]
    if layout in ("x_y", "x_y_z"):
        return np.hstack([grid.file.rows(item, 1, comm)[0] for item in items])
    raise InputError(f"its geometry is of type {layout.upper()}, not XY, XYZ or X_Y_Z")


def _renumbered(nodes: Ints, numbers: Ints | None) -> Ints:
    if numbers is not None and ((nodes < 0) | (nodes >= len(numbers))).any():
        raise InputError("it has cells that refer to nodes which it does not define")
    return nodes if numbers is None else numbers[nodes]


def _add_sets(
    data: MeshData, grid: _Grid, blocks: list[Block], numbers: Ints | None, comm: MPI.Intracomm
) -> None:
    for element in grid.element.findall("Set"):
        name, kind = element.get("Name", "set"), type_of(element)
        if kind not in ("node", "cell"):
            data.add_unread(name, f"a Set of the type {kind} is not read")
            continue
        ranks = comm if kind == "node" else MPI.COMM_SELF
        listed = whole(grid.file.rows(grid.file.items(element)[0], 1, ranks)[0])
        if kind == "node":
            data.add_members(name, None, "vertex", _renumbered(listed, numbers))
        for block in blocks if kind == "cell" else ():
            if (chosen := np.isin(block.arrays[ROW], listed)).any():
                data.add_members(name, None, block.shape, block.nodes[chosen])


def _names(root: ET.Element) -> Names:
    """Gmsh's names of groups, where meshio has kept them."""
    texts = [(note.text or "").strip() for note in root.iter("Information")]
    entries = [entry for text in texts if text.startswith("<main") for entry in ET.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}
