"""Groups from arrays of cell data, and one mesh from several pieces: what VTK and XDMF share."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.rows import by_value, earlier_equals
from hdm_dolfinx._io.readers.mesh_data import MeshData, dimension_of, in_space

type Names = Mapping[tuple[int, int], str]  # by dimension and number

# The arrays whose values become the groups' numbers before any other's, and those that are no tags
_NUMBERING = ("gmsh:physical", "CellEntityIds", "mat_id", "medit:ref", "nastran:ref")
_NOT_TAGS = ("gmsh:geometrical", "vtkOriginalCellIds", "vtkGhostType")
# An array with more values, and few cells to each, counts the cells, unless its name says not.
_MANY = 500
_TAG_LIKE = re.compile("(?i)tag|mark|label|prop|pid|mat|zone|region|domain|phys|entity|ref")
_ROUND_OFF = 1e-13  # each piece may have computed its own coordinates


class Block(NamedTuple):
    """Cells of one shape, and their rows of some arrays."""

    shape: str
    nodes: Ints
    arrays: Mapping[str, Any]


def add_tags(comm: MPI.Intracomm, data: MeshData, blocks: Sequence[Block], names: Names) -> None:
    """A group ARRAY=VALUE for each value of the integer cell data. Collective.

    In each dimension one array's values are the groups' numbers too, and may have `names`.
    """
    tagged: dict[tuple[str, int], list[tuple[Block, Any]]] = defaultdict(list)
    for block in blocks:
        for array, values in block.arrays.items():
            tagged[array, dimension_of(block.shape)].append((block, values))
    own = {key: _survey([values for _, values in parts]) for key, parts in tagged.items()}
    surveys = defaultdict(list)
    for of_rank in comm.allgather(own):
        for (array, _), survey in of_rank.items():
            surveys[array].append(survey)
    ranked = []
    for array, found in surveys.items():
        if array in _NOT_TAGS or None in found:
            continue
        is_many = len(set().union(*(values for values, _, _ in found))) > _MANY
        counts_cells = sum(4 * distinct - count for _, distinct, count in found) > 0
        if not (is_many and counts_cells) or _TAG_LIKE.search(array):
            ranked.append((is_many, (*_NUMBERING, array).index(array), array))
    present = {key for keys in comm.allgather(list(tagged)) for key in keys}
    numbered = set[int]()
    for *_, array in sorted(ranked, key=lambda rank: rank[:2]):
        for dimension in (k for k in range(3) if (array, k) in present):
            is_first = dimension not in numbered
            numbered.add(dimension)
            for block, values in tagged.get((array, dimension), []):
                for value, nodes in by_value(values.ravel(), block.nodes).items():
                    name = (is_first and names.get((dimension, value))) or f"{array}={value}"
                    data.add_members(name, value if is_first else None, block.shape, nodes)


def _survey(parts: list[Any]) -> tuple[list[int], int, int] | None:
    """The first values of an array, how many differ and how many there are; None if not tags."""
    if any(part.shape[1:] not in [(), (1,)] or part.dtype.kind not in "biuf" for part in parts):
        return None
    with np.errstate(invalid="ignore"):
        values = np.unique(np.concatenate([part.ravel() for part in parts]).astype(float))
        if not np.all((np.abs(values) < 2**31) & (values == np.rint(values))):
            return None
    return values[: _MANY + 1].tolist(), len(values), sum(map(len, parts))


def joined(pieces: Sequence[Floats]) -> tuple[Floats, list[Ints]]:
    """The points of some pieces, those that they share once, and each piece's new numbers.

    Points that coincide within a piece stay apart: joining them could close a slit.
    """
    if len(pieces) == 1:
        return in_space(pieces[0]), [np.arange(len(pieces[0]))]
    points = np.concatenate([in_space(piece) for piece in pieces])
    ends = np.cumsum([len(piece) for piece in pieces])[:-1]
    tolerance = _ROUND_OFF * np.abs(points[np.isfinite(points)]).max(initial=0)
    place = np.zeros(len(points), np.int64)
    for x in points.T:
        values, which = np.unique(x, return_inverse=True)
        level = np.cumsum(~(np.diff(values, prepend=-np.inf) <= tolerance))[which]
        place = np.unique(place * (len(values) + 1) + level, return_inverse=True)[1]
    copy = np.concatenate([earlier_equals(own) for own in np.split(place, ends)])
    _, first, numbers = np.unique(copy * len(place) + place, True, True)
    return points[first], np.split(numbers, ends)


def segments(block: Block) -> Block:
    """The lines of which each row of a block is a chain."""
    count = block.nodes.shape[1] - 1
    lines = np.dstack([block.nodes[:, :-1], block.nodes[:, 1:]]).reshape(-1, 2)
    return Block("line", lines, {k: np.repeat(v, count, 0) for k, v in block.arrays.items()})


def vertices(block: Block) -> Block:
    """The points of which each row of a block is a list."""
    arrays = {k: np.repeat(v, block.nodes.shape[1], 0) for k, v in block.arrays.items()}
    return Block("vertex", block.nodes.reshape(-1, 1), arrays)
