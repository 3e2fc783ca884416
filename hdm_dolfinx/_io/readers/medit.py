"""Medit's files, text or binary, and FreeFEM's own, which are like them."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.mesh_data import MeshData, other_cells, solid_cells
from hdm_dolfinx._io.readers.stream import ByteOrder, Stream, whole
from hdm_dolfinx._io.readers.text import decode_mesh

type Cells = tuple[str, Ints]  # a shape; and rows of nodes, counted from 1, and then a reference

_CELLS = {
    "edges": ("line", 2),
    "edgesp2": ("line", 3),
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quad", 4),
    "quadrangles": ("quad", 4),
    "quadrilateralsq2": ("quad", 9),
}
_SOLIDS = re.compile("(tetrah?edra|hexah?edra|prisms|pyramids|pentahedra|polyhedra)([pq]\\d)?")
_OTHER_CELLS = re.compile("(edges|triangles|quadrilaterals)[pq]\\d(ordering)?|polygons")
# The keywords of binary files that hold nodes or cells
_CODES = {3: "dimension", 4: "vertices", 5: "edges", 6: "triangles", 7: "quadrilaterals"}
_CODES |= {8: "tetrahedra", 9: "prisms", 10: "hexahedra", 24: "trianglesp2", 25: "edgesp2"}
_CODES |= {27: "quadrilateralsq2", 30: "tetrahedrap2", 33: "hexahedraq2", 46: "polyhedra"}
_CODES |= {
    47: "polygons",
    49: "pyramids",
    54: "end",
    88: "quadrilateralsq3",
    89: "quadrilateralsq4",
}
_CODES |= {90: "trianglesp3", 91: "trianglesp4", 92: "edgesp3", 93: "edgesp4"}
_ORDERS: dict[bytes, ByteOrder] = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
_KEYWORD = re.compile(rb"\s([A-Za-z]\w*)")


def read_medit(path: Path) -> MeshData:
    """The mesh, with a group for each reference number."""
    content, integer, real = path.read_bytes(), "i8", "f8"
    if order := _ORDERS.get(content[:4]):
        stream = Stream(content, order)
        _, version = stream.integers("i4", 2)
        integer, real = "i8" if version > 3 else "i4", "f8" if version > 1 else "f4"
        keywords = _binary_keywords(stream, "i8" if version > 2 else "i4")
    else:
        stream = Stream(re.sub('#.*|"[^"\n]*"', "", "\n" + decode_mesh(content)).encode())
        keywords = _text_keywords(stream)
    dimension, vertices, cells = 0, None, []
    for keyword in keywords:
        if keyword == "dimension":
            dimension = stream.integer("i4")
        elif keyword == "vertices":
            if vertices is not None or dimension not in (2, 3):
                raise InputError("it needs a Dimension of 2 or 3, and then one list of Vertices")
            vertices = _vertices(stream, stream.integer(integer), dimension, real, integer)
        elif keyword in _CELLS:
            cells.append(_cells(stream, *_CELLS[keyword], stream.integer(integer), integer))
        elif _SOLIDS.fullmatch(keyword) and stream.integer(integer):
            raise solid_cells(keyword)
        elif _OTHER_CELLS.fullmatch(keyword) and stream.integer(integer):
            raise other_cells(keyword)
        if keyword in ("vertices", *_CELLS) and not order and re.match(r"[-+.\d]", stream.peek()):
            raise InputError(f"it holds more {keyword} than it announces")
    if vertices is None:
        raise InputError("it has no Vertices")
    return _mesh_data(*vertices, cells)


def read_freefem(path: Path) -> MeshData:
    """What FreeFEM's savemesh writes of a plane mesh, with a group for each label and region."""
    stream = Stream(decode_mesh(path.read_bytes()).encode())
    points, triangles, edges = stream.integers("i8", 3)
    vertices = _vertices(stream, points, 2, "f8", "i8")
    cells = [_cells(stream, "triangle", 3, triangles, "i8"), _cells(stream, "line", 2, edges, "i8")]
    if stream.word():
        raise InputError("it holds more than it announces. Is it a mesh of a volume?")
    return _mesh_data(*vertices, cells)


def _text_keywords(stream: Stream) -> Iterator[str]:
    while keyword := _KEYWORD.search(stream.content, max(stream.position - 1, 0)):
        stream.position = keyword.end()
        yield keyword[1].decode().lower()


def _binary_keywords(stream: Stream, position: str) -> Iterator[str]:
    while (keyword := _CODES.get(stream.integer("i4"), "")) != "end":
        following, start = stream.integer(position), stream.position
        yield keyword
        # Writers differ on where they say that the next keyword is, so that is only for skipping.
        if stream.position == start:
            if following <= start:
                raise InputError("it is damaged")
            stream.position = following


def _vertices(
    stream: Stream, count: int, dimension: int, real: str, integer: str
) -> tuple[Floats, Ints]:
    if stream.order:
        table = stream.take([("point", real, dimension), ("reference", integer)], count)
        return table["point"], table["reference"]
    table = stream.take(real, count * (dimension + 1)).reshape(-1, dimension + 1)
    return table[:, :-1], whole(table[:, -1])


def _cells(stream: Stream, shape: str, nodes: int, count: int, integer: str) -> Cells:
    return shape, whole(stream.take(integer, count * (nodes + 1))).reshape(-1, nodes + 1)


def _mesh_data(points: Floats, references: Ints, cells: list[Cells]) -> MeshData:
    data, marked = MeshData(points), np.flatnonzero(references)
    for shape, table in [*cells, ("vertex", np.column_stack([marked + 1, references[marked]]))]:
        data.add_cells(shape, table[:, :-1] - 1)
        for number, nodes in by_value(table[:, -1], table[:, :-1] - 1).items():
            data.add_members(None, number, shape, nodes)
    return data
