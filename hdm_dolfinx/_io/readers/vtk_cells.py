"""VTK's cells and pieces, which all its formats hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.mesh_data import MeshData, other_cells, solid_cells
from hdm_dolfinx._io.readers.stream import whole
from hdm_dolfinx._io.readers.tags import Block, add_tags, joined, segments, vertices
from hdm_dolfinx._mesh.checks import require_room

_EMPTY, _POLY_VERTEX, _POLY_LINE, _STRIP, _POLYGON, _QUAD = 0, 2, 4, 6, 7, 9
# The types of a poly data's vertices, lines, polygons and strips, in the order of its cell data
POLY_TYPES = (_POLY_VERTEX, _POLY_LINE, _POLYGON, _STRIP)
# By type and count of nodes: a shape, and the nodes that it takes
_FIXED = {
    (1, 1): ("vertex", [0]),
    **dict.fromkeys([(3, 2), (21, 3), (35, 4)], ("line", [0, 1])),
    **dict.fromkeys([(5, 3), (7, 3)], ("triangle", [0, 1, 2])),
    **dict.fromkeys([(9, 4), (7, 4)], ("quad", [0, 1, 2, 3])),
    (8, 4): ("quad", [0, 1, 3, 2]),
    **dict.fromkeys([(22, 6), (34, 7), (36, 6), (69, 6), (69, 7)], ("triangle", [*range(6)])),
    **dict.fromkeys([(23, 8), (28, 9), (36, 8), (70, 9)], ("quad", [*range(8)])),
    (30, 6): ("quad", [0, 1, 2, 3, 4, 1, 5, 3]),
}
# Lagrange and Bézier cells of any order, of which the corners are taken
_ANY_ORDER = {
    **dict.fromkeys([68, 75], ("line", [0, 1])),
    **dict.fromkeys([69, 76], ("triangle", [0, 1, 2])),
    **dict.fromkeys([70, 77], ("quad", [0, 1, 2, 3])),
}
_SOLIDS = {
    *range(10, 17),
    *range(24, 28),
    29,
    31,
    32,
    33,
    37,
    41,
    42,
    *range(71, 75),
    *range(78, 82),
}
_DUPLICATE, _HIDDEN = 1, 8 | 32  # bits of vtkGhostType


class Piece(NamedTuple):
    """Points, and cells whose nodes run between successive `offsets` in the `connectivity`."""

    points: Floats
    types: Ints
    offsets: Ints
    connectivity: Ints
    arrays: Mapping[str, Any]


def poly_piece(
    points: Floats, lists: Mapping[int, tuple[Ints, Ints]], arrays: Mapping[str, Any]
) -> Piece:
    """A poly data, from the offsets and the connectivity of some of the `POLY_TYPES`."""
    none = np.zeros(1, np.int64), np.zeros(0, np.int64)
    offsets, nodes = zip(*(map(whole, lists.get(kind, none)) for kind in POLY_TYPES), strict=True)
    sizes = [np.diff(own) for own in offsets]
    types = np.repeat(POLY_TYPES, list(map(len, sizes)))
    return Piece(
        points, types, np.cumsum(np.concatenate([[0], *sizes])), np.concatenate(nodes), arrays
    )


def grid_piece(points: Floats, counts: Sequence[int], arrays: Mapping[str, Any]) -> Piece:
    """A structured grid with these counts of points, of which the first runs fastest."""
    if min(counts) > 1:
        raise solid_cells("a structured grid of a volume")
    k = np.arange(len(points)).reshape(counts[::-1]).squeeze()
    k = k if k.ndim == 2 else k.reshape(1, -1)
    nodes = np.dstack([k[:-1, :-1], k[:-1, 1:], k[1:, 1:], k[1:, :-1]]).ravel()
    return Piece(
        points, np.full(len(nodes) // 4, _QUAD), np.arange(0, len(nodes) + 1, 4), nodes, arrays
    )


def grid_points(axes: Sequence[Floats]) -> Floats:
    """Those of a grid with these coordinates along x, y and z."""
    if min(map(len, axes)) > 1:
        raise solid_cells("a structured grid of a volume")
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def grid_indices(counts: Sequence[int]) -> Floats:
    """The same for whole numbers from 0. A few bytes of a file can ask for any count."""
    require_room(MPI.COMM_SELF, math.prod(max(count, 1) for count in counts))
    return grid_points([np.arange(float(count)) for count in counts])


def mesh_data_of(pieces: Sequence[Piece], field_data: Mapping[str, Any]) -> MeshData:
    """The pieces joined, with groups from their cell data. meshio keeps names as field data."""
    if not pieces:
        raise InputError("it has no pieces")
    points, numbers = joined([piece.points for piece in pieces])
    data, blocks = MeshData(points), list[Block]()
    for piece, own in zip(pieces, numbers, strict=True):
        ghosts = whole(np.ravel(piece.arrays.get("vtkGhostType", np.zeros(len(piece.types), int))))
        if len(pieces) == 1 and (ghosts & _DUPLICATE).any():
            data.doubts.append(
                "has ghost cells, so it is one piece of a larger mesh. Read the .pvtu"
            )
        is_kept = ghosts & (_HIDDEN | _DUPLICATE * (len(pieces) > 1)) == 0
        blocks += _blocks(piece, own, np.flatnonzero(is_kept))
    for block in blocks:
        data.add_cells(block.shape, block.nodes)
    pairs = {name: pair.ravel() for name, pair in field_data.items() if pair.size == 2}
    names = {(int(k[1]), int(k[0])): name for name, k in pairs.items() if np.isfinite(k).all()}
    add_tags(MPI.COMM_SELF, data, blocks, names)
    return data


def _blocks(piece: Piece, numbers: Ints, kept: Ints) -> Iterator[Block]:
    types, offsets, connectivity = map(whole, piece[1:4])
    sizes = np.diff(offsets)
    if (
        len(sizes) != len(types)
        or (sizes < 0).any()
        or offsets[-1] - offsets[0] != len(connectivity)
    ):
        raise InputError("it is damaged: its cells' types, offsets and connectivity do not agree")
    if ((connectivity < 0) | (connectivity >= len(numbers))).any():
        raise InputError("it has cells that refer to nodes which it does not define")
    if wrong := [name for name, values in piece.arrays.items() if len(values) != len(types)]:
        raise InputError(f"it is damaged: its array {wrong[0]} does not have a value for each cell")
    for kind, of_kind in by_value(types[kept], kept).items():
        for size, rows in by_value(sizes[of_kind], of_kind).items() if kind != _EMPTY else ():
            nodes = numbers[connectivity[offsets[rows, None] + np.arange(size)]]
            yield _block(kind, Block("", nodes, {k: v[rows] for k, v in piece.arrays.items()}))


def _block(kind: int, cells: Block) -> Block:
    size = cells.nodes.shape[1]
    shape, taken = _FIXED.get((kind, size)) or _ANY_ORDER.get(kind, ("", []))
    if shape and size >= len(taken):
        return Block(shape, cells.nodes[:, taken], cells.arrays)
    if kind == _POLY_VERTEX:
        return vertices(cells)
    if kind == _POLY_LINE and size > 1:
        return segments(cells)
    if kind == _STRIP and size > 2:
        nodes = cells.nodes[:, np.arange(size - 2)[:, None] + np.arange(3)].reshape(-1, 3)
        proper = np.flatnonzero((nodes != nodes[:, [1, 2, 0]]).all(axis=1))  # the rest turn corners
        arrays = {name: values[proper // (size - 2)] for name, values in cells.arrays.items()}
        return Block("triangle", nodes[proper], arrays)
    name = "polygon" if kind == _POLYGON else f"VTK type {kind}"
    raise solid_cells(name) if kind in _SOLIDS else other_cells(f"{name} with {size} nodes")
