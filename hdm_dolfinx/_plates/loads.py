"""Loads on a plate. The deflection is positive along a positive load.

A value is a number, or a function of points x of shape (3, points).
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import ufl
from numpy.typing import ArrayLike

from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import Data, evaluate_ufl, require_data
from hdm_dolfinx._core.places import Place, cells_at, facets_at, points_at
from hdm_dolfinx._plates.sections import Sections
from hdm_dolfinx._plates.sites import Sites, at_points, degree_of, on_cells, on_edges


class Load(ABC):
    """Any load."""

    @abstractmethod
    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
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

    on: Place | None = None

    def __post_init__(self) -> None:
        if getattr(self.value, "ufl_shape", None) != ():
            super().__post_init__()

    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
        sites = on_cells(scheme, cells_at(scheme.cells, self.on), degree_of(self.value))
        if not isinstance(self.value, ufl.core.expr.Expr):
            return sites.times("The pressure", self.value)
        if set(ufl.domain.extract_domains(self.value)) - {scheme.mesh.ufl_domain()}:
            raise InputError("The pressure is defined on another mesh than the plate's.")
        values = evaluate_ufl(scheme.mesh, self.value, sites.cells, sites.points[0])
        return replace(sites, weights=sites.weights * values)


@dataclass(frozen=True)
class SelfWeight(Load):
    """The pressure density · thickness · `gravity`, which has no default since units are free."""

    gravity: float

    def __post_init__(self) -> None:
        require_number("gravity", self.gravity)

    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
        thicknesses = [m.thickness for m in sections.materials if m.thickness is not None]
        densities = [m.density for m in sections.materials if m.density is not None]
        if min(len(thicknesses), len(densities)) < len(sections.materials):
            raise InputError("Self-weight needs a density and a thickness for every material.")
        sites = on_cells(scheme, cells_at(scheme.cells, None), degree_of(*thicknesses))
        masses = np.array(densities)[sections.material_of, None] * sections.thickness(
            sites.cells, sites.points
        )
        return replace(sites, weights=sites.weights * masses * self.gravity)


@dataclass(frozen=True)
class LineLoad(_Valued):
    """Force per length, `on` edges of the mesh, on the boundary or inside."""

    on: Place

    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
        facets = facets_at(scheme.cells, scheme.restraints.boundary, self.on)
        return on_edges(scheme, facets, degree_of(self.value)).times("The line load", self.value)


@dataclass(frozen=True)
class EdgeMoment(_Valued):
    """Bending moment per length, `on` boundary edges: the value that Mn takes there."""

    on: Place

    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
        restraints = scheme.restraints
        facets = facets_at(scheme.cells, restraints.boundary, self.on)
        if inside := restraints.describe_facets(facets & ~restraints.boundary):
            raise InputError(
                f"An edge moment acts on the boundary, and this one is inside on {inside}."
            )
        sites = on_edges(scheme, facets, degree_of(self.value), of_slope=True)
        return replace(sites, weights=-sites.weights).times("The edge moment", self.value)


@dataclass(frozen=True)
class PointLoad(_Valued):
    """A force `at` a point anywhere or at each of a list of them, or `on` a group of points."""

    at: ArrayLike | None = None
    _: KW_ONLY
    on: Place | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at is None) == (self.on is None):
            raise InputError("A PointLoad needs either `at` or `on`.")

    def _sites(self, scheme: CompiledDiscretisation, sections: Sections) -> Sites:
        location = scheme.restraints.locate(points_at(scheme.cells, self.at, self.on))
        return at_points(scheme, location).times("The point load", self.value)
