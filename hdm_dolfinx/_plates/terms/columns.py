"""Columns, which bear on their whole section."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_point, require_number, warn
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import at_points
from hdm_dolfinx._fem.point_means import PointMeans
from hdm_dolfinx._fem.supports import PointSupport
from hdm_dolfinx._mesh.plane_shapes import Circle, Rectangle, Shape
from hdm_dolfinx._mesh.search import as_points
from hdm_dolfinx._plates.terms.bearings import PointBearings
from hdm_dolfinx._plates.terms.term import OperatorTerm, PlateTerm, State
from hdm_dolfinx._plates.terms.without_stiffness import TermWithoutStiffness
from hdm_dolfinx._solvers.system import Dofs

# A cell's size over a section's least side, for each degree of the moments, beyond which the peak
# moment of a flat slab is more than about 5 % off.
_COARSE = 0.55
# A height over the section's least side: from a bearing pad's to a hanger's.
_SQUAT, _SLENDER = 0.02, 500
_OVERHANG = 0.05  # of that side. A centre on a skew or curved edge is rounded when it is typed.


@dataclass(frozen=True, kw_only=True)
class Column(PointSupport):
    """Holds the mean deflection over a section round each point, and lets the plate turn.

    Its reaction is a uniform pressure on the part of the section that lies within the plate.

    Args:
        size: The sides of a rectangular section, along x and y, or the side of a square one.
        diameter: That of a round one.
        E: Young's modulus. With the `height`, it makes the column a spring E A / height.
        deflection: The settlement of a rigid one.
        tension: If false, the plate rests on it and may lift off.
    """

    _has_section = True

    size: float | Sequence[float] | None = None
    diameter: float | None = None
    E: float | None = None
    height: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.size is None) == (self.diameter is None):
            raise InputError("A Column needs either `size` or `diameter`.")
        if (self.E is None) != (self.height is None):
            raise InputError("An elastic Column needs both `E` and `height`; a rigid one, neither.")
        sides = np.array(self.size, dtype=object)
        if sides.shape not in ((), (2,)):
            raise InputError(
                f"A column's size is one side or two, as 0.4 or [0.4, 0.3], not {self.size!r}."
            )
        for side in () if self.size is None else sides.flat:
            require_number("A column's size", side, above=0)
        for name in ("diameter", "E", "height"):
            if (value := getattr(self, name)) is not None:
                require_number(f"A column's {name}", value, above=0)
        if self._is_elastic and self.deflection != 0:
            raise InputError("Only a rigid Column takes a `deflection`: leave E and height out.")

    @property
    def _is_elastic(self) -> bool:
        return self.E is not None

    @property
    def _widths(self) -> Floats:
        """Those of its section, along x and y."""
        return np.full(2, self.diameter or self.size, dtype=float)

    @property
    def _overhang(self) -> float:
        return _OVERHANG * float(self._widths.min())

    def _clearance(self, arms: Floats) -> Floats:
        """To its face, or else half way to its centre. A singular point within leaves no peak."""
        half, radius = _rounded_box(self)
        gaps = _distance(arms, half) - radius
        reach = np.maximum(gaps, np.linalg.norm(arms, axis=-1) / 2)
        return np.where(gaps < -0.01 * self._widths.min(), np.inf, reach)

    def _sections(self, bcs: BoundaryConditions, index: int) -> list[Shape]:
        if self._widths.max() > (extent := bcs.cells.extent()):
            raise InputError(
                f"The column at {format_point(bcs.locations[index].points[0])} has a "
                f"{'diameter' if self.diameter else 'size'} of {self._widths.max():g}, and the "
                f"whole plate is only {extent:.3g} across. Give it in the units of the mesh."
            )
        _refuse_overlap(bcs, index)
        return list(map(self._section, bcs.locations[index].points))

    def _terms(self, discretisation: CompiledDiscretisation, index: int) -> list[PlateTerm]:
        terms: list[PlateTerm] = [_Resolution(discretisation, index)]
        if self.E is not None and self.height is not None:
            means = PointMeans(discretisation, [index])
            if not _SQUAT <= self.height / (side := self._widths.min()) <= _SLENDER:
                warn(
                    f"The column at {format_point(means.points[0])} has a height of "
                    f"{self.height:g} and a section {side:g} wide, which is unlikely. Give both "
                    "in the units of the mesh."
                )
            stiffness = self.E * means.areas / self.height
            terms.append((_ElasticColumns if self.tension else PointBearings)(means, stiffness))
        return terms

    def _footprints(self) -> list[Shape]:
        return [] if self.at is None else list(map(self._section, as_points(self.at, 2)))

    def _section(self, centre: Sequence[float]) -> Shape:
        if self.diameter is not None:
            return Circle(tuple(map(float, centre)), self.diameter / 2)
        return Rectangle(np.add(centre, np.outer([-0.5, 0.5], self._widths)).tolist())


class _ElasticColumns(OperatorTerm):
    """A spring on the mean deflection over each section."""

    def __init__(self, means: PointMeans, stiffness: Floats) -> None:
        D, self._support = means.discretisation, int(means.owners[0])
        super().__init__(D, means.matrix(), means.on_root(stiffness))
        self._comm, self.holds = D.mesh.comm, [at_points(D, D.bcs.locations[self._support])]

    def reactions(self, dofs: Dofs) -> dict[int, Floats]:
        return {self._support: self._comm.bcast(self.stresses(dofs))}


class _Resolution(TermWithoutStiffness):
    """Warns if the cells cannot follow the moments over a support's sections."""

    def __init__(self, discretisation: CompiledDiscretisation, support: int) -> None:
        super().__init__(discretisation)
        self._support = support

    def check(self, state: State) -> None:
        D = state.discretisation
        column: Any = D.bcs.supports[self._support]
        where, side = D.bcs.locations[self._support], column._widths.min()
        sizes = where.average(D.cells, D.cells.sizes[where.cell, None])
        limit = _COARSE * side * (max(D.degree_of_derivative(2), 1) if D.cells.is_simplex else 1.4)
        is_coarse = (sizes > limit) & ~D.bcs.lie_on(where, D.bcs.holds_deflection)
        if D.cells.is_simplex and D.degree_of_derivative(2) > 1:  # whole cells then follow it
            half, radius = _rounded_box(column)
            arms = D.cells.vertices[where.cell] - where.points[where.point, None]
            beyond = (_distance(arms, half) - radius).max(axis=1, keepdims=True) > 1e-3 * side
            is_coarse &= where.average(D.cells, 1.0 * beyond) > 0
        if is_coarse.any():
            corners = D.cells.vertices[where.cell]
            spans = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
            across = where.average(D.cells, spans[:, None])[is_coarse][0]
            limit *= across / sizes[is_coarse][0]  # which only estimate that
            warn(
                f"The cells at the column at {format_point(where.points[is_coarse][0])} are "
                f"{across:.3g} across, and its section {side:.3g}, so the peak moment "
                f"over it may be more than a few percent off. Refine them to {limit:.2g} or less, "
                "or give a tolerance that does."
            )


