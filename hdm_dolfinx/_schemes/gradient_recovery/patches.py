"""Rings of cells and vertices around a vertex, across ranks.

A family of sets is a sparse matrix with one row a set, so growing all of them by a ring is a
sparse product, and needs no ghost cells.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.parallel import accumulate, fetch, offset, to_global, wanted_by_any
from hdm_dolfinx._base.sparse import entries
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.boundary import vertices_on
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE, Cells


class Patches:
    """The vertices of a simplicial mesh, numbered as the degrees of freedom of P1.

    Construction and every method are collective.

    Attributes:
        numbers: The degree of freedom of each of the mesh's local vertices.
        corners: For each owned one, a place that it has in the flattened `cell_vertices`.
        points: Its coordinates.
    """

    def __init__(self, cells: Cells, clamped: Mask) -> None:
        self.cells = cells
        self.comm = cells.mesh.comm
        self.space = function_space(cells.mesh, ("Lagrange", 1))
        self.index_map = self.space.dofmap.index_map
        self.count: int = self.index_map.size_local
        self.start: int = self.index_map.local_range[0]
        self.cell_vertices: Ints = self.space.dofmap.list[: cells.count]
        every = self.space.dofmap.list.ravel()  # the ghost cells' too, which come last
        corners = np.empty(self.count + self.index_map.num_ghosts, dtype=np.int32)
        corners[every[::-1]] = np.arange(len(every), dtype=np.int32)[::-1]
        self._vertex = cells.mesh.topology.connectivity(cells.dimension, 0).array[corners]
        self.numbers: Ints = np.empty_like(corners)
        self.numbers[self._vertex] = np.arange(len(corners))
        self.corners: Ints = corners[: self.count]
        self.points: Floats = np.take(cells.vertices.reshape(-1, cells.dimension), self.corners, 0)
        self.on_boundary = self.vertices_on(clamped)

    def vertices_on(self, facets: Mask) -> Mask:
        """Which vertices, owned and then ghosts, belong to one of the facets."""
        return vertices_on(self.cells, facets)[self._vertex]

    @cached_property
    def global_vertices(self) -> Ints:
        """The `cell_vertices` by their global numbers."""
        return SpaceDofMap(self.space).to_global(self.cell_vertices)

    @cached_property
    def measures(self) -> Floats:
        """The volume of the cells around each vertex, owned and then ghosts."""
        return accumulate(self.index_map, self.cell_vertices, self.cells.volumes[:, None])

    @cached_property
    def asymmetry(self) -> tuple[Floats, Floats]:
        """For each owned vertex v, |Σ_K |K| (x̄_K − v)| / |S_v| relative to h_v; and h_v.

        The paper's assumption (M) asks that the first be O(h). It is zero for a patch that is
        symmetric about its vertex, and is reported as zero on the boundary.
        """
        cells, measures = self.cells, self.measures[: self.count]
        sizes = (measures / (cells.dimension + 1)) ** (1 / cells.dimension)
        squared_shift = np.zeros(self.count)
        for axis in range(cells.dimension):
            moments = cells.centroids[:, axis, None] - cells.vertices[:, :, axis]
            moments *= cells.volumes[:, None]
            total = accumulate(self.index_map, self.cell_vertices, moments)[: self.count]
            squared_shift += (total / measures) ** 2
        shift = np.maximum(np.sqrt(squared_shift) - cells.round_off, 0)
        return np.where(self.on_boundary[: self.count], 0, shift / sizes), sizes

    def sets(self, members: Ints) -> PETSc.Mat:
        """One set of vertices for each row of `members`, which holds local indices."""
        count = len(members)
        rows = offset(self.comm, count) + np.arange(count)[:, None]
        columns = to_global(self.index_map, members)
        return assemble(self.comm, (count, self.count), rows, columns, 1.0)

    @cached_property
    def neighbours(self) -> PETSc.Mat:
        """Each vertex's ring, with itself."""
        return self.neighbours_of(None)

    def neighbours_of(self, chosen: Mask | None) -> PETSc.Mat:
        """The same, but empty for the local vertices that are not chosen."""
        rows = columns = self.global_vertices
        if chosen is not None:
            rows = np.where(chosen[self.cell_vertices], rows, -1)
        return assemble(self.comm, (self.count,) * 2, rows, columns, 1.0)

    def grow(self, vertex_sets: PETSc.Mat, rings: int) -> PETSc.Mat:
        """Each set with that many rings of neighbours added."""
        for _ in range(rings):
            vertex_sets = vertex_sets.matMult(self.neighbours)
        return vertex_sets

    def cells_around(self, vertex_sets: PETSc.Mat) -> PETSc.Mat:
        """For each set, the cells that have a vertex in it."""
        count = self.cells.count
        is_member = wanted_by_any(self.comm, self.count, entries(vertex_sets)[1])
        is_member = SpaceDofMap(self.space).function(1.0 * is_member).x.array > 0
        near = np.unique(
            np.flatnonzero(is_member[self.cell_vertices]) // (self.cells.dimension + 1)
        )
        rows, columns = self.global_vertices[near], offset(self.comm, count) + near[:, None]
        return vertex_sets.matMult(assemble(self.comm, (self.count, count), rows, columns, 1.0))

    def closest(
        self, sets: PETSc.Mat, origins: Floats, positions: Floats, eligible: Mask
    ) -> tuple[Ints, Ints, Floats]:
        """For each set, the eligible members closest to its origin.

        `positions` and `eligible` describe the owned cells or vertices that the sets draw on.
        Members that tie share equally, so the outcome depends on the geometry alone. Returns
        the local number of the set, the global number of the member, and its share.
        """
        rows, members, _ = entries(sets)
        table = fetch(self.comm, np.column_stack([positions, eligible]), members)
        keep = table[:, -1] > 0
        rows, members = rows[keep], members[keep]
        distances = np.linalg.norm(table[keep, :-1] - origins[rows], axis=1)
        shortest = np.full(len(origins), np.inf)
        np.minimum.at(shortest, rows, distances)
        ties = distances <= shortest[rows] * (1 + SHAPE_TOLERANCE) + self.cells.round_off
        rows, members = rows[ties], members[ties]
        return rows, members, 1 / np.bincount(rows)[rows]
