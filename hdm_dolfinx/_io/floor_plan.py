"""What Gmsh is to mesh: an outline with its holes and parts, and the sizes of the cells there."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_near, format_point
from hdm_dolfinx._io.drawing import Drawing, Gaps, points_along
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.plane_shapes import Circle, Shape

_MERGED = 5e-5  # of the plate's extent, and within what `facets_along` allows
_ON_THE_EDGE = 4e-6  # the same for a point, which cannot be moved
_NEAR_MISS = 0.01  # of the cell size: a narrower gap is a slip of the pen
_SLIVER = 0.2  # of the cell size: a narrower gap is not worth the cells, if it can be done without
_ASPECT = 4  # of a cell in a gap
# Fractions of the cell size, each of which leaves the deflection within about 0.3 %
_AT_POINTS, _AT_ENDS, _AT_INNER_CORNERS, _AT_SIMPLE_CORNERS = 0.2, 0.1, 0.02, 0.002
_ROUND_A_CIRCLE = 24
_GENTLY, _QUICKLY = 0.4, 0.6  # the growth of the cells with distance


class FloorPlan:
    """An outline with its holes, to which parts are added, the most important first."""

    def __init__(self, outline: Shape, holes: Sequence[Shape], cell_size: float) -> None:
        self._outline, self._holes = outline, holes
        self._extent = math.dist(*outline._box())
        self._size = min(cell_size, self._extent / 2)
        self._drawing = Drawing(_MERGED * self._extent)
        self._seeds: dict[tuple[float, float], list[Floats]] = defaultdict(list)
        self.add(outline, "the outline")
        for number, hole in enumerate(holes, 1):
            self._check_hole(hole, number)
            self.add(hole, f"hole {number}")
        self._borders = len(self._drawing.items)
        self._reentrant = np.vstack([_corners(outline, -1), *(_corners(x, 1) for x in holes)])
        self._seed(self._reentrant, _AT_POINTS * self._size)

    def add(self, shape: Shape, name: str) -> None:
        """Build in a shape that the mesh must follow."""
        item, least = self._drawing.snapped(shape), _NEAR_MISS * min(self._size, self._extent / 10)
        gaps = self._drawing.gaps(item, self._size / _ASPECT)
        misses = np.flatnonzero(~gaps.is_strip & (gaps.widths < least))
        if len(misses := misses[self._is_on_plate(gaps.at[misses], least)]):
            k = misses[gaps.widths[misses].argmin()]
            other, width = self._drawing.names[gaps.items[k]], gaps.widths[k]
            is_tangent = width <= self._drawing.tolerance
            fault = f"just touches {other}" if is_tangent else f"misses {other} by {width:.2g}"
            raise InputError(
                f"{name[0].upper()}{name[1:]} {fault} at {format_near(gaps.at[k], self._extent)}, "
                "which would leave slivers in the mesh. "
                f"Let them {'cross' if is_tangent else 'meet'}, or keep them {least:.2g} apart."
            )
        self._draw(item, name, _ROUND_A_CIRCLE)

    def add_if_clear(self, shape: Shape | Floats, size: float = math.inf) -> None:
        """Build in a shape or a point that can be done without, unless it would leave slivers."""
        if isinstance(shape, Shape) and shape._length() < 1e-3 * self._extent:
            return
        item, least = self._drawing.snapped(shape), _SLIVER * min(self._size, size)
        narrow = [self._drawing.gaps(item, least).at, self._drawing.own_gaps(item, least / 4).at]
        if not self._is_on_plate(np.vstack(narrow), least).any():
            self._draw(item, "", _ROUND_A_CIRCLE // 2)

    def add_point(self, point: Floats, name: str, footprint: Shape | None, overhang: float) -> None:
        """A vertex, and smaller cells round it or all over its footprint.

        The point may lie outside the plate by the `overhang`.
        """
        if not self._is_on_plate(point, max(_ON_THE_EDGE * self._extent, overhang)):
            holes = [k for k, hole in enumerate(self._holes, 1) if hole._contains(point)]
            place = f"in hole {holes[0]}" if holes else "outside the outline"
            borders = self._outline, *self._holes
            if (gap := min(float(x._distance(point)) for x in borders)) < _NEAR_MISS * self._size:
                place += f", by {gap:.2g}: move it that far in"
            raise InputError(f"The {name} at {format_point(point)} lies {place}.")
        if footprint is None:
            self._seed(point, _AT_POINTS * self._size)
            self.add_if_clear(point, _AT_POINTS * self._size)
            return
        low, high = footprint._box()
        size = (high - low).min() / 2
        steps = [
            np.linspace(a, b, round((b - a) / size) + 1) for a, b in zip(low, high, strict=True)
        ]
        self._seed(np.stack(np.meshgrid(*steps), axis=-1), size, _QUICKLY)
        self.add_if_clear(point, size)
        self.add_if_clear(footprint, size)

    def grade_line(self, shape: Shape) -> None:
        """Smaller cells where a support ends or turns, unless that is at a corner of the plate."""
        points = np.vstack([_corners(shape, 1), _corners(shape, -1)])
        if not shape._is_closed:
            points = np.vstack([points, shape._polyline()[[0, -1]]])
        misses = np.linalg.norm(points[:, None] - _corners(self._outline, 1), axis=2)
        self._seed(points[(misses > self._drawing.tolerance).all(axis=1)], _AT_ENDS * self._size)

    def grade_simple_support(self, shape: Shape) -> None:
        """Far smaller ones at its re-entrant corners, whose error spreads over the plate."""
        is_on = shape._distance(self._reentrant) <= self._drawing.tolerance
        self._seed(self._reentrant[is_on], _AT_SIMPLE_CORNERS * self._size, _QUICKLY)
        own = np.vstack([_corners(shape, 1), _corners(shape, -1)])
        is_inner = self._is_on_plate(own, -self._drawing.tolerance)
        self._seed(own[is_inner], _AT_INNER_CORNERS * self._size, _QUICKLY)

    def job(self) -> tuple[dict[str, Any], Floats, float]:
        """That of `gmsh_script`, in lengths near 1; and the origin and the unit of those."""
        drawing, unit = self._drawing, 2.0 ** round(math.log2(self._extent))
        origin = unit * np.trunc(np.mean(self._outline._box(), axis=0) / unit)

        def placed(points: Any) -> list[Any]:
            return ((np.array(points) - origin) / unit).tolist()

        items: list[dict[str, Any]] = [
            {"centre": placed(x.centre), "radius": x.radius / unit, "seam": drawing.seam(k)}
            if isinstance(x, Circle)
            else {"points": placed(x)}
            for k, x in enumerate(drawing.items)
        ]
        parts = items[self._borders :]
        job = {
            "outline": items[0],
            "holes": items[1 : self._borders],
            "lines": [x for x in parts if len(x.get("points", ())) != 1],
            "points": [x["points"][0] for x in parts if len(x.get("points", ())) == 1],
            "seeds": [
                (size / unit, rate, placed(np.unique(np.vstack(points), axis=0)))
                for (size, rate), points in self._seeds.items()
            ],
            "cell_size": self._size / unit,
            "tolerance": drawing.tolerance / unit,
        }
        return job, origin, unit

    def _draw(self, item: Floats | Circle, name: str, round_a_circle: int) -> None:
        if isinstance(item, Circle):
            size = item._length() / round_a_circle
            self._seed(points_along(item, size / 2), size)
        for find in self._drawing.gaps, self._drawing.own_gaps:
            self._grade_gaps(find(item, self._size / _ASPECT))
        self._drawing.add(item, name)

    def _grade_gaps(self, gaps: Gaps) -> None:
        sizes = _ASPECT * np.maximum(gaps.widths, _NEAR_MISS * self._size * gaps.is_strip)
        steps = np.floor(np.log2(np.maximum(sizes, 100 * self._drawing.tolerance) / self._size))
        for step in np.unique(steps):
            self._seed(gaps.at[steps == step], self._size * 2**step, _QUICKLY)

    def _seed(self, points: Floats, size: float, rate: float = _GENTLY) -> None:
        points = points.reshape(-1, 2)
        if size < self._size and len(points := points[self._is_on_plate(points, self._size)]):
            self._seeds[float(size), rate].append(points)

    def _is_on_plate(self, points: Floats, tolerance: float) -> Any:
        if points.size == 0:
            return np.zeros(0, dtype=bool)
        is_on = self._outline._contains(points, tolerance)
        for hole in self._holes:
            is_on = is_on & ~hole._contains(points, -tolerance)
        return is_on

    def _check_hole(self, hole: Shape, number: int) -> None:
        outline, tolerance = self._outline, self._drawing.tolerance
        own, outer = (
            points_along(x if isinstance(x, Circle) else x._polyline(), x._length() / 1000)
            for x in (hole, outline)
        )
        is_inside = outline._contains(own, -tolerance)
        met = np.vstack([outer[hole._contains(outer, tolerance)], own[~is_inside]])
        if not is_inside.any():
            fault = (
                "covers the whole" if hole._contains(outer, tolerance).all() else "lies outside the"
            )
            raise InputError(f"Hole {number}, {hole}, {fault} outline.")
        if len(met):
            place = met[(outline._distance(met) + hole._distance(met)).argmin()]
            raise InputError(
                f"Hole {number}, {hole}, crosses or touches the outline near "
                f"{format_near(place, 10 * self._extent)}. A hole lies wholly inside: draw a notch "
                "as part of the outline."
            )


def _corners(shape: Shape, side: int) -> Floats:
    """The points at which it turns sharply to the left, for 1, or to the right, for −1."""
    points = shape._polyline()
    points = np.vstack([points[-2:-1], points]) if shape._is_closed else points
    chords = np.diff(points, axis=0)
    turns = np.arctan2(cross(chords[:-1], chords[1:]), np.vecdot(chords[:-1], chords[1:]))
    return points[1:-1][side * turns > CORNER_ANGLE]
