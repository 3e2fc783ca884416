"""The cells of an XDMF grid, with their data."""

import re
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Iterator

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import other_cells, solid_cells
from hdm_dolfinx._io.readers.stream import whole
from hdm_dolfinx._io.readers.tags import Block, segments, vertices
from hdm_dolfinx._io.readers.xdmf_items import XdmfFile, type_of

# Each kind's shape, and its usual count of nodes
_KINDS = {"polyvertex": ("vertex", 1), "polyline": ("line", 2), "edge": ("line", 3)}
_KINDS |= dict.fromkeys(["triangle", "tri"], ("triangle", 3)) | {"polygon": ("", 0)}
_KINDS |= dict.fromkeys(["quadrilateral", "quad"], ("quad", 4))
_SOLID = re.compile("tet|hex|wedge|pyr|polyhedron|3d")
# In a mixed topology, each code's kind and count of nodes; 0 if that count comes next.
_CODES = {
    1: ("polyvertex", 0),
    2: ("polyline", 0),
    3: ("polygon", 0),
    4: ("tri", 3),
    5: ("quad", 4),
}
_CODES |= {34: ("edge", 3), 35: ("quad", 9), 36: ("tri", 6), 37: ("quad", 8)}
_SOLID_CODES = {6, 7, 8, 9, 16, *range(38, 67)}
ROW = ""  # the name of an array that holds each cell's place in its grid


def blocks_of(file: XdmfFile, grid: ET.Element, comm: MPI.Intracomm) -> list[Block]:
    """This rank's rows of a grid that has a topology. Not collective."""
    topology = file.part(grid, "Topology")
    assert topology is not None
    kind, _, suffix = type_of(topology).partition("_")
    if _SOLID.match(kind) or kind not in (*_KINDS, "mixed"):
        raise (solid_cells if _SOLID.match(kind) else other_cells)(type_of(topology))
    if topology.get("Order"):
        raise InputError("its topology has an Order of nodes of its own, which is not read")
    item, base = file.items(topology)[0], int(topology.get("BaseOffset", 0))
    if kind == "mixed":  # which cannot be cut into rows unread
        tables = list(_unmixed(whole(file.rows(item, None, MPI.COMM_SELF)[0])))
        total, first = sum(len(rows) for _, _, rows in tables), 0
        tables = [
            (k, nodes, rows) if comm.rank == 0 else (k, nodes[:0], rows[:0])
            for k, nodes, rows in tables
        ]
        comm = MPI.COMM_SELF
    else:
        shape = item.get("Dimensions", "").split()
        by_shape = shape[1] if len(shape) == 2 and kind.startswith("poly") else None
        width = topology.get("NodesPerElement") or suffix or by_shape or _KINDS[kind][1]
        nodes, total = file.rows(item, int(width), comm)
        tables, first = (
            [(kind, whole(nodes), np.arange(len(nodes)))],
            total * comm.rank // comm.size,
        )
    arrays = {}
    for attribute in grid.findall("Attribute"):
        if attribute.get("Center", "").lower() == "cell":
            name = attribute.get("Name") or "tags"
            values, count = file.rows(file.items(attribute)[0], None, comm)
            if count == total:
                arrays[name] = values
            elif count < total or count % max(total, 1):  # or it is a vector, in one column
                raise InputError(f"its attribute {name} has {count} values for {total} cells")
    return [
        _block(kind, nodes - base, {k: v[rows] for k, v in arrays.items()} | {ROW: first + rows})
        for kind, nodes, rows in tables
    ]


def _block(kind: str, nodes: Ints, arrays: dict[str, Ints]) -> Block:
    shape, width = _KINDS[kind][0], nodes.shape[1]
    if kind == "polygon":
        shape = {3: "triangle", 4: "quad"}.get(width, "")
    if not shape or width < _KINDS[kind][1] - (kind == "edge"):
        raise other_cells(f"{kind} with {width} nodes")
    block = Block(shape, nodes, arrays)
    return {"polyvertex": vertices, "polyline": segments}.get(kind, lambda same: same)(block)


def _unmixed(topology: Ints) -> Iterator[tuple[str, Ints, Ints]]:
    """Each kind of cell, with its nodes and its places among all the cells."""
    flat, start, row = topology.ravel(), 0, 0
    listed = flat.tolist()
    found: dict[tuple[str, int], list[int]] = defaultdict(list)
    while start < len(listed):
        if (code := listed[start]) not in _CODES:
            raise (solid_cells if code in _SOLID_CODES else other_cells)(f"XDMF type {code}")
        kind, count = _CODES[code]
        if count == 0:
            start, count = start + 1, max(listed[start + 1], 1)
        if start + count >= len(listed):
            raise InputError("its topology ends within a cell")
        found[kind, count] += row, start + 1
        start, row = start + 1 + count, row + 1
    for (kind, count), pairs in found.items():
        rows, starts = np.reshape(pairs, (-1, 2)).T
        yield kind, flat[starts[:, None] + np.arange(count)], rows
