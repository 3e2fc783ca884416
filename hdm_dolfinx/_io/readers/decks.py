"""What Abaqus and Nastran decks have in common: nodes and elements with numbers of their own."""

from collections.abc import Callable, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.numbering import Numbering

# An element's shape, by its count of nodes
SHAPES = {1: "vertex", 2: "line"} | dict.fromkeys([3, 6, 10], "triangle")
SHAPES |= dict.fromkeys([4, 8, 9, 16], "quad")
_CORNER_COUNTS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}


class Deck:
    """A deck's mesh, to which sets are then added. An element's row is its place in the deck.

    Args:
        nodes: Their numbers.
        points: Their coordinates.
        blocks: Numbers of elements, each with a table of the numbers of their nodes.
        spelt: A number as the file has it.

    Attributes:
        corners: Those of each element, (elements, 4), padded with its first.
        corner_counts: How many each has.
    """

    def __init__(
        self,
        nodes: Numbering,
        points: Floats,
        blocks: Sequence[tuple[Ints, Ints]],
        spelt: Callable[[int], str] = str,
    ) -> None:
        self.nodes, self.data = nodes, MeshData(points, has_node_sets=True)
        numbers = np.concatenate([np.zeros(0, np.int64), *(numbers for numbers, _ in blocks)])
        self.elements = Numbering("element", numbers, spelt)
        self.corners = np.empty((len(numbers), 4), np.int64)
        self.corner_counts = np.empty(len(numbers), np.int64)
        start = 0
        for _, listed in blocks:
            cells, shape = nodes.find(listed), SHAPES[listed.shape[1]]
            count, rows = _CORNER_COUNTS[shape], slice(start, start + len(cells))
            self.data.add_cells(shape, cells)
            self.corners[rows], self.corner_counts[rows] = cells[:, np.arange(4) % count], count
            start = rows.stop

    def add_nodes(self, name: str, numbers: Ints) -> None:
        """A set of nodes."""
        if len(numbers):
            self.data.add_members(name, None, "vertex", self.nodes.find(numbers)[:, None])

    def add_elements(self, name: str | None, number: int | None, rows: Ints) -> None:
        """A set of elements, by their rows."""
        counts = self.corner_counts[rows]
        for count in set(counts.tolist()):
            self.data.add_members(name, number, SHAPES[count], self.corners[rows[counts == count]])

    def sides(self, rows: Ints, sides: Ints) -> Ints:
        """The ends of one side of each of some elements, from that corner to the next."""
        following = (sides + 1) % self.corner_counts[rows]
        return np.column_stack([self.corners[rows, sides], self.corners[rows, following]])
