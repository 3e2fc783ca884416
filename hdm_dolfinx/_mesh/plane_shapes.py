"""Lines and regions of the plane, which may stand wherever a group's name can."""

from dataclasses import dataclass

from numpy.typing import ArrayLike


class Shape:
    """Any of them."""


@dataclass(frozen=True)
class Line(Shape):
    """Straight segments through two points or more."""

    points: ArrayLike


@dataclass(frozen=True)
class Polygon(Shape):
    """The region inside straight sides through some points, or those sides."""

    points: ArrayLike


@dataclass(frozen=True)
class Rectangle(Shape):
    """The same with sides along the axes, from two opposite corners."""

    corners: ArrayLike


@dataclass(frozen=True)
class Circle(Shape):
    """A disc, or its rim."""

    centre: ArrayLike
    radius: float
