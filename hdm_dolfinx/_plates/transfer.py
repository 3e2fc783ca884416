"""Making what was given on one mesh hold on the meshes that are refined from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import AtPoints
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, groups_of, midside_offsets
from hdm_dolfinx._mesh.selectors import cells_at, facets_at, has_predicate, points_at
from hdm_dolfinx._plates.loads import PointLoad, Pressure
from hdm_dolfinx._plates.sections.materials import Material


class Places:
    """Turns predicates into groups. Collective.

    Asked again on a finer mesh, a predicate could miss the new vertices on a curve, or take tiny
    cells beside its line for part of it.
    """

    def __init__(self, bcs: BoundaryConditions) -> None:
        self._restraints, self._groups = bcs, dict(groups_of(bcs.cells.mesh))

    def pinned(self, item: Any) -> Any:
        """A material, support or load, whose place is a group of `mesh`."""
        cells, place = self._restraints.cells, getattr(item, "on", None)
        if place is None or not has_predicate(place):
            return item
        if isinstance(item, AtPoints | PointLoad):
            return replace(item, at=points_at(cells, None, place), on=None)
        name = f"predicate {len(self._groups) + 1}"
        if isinstance(item, Material | Pressure):
            members = mark(cells.mesh, 2, np.flatnonzero(cells_at(cells, place)))
            self._groups[Label(2, name)] = members
        else:
            self._groups[Label(1, name)] = facets_at(cells, self._restraints.boundary, place)
        return replace(item, on=name)

    @property
    def mesh(self) -> Mesh:
        """The mesh, with those groups."""
        mesh = self._restraints.cells.mesh
        return GroupedMesh(mesh, self._groups, midside_offsets(mesh))


def moved[T](field: T, sources: Sequence[Mesh], target: Mesh) -> T:
    """A UFL expression of the position and of constants, on another mesh; other data as it is."""
    if not isinstance(field, ufl.core.expr.Expr):
        return field
    domains = ufl.domain.extract_domains(field)
    sources = [mesh for mesh in sources if mesh.ufl_domain() in domains and mesh is not target]
    if not sources and not extract_constants(field):
        return field
    if sources and extract_coefficients(field):
        raise InputError(
            "A DOLFINx function cannot follow the mesh when that is refined for a tolerance or an "
            "estimate, or cut into triangles. Give a function of points, as in lambda x: x[0]."
        )
    changes = {c: fem.Constant(target, c.value) for c in extract_constants(field)}
    changes |= {ufl.SpatialCoordinate(mesh): ufl.SpatialCoordinate(target) for mesh in sources}
    return ufl.replace(field, changes)
