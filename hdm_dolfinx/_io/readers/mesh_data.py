"""What the readers of all formats give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._mesh.groups import Label

# Where a cell keeps its vertices, in DOLFINx's order. Mid-side nodes come after them.
_VERTICES = {"vertex": [0], "line": [0, 1], "triangle": [0, 1, 2], "quad": [0, 1, 3, 2]}
_MID_SIDES = {("triangle", 6), ("quad", 8), ("quad", 9)}
# Arrays of cell data: the one whose values become the groups' numbers, and those that are no tags.
_NUMBERING = ("gmsh:physical", "CellEntityIds", "mat_id", "medit:ref", "nastran:ref")
_NOT_TAGS = ("gmsh:geometrical", "vtkOriginalCellIds", "vtkGhostType")
_MOST_TAGS = 500

type Block = tuple[str, Ints, Mapping[str, Floats]]  # a kind of cell, its nodes, and its data


@dataclass
class MeshData:
    """This rank's part of a file. Nodes are numbered on from rank to rank.

    Attributes:
        parts: Corners, by their number, of each group's members; under None, of the plate's cells.
        mid_sides: The two ends and the middle node of second-order edges.
        has_node_sets: Whether a group of nodes may stand for the edges between them.
    """

    points: Floats
    has_node_sets: bool = False
    parts: dict[tuple[Label | None, int], list[Ints]] = field(
        default_factory=lambda: defaultdict(list)
    )
    mid_sides: list[Ints] = field(default_factory=list)

    def add_cells(self, kind: str, nodes: Ints) -> None:
        """Cells of one kind, under meshio's name and in its order. Only surfaces count."""
        shape = _shape(kind, nodes)
        if (corners := len(_VERTICES[shape])) > 2:
            self.parts[None, corners].append(nodes[:, _VERTICES[shape]])
        if (shape, nodes.shape[1]) in _MID_SIDES:
            k = np.arange(corners)
            triples = nodes[:, np.column_stack([k, (k + 1) % corners, corners + k])]
            self.mid_sides.append(triples.reshape(-1, 3))

    def add_members(self, name: str | None, number: int | None, kind: str, nodes: Ints) -> None:
        """Members of a group, in the same form."""
        vertices = _VERTICES[_shape(kind, nodes)]
        label = Label(min(len(vertices) - 1, 2), name, number)
        self.parts[label, len(vertices)].append(nodes[:, vertices])

    def add_tags(
        self, comm: MPI.Intracomm, blocks: Sequence[Block], names: Mapping[tuple[int, int], str]
    ) -> None:
        """A group ARRAY=VALUE for each value of the integer cell data. Collective.

        One array's values are the groups' numbers too, and may have `names`, by dimension.
        """
        arrays = dict.fromkeys(array for _, _, data in blocks for array in data)
        ranked = [a for a in _NUMBERING if a in arrays] + [a for a in arrays if a not in _NUMBERING]
        is_first = True
        for array in (a for a in ranked if a not in _NOT_TAGS):
            tagged = [(kind, nodes, data[array]) for kind, nodes, data in blocks if array in data]
            if any(v.shape[1:] not in [(), (1,)] for _, _, v in tagged):
                continue
            own = np.unique(np.concatenate([v.ravel() for _, _, v in tagged]))[: _MOST_TAGS + 1]
            values = np.unique(np.concatenate(comm.allgather(own)))
            are_whole = np.all((np.abs(values) < 2**31) & (values == np.rint(values)))
            if len(values) > _MOST_TAGS or not are_whole:
                continue
            for kind, nodes, tags in tagged:
                dimension = min(len(_VERTICES[_shape(kind, nodes)]) - 1, 2)
                for value in map(int, np.unique(tags)):
                    name = is_first and names.get((dimension, value))
                    members = nodes[tags.ravel() == value]
                    number = value if is_first else None
                    self.add_members(name or f"{array}={value}", number, kind, members)
            is_first = False

    def nodes(self, label: Label | None, corners: int) -> Ints:
        """Those of one part, each member once: Gmsh 2.2 repeats a cell for each of its groups."""
        return distinct(self.parts.get((label, corners), []), corners)


def distinct(parts: Sequence[Ints], width: int) -> Ints:
    """The rows of some arrays, less those that repeat one in any order."""
    none = np.empty((0, width), np.int64)
    rows = np.concatenate([none, *parts], dtype=np.int64, casting="unsafe")
    _, first = np.unique(np.sort(rows, axis=1), axis=0, return_index=True)
    return rows[np.sort(first)]


def solid_cells() -> InputError:
    """The error for a mesh of a volume."""
    return InputError("it holds solid cells, and a plate needs a mesh of its middle surface")


def _shape(kind: str, nodes: Ints) -> str:
    shape = kind.lower().removeprefix("vtk_lagrange_").rstrip("0123456789_")
    synonyms = {"quadrilateral": "quad", "curve": "line", "polyline": "line", "edge": "line"}
    shape = synonyms.get(shape, shape)
    if shape == "polygon":
        shape = {3: "triangle", 4: "quad"}.get(nodes.shape[1], shape)
    if shape.startswith(("tetra", "hexa", "wedge", "pyramid", "polyhedron", "voxel")):
        raise solid_cells()
    if shape.removeprefix("poly") not in _VERTICES:
        raise InputError(f"it holds cells of the kind {kind}, not triangles or quadrilaterals")
    return shape.removeprefix("poly")
