"""The boundary of a mesh, and the vertices of sets of facets."""

import basix
import numpy as np
from dolfinx.cpp.mesh import cell_num_vertices
from dolfinx.mesh import Mesh, entities_to_geometry, exterior_facet_indices

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._mesh.cells import Cells


def mark(mesh: Mesh, dimension: int, entities: Ints) -> Mask:
    """Which local entities, ghosts too, any rank lists in `entities`. Collective."""
    return accumulate(mesh.topology.index_map(dimension), entities, 1.0) > 0


def boundary_facets(mesh: Mesh) -> Mask:
    """Which local facets, ghosts too, lie on the boundary. Collective."""
    facet_dimension = mesh.topology.dim - 1
    mesh.topology.create_entities(facet_dimension)
    mesh.topology.create_connectivity(facet_dimension, facet_dimension + 1)
    return mark(mesh, facet_dimension, exterior_facet_indices(mesh.topology))


def owned(mesh: Mesh, dimension: int, chosen: Mask) -> Ints:
    """The indices of the chosen entities that this rank owns."""
    return np.flatnonzero(chosen[: mesh.topology.index_map(dimension).size_local]).astype(np.int32)


def vertex_coordinates(mesh: Mesh) -> Floats:
    """Coordinates (local vertices, d), ghosts too."""
    topology = mesh.topology
    vertices = topology.index_map(0)
    nodes = np.empty(vertices.size_local + vertices.num_ghosts, dtype=np.int32)
    corners = mesh.geometry.dofmaps[0][:, : cell_num_vertices(topology.cell_type)]
    nodes[topology.connectivity(topology.dim, 0).array] = corners.ravel()
    return mesh.geometry.x[nodes, : topology.dim]


def facet_coordinates(mesh: Mesh, facets: Ints) -> Floats:
    """Coordinates (facets, vertices, d) of the facets' vertices."""
    dimension = mesh.topology.dim
    mesh.topology.create_connectivity(dimension - 1, dimension)
    nodes = entities_to_geometry(mesh, dimension - 1, facets.astype(np.int32))
    corners = len(basix.topology(mesh.basix_cell())[-2][0])
    return mesh.geometry.x[nodes[:, :corners], :dimension]


def facets_between(cells: Cells, boundary: Mask, at_vertex: Mask) -> Mask:
    """The facets of the line through some vertices, without its short cuts. Collective."""
    dimension = cells.dimension - 1
    ends = facet_vertices(cells)
    surrounded = at_vertex[cells.entities(0)].all(axis=1)
    short_cut = mark(cells.mesh, dimension, cells.entities(dimension)[surrounded])
    short_cut |= vertices_on(cells, boundary)[ends].all(axis=1)
    return at_vertex[ends].all(axis=1) & (boundary | ~short_cut)


def facet_vertices(cells: Cells) -> Ints:
    """The local vertices of each local facet, ghosts too."""
    topology = cells.mesh.topology
    topology.create_connectivity(cells.dimension - 1, 0)
    links = topology.connectivity(cells.dimension - 1, 0)
    return links.array.reshape(-1, cells.facet_corners.shape[1])


def edge_vertices(mesh: Mesh) -> Ints:
    """The local vertices of each local edge, ghosts too. Collective."""
    mesh.topology.create_entities(1)
    mesh.topology.create_connectivity(1, 0)
    return mesh.topology.connectivity(1, 0).array.reshape(-1, 2)


def face_edges(cells: Cells) -> Ints:
    """The local edges of each local face, ghosts too, in Basix's order. Collective."""
    topology = cells.mesh.topology
    topology.create_entities(1)
    topology.create_connectivity(2, 1)
    return topology.connectivity(2, 1).array.reshape(-1, cells.facet_corners.shape[1])


def vertices_on(cells: Cells, facets: Mask) -> Mask:
    """Which local vertices, ghosts too, belong to one of the facets. Collective."""
    cell, side = np.nonzero(facets[cells.entities(cells.dimension - 1)])
    return mark(cells.mesh, 0, cells.entities(0)[cell[:, None], cells.facet_corners[side]])
