"""Gmsh files of format 2 and 4.1, text or binary.

meshio's reader keeps one physical tag of an entity, one dimension of a name, and the last of
repeated sections.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.mesh_data import MeshData, dimension_of, other_cells, solid_cells
from hdm_dolfinx._io.readers.numbering import numbered_nodes
from hdm_dolfinx._io.readers.stream import ByteOrder, Stream, numbers, whole
from hdm_dolfinx._io.readers.text import decode_mesh

type Elements = tuple[str, Ints, int]  # a shape, nodes, and a tag: physical in 2, of entity in 4.1

_NODES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
    | {42: 28, 43: 36, 44: 45, 45: 55, 46: 66, 52: 18, 53: 21, 54: 24, 55: 27, 56: 30},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {47: 49, 48: 64, 49: 81, 50: 100, 51: 121, 57: 24, 58: 28, 59: 32, 60: 36, 61: 40},
}
_TYPES = {code: (shape, count) for shape, codes in _NODES.items() for code, count in codes.items()}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, *range(29, 34), *range(71, 84), *range(87, 133)}
_REFUSED = {
    "PartitionedEntities": "it is partitioned; save it whole, and it is partitioned here",
    "ParametricNodes": "it has parametric nodes; save it without them, or in format 4.1",
}
_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)[ \r]*\n(.{4})", re.DOTALL)
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(r'^[ \t]*(?:(\d)[ \t]+)?(\d+)[ \t]+(?:"(.*)"|(\S.*?))[ \t]*$', re.MULTILINE)


def read_gmsh(path: Path) -> MeshData:
    """The mesh, with its physical groups."""
    content = path.read_bytes()
    if not (header := _HEADER.search(content)) or header[2] == b"0":
        content = decode_mesh(content).encode()
    if not (header := _HEADER.search(content)):
        raise InputError("it has no section $MeshFormat")
    if not re.fullmatch(rb"2(\.\d)?|4\.1", header[1]):
        raise InputError(f"it is of format {float(header[1]):.1f}; save it as 4.1 or 2.2")
    if b"$EndElements" not in content:
        raise InputError("it ends before its elements do. Was it meshed, and saved whole?")
    order: ByteOrder | None = None if header[2] == b"0" else "<" if header[4][0] else ">"
    size = f"u{int(header[3])}" if header[1] == b"4.1" else None

    node_blocks, elements = list[tuple[Ints, Floats]](), list[Elements]()
    names, physicals = dict[tuple[int, int], str](), dict[tuple[int, int], list[int]]()
    for section, body in _sections(content):
        stream = Stream(body, order)
        if section in _REFUSED:
            raise InputError(_REFUSED[section])
        if section == "PhysicalNames":
            for dimension, number, quoted, bare in _NAME.findall(decode_mesh(body)):
                names |= {(int(k), int(number)): quoted or bare for k in dimension or "012"}
        elif section == "Entities" and size:
            physicals.update(_physical_tags(stream, size))
        elif section == "Nodes":
            node_blocks += _nodes_4(stream, size) if size else [_nodes_2(stream)]
        elif section == "Elements":
            elements += _elements_4(stream, size) if size else _elements_2(stream)
        if section in ("Nodes", "Elements") and stream.word():
            raise InputError(f"its section ${section} holds more than it announces")

    nodes, points = numbered_nodes(node_blocks)
    data = MeshData(points)
    for shape, listed, tag in elements:
        cells, dimension = nodes.find(listed.astype(np.int64)), dimension_of(shape)
        data.add_cells(shape, cells)
        # A minus sign only says that a curve was listed backwards.
        for number in set(map(abs, physicals.get((dimension, tag), []) if size else [tag])) - {0}:
            data.add_members(names.get((dimension, number)) or None, number, shape, cells)
    return data


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while start := _SECTION.search(content, position):
        name, end = start[1].decode(), content.find(b"$End" + start[1], start.end())
        if name in ("EndNodes", "EndElements") or (end < 0 and name in ("Nodes", "Elements")):
            raise InputError(f"its ${name} is not one of a pair, so it is damaged or cut short")
        if end >= 0:
            yield name, content[start.end() : end]
        position = max(end + 1, start.end())


def _type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise (solid_cells if code in _SOLIDS else other_cells)(f"Gmsh type {code}")
    return _TYPES[code]


def _physical_tags(stream: Stream, size: str) -> Iterator[tuple[tuple[int, int], list[int]]]:
    for dimension, count in enumerate(stream.integers(size, 4)):
        for _ in range(count):
            tag = stream.integer("i4")
            stream.take("f8", 6 if dimension else 3)
            yield (dimension, tag), stream.integers("i4", stream.integer(size))
            if dimension:
                stream.take("i4", stream.integer(size))


def _nodes_4(stream: Stream, size: str) -> Iterator[tuple[Ints, Floats]]:
    for _ in range(stream.integers(size, 4)[0]):
        dimension, _, is_parametric = stream.integers("i4", 3)
        count, width = stream.integer(size), 3 + dimension * is_parametric
        yield stream.take(size, count), stream.take("f8", count * width).reshape(-1, width)[:, :3]


def _elements_4(stream: Stream, size: str) -> Iterator[Elements]:
    for _ in range(stream.integers(size, 4)[0]):
        _, entity, code = stream.integers("i4", 3)
        (shape, width), count = _type(code), stream.integer(size)
        if count:
            yield shape, stream.take(size, count * (1 + width)).reshape(count, -1)[:, 1:], entity


def _nodes_2(stream: Stream) -> tuple[Ints, Floats]:
    count = int(stream.word())
    if stream.order is None:
        table = stream.take("f8", 4 * count).reshape(-1, 4)
        return whole(table[:, 0]), table[:, 1:]
    stream.line()
    table = stream.take([("number", "i4"), ("point", "f8", 3)], count)
    return table["number"], table["point"]


def _elements_2(stream: Stream) -> Iterator[Elements]:
    total, _ = int(stream.word()), stream.line()
    rest, is_text = stream.content[stream.position :], stream.order is None
    flat = numbers(rest.split(), int) if is_text else stream.take("i4", len(rest) // 4)
    stream.position = len(stream.content)
    listed, position = flat.tolist(), 0
    starts: dict[tuple[int, int], list[int]] = {}  # of the tags, by type and by count of tags
    while position < len(listed):
        # Text has a number, a type and a count of tags; binary has a type and both counts.
        first, second, tags = listed[position : position + 3]
        code, count, position = (
            (second, 1, position + 2) if is_text else (first, second, position + 3)
        )
        step = 1 + tags + _type(code)[1]
        if tags < 0 or not 0 < count * step <= len(listed) - position:
            raise InputError("its section $Elements is damaged")
        starts.setdefault((code, tags), []).extend(
            range(position + 1, position + count * step, step)
        )
        position += count * step
    if sum(map(len, starts.values())) != total:
        raise InputError(f"its section $Elements does not hold the {total} that it announces")
    for (code, tags), found in starts.items():
        shape, width = _type(code)
        table = flat[np.array(found)[:, None] + np.arange(tags + width)]
        for physical, nodes in by_value(table[:, 0] * bool(tags), table[:, tags:]).items():
            yield shape, nodes, physical
