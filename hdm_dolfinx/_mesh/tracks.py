"""A shape's line or border by its arc length, and its stretches in cells. None is collective."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._mesh.plane_shapes import Circle, Shape, distance_to_segment

_SAMPLES = np.array([0.04, 0.41, 0.96])  # none where a mid-side node touches its circle


class Segments:
    """Straight legs. Each has a row of `knots`: the arc lengths at its ends."""

    degree = 1  # of `level`

    def __init__(self, points: Floats) -> None:
        self.points, chords = points, np.diff(points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        self._directions, self._stations = chords / lengths[:, None], np.cumsum([0, *lengths])
        self.knots = np.column_stack([self._stations[:-1], self._stations[1:]])

    def at(self, s: Floats) -> Floats:
        """The points (..., 2) at some arc lengths."""
        return np.stack([np.interp(s, self._stations, x) for x in self.points.T], axis=-1)

    def tangents(self, s: Floats) -> Floats:
        """The unit tangents there."""
        return self._directions[np.searchsorted(self._stations[1:-1], s)]

    def near(self, x: Floats, radii: Floats) -> tuple[Ints, Ints]:
        """Each pair of a disc and a leg that meets it."""
        ends = zip(self.points[:-1], self.points[1:], strict=True)
        discs = [np.flatnonzero(distance_to_segment(x, *leg) <= radii) for leg in ends]
        return np.concatenate(discs), np.repeat(np.arange(len(discs)), list(map(len, discs)))

    def level(self, legs: Ints, x: Floats) -> Floats:
        """A polynomial of points (legs, points, 2) that is the signed distance near the leg."""
        return cross(self._directions[legs, None], x - self.points[legs, None])

    def station(self, legs: Ints, x: Floats) -> Floats:
        """The arc length at their nearest points on it."""
        along = np.vecdot(self._directions[legs, None], x - self.points[legs, None])
        return np.minimum(self.knots[legs, :1] + np.maximum(along, 0), self.knots[legs, 1:])


class Rim:
    """The same for a circle, which is one leg with knots all round."""

    degree = 2

    def __init__(self, circle: Circle, arcs: int) -> None:
        self._centre, self._radius = np.array(circle.centre), circle.radius
        self.knots = np.linspace(0, circle._length(), arcs + 1)[None]

    def _outward(self, s: Floats) -> Floats:
        angles = s % self.knots[0, -1] / self._radius
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    def at(self, s: Floats) -> Floats:
        return self._centre + self._radius * self._outward(s)

    def tangents(self, s: Floats) -> Floats:
        return left_normal(self._outward(s))

    def near(self, x: Floats, radii: Floats) -> tuple[Ints, Ints]:
        gaps = np.abs(np.linalg.norm(x - self._centre, axis=1) - self._radius)
        return (discs := np.flatnonzero(gaps <= radii)), np.zeros_like(discs)

    def level(self, legs: Ints, x: Floats) -> Floats:
        return (self._radius - np.vecdot(x - self._centre, x - self._centre) / self._radius) / 2

    def station(self, legs: Ints, x: Floats) -> Floats:
        return self._radius * (np.angle((x - self._centre) @ [1, 1j]) % (2 * np.pi))


type Track = Segments | Rim


def track_of(shape: Shape, arcs: int = 16) -> Track:
    """That of a shape, anticlockwise if it is closed."""
    return Rim(shape, arcs) if isinstance(shape, Circle) else Segments(shape._polyline())


class Stretches(NamedTuple):
    """Smooth parts of a track, each within one triangle."""

    triangle: Ints
    leg: Ints
    ends: Floats  # (stretches, 2): arc lengths
    excess: Floats  # about how far it lies outside the triangle; negative inside


def stretches_in(
    cells: Cells, cell: Ints, corners: Floats, track: Track, slack: Floats
) -> Stretches:
    """Those in triangles with reference `corners` (triangles, 3, 2), or within `slack` of them."""
    x = cells.push_forward(cell, corners)
    centres = x.mean(axis=1)
    radii = np.linalg.norm(x - centres[:, None], axis=2).max(axis=1) + 2 * cells.bulges[cell]
    triangle, leg = track.near(centres, radii + slack)
    if len(triangle) == 0:
        return Stretches(triangle, leg, np.empty((0, 2)), np.empty(0))
    sides = corners[triangle][:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2, 2)
    owners = np.repeat(cell[triangle], 3)
    steps = crossings(cells, owners, sides, track, np.repeat(leg, 3))
    met = cells.push_forward(owners, between(sides, np.nan_to_num(steps))).reshape(len(leg), -1, 2)
    # A track that runs along a side crosses nothing at its ends.
    grazes = np.abs(track.level(leg, x[triangle])) <= slack[triangle, None]
    found = np.hstack([np.isfinite(steps).reshape(len(leg), -1), grazes])
    stations = np.where(found, track.station(leg, np.hstack([met, x[triangle]])), np.nan)
    stations = np.sort(np.hstack([stations, track.knots[leg]]), axis=1)
    pair, first = np.nonzero(np.diff(stations, axis=1) > 0)
    triangle, ends = triangle[pair], stations[pair[:, None], np.column_stack([first, first + 1])]

    samples = track.at(between(ends, _SAMPLES))
    is_near = np.linalg.norm(samples[:, 1] - centres[triangle], axis=1) <= (radii + slack)[triangle]
    triangle, ends = triangle[is_near], ends[is_near]
    points, own = cells.pull_back(cell[triangle], samples[is_near]), corners[triangle]
    chords = np.roll(own, -1, axis=1) - own
    inward = left_normal(chords) * np.sign(cross(chords[:, 0], chords[:, 1]))[:, None, None]
    inward /= np.linalg.norm(inward @ cells.inverses[cell[triangle]], axis=2, keepdims=True)
    excess = np.vecdot(own[:, None] - points[:, :, None], inward[:, None]).max(axis=(1, 2))
    kept = excess <= slack[triangle]
    return Stretches(triangle[kept], leg[pair[is_near][kept]], ends[kept], excess[kept])


def between(ends: Floats, steps: Floats) -> Floats:
    """Values (rows, steps, ...) at fractions (steps,) or (rows, steps) between pairs of ends."""
    steps = steps if ends.ndim == 2 else steps[..., None]
    return ends[:, :1] + steps * (ends[:, 1:] - ends[:, :1])


def crossings(cells: Cells, cell: Ints, ends: Floats, track: Track, legs: Ints) -> Floats:
    """The fractions (segments, ·) of reference segments at which legs meet them, padded by NaN."""
    degree = track.degree * (cells.degree if cells.bulges[cell].any() else 1)
    nodes = np.cos(np.linspace(0, np.pi, degree + 1))
    levels = track.level(legs, cells.push_forward(cell, between(ends, (nodes + 1) / 2)))
    return (_real_roots(levels @ np.linalg.inv(polynomial.polyvander(nodes, degree)).T) + 1) / 2


def _real_roots(coefficients: Floats) -> Floats:
    """Those in [−1, 1] of each row's polynomial. One too many does no harm."""
    sizes, roots = np.abs(coefficients), np.full(coefficients[:, 1:].shape, np.nan)
    matters = sizes > 1e-11 * sizes.max(axis=1, keepdims=True)
    degrees = (matters * np.arange(sizes.shape[1])).max(axis=1)
    degrees[sizes[:, 0] > 1.001 * sizes[:, 1:].sum(axis=1)] = 0
    for n in np.unique(degrees[degrees > 0]):
        rows = np.flatnonzero(degrees == n)
        companions = np.tile(np.eye(n, k=-1), (len(rows), 1, 1))
        companions[:, 0] = -coefficients[rows, n - 1 :: -1] / coefficients[rows, n, None]
        found = np.linalg.eigvals(companions) if n > 1 else companions[:, 0]
        is_real = (np.abs(found.imag) < 1e-6) & (np.abs(found.real) < 1 + 1e-6)
        roots[rows, :n] = np.where(is_real, found.real, np.nan)
    return roots
