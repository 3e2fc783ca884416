"""Lines and regions of the plane, which may stand wherever a group's name can. None collective."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, format_near, require_number
from hdm_dolfinx._mesh.edges import cross

_SAME = 1e-12  # of a shape's largest coordinate: points that are nearer are one


class Shape:
    """Any of them. A closed one is a region for what acts on cells, and else its border."""

    _is_closed: ClassVar[bool] = True

    def _table(self) -> dict[str, Any]:
        """As a case file gives it."""
        raise NotImplementedError

    def _polyline(self, segments_per_circle: int = 96) -> Floats:
        """Points (points, 2) along it. A border runs anticlockwise, and ends where it starts."""
        raise NotImplementedError

    def _distance(self, points: Floats) -> Floats:
        """How far points (..., 2) are from its line or border."""
        points = np.asarray(points, dtype=float)
        least = np.full(points.shape[:-1], np.inf)
        for start, end in pairwise(self._polyline()):
            least = np.minimum(least, distance_to_segment(points, start, end))
        return least

    def _contains(self, points: Floats, tolerance: Floats | float = 0.0) -> Mask:
        """Whether points (..., 2) are inside it, or within `tolerance` of its line or border.

        With a negative tolerance they must be inside by at least that much.
        """
        points = np.asarray(points, dtype=float)
        return np.where(self._encloses(points), -1, 1) * self._distance(points) <= tolerance

    def _encloses(self, points: Floats) -> Mask:
        """The same, but either answer may come for a point on the border."""
        return encloses(self._polyline(), points) & self._is_closed

    def _box(self) -> tuple[Floats, Floats]:
        """Its least and its greatest coordinates."""
        points = self._polyline(4)
        return points.min(axis=0), points.max(axis=0)

    def _length(self) -> float:
        """That of its line or border."""
        return float(np.linalg.norm(np.diff(self._polyline(), axis=0), axis=1).sum())

    def _area(self) -> float:
        """That of its region."""
        return _signed_area(self._polyline()) if self._is_closed else 0.0

    def __str__(self) -> str:
        (kind, points), *_ = self._table().items()
        listed = [f"({x:.12g}, {y:.12g})" for x, y in points]
        listed = listed if len(listed) <= 4 else [*listed[:3], "...", listed[-1]]
        return f"the {kind} {' to '.join(listed)}"


@dataclass(frozen=True)
class Line(Shape):
    """Straight segments through two points or more."""

    _is_closed = False

    points: ArrayLike

    def __post_init__(self) -> None:
        points = _without_repeats(_as_points("A line", self.points))
        if len(points) < 2:
            raise InputError(f"A line needs two different points or more, not {self.points!r}.")
        _keep(self, "points", points)

    def _table(self) -> dict[str, Any]:
        return {"line": np.array(self.points).tolist()}

    def _polyline(self, segments_per_circle: int = 96) -> Floats:
        return np.array(self.points)


@dataclass(frozen=True)
class Polygon(Shape):
    """The region inside straight sides through some points, or those sides."""

    points: ArrayLike

    def __post_init__(self) -> None:
        points = _as_points("A polygon", self.points)
        ring = _without_repeats(np.vstack([points, points[:1]]))
        if len(ring) < 4:
            raise InputError(
                f"A polygon needs three different points or more, not {self.points!r}."
            )
        ring[-1] = ring[0]
        _refuse_crossing(ring)
        _keep(self, "points", ring[:-1])

    def _table(self) -> dict[str, Any]:
        return {"polygon": np.array(self.points).tolist()}

    def _polyline(self, segments_per_circle: int = 96) -> Floats:
        points = np.array(self.points)
        ring = np.vstack([points, points[:1]])
        return ring if _signed_area(ring) > 0 else ring[::-1]


@dataclass(frozen=True)
class Rectangle(Shape):
    """The same with sides along the axes, from two opposite corners."""

    corners: ArrayLike

    def __post_init__(self) -> None:
        corners = _as_points("A rectangle", self.corners)
        if len(corners) != 2 or np.ptp(corners, axis=0).min() <= _SAME * np.abs(corners).max():
            raise InputError(
                "A rectangle needs two opposite corners, which differ in both x and y, "
                f"not {self.corners!r}."
            )
        _keep(self, "corners", corners)

    def _table(self) -> dict[str, Any]:
        return {"rectangle": np.array(self.corners).tolist()}

    def _polyline(self, segments_per_circle: int = 96) -> Floats:
        (left, bottom), (right, top) = np.sort(np.array(self.corners), axis=0)
        return np.array([[left, right, right, left, left], [bottom, bottom, top, top, bottom]]).T


@dataclass(frozen=True)
class Circle(Shape):
    """A disc, or its rim."""

    centre: ArrayLike
    radius: float

    def __post_init__(self) -> None:
        try:
            (centre,) = _as_points("A circle", [self.centre])  # type: ignore[arg-type]
        except InputError:
            raise InputError(
                f"A circle's centre must be two finite numbers [x, y], not {self.centre!r}."
            ) from None
        radius = require_number("A circle's radius", self.radius, above=0)
        vars(self).update(centre=tuple(centre.tolist()), radius=radius)

    def _table(self) -> dict[str, Any]:
        return {"circle": np.array(self.centre).tolist(), "radius": self.radius}

    def _polyline(self, segments_per_circle: int = 96) -> Floats:
        angles = 2 * np.pi * (np.arange(segments_per_circle + 1) / segments_per_circle % 1)
        return np.array(self.centre) + self.radius * np.array([np.cos(angles), np.sin(angles)]).T

    def _distance(self, points: Floats) -> Floats:
        return np.abs(np.linalg.norm(points - np.array(self.centre), axis=-1) - self.radius)

    def _encloses(self, points: Floats) -> Mask:
        return np.linalg.norm(points - np.array(self.centre), axis=-1) < self.radius

    def _length(self) -> float:
        return 2 * np.pi * self.radius

    def _area(self) -> float:
        return np.pi * self.radius**2

    def __str__(self) -> str:
        x, y = np.array(self.centre)
        return f"the circle of radius {self.radius:.12g} round ({x:.12g}, {y:.12g})"


# By the key that gives one in a case file or a `Cut`
SHAPES: dict[str, Callable[..., Shape]] = {
    "line": Line,
    "rectangle": Rectangle,
    "polygon": Polygon,
    "circle": Circle,
}


def encloses(ring: Floats, points: Floats) -> Mask:
    """Whether points (..., 2) are inside a closed polyline."""
    inside = np.zeros(points.shape[:-1], dtype=bool)
    for start, end in pairwise(ring):
        is_level = (start[1] > points[..., 1]) != (end[1] > points[..., 1])
        inside ^= is_level & (cross(end - start, points - start) * (end[1] - start[1]) > 0)
    return inside


def nearest_on_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """The points of segments that are nearest to points (..., 2), with which the ends broadcast."""
    chord = end - start
    steps = np.vecdot(points - start, chord) / np.maximum(np.vecdot(chord, chord), 1e-200)
    return np.where(steps[..., None] < 1, start + np.maximum(steps, 0)[..., None] * chord, end)


def distance_to_segment(points: Floats, start: Floats, end: Floats) -> Floats:
    """How far those are."""
    x, y = (points[..., k] - start[..., k] for k in (0, 1))  # apart, they broadcast far quicker
    a, b = (end[..., k] - start[..., k] for k in (0, 1))
    steps = np.clip((x * a + y * b) / np.maximum(a * a + b * b, 1e-200), 0, 1)
    return np.sqrt((x - steps * a) ** 2 + (y - steps * b) ** 2)


def _as_points(owner: str, given: ArrayLike) -> Floats:
    try:
        points = np.array(given)
    except ValueError:
        points = np.empty(0)
    if points.dtype.kind not in "iuf" or points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise InputError(f"{owner} needs a list of finite points [x, y], not {given!r:.200}.")
    return points.astype(float)


def _keep(shape: Shape, name: str, points: Floats) -> None:
    """Store points as tuples, which can be hashed and compared."""
    vars(shape)[name] = tuple(map(tuple, points.tolist()))


def _without_repeats(points: Floats) -> Floats:
    steps = np.abs(np.diff(points, axis=0, prepend=np.inf)).max(axis=1)
    return points[steps > _SAME * np.abs(points).max(initial=0)]


def _signed_area(ring: Floats) -> float:
    return float(cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum() / 2)


def _refuse_crossing(ring: Floats) -> None:
    starts, ends, chords = ring[:-1], ring[1:], np.diff(ring, axis=0)
    for side, (start, end, chord) in enumerate(zip(starts, ends, chords, strict=True)):
        touches = distance_to_segment(starts, start, end) <= _SAME * np.abs(ring).max()
        touches[[side, (side + 1) % len(starts)]] = False
        before, after = cross(chord, starts - start), cross(chord, ends - start)
        near, far = cross(chords, start - starts), cross(chords, end - starts)
        # Sides in line with each other have signs that are noise; `touches` judges those.
        noise = _SAME * np.abs(ring).max() * np.linalg.norm(chord)
        crosses = (before * after < 0) & (near * far < 0) & (np.abs(before - after) > noise)
        shares = before[crosses] / (before - after)[crosses]
        places = np.vstack([starts[crosses] + shares[:, None] * chords[crosses], starts[touches]])
        if len(places):
            raise InputError(
                f"A polygon {'crosses' if crosses.any() else 'touches'} itself at "
                f"{format_near(places[0], float(np.ptp(ring, axis=0).max()))}. List its corners in "
                "order round its border."
            )
