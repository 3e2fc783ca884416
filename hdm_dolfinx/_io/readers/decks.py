"""What Abaqus and Nastran decks have in common: nodes and elements with numbers of their own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData

type Key = tuple[str | None, int | None]  # a group's name and number

KINDS = {1: "vertex", 2: "line", 3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}


class Deck:
    """The nodes, elements and groups read so far. An element or member is a list of nodes."""

    def __init__(self) -> None:
        self.nodes: dict[int, list[float]] = {}
        self.elements: list[list[int]] = []
        self.groups: dict[Key, list[list[int]]] = defaultdict(list)

    def add_node(self, number: int, coordinates: list[float]) -> None:
        """Missing coordinates are zero."""
        point = [*coordinates, 0.0, 0.0, 0.0][:3]
        if self.nodes.setdefault(number, point) != point:
            raise InputError(f"node {number} is defined twice")

    def mesh_data(self) -> MeshData:
        """All of it, with the nodes numbered from 0."""
        mesh_data = MeshData(np.array(list(self.nodes.values())).reshape(-1, 3), has_node_sets=True)
        index = {number: position for position, number in enumerate(self.nodes)}

        def blocks(rows: Iterable[list[int]]) -> Iterator[tuple[str, Ints]]:
            by_size = defaultdict(list)
            for row in rows:
                if missing := [number for number in row if number not in index]:
                    raise InputError(f"it refers to node {missing[0]}, which it does not define")
                by_size[len(row)].append([index[number] for number in row])
            return ((KINDS[size], np.array(nodes)) for size, nodes in by_size.items())

        for block in blocks(self.elements):
            mesh_data.add_cells(*block)
        for key, members in self.groups.items():
            for block in blocks(members):
                mesh_data.add_members(*key, *block)
        return mesh_data
