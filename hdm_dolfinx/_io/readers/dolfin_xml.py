"""The XML meshes of legacy DOLFIN, with their markers."""

import gzip
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.mesh_data import MeshData, other_cells, solid_cells
from hdm_dolfinx._io.readers.numbering import Numbering, numbered_nodes
from hdm_dolfinx._io.readers.stream import numbers, whole
from hdm_dolfinx._io.readers.text import content_of, parse_xml

# The corners of a triangle's vertices, of its edges and of itself, once they are sorted by number
_ENTITIES = [
    ("vertex", [[0], [1], [2]]),
    ("line", [[1, 2], [0, 2], [0, 1]]),
    ("triangle", [[0, 1, 2]]),
]
_BESIDE = ("_physical_region", "_facet_region")  # as dolfin-convert names them
_UNORDERED = (
    "it counts the edges in an order that only DOLFIN knows. Save the markers as a "
    "MeshValueCollection, or as XDMF"
)


def read_dolfin_xml(path: Path, tags: Sequence[Path] = ()) -> MeshData:
    """A mesh of triangles, with markers from it, from dolfin-convert's files, and from `tags`."""
    root = _parsed(path)
    if len(meshes := root.findall("mesh")) != 1:
        raise InputError(f"it holds {len(meshes)} elements <mesh>, not one")
    if other := {cell.tag for cell in meshes[0].iterfind("cells/*")} - {"triangle"}:
        raise (solid_cells if other & {"tetrahedron", "hexahedron"} else other_cells)(min(other))
    axes = "xyz"[: int(meshes[0].get("dim", 2))]
    vertices = _table(meshes[0], "vertices/vertex", ["index", *axes], float)
    nodes, points = numbered_nodes([(whole(vertices[:, 0]), MeshData(vertices[:, 1:]).points)])
    listed = _table(meshes[0], "cells/triangle", ["index", "v0", "v1", "v2"], int)
    if any(len(e) != int(e.get("size", len(e))) for e in meshes[0].iterfind("cells")):
        raise InputError("it does not hold as many cells as it announces")
    cells, triangles = Numbering("cell", listed[:, 0]), nodes.find(np.sort(listed[:, 1:], axis=1))
    data = MeshData(points)
    data.add_cells("triangle", triangles)

    stem, _, rest = path.name.rpartition(".xml")
    beside = [path.with_name(f"{stem}{ending}.xml{rest}") for ending in _BESIDE]
    files = {file.resolve(): file for file in [*tags, *filter(Path.is_file, beside)]}
    numbered = set[int]()
    for file, document in [(path, root), *((file, _parsed(file)) for file in files.values())]:
        for markers in document.iter():
            if (
                markers.tag in ("mesh_function", "mesh_value_collection")
                and markers.find("*[@value]") is not None
            ):
                dimension = int(markers.attrib["dim"])
                prefix = file.name.rpartition(".xml")[0] if dimension in numbered else None
                numbered.add(dimension)
                _add_markers(data, markers, prefix, nodes, cells, triangles)
    return data


def _add_markers(
    data: MeshData,
    markers: ET.Element,
    prefix: str | None,
    nodes: Numbering,
    cells: Numbering,
    triangles: Ints,
) -> None:
    """Groups by number; or, with a prefix, by the name PREFIX=VALUE."""
    shape, corners = _ENTITIES[int(markers.attrib["dim"])]
    if markers.tag == "mesh_value_collection":
        cell, local, values = whole(
            _table(markers, "value", ["cell_index", "local_entity", "value"], float)
        ).T
        members = triangles[cells.find(cell)[:, None], np.array(corners)[local]]
    else:
        index, values = whole(_table(markers, "entity", ["index", "value"], float)).T
        members = index[:, None]
        if shape != "line":
            members = nodes.find(members) if shape == "vertex" else triangles[cells.find(index)]
    for value, rows in by_value(values, members).items():
        name, number = (f"{prefix}={value}", None) if prefix else (None, value)
        if shape == "line" and markers.tag == "mesh_function":
            data.add_unread(name, _UNORDERED, number, dimension=1)
        else:
            data.add_members(name, number, shape, rows)


def _parsed(path: Path) -> ET.Element:
    content = content_of(path)
    return parse_xml(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)


def _table(parent: ET.Element, where: str, keys: list[str], kind: type[int] | type[float]) -> Any:
    of = itemgetter(*keys)
    words = [word for element in parent.iterfind(where) for word in of(element.attrib)]
    return numbers(words, kind).reshape(-1, len(keys))
