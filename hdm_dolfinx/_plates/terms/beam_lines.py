"""The lines that beams' edges form, and where a cut crosses them. Nothing is collective.

The ends of the edges are numbered 2 · edge + end.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._plates.terms.beam_edges import ENDS
from hdm_dolfinx._plates.terms.grillage import Grillage

_STRAIGHT_ON = -0.7  # the cosine between two arms of a junction that continue each other
_ON = 1e-6  # of an edge's length
_NEAR, _BULGE = 1e-3, 0.06  # of that length: a force this near is at the end, or on the curve
_CHORDS = 720  # of a circle


def partners(grillage: Grillage) -> Ints:
    """For each end (edges, 2), the one with which its beam goes on, or -1."""
    arms = (grillage.edges.axes(ENDS)[0] * [[1], [-1]]).reshape(-1, 2)
    meeting, other = defaultdict(list), np.full(len(arms), -1)
    for end in np.flatnonzero(np.repeat(grillage.beam >= 0, 2)).tolist():
        meeting[grillage.beam[end // 2], grillage.joints.flat[end]].append(end)
    for ends in meeting.values():
        for cosine, i, j in sorted(
            (round(arms[i] @ arms[j], 6), i, j) for i, j in combinations(ends, 2)
        ):
            if other[i] < 0 and other[j] < 0 and (len(ends) == 2 or cosine < _STRAIGHT_ON):
                other[i], other[j] = j, i
    return other.reshape(-1, 2)


def in_order(grillage: Grillage, other: Ints) -> tuple[Ints, Mask]:
    """The beams' edges line by line, and which of them run backwards.

    A line starts at its end of least x, or else of least y. A ring runs anticlockwise from there.
    """
    ends, following = grillage.edges.ends, other.ravel().tolist()
    x = np.rint((ends - ends[0, 0]) / (_ON * np.ptp(ends, axis=(0, 1)).max())).reshape(-1, 2)
    chords = (ends[:, ::-1] - ends).reshape(-1, 2)
    rises = chords[:, 1] / np.linalg.norm(chords, axis=1)
    is_left, entered = (grillage.beam >= 0).tolist(), []
    for end in np.lexsort((rises, x[:, 1], x[:, 0], other.ravel() >= 0)).tolist():
        while end >= 0 and is_left[end // 2]:
            is_left[end // 2] = False
            entered.append(end)
            end = following[end ^ 1]
    return np.array(entered) // 2, np.array(entered) % 2 == 1


def places(grillage: Grillage, points: Iterable[Floats]) -> Floats:
    """For each edge, the σ of one of some points that lies on it, or else NaN."""
    ends, found = grillage.edges.ends, np.full(grillage.edges.count, np.nan)
    chords = ends[:, 1] - ends[:, 0]
    squares = np.vecdot(chords, chords)
    for point in points:
        arms = point - ends[:, 0]
        steps = np.vecdot(arms, chords) / squares
        is_on = (np.abs(steps - 0.5) < 0.5 + _NEAR) & (
            np.abs(cross(chords, arms)) < _BULGE * squares
        )
        found[is_on] = np.where(np.abs(steps - 0.5) < 0.5 - _NEAR, steps, np.abs(np.rint(steps)))[
            is_on
        ]
    return found


def crossings(grillage: Grillage, shape: Any) -> tuple[Ints, Floats, Floats, Floats]:
    """Each edge that crosses the shape's line, at which σ, and the line's normal to its right.

    Last comes the share that counts, negative if the edge runs to the left. At a vertex each side
    has half, and so has a beam inside the plate on which the line ends.
    """
    line, ends = shape._polyline(_CHORDS), grillage.edges.ends
    sizes = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    gaps = np.maximum(line.min(axis=0) - ends[:, 0], ends[:, 0] - line.max(axis=0)).max(axis=1)
    near = np.flatnonzero((grillage.beam >= 0) & (gaps < 2 * sizes))
    lengths = np.linalg.norm(along := np.diff(line, axis=0), axis=1)
    along = along / lengths[:, None]
    normals = -left_normal(along)
    heights = np.vecdot(ends[near, None] - line[:-1, None], normals[:, None])
    signs = np.sign(heights) * (np.abs(heights) > _ON * sizes[near, None, None])
    row, part = np.nonzero(signs[..., 0] != signs[..., 1])
    edge, sides, (first, last) = near[row], signs[row, part], heights[row, part].T

    steps = np.where(sides.all(axis=1), first / (first - last), sides[:, 1] == 0)
    bulges = grillage.edges.positions(np.array([0.5]), edge)[:, 0] - ends[edge].mean(axis=1)
    # A curved edge crosses elsewhere than its chord, and may graze the line: so by bisection.
    is_bent = sides.all(axis=1) & (np.linalg.norm(bulges, axis=1) > _ON * sizes[edge])

    def arms_at(steps: Floats) -> Floats:
        return grillage.edges.positions(steps[:, None], edge)[:, 0] - line[part]

    if is_bent.any():
        steps[is_bent] = 0.5
        for k in range(2, 40):
            steps += is_bent * np.sign(np.vecdot(arms_at(steps), normals[part]) * first) / 2**k
    slack = _ON * sizes[edge] + 0.02 * np.linalg.norm(bulges, axis=1) * (not shape._is_closed)
    ways = np.vecdot(arms_at(steps), along[part])
    shares = np.sign(last - first)
    for beyond, step in [(-ways, -1), (ways - lengths[part], 1)]:
        # A beam on the boundary counts whole, unless the line goes on across it.
        stops = (signs[row, (part + step) % len(along)] == 0).all(axis=1)
        is_last = ~np.isin(part + step, np.arange(len(along))) & (not shape._is_closed)
        at_end = np.where(grillage.on_boundary[edge] & (stops | is_last), 1, 0.5)
        reach = np.where(is_last, slack, _ON * sizes[edge])
        shares *= np.where(beyond > reach, 0, np.where(beyond < -reach, 1, at_end))

    # Where a beam stops at the boundary, there is no other side.
    end = (sides[:, 1] == 0).astype(int)
    joints, arm = grillage.joints[edge, end], np.where(sides.all(axis=1), 0, sides.sum(axis=1))
    pairs = np.c_[joints, part] @ [len(along), 1]
    has_both = np.isin(pairs, pairs[arm > 0]) & np.isin(pairs, pairs[arm < 0])
    shares[(arm != 0) & (has_both | ~grillage.at_boundary[edge, end])] /= 2
    return edge, steps, normals[part], shares
