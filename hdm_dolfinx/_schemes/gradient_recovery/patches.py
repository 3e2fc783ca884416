"""Rings of cells and vertices around a vertex, across ranks.

A family of sets is a sparse matrix with one row a set, so growing all of them by a ring is a
sparse product, and needs no ghost cells.
"""

from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import fetch, offset, to_global
from hdm_dolfinx._base.sparse import entries, matrix_from_entries
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.boundary import vertex_coordinates, vertices_on
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE, Cells


class Patches:
    """The vertices of a simplicial mesh, numbered as the degrees of freedom of P1.

    Construction and every method are collective.
    """

    def __init__(self, cells: Cells, clamped: Mask) -> None:
        self.cells = cells
        self.comm = cells.mesh.comm
        self.space = function_space(cells.mesh, ("Lagrange", 1))
        self.index_map = self.space.dofmap.index_map
        self.count: int = self.index_map.size_local
        self.start: int = self.index_map.local_range[0]
        every_cell = self.space.dofmap.list  # ghost cells too
        self.cell_vertices: Ints = every_cell[: cells.count]

        vertex = np.empty(self.count + self.index_map.num_ghosts, dtype=np.int32)
        vertex[every_cell.ravel()] = cells.mesh.topology.connectivity(cells.dimension, 0).array
        self.on_boundary: Mask = vertices_on(cells, clamped)[vertex]  # owned, then ghosts
        self.points: Floats = vertex_coordinates(cells.mesh)[vertex[: self.count]]  # owned

    def sets(self, members: Ints) -> PETSc.Mat:
        """One set of vertices for each row of `members`, which holds local indices."""
        count = len(members)
        rows = offset(self.comm, count) + np.arange(count)[:, None]
        columns = to_global(self.index_map, members)
        return matrix_from_entries(self.comm, (count, self.count), rows, columns, 1.0)

    @cached_property
    def _cell_to_vertices(self) -> PETSc.Mat:
        return self.sets(self.cell_vertices)

    @cached_property
    def _vertex_to_cells(self) -> PETSc.Mat:
        return self._cell_to_vertices.transpose(PETSc.Mat())

    def cells_around(self, vertex_sets: PETSc.Mat) -> PETSc.Mat:
        """For each set, the cells that have a vertex in it."""
        return vertex_sets.matMult(self._vertex_to_cells)

    def grow(self, vertex_sets: PETSc.Mat, rings: int) -> PETSc.Mat:
        """Each set with that many rings of neighbours added."""
        for _ in range(rings):
            vertex_sets = self.cells_around(vertex_sets).matMult(self._cell_to_vertices)
        return vertex_sets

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
