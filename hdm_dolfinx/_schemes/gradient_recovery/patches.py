"""Rings of cells and vertices around a vertex, across ranks.

A family of sets is a sparse matrix with one row a set, so growing all of them by a ring is a
sparse product, and needs no ghost cells.
"""

import math
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import fetch, offset
from hdm_dolfinx._base.sparse import entries, multiply
from hdm_dolfinx._fem.dofmap import DofMap
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.boundary import vertices_on
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE, Cells


@cache
def kernels_of(module: Path, dimension: int) -> Kernels:
    """Those in the C file beside a module."""
    return Kernels(module.with_suffix(".c"), {"DIM": dimension})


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
        self._kernels = kernels_of(Path(__file__), cells.dimension).load(self.comm)
        # One dofmap serves u and (u, g).
        self.fields = function_space(cells.mesh, ("Lagrange", 1, (1 + cells.dimension,)))
        self.index_map = self.fields.dofmap.index_map
        self.dofmap = DofMap(cells.mesh, self.index_map)
        self.dofmap.table = self.fields.dofmap.list
        self.count, self.start = self.dofmap.owned, self.dofmap.start
        self.to_global = self.dofmap.to_global
        self.cell_vertices: Ints = self.dofmap.table[: cells.count]
        every = self.dofmap.table.ravel()  # the ghost cells' too, which come last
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
    def space(self) -> fem.FunctionSpace:
        """P1."""
        return function_space(self.cells.mesh, ("Lagrange", 1))

    def touching(self, vertices: Mask) -> Ints:
        """The owned cells that have one of some local vertices. Not collective."""
        cells = np.empty(self.cells.count, dtype=np.long)
        return cells[: self._kernels("touching", len(cells), self.cell_vertices, vertices, cells)]

    @cached_property
    def moments(self) -> Floats:
        """For each owned vertex v, Σ_K |K| and Σ_K |K| (x̄_K − v) over its cells."""
        cells, width = self.cells, self.cells.dimension + 1
        inputs = cells.count, self.cell_vertices, cells.vertices, cells.volumes
        sums = DofMap(cells.mesh, self.index_map, width).summed
        return sums(lambda total: self._kernels("moments", *inputs, total)).reshape(-1, width)

    @cached_property
    def asymmetry(self) -> tuple[Floats, Floats]:
        """For each owned vertex, the distance to its cells' centroid relative to h_v; and h_v.

        The paper's assumption (M) asks that the first be O(h). It is zero for a patch that is
        symmetric about its vertex, and is reported as zero on the boundary.
        """
        cells, (measures, *moments) = self.cells, self.moments.T
        sizes = (measures / (cells.dimension + 1)) ** (1 / cells.dimension)
        shift = np.maximum(np.sqrt(sum(x**2 for x in moments)) / measures - cells.round_off, 0)
        return np.where(self.on_boundary[: self.count], 0, shift / sizes), sizes

    def sets(self, members: Ints) -> PETSc.Mat:
        """One set of vertices for each row of `members`, which holds local indices."""
        count = len(members)
        rows = offset(self.comm, count) + np.arange(count)[:, None]
        return assemble(self.comm, (count, self.count), rows, self.to_global(members), 1.0)

    def rings(self, cells: Ints | slice = slice(None), walls: Mask | None = None) -> PETSc.Mat:
        """Each vertex with its neighbours in some cells; nothing for a local vertex of `walls`."""
        rows = columns = self.to_global(self.cell_vertices[cells])
        if walls is not None:
            rows = np.where(walls[self.cell_vertices[cells]], -1, rows)
        return assemble(self.comm, (self.count,) * 2, rows, columns, 1.0)

    def grow(self, vertex_sets: PETSc.Mat, rings: int, walls: Mask | None = None) -> PETSc.Mat:
        """Each set with that many rings of neighbours added, but none through the `walls`."""
        onward = self.rings(self._near(vertex_sets, rings), walls)
        for _ in range(rings):
            vertex_sets = vertex_sets.matMult(onward)
        return vertex_sets

    def cells_around(self, vertex_sets: PETSc.Mat) -> PETSc.Mat:
        """For each set, the cells that have a vertex in it."""
        count, near = self.cells.count, self._near(vertex_sets)
        rows = self.to_global(self.cell_vertices[near])
        columns = offset(self.comm, count) + near[:, None]
        return vertex_sets.matMult(assemble(self.comm, (self.count, count), rows, columns, 1.0))

    def _near(self, vertex_sets: PETSc.Mat, rings: int = 1) -> Ints:
        """The owned cells within so many rings of any set. All entries of the sets are positive."""
        counts = multiply(vertex_sets, np.ones(vertex_sets.getLocalSize()[0]), transposed=True)
        for _ in range(rings - 1):
            near = self.touching(self.dofmap.function(counts).x.array > 0)
            counts = self.dofmap.assemble(self.cell_vertices[near])
        return self.touching(self.dofmap.function(counts).x.array > 0)

    def closest(
        self, sets: PETSc.Mat, origins: Floats, corners: Floats, eligible: Mask
    ) -> tuple[Ints, Ints, Floats]:
        """For each set, the eligible members closest to its origin.

        `corners` (·, 1 or more, d) and `eligible` describe the owned vertices or cells that the
        sets draw on. Members that tie share equally, so the outcome depends on the geometry alone.
        Returns the local number of the set, the global number of the member, and its share.
        """
        rows, members, _ = entries(sets)
        keep = fetch(self.comm, eligible[:, None], members)[:, 0] > 0
        rows, members = rows[keep], members[keep]
        flat = corners.reshape(len(corners), math.prod(corners.shape[1:]))
        centres = fetch(self.comm, flat, members).reshape(-1, *corners.shape[1:]).mean(axis=1)
        distances = np.linalg.norm(centres - origins[rows], axis=1)
        shortest = np.full(len(origins), np.inf)
        np.minimum.at(shortest, rows, distances)
        ties = distances <= shortest[rows] * (1 + SHAPE_TOLERANCE) + self.cells.round_off
        rows, members = rows[ties], members[ties]
        return rows, members, 1 / np.bincount(rows)[rows]
