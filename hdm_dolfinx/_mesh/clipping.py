"""Triangles of reference cells, cut along the border of a shape. None is collective.

In a triangle the border is replaced by its chords, which cut it into smaller triangles. What lies
between a chord and the border itself is a thin lens, to be added or taken off.
"""

from typing import NamedTuple

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.rows import ranges
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.sub_cells import composite_rule
from hdm_dolfinx._mesh.tracks import Track, between, stretches_in, track_of

# How much the degree of a rule is raised along a curve, to reach about ten digits.
CURVE_DEGREE = 8


class Lenses(NamedTuple):
    """The regions between stretches of a border and their chords."""

    cell: Ints
    track: Track
    ends: Floats  # (lenses, 2): arc lengths

    def rule(self, cells: Cells, degree: int) -> tuple[Floats, Floats]:
        """Reference points (lenses, points, 2), and weights, negative outside the shape."""
        u, along = composite_rule(basix.CellType.interval, None, degree + CURVE_DEGREE)
        v, across = composite_rule(basix.CellType.interval, None, degree + 1)
        cell, s = self.cell, between(self.ends, u[:, 0])
        tips, arcs = (cells.pull_back(cell, self.track.at(x)) for x in (self.ends, s))
        tangents = self.track.tangents(s) * np.diff(self.ends)[..., None]
        speeds = cells.covariant(cell, arcs, tangents[:, :, None], transposed=True)
        feet, chords = between(tips, u[:, 0])[:, :, None], np.diff(tips, axis=1)[:, None]
        rises = arcs[:, :, None] - feet
        areas = cross(rises, chords + v * (speeds - chords)) * np.outer(along, across)
        points = (feet + v * rises).reshape(len(cell), len(u) * len(v), 2)
        turns = np.sign(cells.determinants[cell, None])
        return points, areas.reshape(points.shape[:2]) * turns * cells.measures(cell, points)


class Clipped(NamedTuple):
    """Smaller triangles that make up the given ones. The shape is those inside, and the lenses."""

    source: Ints  # the index of the triangle that each comes from
    corners: Floats
    is_inside: Mask
    lenses: Lenses


def clip_triangles(
    cells: Cells, cell: Ints, corners: Floats, shape: Shape, arcs: int = 16
) -> Clipped:
    """Cut triangles with reference `corners` (triangles, 3, 2) along a closed shape's border.

    No lens of a circle spans more than one of that many equal `arcs`.
    """
    track, noise = track_of(shape, arcs), cells.round_off + 1e-13 * cells.sizes[cell]
    source = np.flatnonzero(areas_of(corners) > 1e-15)
    found = stretches_in(cells, cell[source], corners[source], track, noise[source])
    # A stretch along a side, or across the very tip of a corner, cuts nothing off.
    depths = np.minimum(-4 * found.excess, np.diff(found.ends)[:, 0] / 20)
    order = np.flatnonzero(depths > noise[source[found.triangle]])
    order = order[np.argsort(found.triangle[order], kind="stable")]
    triangle, legs, ends = source[found.triangle[order]], found.leg[order], found.ends[order]
    chords = cells.pull_back(cell[triangle], track.at(ends))
    counts = np.bincount(triangle, minlength=len(cell))
    first, corners = np.cumsum(counts) - counts, corners[source]
    for k in range(counts.max(initial=0)):
        rows = np.flatnonzero(counts[source] > k)
        split, parts = _split(corners[rows], chords[first[source[rows]] + k])
        is_solid = areas_of(parts) > 1e-18
        added = np.repeat(source[rows[split]], 3)[is_solid]
        source = np.append(np.delete(source, rows[split]), added)
        corners = np.concatenate([np.delete(corners, rows[split], axis=0), parts[is_solid]])

    centres = corners.mean(axis=1, keepdims=True)
    x = cells.push_forward(cell[source], centres)
    is_inside = shape._encloses(x[:, 0])
    is_bent = (cells.bulges[cell] > 0) | (track.degree > 1)
    # A part whose centre is in a lens is on one side of the chord, and the other of the border.
    met = (counts * is_bent)[source]
    part, stretch = np.repeat(np.arange(len(met)), met), ranges(first[source], first[source] + met)
    arms = np.hstack([centres[part], chords[stretch, 1:]]) - chords[stretch, :1]
    arm, chord = (arms @ cells.jacobians[cell[source[part]]].mT).swapaxes(0, 1)
    along, left = np.array([np.vecdot(chord, arm), cross(chord, arm)]) / np.vecdot(chord, chord)
    in_lens = (along > 0) & (along < 1) & (np.abs(left) < 0.5)
    in_lens &= (left > 0) != (track.level(legs[stretch], x[part])[:, 0] > 0)
    is_inside ^= np.bincount(part[in_lens], minlength=len(source)) % 2 == 1
    lenses = Lenses(cell[triangle[is_bent[triangle]]], track, ends[is_bent[triangle]])
    return Clipped(source, corners, is_inside, lenses)


def areas_of(corners: Floats) -> Floats:
    """Those of triangles (triangles, 3, 2), as fractions of the reference triangle's."""
    return np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _split(corners: Floats, chords: Floats) -> tuple[Ints, Floats]:
    """The triangles that their chords pass through, and three parts of each, cut along its line."""
    start, step = chords[:, :1], chords[:, 1:] - chords[:, :1]
    heights = cross(step, corners - start) / np.linalg.norm(step, axis=2)
    rows = np.flatnonzero((heights.max(axis=1) > 1e-13) & (heights.min(axis=1) < -1e-13))
    is_left = heights[rows] > 0
    alone = (is_left == (is_left.sum(axis=1, keepdims=True) == 1)).argmax(axis=1)
    order = rows[:, None], (alone[:, None] + np.arange(3)) % 3
    turned, heights = corners[order], heights[order][..., None]
    shares = heights[:, :1] / (heights[:, :1] - heights[:, 1:])
    met = turned[:, :1] + shares * (turned[:, 1:] - turned[:, :1])
    along = np.vecdot(met - start[rows], step[rows]) / np.vecdot(step[rows], step[rows])
    is_met = (along.max(axis=1) > 0) & (along.min(axis=1) < 1)
    parts = np.hstack([turned, met])[is_met][:, [[0, 3, 4], [3, 1, 2], [3, 2, 4]]]
    return rows[is_met], parts.reshape(-1, 3, 2)
