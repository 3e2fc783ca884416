"""A DOLFINx mesh that carries named groups of cells and facets, and how to build one."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.io import distribute_entity_data

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, unknown_name
from hdm_dolfinx._meshes.boundary import mark


@dataclass(frozen=True)
class Label:
    """What a group is called, and the dimension of its members."""

    dimension: int
    name: str | None = None
    number: int | None = None

    def __str__(self) -> str:
        return self.name or str(self.number)


class GroupedMesh(dolfinx.mesh.Mesh):
    """A DOLFINx mesh with groups, which may overlap. Each is a mask of the local entities."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, groups: dict[Label, Mask]) -> None:
        super().__init__(mesh._cpp_object, mesh.ufl_domain())
        self.groups = groups


def groups_of(mesh: dolfinx.mesh.Mesh) -> dict[Label, Mask]:
    """The groups of any mesh: a plain one has none."""
    return mesh.groups if isinstance(mesh, GroupedMesh) else {}


def group_members(mesh: dolfinx.mesh.Mesh, dimension: int, key: str | int) -> Mask:
    """Which local entities of a dimension, ghosts too, are in the group of that name or number."""
    groups = groups_of(mesh)
    named = [label for label in groups if key in (label.name, label.number)]
    matches = [groups[label] for label in named if label.dimension == dimension]
    if matches:
        return np.any(matches, axis=0)
    kinds = {0: "points", mesh.topology.dim - 1: "edges", mesh.topology.dim: "cells"}
    if named:
        raise InputError(
            f"The group {key!r} holds {kinds[named[0].dimension]}, "
            f"but a group of {kinds[dimension]} is needed here."
        )
    known = [str(label) for label in groups if label.dimension == dimension]
    known += ["boundary"] * (dimension == mesh.topology.dim - 1)
    raise unknown_name(f"group of {kinds[dimension]}", key, known)


def build_mesh(
    comm: MPI.Intracomm, points: Floats, cells: Ints, groups: Sequence[tuple[Label, Ints]] = ()
) -> GroupedMesh:
    """Partition a plane mesh of triangles or quadrilaterals over the ranks. Collective.

    Args:
        comm: The ranks.
        points: Coordinates (points, 2), numbered on from rank to rank.
        cells: Point numbers (cells, 3 or 4), in DOLFINx's vertex order; any rank gives any cell.
        groups: The same labels on every rank, each with the point numbers of some members.
    """
    cell_type = {3: "triangle", 4: "quadrilateral"}[cells.shape[1]]
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell_type, 1, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(comm, cells.astype(np.int64), domain, points)
    masks = {label: _find(mesh, label.dimension, members) for label, members in groups}
    return GroupedMesh(mesh, masks)


def _find(mesh: dolfinx.mesh.Mesh, dimension: int, members: Ints) -> Mask:
    """Which local entities are among `members`, given by the numbers of their input points."""
    mesh.topology.create_entities(dimension)
    mesh.topology.create_connectivity(dimension, mesh.topology.dim)
    members = np.ascontiguousarray(members, dtype=np.int64)
    flags = np.ones(len(members), dtype=np.int32)
    local, flags = distribute_entity_data(mesh, dimension, members, flags)
    vertices = dolfinx.graph.adjacencylist(np.asarray(local, dtype=np.int32))
    tags = dolfinx.mesh.meshtags_from_entities(mesh, dimension, vertices, flags)
    return mark(mesh, dimension, tags.indices)
