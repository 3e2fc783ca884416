"""Sets of nodes, which is how Abaqus and Nastran name edges."""

from dataclasses import replace

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._mesh.boundary import (
    boundary_facets,
    facet_vertices,
    facets_between,
    mark,
    owned,
    vertices_on,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import Edges
from hdm_dolfinx._mesh.groups import groups_of

_SECTORS = 36


def add_edges_of_node_sets(mesh: Mesh) -> None:
    """Where a set's nodes all lie along lines of edges, give those the same name. Collective."""
    cells, boundary, groups = Cells(mesh), boundary_facets(mesh), groups_of(mesh)
    for label, vertices in list(groups.items()):
        if label.dimension or label.strays or replace(label, dimension=1) in groups:
            continue
        surrounded = vertices[cells.entities(0)].all(axis=1).sum()
        if mesh.comm.allreduce(2 * surrounded - len(owned(mesh, 0, vertices))) > 0:
            continue  # it fills a region
        edges = facets_between(cells, boundary, vertices)
        candidates = vertices[facet_vertices(cells)].all(axis=1)
        edges |= _going_straight_on(mesh, candidates, edges, boundary)
        if not mesh.comm.allreduce(not np.array_equal(vertices_on(cells, edges), vertices)):
            groups[replace(label, dimension=1)] = edges


def _going_straight_on(mesh: Mesh, candidates: Mask, certain: Mask, boundary: Mask) -> Mask:
    """The candidates that continue a certain edge: a junction's legs, not its short cut."""
    edges = Edges(mesh, candidates, boundary)
    angles = np.arctan2(edges.chords[..., 1], edges.chords[..., 0])
    sectors = np.eye(_SECTORS)[np.rint(angles / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS]
    leaving = edges.at_vertices(sectors * certain[edges.indices, None, None])
    opposite = sum(np.roll(leaving, _SECTORS // 2 + k, axis=2) for k in (-1, 0, 1))
    return mark(mesh, 1, edges.indices[(sectors * opposite).any(axis=(1, 2))])
