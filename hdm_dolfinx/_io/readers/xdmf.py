"""XDMF files, of which each rank reads its own rows.

DOLFINx's reader needs to know the names of the grids, and meshio's takes only one grid, and not
every mixture of cells.
"""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import positions_in, ranges
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.stream import whole
from hdm_dolfinx._io.readers.tags import Block, Names, joined
from hdm_dolfinx._io.readers.xdmf_cells import ROW, blocks_of
from hdm_dolfinx._io.readers.xdmf_grids import Grid, grids_of
from hdm_dolfinx._io.readers.xdmf_items import XdmfFile, type_of


def read_slices(
    path: Path, tags: Sequence[Path], comm: MPI.Intracomm
) -> tuple[MeshData, list[Block], Names]:
    """This rank's rows of the mesh, and of all grids' cell data. Not collective.

    Grids with points of their own are matched by their coordinates, for which rank 0 reads all.
    """
    files, doubts = [XdmfFile(file) for file in (path, *tags)], list[str]()
    grids = [grid for file in files for grid in grids_of(file, doubts)]
    mesh = next((grid for grid in grids if grid.file is files[0] and grid.source), None)
    if mesh is None:
        raise InputError("it has no grid with a topology and a geometry")
    for file in files[1:]:
        if not any(g.file is file and g.element.find("Attribute") is not None for g in grids):
            raise InputError(f"{file.path.name} holds no tags of cells or facets")
    sources = {grid.source: grid for grid in grids if grid.source}
    if len(sources) > 1:
        if comm.rank > 0:
            return MeshData(np.zeros((0, 3))), [], {}
        comm = MPI.COMM_SELF
    points, numbers = joined([grid.points(comm) for grid in sources.values()])
    numbering = dict(zip(sources, numbers, strict=True)) if len(sources) > 1 else {}
    data, blocks, foreign = MeshData(points), list[Block](), set[object]()
    for grid in (grid for grid in grids if grid.source not in foreign):
        source, name = grid.source or mesh.source, grid.element.get("Name", "")
        own, found = numbering.get(source), blocks_of(grid.file, grid.element, comm)
        found = [block._replace(nodes=_renumbered(block.nodes, own)) for block in found]
        is_tags = grid.element.find("Geometry") is None and any(len(b.arrays) > 1 for b in found)
        if grid.top is mesh.top or (
            source == mesh.source and grid.file is files[0] and not is_tags
        ):
            for block in found:
                data.add_cells(block.shape, block.nodes)
        elif source != mesh.source and not all(_is_among_the_cells(data, b) for b in found):
            if grid.file is not files[0]:
                raise InputError(f"the grid {name!r} of {grid.file.path.name} is another mesh")
            doubts.append(f"holds a further mesh, {name!r}, which is not read. Save one in a file")
            foreign.add(source)
            continue
        _add_sets(data, grid, found, own, comm)
        blocks += [
            b._replace(arrays={k: v for k, v in b.arrays.items() if k != ROW}) for b in found
        ]
    data.doubts += doubts
    return data, blocks, {key: name for file in files for key, name in _names(file.root).items()}


def data_files(path: Path) -> list[Path]:
    """The HDF5 files that an XDMF file refers to."""
    file = XdmfFile(path)
    return [file.heavy(e)[0] for e in file.root.iter("DataItem") if e.get("Format") == "HDF"]


def _is_among_the_cells(data: MeshData, block: Block) -> bool:
    corners = {"triangle": 3, "quad": 4}.get(block.shape)
    return not corners or all(
        positions_in(data.nodes(None, corners), block.nodes[:, :corners]) >= 0
    )


def _renumbered(nodes: Ints, numbers: Ints | None) -> Ints:
    if numbers is not None and ((nodes < 0) | (nodes >= len(numbers))).any():
        raise InputError("it has cells that refer to nodes which it does not define")
    return nodes if numbers is None else numbers[nodes]


def _add_sets(
    data: MeshData, grid: Grid, blocks: list[Block], numbers: Ints | None, comm: MPI.Intracomm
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
            rows = block.arrays[ROW]  # which rise
            chosen = ranges(*(rows.searchsorted(listed.ravel(), end) for end in ("left", "right")))
            if len(chosen):
                data.add_members(name, None, block.shape, block.nodes[chosen])


def _names(root: ET.Element) -> Names:
    """Gmsh's names of groups, where meshio has kept them."""
    texts = [(note.text or "").strip() for note in root.iter("Information")]
    entries = [entry for text in texts if text.startswith("<main") for entry in ET.fromstring(text)]
    return {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}
