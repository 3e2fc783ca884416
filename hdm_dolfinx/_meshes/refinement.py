"""Uniform refinement that keeps the groups.

DOLFINx's `refine` bisects, which spoils acute triangles, and its `uniform_refine` does not say
where a new cell came from, so neither will do.
"""

import basix
import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import accumulate, offset
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.groups import GroupedMesh, build_mesh, groups_of

# A cell's points are its vertices, then the midpoints of its edges, then a quadrilateral's centre.
_CHILDREN = {
    basix.CellType.triangle: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    basix.CellType.quadrilateral: [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]],
}


def refine(mesh: Mesh) -> GroupedMesh:
    """Split each cell of a plane mesh into four, and partition the result anew. Collective."""
    cells = Cells(mesh)
    points, numbers = _new_points(cells)
    corners = len(cells.reference_vertices)
    children = np.array(_CHILDREN[cells.type])
    edges = basix.topology(cells.type)[1]
    # For each dimension: (entities a cell, pieces of an entity, points of a piece).
    pieces = {
        0: np.arange(corners).reshape(-1, 1, 1),
        1: np.array([[[a, corners + k], [corners + k, b]] for k, (a, b) in enumerate(edges)]),
        2: children[None],
    }
    groups = []
    for label, members in groups_of(mesh).items():
        cell, entity = np.nonzero(members[cells.entities(label.dimension)])
        local = pieces[label.dimension]
        split = numbers[cell[:, None, None], local[entity]]
        groups.append((label, split.reshape(-1, local.shape[2])))
    return build_mesh(mesh.comm, points, numbers[:, children].reshape(-1, corners), groups)


def _new_points(cells: Cells) -> tuple[Floats, Ints]:
    """The points that this rank owns, and the global numbers (cells, points) of each cell's."""
    mesh = cells.mesh
    dimensions = [0, 1] if cells.is_simplex else [0, 1, 2]
    entities = [cells.entities(dimension) for dimension in dimensions]
    maps = [mesh.topology.index_map(dimension) for dimension in dimensions]
    start = offset(mesh.comm, sum(index_map.size_local for index_map in maps))
    geometry = mesh.geometry
    points, numbers = [], []
    for dimension, local, index_map in zip(dimensions, entities, maps, strict=True):
        # Ghost cells count here: a rank may own an entity of none of its own cells.
        links = mesh.topology.connectivity(2, dimension).array.reshape(-1, local.shape[1])
        corners = geometry.dofmaps[0][:, np.array(basix.topology(cells.type)[dimension])]
        centres = np.empty((index_map.size_local + index_map.num_ghosts, 2))
        centres[links] = geometry.x[corners, :2].mean(axis=2)
        points.append(centres[: index_map.size_local])
        owned = np.arange(index_map.size_local)
        numbers.append(accumulate(index_map, owned, start + owned.astype(float))[local])
        start += index_map.size_local
    return np.concatenate(points), np.hstack(numbers).astype(np.int64)
