"""Legacy VTK files, of any version, text or binary."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.stream import Stream, whole
from hdm_dolfinx._io.readers.text import decode_mesh
from hdm_dolfinx._io.readers.vtk_cells import (
    POLY_TYPES,
    Piece,
    grid_indices,
    grid_piece,
    grid_points,
    mesh_data_of,
    poly_piece,
)

_TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8"}
_TYPES |= {f"unsigned_{name}": f"u{code[1]}" for name, code in _TYPES.items()}
_TYPES |= {f"vtktype{u}int{8 * k}": f"{u or 'i'}{k}" for u in ("", "u") for k in (1, 2, 4, 8)}
_TYPES |= {
    "float": "f4",
    "double": "f8",
    "vtkidtype": "i4",
    "vtktypefloat32": "f4",
    "vtktypefloat64": "f8",
}
_LISTS = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLY_TYPES, strict=True))
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1}
_COMPONENTS |= {"PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_COUNT = re.compile(rb"[ \t]+\d")  # on the same line
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")


def read_vtk(path: Path) -> MeshData:
    """An unstructured grid, a poly data or a structured grid."""
    content = path.read_bytes()
    head = [line.strip().upper() for line in content[:1000].lstrip().split(b"\n")[2:]]
    is_binary = next(filter(None, head), b"") == b"BINARY"
    stream = (
        Stream(content.lstrip(), ">")
        if is_binary
        else Stream(decode_mesh(content).lstrip().encode())
    )
    if "vtk" not in stream.line().lower():
        raise InputError("it does not start with '# vtk DataFile'")
    stream.line()  # the title
    found: dict[str, Any] = {}
    arrays: dict[str, dict[str, Any]] = {"DATASET": {}, "CELL_DATA": {}, "POINT_DATA": {}}
    current, count = arrays["DATASET"], 0
    while keyword := stream.word().upper():
        if keyword in found:
            raise InputError(f"it has {keyword} twice. Save one data set in a file")
        if keyword in ("CELL_DATA", "POINT_DATA"):
            current, count = arrays[keyword], int(stream.word())
        elif keyword == "DATASET":
            found[keyword] = stream.word().upper()
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            found[keyword] = [float(stream.word()) for _ in range(3)]
        elif keyword in ("POINTS", *_AXES):
            length = int(stream.word())
            found[keyword] = _array(stream, stream.word(), length, 3 if keyword == "POINTS" else 1)
        elif keyword in ("CELLS", *_LISTS):
            found[keyword] = _cell_list(stream)
        elif keyword == "CELL_TYPES":
            found[keyword] = _array(stream, "int", int(stream.word()), 1).ravel()
        elif keyword not in ("ASCII", "BINARY"):
            current.update(_attributes(stream, keyword, count))
    return mesh_data_of([_piece(found, arrays["CELL_DATA"])], arrays["DATASET"])


def _piece(found: dict[str, Any], arrays: dict[str, Any]) -> Piece:
    kind = found.get("DATASET")
    lists = {code: found[name] for name, code in _LISTS.items() if name in found}
    if lists and "CELLS" in found:
        raise InputError("it has both CELLS and the cells of a poly data")
    try:
        if kind == "UNSTRUCTURED_GRID":
            offsets, nodes = found["CELLS"]
            return Piece(found["POINTS"], found["CELL_TYPES"], offsets, nodes, arrays)
        if kind == "POLYDATA":
            return poly_piece(found["POINTS"], lists, arrays)
        counts = whole(np.array(found["DIMENSIONS"])).tolist()
        if kind == "STRUCTURED_GRID":
            return grid_piece(found["POINTS"], counts, arrays)
        if kind == "RECTILINEAR_GRID":
            return grid_piece(grid_points([found[name].ravel() for name in _AXES]), counts, arrays)
        steps = found.get("SPACING") or found["ASPECT_RATIO"]
        points = found["ORIGIN"] + grid_indices(counts) * steps
        return grid_piece(points, counts, arrays)
    except KeyError as error:
        raise InputError(f"its data set, {kind}, has no {error.args[0]}") from None


def _array(stream: Stream, kind: str, count: int, width: int) -> Any:
    """The data (count, width) that start on the next line; None for strings and bits."""
    kind, values = kind.lower(), None
    if stream.order or "string" in kind:
        stream.line()
    if "string" in kind:
        for _ in range(min(count * width, len(stream.content))):
            _skip_string(stream)
    elif kind == "bit":
        stream.take("u1", (count * width + 7) // 8 if stream.order else count * width)
    elif kind in _TYPES:
        values = stream.take(_TYPES[kind], count * width).reshape(count, width)
    else:
        raise InputError(f"it has an array of the unknown type {kind!r:.40}")
    if stream.peek().upper() == "METADATA":
        _skip_metadata(stream, width)
    return values


def _skip_string(stream: Stream) -> None:
    if stream.order is None:
        stream.line()
        return
    # The top two bits of its length say how many bytes that takes.
    first = stream.integer("u1")
    rest = stream.integers("u1", (7, 3, 1, 0)[first >> 6])
    stream.take("u1", int.from_bytes([first & 63, *rest]))


def _skip_metadata(stream: Stream, width: int) -> None:
    stream.word()
    stream.line()
    while line := stream.line():
        for _ in range(width if line.upper() == "COMPONENT_NAMES" else 0):  # which may be blank
            stream.line()


def _cell_list(stream: Stream) -> tuple[Ints, Ints]:
    """Offsets and connectivity. Before version 5, each cell's count of nodes comes before them."""
    count, size = int(stream.word()), int(stream.word())
    if stream.peek().upper() == "OFFSETS":
        stream.word()
        offsets = _array(stream, stream.word(), count, 1)
        stream.word()  # CONNECTIVITY
        nodes = _array(stream, stream.word(), size, 1)
        return offsets.ravel() if count else np.zeros(1, np.int64), nodes.ravel()
    flat = _array(stream, "int", size, 1).ravel()
    listed, starts = flat.tolist(), [0]
    while starts[-1] < size:
        starts.append(starts[-1] + 1 + max(listed[starts[-1]], 0))
    if (len(starts) - 1, starts[-1]) != (count, size):
        raise InputError(f"it is damaged: it does not hold the {count} cells that it announces")
    return np.array(starts) - np.arange(count + 1), np.delete(flat, starts[:-1])


def _attributes(stream: Stream, keyword: str, count: int) -> dict[str, Any]:
    """The arrays under a keyword, where a data set has `count` cells or points."""
    name, found = unquote(stream.word()), {}
    if keyword == "FIELD":
        for _ in range(int(stream.word())):
            if (name := unquote(stream.word())) != "NULL_ARRAY":
                width, length = int(stream.word()), int(stream.word())
                found[name] = _array(stream, stream.word(), length, width)
    elif keyword == "SCALARS":
        kind = stream.word()
        width = int(stream.word()) if _COUNT.match(stream.content, stream.position) else 1
        if stream.peek().upper() == "LOOKUP_TABLE":
            stream.word()
            stream.word()
        found[name] = _array(stream, kind, count, width)
    elif keyword in _COMPONENTS:
        found[name] = _array(stream, stream.word(), count, _COMPONENTS[keyword])
    elif keyword == "TEXTURE_COORDINATES":
        width = int(stream.word())
        _array(stream, stream.word(), count, width)
    elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        rows = count if keyword == "COLOR_SCALARS" else 4
        _array(stream, "unsigned_char" if stream.order else "float", rows, int(stream.word()))
    else:
        raise InputError(f"it has {keyword!r:.40} where a keyword should be")
    return {name: values for name, values in found.items() if values is not None}
