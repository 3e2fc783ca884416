"""Loads on a plate. The deflection is positive along a positive load.

A value is a number, or a function of points x of shape (3, points).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, degree_of, on_cells, on_edges
from hdm_dolfinx._mesh.coefficients import Data, require_data, require_field
from hdm_dolfinx._mesh.selectors import AtPoints, Located, Selector, cells_at, facets_at, points_at
from hdm_dolfinx._plates.sections.section import Section


class Load(Located, ABC):
    """Any load."""

    @abstractmethod
    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        """The load's work, as a functional of the deflection. Collective."""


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

    _dimension = 2

    on: Selector | None = None

    def __post_init__(self) -> None:
        require_field("The value of a Pressure", self.value)

    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        cells = cells_at(D.cells, self.on)
        return on_cells(D, cells, degree_of(self.value)).times("The pressure", self.value)


@dataclass(frozen=True)
class SelfWeight(Load):
    """The pressure density · thickness · `gravity`, which has no default since units are free."""

    gravity: float

    def __post_init__(self) -> None:
        require_number("gravity", self.gravity)

    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        return section.mass(D, "Self-weight needs").times("gravity", self.gravity)


@dataclass(frozen=True)
class LineLoad(_Valued):
    """Force per length, `on` edges of the mesh, on the boundary or inside."""

    _dimension = 1

    on: Selector

    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        facets = facets_at(D.cells, D.bcs.boundary, self.on)
        return on_edges(D, facets, degree_of(self.value)).times("The line load", self.value)


@dataclass(frozen=True)
class EdgeMoment(_Valued):
    """Bending moment per length, `on` boundary edges: the value that Mn takes there."""

    _dimension = 1

    on: Selector

    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        facets = facets_at(D.cells, D.bcs.boundary, self.on)
        if inside := D.bcs.describe_facets(facets & ~D.bcs.boundary):
            raise InputError(
                f"An edge moment acts on the boundary, and this one is inside on {inside}."
            )
        slopes = on_edges(D, facets, degree_of(self.value), of_slope=True)
        return replace(slopes, weights=-slopes.weights).times("The edge moment", self.value)


@dataclass(frozen=True)
class PointLoad(AtPoints, _Valued):
    """A force `at` a point anywhere or at each of a list of them, or `on` a group of points."""

    def _quadrature(self, D: CompiledDiscretisation, section: Section) -> QuadraturePoints:
        location = D.bcs.locate(points_at(D.cells, self.at, self.on))
        return at_points(D, location).times("The point load", self.value)


def listed_loads(loads: Load | Sequence[Load]) -> list[Load]:
    """One load or several, as a list."""
    loads = [loads] if isinstance(loads, Load) else loads
    if not isinstance(loads, Sequence) or not all(isinstance(load, Load) for load in loads):
        raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
    return list(loads)
