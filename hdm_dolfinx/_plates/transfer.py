"""Making what was given on one mesh hold on the meshes that are refined from it."""

from collections.abc import Iterable, Sequence
from typing import Any

import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, groups_of, stored_arcs
from hdm_dolfinx._mesh.selectors import Located


def with_predicates_as_groups(
    bcs: BoundaryConditions, *lists: Iterable[Located]
) -> tuple[Mesh, list[list[Any]]]:
    """The mesh with more groups, and the lists with those in place of predicates. Collective."""
    mesh, groups = bcs.cells.mesh, groups_of(bcs.cells.mesh).copy()

    def add_group(dimension: int, members: Mask) -> str:
        name = f"predicate {len(groups) + 1}"
        groups[Label(dimension, name)] = members
        return name

    items = [[item._grouped(bcs, add_group) for item in items] for items in lists]
    return GroupedMesh(mesh, groups, stored_arcs(mesh)), items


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
