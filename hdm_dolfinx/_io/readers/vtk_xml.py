"""VTK's XML files: of one data set, in any number of pieces, or lists of other files.

meshio's reader keeps the last piece, drops cells of types that it does not know, and refuses what
DOLFINx writes. VTK's own takes half a gigabyte to install.
"""

import xml.etree.ElementTree as ET
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.text import content_of, existing
from hdm_dolfinx._io.readers.vtk_arrays import Document
from hdm_dolfinx._io.readers.vtk_cells import (
    POLY_TYPES,
    Piece,
    grid_indices,
    grid_piece,
    grid_points,
    mesh_data_of,
    poly_piece,
)

_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), POLY_TYPES, strict=True))
_DATA_SETS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")


def read_vtk_xml(path: Path) -> MeshData:
    """All the pieces, joined where their points coincide. Of a time series, the first step."""
    pieces, field_data = [], dict[str, Any]()
    for _, document in documents(path):
        for data_set in (element for element in document.root if element.tag in _DATA_SETS):
            field_data |= document.arrays(data_set.find("FieldData"))
            pieces += [_piece(document, data_set, piece) for piece in data_set.findall("Piece")]
    return mesh_data_of(pieces, field_data)


def documents(path: Path, parents: tuple[Path, ...] = ()) -> Iterator[tuple[Path, Document]]:
    """A file, and all those that it lists."""
    if path.resolve() in parents:
        raise InputError(f"{path.name} lists itself")
    document = Document(content_of(path))
    yield path, document
    listed = [e for e in document.root.iter() if e.get("Source") or e.get("file")]
    if not listed and not any(element.tag in _DATA_SETS for element in document.root):
        raise InputError(
            f"{path.name} is of the type {document.root.get('type')}, and holds no grid"
        )
    for entry in listed:
        if float(entry.get("timestep") or 0) == float(listed[0].get("timestep") or 0):
            other = existing(path.parent, entry.get("Source") or entry.attrib["file"])
            yield from documents(other, (*parents, path.resolve()))


def _piece(document: Document, data_set: ET.Element, piece: ET.Element) -> Piece:
    arrays = document.arrays(piece.find("CellData"))
    points = next(iter(document.arrays(piece.find("Points")).values()), np.zeros((0, 3)))
    if data_set.tag == "UnstructuredGrid":
        cells = document.arrays(piece.find("Cells"))
        types = cells.get("types", np.zeros(0, np.int64)).ravel()
        return Piece(points, types, *_cell_list(cells, piece, "Cells"), arrays)
    if data_set.tag == "PolyData":
        lists = {k: _cell_list(document.arrays(piece.find(x)), piece, x) for x, k in _LISTS.items()}
        return poly_piece(points, lists, arrays)
    extent = np.array(piece.attrib["Extent"].split(), dtype=int).reshape(3, 2)
    counts = (extent[:, 1] - extent[:, 0] + 1).tolist()
    if data_set.tag == "RectilinearGrid":
        points = grid_points(
            [x.ravel() for x in document.arrays(piece.find("Coordinates")).values()]
        )
    elif data_set.tag == "ImageData":
        defaults = {"Origin": "0 0 0", "Spacing": "1 1 1", "Direction": "1 0 0 0 1 0 0 0 1"}
        origin, steps, axes = (np.array(data_set.get(*d).split(), float) for d in defaults.items())
        indices = extent[:, 0] + grid_indices(counts)
        points = origin + (indices * steps) @ axes.reshape(3, 3).T
    return grid_piece(points, counts, arrays)


def _cell_list(cells: dict[str, Any], piece: ET.Element, name: str) -> tuple[Ints, Ints]:
    ends, nodes = (
        cells.get(key, np.zeros(0, np.int64)).ravel() for key in ("offsets", "connectivity")
    )
    if len(ends) != int(piece.get(f"NumberOf{name}", len(ends))):
        raise InputError(f"it is damaged: a piece does not hold its NumberOf{name}")
    return np.concatenate([np.zeros(1, ends.dtype), ends]), nodes
