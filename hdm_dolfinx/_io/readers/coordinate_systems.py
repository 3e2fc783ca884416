"""The local coordinate systems of decks."""

from dataclasses import dataclass, field

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError


@dataclass(frozen=True)
class Frame:
    """An origin, axes in rows, and a kind of coordinates, with angles in degrees.

    The kinds are "R" for x, y, z; "C" for r, θ, z; and "S" for r, θ from the z axis, and φ.
    """

    origin: Floats = field(default_factory=lambda: np.zeros(3))
    axes: Floats = field(default_factory=lambda: np.eye(3))
    kind: str = "R"

    def placed(self, coordinates: Floats) -> Floats:
        """The points (points, 3) that have these coordinates."""
        first, second, third = coordinates.T
        if self.kind == "C":
            cosine, sine = cosine_and_sine(second)
            coordinates = np.column_stack([first * cosine, first * sine, third])
        elif self.kind == "S":
            (height, radius), (cosine, sine) = cosine_and_sine(second), cosine_and_sine(third)
            coordinates = first[:, None] * np.column_stack([radius * cosine, radius * sine, height])
        return self.origin + coordinates @ self.axes

    def directions(self, points: Floats) -> Floats:
        """Those in which each coordinate grows at some points: (points, coordinate, 3)."""
        if self.kind == "R":
            return np.broadcast_to(self.axes, (len(points), 3, 3))
        x, y, z = self.axes @ (points - self.origin).T
        around, down = np.arctan2(y, x)[:, None], np.arctan2(np.hypot(x, y), z)[:, None]
        outward = np.cos(around) * self.axes[0] + np.sin(around) * self.axes[1]
        up = np.broadcast_to(self.axes[2], outward.shape)
        if self.kind == "C":
            return np.stack([outward, np.cross(up, outward), up], axis=1)
        radial = np.sin(down) * outward + np.cos(down) * up
        polar = np.cos(down) * outward - np.sin(down) * up
        return np.stack([radial, polar, np.cross(up, outward)], axis=1)


def orthonormal(along: Floats, towards: Floats, what: str) -> Floats:
    """Right-handed axes: the first along one vector, and the second in its plane with another."""
    normal = np.cross(along, towards)
    if not np.linalg.norm(normal) > 1e-12 * np.linalg.norm(along) * np.linalg.norm(towards):
        raise InputError(f"the points that define {what} lie on one line")
    axes = np.array([along, np.cross(normal, along), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def turned(points: Floats, start: Floats, end: Floats, degrees: float) -> Floats:
    """Points turned about the line from `start` to `end`, by the right-hand rule."""
    if not (length := np.linalg.norm(end - start)):
        raise InputError("it has a rotation about an axis of no length")
    axis, steps = (end - start) / length, points - start
    cosine, sine = cosine_and_sine(np.array(degrees))
    along = (steps @ axis)[:, None] * axis
    return start + along + cosine * (steps - along) + sine * np.cross(axis, steps)


def cosine_and_sine(degrees: Floats) -> tuple[Floats, Floats]:
    """Exact at right angles, so that an edge along an axis stays on it."""
    angles = np.radians(degrees)
    cosine, sine = np.cos(angles), np.sin(angles)
    is_right = degrees % 90 == 0
    return np.where(is_right, cosine.round(), cosine), np.where(is_right, sine.round(), sine)
