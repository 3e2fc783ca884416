"""What the readers of all formats give."""

from collections import defaultdict

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._mesh.groups import Label

# Where a cell keeps its corners, in DOLFINx's order
_CORNERS = {"vertex": [0], "line": [0, 1], "triangle": [0, 1, 2], "quad": [0, 1, 3, 2]}
_SECOND_ORDER = {("triangle", 6), ("triangle", 7), ("quad", 8), ("quad", 9)}


class MeshData:
    """This rank's part of a file. Nodes are numbered on from rank to rank.

    Cells come in tables of one shape: "vertex", "line", "triangle" or "quad". A row goes round the
    corners, and then round any mid-side nodes; a corner stands in for one that is missing.

    Attributes:
        points: Coordinates (nodes, 3).
        parts: Corners, by their number, of each group's members; under None, of the plate's cells.
        mid_sides: The two ends and the middle node of second-order edges.
        has_node_sets: Whether a group of nodes may stand for the edges between them.
        is_high_order: Whether any cell has more nodes than corners.
        doubts: Warnings, each to follow the file's name.
    """

    def __init__(self, points: Floats, has_node_sets: bool = False) -> None:
        self.points, self.has_node_sets = in_space(points), has_node_sets
        self.parts: dict[tuple[Label | None, int], list[Ints]] = defaultdict(list)
        self.mid_sides: list[Ints] = []
        self.is_high_order = False
        self.doubts: list[str] = []

    def add_cells(self, shape: str, nodes: Ints) -> None:
        """Cells of the plate. Only surfaces count."""
        if (corners := len(_CORNERS[shape])) > 2:
            self.parts[None, corners].append(_corners(shape, nodes))
            self.is_high_order |= nodes.shape[1] > corners
        if (shape, nodes.shape[1]) in _SECOND_ORDER:
            k = np.arange(corners)
            triples = nodes[:, np.column_stack([k, (k + 1) % corners, corners + k])]
            self.mid_sides.append(triples.reshape(-1, 3).astype(np.int64))

    def add_members(self, name: str | None, number: int | None, shape: str, nodes: Ints) -> None:
        """Members of a group."""
        label = Label(dimension_of(shape), name, number)
        self.parts[label, len(_CORNERS[shape])].append(_corners(shape, nodes))

    def add_unread(
        self, name: str | None, cause: str, number: int | None = None, dimension: int = 0
    ) -> None:
        """A group whose members cannot be known, and which is refused if it is used."""
        self.parts[Label(dimension, name, number, unread=cause), dimension + 1] = []

    def nodes(self, label: Label | None, corners: int) -> Ints:
        """Those of one part."""
        return np.concatenate(
            self.parts.get((label, corners)) or [np.empty((0, corners), np.int64)]
        )


def dimension_of(shape: str) -> int:
    """That of a cell."""
    return min(len(_CORNERS[shape]) - 1, 2)


def in_space(points: Floats) -> Floats:
    """Points with three coordinates, of which any that were missing are zero."""
    padded = np.zeros((len(points), 3))
    with np.errstate(invalid="ignore"):
        padded[:, : points.shape[1]] = points
    return padded


def solid_cells(kind: object) -> InputError:
    """The error for a mesh of a volume."""
    return InputError(
        f"it holds solid cells ({kind}), and a plate needs a mesh of its middle surface"
    )


def other_cells(kind: object) -> InputError:
    """The error for cells that are neither read nor known to be solid."""
    return InputError(
        f"it holds cells of the kind {kind}, which are not read. Save them as plain triangles or "
        "quadrilaterals"
    )


def _corners(shape: str, nodes: Ints) -> Ints:
    return nodes[:, _CORNERS[shape]].astype(np.int64, copy=False)
