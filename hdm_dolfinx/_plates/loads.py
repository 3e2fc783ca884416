"""Loads on a plate. The deflection is positive along a positive load.

A value is a number, or a function of points x of shape (3, points).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, degree_of, on_cells, on_edges
from hdm_dolfinx._mesh.coefficients import Data, evaluate_field, require_data, require_field
from hdm_dolfinx._mesh.selectors import Selector, cells_at, facets_at, points_at
from hdm_dolfinx._plates.sections.section import Section


class Load(ABC):
    """Any load."""

    @abstractmethod
    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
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

    on: Selector | None = None

    def __post_init__(self) -> None:
        require_field("The value of a Pressure", self.value)

    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
        quadrature = on_cells(
            discretisation, cells_at(discretisation.cells, self.on), degree_of(self.value)
        )
        if isinstance(self.value, Real):
            return quadrature.times("The pressure", self.value)
        values = evaluate_field(
            "The pressure", discretisation.cells, self.value, quadrature.cells, quadrature.points
        )
        return replace(quadrature, weights=quadrature.weights * values)


@dataclass(frozen=True)
class SelfWeight(Load):
    """The pressure density · thickness · `gravity`, which has no default since units are free."""

    gravity: float

    def __post_init__(self) -> None:
        require_number("gravity", self.gravity)

    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
        return mass_sites(discretisation, section, "Self-weight needs").times(
            "gravity", self.gravity
        )


@dataclass(frozen=True)
class LineLoad(_Valued):
    """Force per length, `on` edges of the mesh, on the boundary or inside."""

    on: Selector

    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
        facets = facets_at(discretisation.cells, discretisation.bcs.boundary, self.on)
        return on_edges(discretisation, facets, degree_of(self.value)).times(
            "The line load", self.value
        )


@dataclass(frozen=True)
class EdgeMoment(_Valued):
    """Bending moment per length, `on` boundary edges: the value that Mn takes there."""

    on: Selector

    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
        bcs = discretisation.bcs
        facets = facets_at(discretisation.cells, bcs.boundary, self.on)
        if inside := bcs.describe_facets(facets & ~bcs.boundary):
            raise InputError(
                f"An edge moment acts on the boundary, and this one is inside on {inside}."
            )
        quadrature = on_edges(discretisation, facets, degree_of(self.value), of_slope=True)
        return replace(quadrature, weights=-quadrature.weights).times("The edge moment", self.value)


@dataclass(frozen=True)
class PointLoad(_Valued):
    """A force `at` a point anywhere or at each of a list of them, or `on` a group of points."""

    at: ArrayLike | None = None
    _: KW_ONLY
    on: Selector | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at is None) == (self.on is None):
            raise InputError("A PointLoad needs either `at` or `on`.")

    def _quadrature(
        self, discretisation: CompiledDiscretisation, section: Section
    ) -> QuadraturePoints:
        location = discretisation.bcs.locate(points_at(discretisation.cells, self.at, self.on))
        return at_points(discretisation, location).times("The point load", self.value)


def mass_sites(
    discretisation: CompiledDiscretisation, section: Section, needed_by: str, degree: int = 0
) -> QuadraturePoints:
    """The integral of ρ t v, against something of that degree. Collective."""
    degree += degree_of(*(material.thickness or 0 for material in section.materials))
    quadrature = on_cells(discretisation, cells_at(discretisation.cells, None), degree)
    return replace(
        quadrature,
        weights=quadrature.weights * section.mass(needed_by, quadrature.cells, quadrature.points),
    )


def listed_loads(loads: Load | Sequence[Load]) -> list[Load]:
    """One load or several, as a list."""
    loads = [loads] if isinstance(loads, Load) else loads
    if not isinstance(loads, Sequence) or not all(isinstance(load, Load) for load in loads):
        raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
    return list(loads)


def load_vector(
    discretisation: CompiledDiscretisation, section: Section, loads: list[Load]
) -> Floats:
    """The sum of some loads, on the owned degrees of freedom. Collective."""
    total = np.zeros(discretisation.dofmap.owned)
    for load in loads:
        total += load._quadrature(discretisation, section).load()
    return total
