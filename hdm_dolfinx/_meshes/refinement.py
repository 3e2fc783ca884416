"""Uniform refinement that keeps the groups and follows curves.

DOLFINx's `refine` bisects, which spoils acute triangles, and its `uniform_refine` does not say
where a new cell came from, so neither will do.
"""

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, offset
from hdm_dolfinx._meshes.boundary import owned, vertex_coordinates
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.edges import cross, left_normal
from hdm_dolfinx._meshes.groups import GroupedMesh, build_mesh, bulges_of, groups_of
from hdm_dolfinx._meshes.hierarchy import Parentage

# A cell's points are its vertices, then the midpoints of its edges, then a quadrilateral's centre.
_CHILDREN = {
    basix.CellType.triangle: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    basix.CellType.quadrilateral: [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]],
}
_ENOUGH_TO_STAY = 2000


def quarter(mesh: Mesh, bulges: Floats | None = None) -> GroupedMesh:
    """Split each cell of a plane mesh into four. Collective.

    `bulges` holds, for each local edge, the step from its midpoint to its new vertex.
    """
    cells = Cells(mesh)
    corners = len(cells.reference_vertices)
    dimensions = [0, 1] if cells.is_simplex else [0, 1, 2]
    entities = [cells.entities(dimension) for dimension in dimensions]
    mesh.topology.create_connectivity(1, 0)
    endpoints = mesh.topology.connectivity(1, 0).array.reshape(-1, 2)
    vertices = vertex_coordinates(mesh)
    midpoints = vertices[endpoints].mean(axis=1) + (0 if bulges is None else bulges)
    places = [vertices, midpoints, cells.centroids][: len(dimensions)]

    maps = [mesh.topology.index_map(dimension) for dimension in dimensions]
    counts = [index_map.size_local for index_map in maps]
    starts = offset(mesh.comm, sum(counts)) + np.cumsum([0, *counts[:-1]])
    numbers: list[Ints] = [
        accumulate(index_map, np.arange(count), start + np.arange(count)).astype(np.int64)
        for index_map, count, start in zip(maps, counts, starts, strict=True)
    ]
    cell_numbers = np.hstack([n[local] for n, local in zip(numbers, entities, strict=True)])
    children = np.array(_CHILDREN[cells.type])
    if bulges is not None:
        cell_places = np.hstack([x[local] for x, local in zip(places, entities, strict=True)])
        _check_unfolded(cells, cell_places[:, children])

    groups = []
    for label, members in groups_of(mesh).items():
        mine = owned(mesh, label.dimension, members)
        if label.dimension == 0:
            pieces = numbers[0][mine, None]
        elif label.dimension == 1:
            pieces = _halves(endpoints, mine, numbers)
        else:
            pieces = cell_numbers[mine][:, children].reshape(-1, corners)
        groups.append((label, pieces))
    arcs = None
    if bulges is not None and bulges_of(mesh) is not None:
        curved = owned(mesh, 1, bulges.any(axis=1))
        arcs = (
            _halves(endpoints, curved, numbers),
            _halve(vertices[endpoints[curved]], bulges[curved]),
        )
    # Children stay with their parents once the ranks have enough of them to be balanced.
    fewest, most = (mesh.comm.allreduce(cells.count, op=op) for op in (MPI.MIN, MPI.MAX))
    fine = build_mesh(
        mesh.comm,
        np.concatenate([x[:count] for x, count in zip(places, counts, strict=True)]),
        cell_numbers[:, children].reshape(-1, corners),
        groups,
        arcs,
        in_place=fewest >= max(_ENOUGH_TO_STAY, 0.9 * most),
    )
    parentage = Parentage(mesh, fine.topology.original_cell_index // len(children))
    return GroupedMesh(fine, groups_of(fine), bulges_of(fine), lambda: parentage)


def _halves(endpoints: Ints, edges: Ints, numbers: list[Ints]) -> Ints:
    """The new points (2 · edges, 2) of the two halves of each edge."""
    pairs = np.broadcast_arrays(numbers[0][endpoints[edges]], numbers[1][edges, None])
    return np.stack(pairs, axis=-1).reshape(-1, 2)


def _halve(ends: Floats, bulges: Floats) -> Floats:
    """The bulges of the `_halves` of arcs, on the same circles."""
    chords = ends[:, ::-1] - ends
    half_arcs = 2 * np.arctan(2 * cross(chords, bulges[:, None]) / np.vecdot(chords, chords))
    halves = left_normal(chords / 2 + bulges[:, None]) * np.tan(half_arcs / 4)[..., None] / 2
    return halves.reshape(-1, 2)


def _check_unfolded(cells: Cells, children: Floats) -> None:
    areas = cross(children[:, :, 1] - children[:, :, 0], children[:, :, 2] - children[:, :, 0])
    if folded := cells.describe((areas * cells.determinants[:, None] <= 0).any(axis=1)):
        raise InputError(
            f"Refining onto the curved edges would fold {folded}. Use a mesh with fatter cells "
            "there, or set curved = false on the support."
        )
