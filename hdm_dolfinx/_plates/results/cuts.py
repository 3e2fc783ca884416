"""Totals over a line through the plate."""

from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Cut:
    """A `line`, or the border of a `rectangle`, a `polygon` or a `circle` with a `radius`."""

    name: str
    _: KW_ONLY
    line: ArrayLike | None = None
    rectangle: ArrayLike | None = None
    polygon: ArrayLike | None = None
    circle: ArrayLike | None = None
    radius: float | None = None
