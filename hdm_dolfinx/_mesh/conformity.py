"""Whether the triangles or rectangles of a plane mesh fit together, edge to edge."""

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, fetch, one_of, to_global
from hdm_dolfinx._base.rows import repetitions
from hdm_dolfinx._mesh.boundary import boundary_facets, owned, vertex_coordinates, vertices_on
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.components import components
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.search import distances_beyond, in_boxes

# Some formats hold only six or seven digits, so nodes this near, for the cell's size, touch.
_TOUCHING = 1e-4


def require_manifold(comm: MPI.Intracomm, points: Floats, triangles: Ints, name: str) -> None:
    """Refuse what DOLFINx cannot be given: a cell twice, or three on an edge. Collective."""
    edges = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    faults = {
        "a cell lies on another": triangles[repetitions(comm, triangles) > 0],
        "more than two share an edge": edges[repetitions(comm, edges) > 1],
    }
    for fault, nodes in faults.items():
        if place := one_of(comm, fetch(comm, points, nodes).mean(axis=1)):
            raise InputError(f"{name} has cells that overlap: {fault}, as at {place}.")


def require_conforming(cells: Cells, name: str, how_to_join: str = "") -> int:
    """Refuse coincident or hanging nodes, and cells that overlap; count the pieces. Collective."""
    comm, vertex_map = cells.mesh.comm, cells.mesh.topology.index_map(0)
    if folded := cells.describe(_folded(cells)):
        raise InputError(f"{name} has cells that overlap, folded over a common edge: {folded}.")

    pieces = components(cells)[0]

    # Any such fault opens a slit, so only the vertices of the boundary need a look.
    on_boundary = vertices_on(cells, boundary_facets(cells.mesh))
    is_near = on_boundary[cells.entities(0)].any(axis=1) | (pieces > 1)  # one may lie on another
    near = np.flatnonzero(is_near).astype(np.int32)
    corners = to_global(vertex_map, cells.entities(0))
    mine = owned(cells.mesh, 0, on_boundary)
    reach = _TOUCHING * float(cells.sizes[near].max(initial=0))
    own = vertex_coordinates(cells.mesh)[mine], to_global(vertex_map, mine)
    points, numbers = _sent_to_boxes(cells, near, reach, *own)
    point, cell = in_boxes(cells, near, reach, points)
    is_foreign = (corners[cell] != numbers[point, None]).all(axis=1)
    points, cell = points[point[is_foreign]], cell[is_foreign]

    reference = (points[:, None] - cells.vertices[cell, :1]) @ cells.inverses[cell].mT
    beyond = distances_beyond(cells, cell, reference).max(axis=1)
    slack = _TOUCHING * cells.volumes[cell] / cells.sizes[cell] + cells.round_off
    gaps = np.linalg.norm(cells.vertices[cell] - points[:, None], axis=2).min(axis=1)
    faults = {
        "coincident nodes, {}, which would cut the plate there. Merge them": gaps <= slack,
        "hanging nodes, {}, in the middle of another cell's edge. Mesh the parts together": (
            np.abs(beyond) <= slack
        ),
        "nodes inside other cells, {}: its parts overlap. Join them": beyond < 0,
    }
    for fault, where in faults.items():
        if place := one_of(comm, points[where]):
            raise InputError(f"{name} has {fault.format(f'such as at {place}')}{how_to_join}.")
    return pieces


def _folded(cells: Cells) -> Mask:
    """The cells that lie on the same side of an edge as a neighbour does."""
    edges, ends = cells.entities(1), cells.vertices[:, cells.facet_corners]
    numbers = to_global(cells.mesh.topology.index_map(0), cells.entities(0))[:, cells.facet_corners]
    turns = cross(ends[:, :, 1] - ends[:, :, 0], cells.centroids[:, None] - ends[:, :, 0])
    is_left = (turns > 0) == (numbers[..., 0] < numbers[..., 1])
    sides = np.stack([is_left, ~is_left], axis=-1).astype(float)
    return (accumulate(cells.mesh.topology.index_map(1), edges, sides)[edges] > 1).any(axis=(1, 2))


def _sent_to_boxes(
    cells: Cells, chosen: Ints, reach: float, points: Floats, numbers: Ints
) -> tuple[Floats, Ints]:
    """Those of all ranks' points that lie in the box around this rank's chosen cells."""
    comm, vertices = cells.mesh.comm, cells.vertices[chosen]
    low, high = vertices.min((0, 1), initial=np.inf), vertices.max((0, 1), initial=-np.inf)
    box = low - reach, high + reach
    inside = [((low <= points) & (points <= high)).all(axis=1) for low, high in comm.allgather(box)]
    received = comm.alltoall([(points[mask], numbers[mask]) for mask in inside])
    return np.concatenate([x for x, _ in received]), np.concatenate([k for _, k in received])
