"""Sets of nodes, which is how Abaqus and Nastran name edges."""

from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.rows import positions_in, ranges, row_keys, split_by, stacked

_SECTORS = 36


def edges_of_node_sets(
    points: Floats, polygons: Sequence[Ints], sets: Sequence[Ints]
) -> list[Ints]:
    """For each set, the lines of edges through its nodes; none, unless they take in every node.

    All the sets are worked on at once, as pairs of a set and a node. Not collective.

    Args:
        points: Coordinates (nodes, 2) of a whole mesh.
        polygons: Its cells, in tables (cells, corners) that go round each.
        sets: One or more arrays of nodes.
    """
    sides = np.concatenate([np.dstack([p, np.roll(p, -1, 1)]).reshape(-1, 2) for p in polygons])
    corners = np.concatenate([np.full(len(p), p.shape[1]) for p in polygons])
    cell = np.repeat(np.arange(len(corners)), corners)
    _, edge, shared = np.unique(row_keys(sides), return_inverse=True, return_counts=True)
    is_outer = shared[edge] == 1

    nodes, owner = stacked(sets)
    pairs = np.unique(owner * len(points) + nodes)
    owner, nodes = np.divmod(pairs, len(points))
    side, ends = _sides_within(sides, pairs, len(points))
    of_set = owner[ends[:, 0]]

    in_cell = of_set * len(corners) + cell[side]
    _, which, found = np.unique(in_cell, return_inverse=True, return_counts=True)
    is_surrounded = found[which] == corners[cell[side]]
    filled = np.bincount(of_set, is_surrounded / corners[cell[side]], len(sets)).round()
    is_region = 2 * filled > np.bincount(owner, minlength=len(sets))

    in_edge = of_set * len(shared) + edge[side]
    is_short_cut = np.isin(in_edge, in_edge[is_surrounded])
    is_short_cut |= np.isin(sides[side], sides[is_outer]).all(axis=1)
    is_certain = is_outer[side] | ~is_short_cut
    chosen = is_certain | _going_straight_on(points[nodes], ends, is_certain)
    is_covered = np.bincount(ends[chosen].ravel(), minlength=len(pairs)) > 0
    is_region[owner[~is_covered]] = True
    chosen &= ~is_region[of_set]
    return split_by(of_set[chosen], sides[side[chosen]], len(sets))


def _sides_within(sides: Ints, pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """Each side whose ends are both in a set, and the positions of those among the pairs."""
    order, nodes = np.argsort(sides[:, 0]), pairs % count
    bounds = np.searchsorted(sides[order, 0], np.arange(count + 1))
    side = order[ranges(bounds[nodes], bounds[nodes + 1])]
    start = np.repeat(np.arange(len(pairs)), np.diff(bounds)[nodes])
    end = positions_in(pairs[:, None], ((pairs - nodes)[start] + sides[side, 1])[:, None])
    return side[end >= 0], np.column_stack([start, end])[end >= 0]


def _going_straight_on(places: Floats, ends: Ints, is_certain: Mask) -> Mask:
    """The edges that continue a certain one: a junction's legs, not its short cut."""
    chords = places[ends[:, ::-1]] - places[ends]
    turns = np.arctan2(chords[..., 1], chords[..., 0]) / (2 * np.pi)
    sectors = np.rint(turns * _SECTORS).astype(int)
    leaving = (ends * _SECTORS + sectors % _SECTORS)[is_certain]
    opposite = [ends * _SECTORS + (sectors + _SECTORS // 2 + k) % _SECTORS for k in (-1, 0, 1)]
    return np.isin(opposite, leaving).any(axis=(0, 2))
