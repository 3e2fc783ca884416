"""Loads on a plate. The deflection is positive along a positive load.

A value is a number, or a function of points x of shape (3, points).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, require_number, warn
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import along_line, over_region
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points
from hdm_dolfinx._fem.line_extent import line_extent
from hdm_dolfinx._mesh.coefficients import Data, require_data, require_field
from hdm_dolfinx._mesh.selectors import (
    AddGroup,
    AtPoints,
    Located,
    Selector,
    points_at,
    shapes_in,
)
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.shape_loads import along_shapes, check_region, jumps_on_shape


@dataclass(frozen=True)
class Load(Located, ABC):
    """Any load. It may belong to a load `case`, which is a name."""

    case: str | None = field(default=None, kw_only=True, repr=False)

    @abstractmethod
    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        """The load's work, as a sum of functionals of the deflection. Collective."""


@dataclass(frozen=True)
class _Valued(Load):
    value: Data

    def __post_init__(self) -> None:
        require_data(f"The value of a {type(self).__name__}", self.value)


@dataclass(frozen=True)
class Pressure(_Valued):
    """Force per area, `on` a region or by default everywhere.

    Its value may also be a DOLFINx function or constant, or any scalar UFL expression.
    """

    _dimension, _follows_edges = 2, False

    on: Selector | None = None

    def __post_init__(self) -> None:
        require_field("The value of a Pressure", self.value)

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        for shape in shapes_in(self.on, D.cells, are_regions=True)[0]:
            check_region(D, shape)
        return over_region(D, "The pressure", self.value, self.on)

    def _grouped(self, bcs: BoundaryConditions, add_group: AddGroup) -> Self:
        return self  # its region is the same on any mesh


@dataclass(frozen=True)
class SelfWeight(Load):
    """The pressure density · thickness · `gravity`, which has no default since units are free."""

    _dimension = 2

    gravity: float

    def __post_init__(self) -> None:
        require_number("gravity", self.gravity)

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        masses = [section.mass(D, "Self-weight needs")]
        masses += [part for support in D.bcs.supports for part in support._mass(D, section)]
        return [mass.times("gravity", self.gravity) for mass in masses]


@dataclass(frozen=True)
class _OnEdges(_Valued):
    _dimension = 1

    on: Selector

    def _extent(self, bcs: BoundaryConditions) -> tuple[Mask, Data]:
        return line_extent(bcs, self.on, self.value)

    def _grouped(self, bcs: BoundaryConditions, add_group: AddGroup) -> Self:
        facets, value = self._extent(bcs)
        return replace(self, value=value, on=add_group(1, facets))


@dataclass(frozen=True)
class LineLoad(_OnEdges):
    """Force per length, `on` edges of the mesh, or on shapes, which may cross the cells."""

    _follows_edges = False

    def _extent(self, bcs: BoundaryConditions) -> tuple[Mask, Data]:
        """That of all but its shapes."""
        if others := shapes_in(self.on)[1]:
            return line_extent(bcs, others, self.value)
        return np.zeros_like(bcs.boundary), self.value

    def _jumps_on_shapes(self, D: CompiledDiscretisation) -> Floats:
        """Where it starts, ends or jumps on those. Collective."""
        jumps = [jumps_on_shape(D, self.value, shape) for shape in shapes_in(self.on)[0]]
        return np.vstack([np.empty((0, 2)), *jumps])

    def _grouped(self, bcs: BoundaryConditions, add_group: AddGroup) -> Self:
        shapes, others = shapes_in(self.on)
        if not others:
            return self
        grouped = super()._grouped(bcs, add_group)
        return replace(grouped, on=[*shapes_in(grouped.on)[1], *shapes]) if shapes else grouped

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        (shapes, others), (facets, value) = shapes_in(self.on), self._extent(D.bcs)
        on_edges = [along_line(D, "The line load", value, facets)] if others else []
        return [*on_edges, *along_shapes(D, self.value, shapes, facets)]


@dataclass(frozen=True)
class EdgeMoment(_OnEdges):
    """Bending moment per length, `on` boundary edges: the value that Mn takes there."""

    _is_a_moment = True

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        facets, value = self._extent(D.bcs)
        if inside := D.bcs.describe_facets(facets & ~D.bcs.boundary):
            raise InputError(
                f"An edge moment acts on the boundary, and this one is inside on {inside}."
            )
        slopes = along_line(D, "The edge moment", value, facets, of_slope=True)
        return [replace(slopes, weights=-slopes.weights)]


@dataclass(frozen=True)
class PointLoad(AtPoints, _Valued):
    """A force `at` a point anywhere or at each of a list of them, or `on` a group of points."""

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        D.warn_of_point_load()
        location = D.bcs.locate(points_at(D.cells, self.at, self.on))
        return [at_points(D, location).times("The point load", self.value)]


def listed_loads(loads: Load | Sequence[Load]) -> list[Load]:
    """One load or several, as a list."""
    loads = [loads] if isinstance(loads, Load) else loads
    if not isinstance(loads, Sequence) or not all(isinstance(load, Load) for load in loads):
        raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
    return list(loads)


def warn_of_upward_weight(loads: Sequence[Load]) -> None:
    """Warn of a negative gravity among loads that are all positive."""
    values: list[Any] = [x.value for x in loads if hasattr(x, "value")]
    are_positive = values and all(isinstance(x, Real) and float(x) > 0 for x in values)
    if are_positive and any(getattr(x, "gravity", 0) < 0 for x in loads):
        warn(
            "gravity is negative and the other loads are positive, so the self-weight acts "
            "against them. Loads that point the same way have the same sign."
        )
