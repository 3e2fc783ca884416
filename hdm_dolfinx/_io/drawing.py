"""The lines and points that a mesh is to follow, and how near they come to one another."""

from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._mesh.plane_shapes import Circle, Shape, distance_to_segment, nearest_on_segment

_PARALLEL = 0.15  # the sine of the angle below which two lines make a sliver
_MOST_SAMPLES = 2000


class Gaps(NamedTuple):
    """Narrow places between a new item and the drawing."""

    at: Floats
    widths: Floats
    items: Ints  # the index of the item beyond each
    is_strip: Any  # whether lines run side by side there, and do not merely come close


class Drawing:
    """Polylines, circles and points. Those nearer than `tolerance` are taken to meet."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.items: list[Floats | Circle] = []  # a point is a polyline of one
        self.names: list[str] = []
        # Every leg, point and circle is what lies at a radius from a segment.
        self._ends, self._radii, self._owners = np.empty((0, 2, 2)), np.empty(0), np.empty(0, int)

    def snapped(self, item: Shape | Floats) -> Floats | Circle:
        """A shape or a point, with its corners moved onto what they meet."""
        if isinstance(item, Circle):
            twins = [
                other
                for other in self.items
                if isinstance(other, Circle)
                and other._distance(item._polyline(8)).max() <= self.tolerance
            ]
            return twins[0] if twins else item
        points = item._polyline() if isinstance(item, Shape) else np.array([item])
        legs = self._ends[self._radii == 0]
        for x in points if len(legs) else ():
            for targets in legs.reshape(-1, 2), nearest_on_segment(x, legs[:, 0], legs[:, 1]):
                misses = np.linalg.norm(targets - x, axis=1)
                if misses.min() <= self.tolerance:
                    x[:] = targets[misses.argmin()]
                    break
        return points

    def add(self, item: Floats | Circle, name: str) -> None:
        """Draw one, unless it is there."""
        if not any(type(x) is type(item) and np.array_equal(x, item) for x in self.items):
            ends, radii = _strokes(item)
            self._ends, self._radii = np.vstack([self._ends, ends]), np.append(self._radii, radii)
            self._owners = np.append(self._owners, np.full(len(ends), len(self.items)))
            self.items.append(item)
            self.names.append(name)

    def gaps(self, item: Floats | Circle, widest: float) -> Gaps:
        """Those below a width. A circle that touches a line or a circle leaves one of width 0."""
        (ends, radii), found = _strokes(item), list[Gaps]()

        def note(at: Floats, widths: Floats, counts: Any, is_strip: bool = False) -> None:
            """From tables with a column for each stroke of the drawing."""
            row, column = np.nonzero(counts & (widths < widest))
            at = np.broadcast_to(at, (*widths.shape, 2))[row, column]
            kinds = np.full(len(row), is_strip)
            found.append(Gaps(at, widths[row, column], self._owners[column], kinds))

        if not isinstance(item, Circle):
            widths = self._distances(item)
            note(item[:, None], widths, widths > self.tolerance)
        for corners in self._ends.swapaxes(0, 1):
            widths = np.abs(distance_to_segment(corners, ends[:, :1], ends[:, 1:]) - radii[:, None])
            note(corners, widths, (widths > self.tolerance) & (self._radii == 0))
        for (start, end), radius in zip(ends, radii, strict=True):
            note(*self._tangencies(start, end, radius))
        samples = points_along(item, widest)
        widths, steps = self._distances(samples), np.diff(samples, axis=0)[:, None]
        is_level = np.abs(np.diff(widths, axis=0)) < _PARALLEL * np.linalg.norm(steps, axis=2)
        is_level &= (self._radii > 0) | (self._ends[:, 0] != self._ends[:, 1]).any(axis=1)
        # One level step may be that which crosses the other line.
        is_strip = is_level[1:] & is_level[:-1] & (widths[1:-1] > self.tolerance)
        note(samples[1:-1, None], widths[1:-1], is_strip, True)
        return Gaps(*map(np.concatenate, zip(*found, strict=True)))

    def seam(self, index: int) -> float:
        """The angle at which a circle is farthest from all else: Gmsh puts a vertex there."""
        circle: Any = self.items[index]
        distances = self._distances(circle._polyline(64))[:, self._owners != index]
        clearances = distances.min(axis=1, initial=circle.radius / 2)
        return float(2 * np.pi / 64 * np.round(clearances / circle.radius, 6).argmax())

    def _distances(self, points: Floats) -> Floats:
        """From each point to each stroke."""
        to_cores = distance_to_segment(points[:, None], self._ends[:, 0], self._ends[:, 1])
        return np.abs(to_cores - self._radii)

    def _tangencies(self, start: Floats, end: Floats, radius: float) -> tuple[Floats, Floats, Any]:
        """Where a new stroke and each old one come nearest to touching, if either is a circle."""
        starts, ends, radii = self._ends[:, 0], self._ends[:, 1], self._radii
        if radius:
            feet, centres = nearest_on_segment(start, starts, ends), start
            is_inner = (feet != starts).any(axis=1) & (feet != ends).any(axis=1)
        else:
            feet, centres = nearest_on_segment(starts, start, end), starts
            is_inner = (feet != start).any(axis=1) & (feet != end).any(axis=1) & (radii > 0)
        spans = np.linalg.norm(feet - centres, axis=1)
        outer, inner = np.abs(spans - radius - radii), np.abs(spans - np.abs(radius - radii))
        turn = np.where((inner < outer) & (radii > radius), -1, 1) / np.where(spans, spans, 1)
        at = centres + (feet - centres) * (turn * (radius or radii))[:, None]
        counts = (is_inner | (radius * radii > 0)) & (spans > self.tolerance)
        return at[None], np.minimum(outer, inner)[None], counts


def points_along(item: Floats | Circle, spacing: float) -> Floats:
    """Points of a polyline, with its corners, or of a circle, about that far apart or less."""
    if isinstance(item, Circle):
        return item._polyline(int(np.clip(item._length() / spacing + 1, 32, _MOST_SAMPLES)))
    chords = np.diff(item, axis=0)
    lengths = np.linalg.norm(chords, axis=1)
    counts = np.ceil(lengths / max(spacing, lengths.sum() / _MOST_SAMPLES)).astype(int)
    legs = zip(item, chords, counts, strict=False)
    return np.vstack([*(x + np.arange(n)[:, None] / max(n, 1) * d for x, d, n in legs), item[-1:]])


def _strokes(item: Floats | Circle) -> tuple[Floats, Floats]:
    if isinstance(item, Circle):
        return np.array([[item.centre] * 2]), np.array([item.radius])
    ends = np.stack([item[:-1], item[1:]] if len(item) > 1 else [item, item], axis=1)
    return ends, np.zeros(len(ends))
