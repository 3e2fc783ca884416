"""A set of edges of a plane mesh, each on the rank that owns it, and sums over their vertices."""

from functools import partial

import basix
import dolfinx
import numpy as np
from dolfinx.common import IndexMap
from dolfinx.cpp.common import create_sub_index_map
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate, local_sums, to_global
from hdm_dolfinx._mesh.boundary import edge_vertices, mark, owned, vertex_coordinates


def cross(a: Floats, b: Floats) -> Floats:
    """a × b for plane vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def left_normal(vectors: Floats) -> Floats:
    """Plane vectors turned a right angle anticlockwise."""
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def rotate(vectors: Floats, angles: Floats) -> Floats:
    """Plane vectors (..., 2) turned anticlockwise by angles (...)."""
    return vectors * np.cos(angles)[..., None] + left_normal(vectors) * np.sin(angles)[..., None]


def runs_backwards(chords: Floats) -> Mask:
    """An edge runs towards larger x, or else larger y. The kernels have the same rule."""
    return np.where(chords[..., 0] != 0, chords[..., 0], chords[..., 1]) < 0


def offsets_of_geometry(mesh: Mesh) -> Floats:
    """The step across each local edge of a higher-order mesh, to the middle of its curve."""
    topology, cell = mesh.topology, mesh.basix_cell()
    topology.create_entities(1)
    topology.create_connectivity(2, 1)
    ends = np.array(basix.topology(cell)[1])
    shape = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0], :2]
    nodes -= nodes[:, :1].copy()
    middles = shape.tabulate(0, basix.geometry(cell)[ends].mean(axis=1))[0, :, :, 0] @ nodes
    chords = nodes[:, ends[:, 1]] - nodes[:, ends[:, 0]]
    heights = cross(chords, middles - nodes[:, ends[:, 0]]) / np.vecdot(chords, chords)
    steps = np.where(np.abs(heights) > 1e-9, heights, 0)[..., None] * left_normal(chords)
    offsets = np.zeros((topology.index_map(1).size_local + topology.index_map(1).num_ghosts, 2))
    offsets[topology.connectivity(2, 1).array] = steps.reshape(-1, 2)
    return offsets


class Edges:
    """The chosen edges that this rank owns. Construction and the sums are collective.

    Attributes:
        indices: The local facets, of shape (edges,).
        vertices: The local vertices that any rank's edges touch, owned ones first.
        ends: Coordinates (edges, 2 ends, 2).
        chords: The step from each end to the other.
        outward: For a boundary edge, 1 at an end whose chord has the outside on its left, else -1.
    """

    def __init__(self, mesh: Mesh, chosen: Mask, boundary: Mask) -> None:
        topology = mesh.topology
        self.comm = mesh.comm
        self.indices = owned(mesh, 1, chosen)
        self.on_boundary: Mask = boundary[self.indices]
        endpoints = edge_vertices(mesh)[self.indices]
        coordinates = vertex_coordinates(mesh)
        self.ends: Floats = coordinates[endpoints]
        self.chords: Floats = self.ends[:, ::-1] - self.ends
        self.lengths: Floats = np.linalg.norm(self.chords[:, 0], axis=1)

        to_cells, to_vertices = topology.connectivity(1, 2), topology.connectivity(2, 0)
        corners = dolfinx.cpp.mesh.cell_num_vertices(topology.cell_type)
        cell = to_cells.array[to_cells.offsets[self.indices]]
        beside = to_vertices.array.reshape(-1, corners)[cell]
        inside = coordinates[beside].mean(axis=1, keepdims=True) - self.ends
        self.outward: Floats = -np.sign(cross(self.chords, inside))

        touched = np.flatnonzero(mark(mesh, 0, endpoints)).astype(np.int32)
        self._sub_map = partial(create_sub_index_map, topology.index_map(0), touched, False)
        self.vertices = self._sub_map()[1]
        position = np.empty(len(coordinates), dtype=np.int32)
        position[self.vertices] = np.arange(len(self.vertices))
        self._positions = position[endpoints]

    @property
    def _index_map(self) -> IndexMap:
        """Made at each use, since a kept one would hold a communicator. Collective."""
        return self._sub_map()[0]

    def vertex_numbers(self) -> Ints:
        """For each end, a number that all ranks give its vertex. Collective."""
        return to_global(self._index_map, self._positions)

    def vertex_sums(self, values: Floats) -> Floats:
        """For each of `vertices`, the sum of values (edges, 2, ...) over the ends there."""
        if self.comm.size == 1:
            return local_sums(len(self.vertices), self._positions, values)
        return accumulate(self._index_map, self._positions, values)

    def at_ends(self, vertex_values: Floats) -> Floats:
        """Values given for each of `vertices`, at each end of each edge."""
        return vertex_values[self._positions]

    def at_vertices(self, values: Floats) -> Floats:
        """For each end, the sum of the values over all the ends at its vertex."""
        return self.at_ends(self.vertex_sums(values))