def _refuse_overlap(bcs: BoundaryConditions, index: int) -> None:
    """Of a support's sections with any others or, if it is rigid, with a point support."""
    ours, (half, radius) = bcs.locations[index].points, _rounded_box(bcs.supports[index])
    for other, location in bcs.locations.items():
        support = bcs.supports[other]
        if not (support._has_section or (support._is_rigid and bcs.supports[index]._is_rigid)):
            continue
        their_half, their_radius = _rounded_box(support)
        gaps = _distance(ours[:, None] - location.points, half + their_half)
        overlaps = gaps - radius - their_radius < -1e-6 * (radius + half.max())
        if len(pairs := np.argwhere(np.triu(overlaps, 1) if other == index else overlaps)):
            noun = "column" if support._has_section else "point support"
            raise InputError(
                f"The column at {format_point(ours[pairs[0, 0]])} overlaps the {noun} at "
                f"{format_point(location.points[pairs[0, 1]])}."
            )


def _distance(points: Floats, half: Floats) -> Floats:
    """From a rectangle round the origin, with those half sides; negative inside."""
    gaps = np.abs(points) - half
    return np.linalg.norm(np.maximum(gaps, 0), axis=-1) + np.minimum(gaps.max(axis=-1), 0)


def _rounded_box(support: Any) -> tuple[Floats, float]:
    """A section or a point, as all within a radius of a rectangle: its half sides, and that."""
    size, diameter = getattr(support, "size", None), getattr(support, "diameter", None)
    return np.zeros(2) if size is None else support._widths / 2, (diameter or 0) / 2
