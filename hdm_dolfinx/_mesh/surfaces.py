"""Which faces of a solid mesh make up a surface that is known by its vertices."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.parallel import accumulate, anywhere
from hdm_dolfinx._mesh.boundary import (
    edge_vertices,
    face_edges,
    facet_vertices,
    mark,
    owned,
    vertex_coordinates,
    vertices_on,
)
from hdm_dolfinx._mesh.cells import Cells

_CREASE = np.radians(50)  # so that eight flat sides still stand for a cylinder
_FLAT = 1e-5


def without_short_cuts(cells: Cells, boundary: Mask, faces: Mask, certain: Mask) -> Mask:
    """Some local faces, ghosts too, less those that only span a corner of the rest. Collective.

    Where two walls meet, a triangle of the floor may have all its vertices on them. Such a face
    has no vertex of its own, and unlike a piece of a curved wall, continues no other smoothly.

    Args:
        faces: Those whose vertices all lie on the surface.
        certain: Those of them that are known to lie in it.
    """
    mesh = cells.mesh
    if not anywhere(mesh.comm, faces & ~certain):
        return faces
    mine = owned(mesh, 2, faces)
    edges, corners = face_edges(cells)[mine], facet_vertices(cells)[mine]
    ends, x = edge_vertices(mesh)[edges], vertex_coordinates(mesh)

    def over_faces(values: Floats | float) -> Floats:
        return accumulate(mesh.topology.index_map(1), edges, values)[edges]

    count, outer = over_faces(1.0), over_faces(1.0 * boundary[mine, None])
    bend = np.linalg.norm(over_faces(_conormals(x[corners], x[ends])), axis=2)
    is_smooth = (count == 2) & (outer != 1) & (bend < 2 * np.sin(_CREASE / 2))
    is_shared = vertices_on(cells, certain) | mark(mesh, 0, ends[(count > 1) & ~is_smooth])
    kept = certain[mine] | ~is_shared[corners].all(axis=1)
    # In the plane of a certain face, one that belonged to the surface would be certain too.
    is_link = is_smooth & ~(certain[mine, None] & (bend < _FLAT))
    while True:
        continues = over_faces(1.0 * (is_link & kept[:, None])).any(axis=1)
        if not anywhere(mesh.comm, continues & ~kept):
            return mark(mesh, 2, mine[kept])
        kept |= continues


def _conormals(corners: Floats, ends: Floats) -> Floats:
    """Unit vectors (faces, edges, 3) across each edge and into its face."""
    along, inward = ends[:, :, 1] - ends[:, :, 0], corners.mean(axis=1)[:, None] - ends[:, :, 0]
    across = np.cross(np.cross(along, inward), along)
    return across / np.linalg.norm(across, axis=2, keepdims=True)
