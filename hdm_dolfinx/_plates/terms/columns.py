"""Columns, which bear on their whole section."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._fem.supports import PointSupport
from hdm_dolfinx._mesh.plane_shapes import Circle, Rectangle, Shape
from hdm_dolfinx._mesh.search import as_points


@dataclass(frozen=True, kw_only=True)
class Column(PointSupport):
    """Holds the mean deflection over a section round each point, and lets the plate turn.

    Its reaction is a uniform pressure on the part of the section that lies within the plate.

    Args:
        size: The sides of a rectangular section, along x and y.
        diameter: That of a round one.
        E: Young's modulus. With the `height`, it makes the column a spring E A / height.
        deflection: The settlement of its foot.
        tension: If false, the plate rests on it and may lift off.
    """

    size: Sequence[float] | None = None
    diameter: float | None = None
    E: float | None = None
    height: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.size is None) == (self.diameter is None):
            raise InputError("A Column needs either `size` or `diameter`.")
        if (self.E is None) != (self.height is None):
            raise InputError("An elastic Column needs both `E` and `height`; a rigid one, neither.")
        if self.size is not None and np.shape(np.array(self.size, dtype=object)) != (2,):
            raise InputError(f"A column's size is its two sides, as [0.4, 0.3], not {self.size!r}.")
        for side in () if self.size is None else self.size:
            require_number("A column's size", side, above=0)
        for name in ("diameter", "E", "height"):
            if (value := getattr(self, name)) is not None:
                require_number(f"A column's {name}", value, above=0)

    def _footprints(self) -> list[Shape]:
        return [] if self.at is None else list(map(self._section, as_points(self.at, 2)))

    def _section(self, centre: Sequence[float]) -> Shape:
        if self.diameter is not None:
            return Circle(tuple(map(float, centre)), self.diameter / 2)
        return Rectangle(np.add(centre, np.outer([-0.5, 0.5], np.array(self.size))).tolist())
