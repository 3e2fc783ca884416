"""Splitting cells, all or some, in a way that keeps the groups and follows curves.

DOLFINx's `refine` always bisects, which spoils acute triangles, and its `uniform_refine` does not
say where a new cell came from, so neither will do.
"""

from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import shared
from hdm_dolfinx._base.parallel import accumulate, fingerprint, global_max, offset
from hdm_dolfinx._base.rows import ranges
from hdm_dolfinx._mesh.boundary import (
    edge_vertices,
    face_edges,
    facet_vertices,
    mark,
    owned,
    vertex_coordinates,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._mesh.groups import (
    GroupedMesh,
    axes_of,
    build_mesh,
    drift_of,
    groups_of,
    midside_offsets,
    stored_arcs,
)
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._mesh.tetrahedra import eighths

# A cell's points are its vertices, then the midpoints of its edges, then a quadrilateral's centre.
_QUARTERS = {
    basix.CellType.triangle: [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    basix.CellType.quadrilateral: [[0, 4, 5, 8], [4, 1, 8, 6], [5, 8, 2, 7], [8, 6, 7, 3]],
}
# The children of a triangle whose longest edge is edge 0, by the sum of 2^k over its cut edges k.
_BY_CUT_EDGES = {
    0: [[0, 1, 2]],
    1: [[0, 1, 3], [0, 3, 2]],
    3: [[0, 1, 3], [0, 3, 4], [4, 3, 2]],
    5: [[0, 5, 3], [5, 1, 3], [0, 3, 2]],
    7: _QUARTERS[basix.CellType.triangle],
}
_ENOUGH_TO_STAY = 2000


def refine_uniformly(
    mesh: Mesh, offsets: Floats | None = None, in_place: bool = False
) -> GroupedMesh:
    """Split each cell into four, or a tetrahedron into eight. Collective.

    Args:
        mesh: Triangles, quadrilaterals or tetrahedra.
        offsets: For each local edge of a plane mesh, the step from its midpoint to its new vertex.
        in_place: Whether children must stay on their parents' rank.
    """
    cells = Cells(mesh)
    # They stay anyway once the ranks have enough of them to be balanced.
    fewest, most = (mesh.comm.allreduce(cells.count, op=op) for op in (MPI.MIN, MPI.MAX))
    in_place |= fewest >= max(_ENOUGH_TO_STAY, 0.9 * most)
    is_cut = mark(mesh, 1, cells.entities(1))
    per_cell = 2**cells.dimension
    parents = np.repeat(np.arange(cells.count), per_cell)
    if cells.dimension == 3:
        children = eighths(cells).reshape(-1, 4)
    else:
        children = np.tile(_QUARTERS[cells.type], (cells.count, 1))
    fine = _split(cells, is_cut, parents, children, offsets, in_place)
    parent_map = ParentMap(mesh, fine.topology.original_cell_index // per_cell)
    return GroupedMesh(fine, groups_of(fine), stored_arcs(fine), lambda: parent_map)


def in_parent(cell_type: basix.CellType, points: Floats) -> Floats:
    """Reference points of each of a cell's four children, in the cell: (4, points, 2)."""
    corners = basix.geometry(cell_type)
    midpoints = corners[np.array(basix.topology(cell_type)[1])].mean(axis=1)
    places = np.vstack([corners, midpoints, corners.mean(axis=0)])
    return barycentric(points) @ places[_QUARTERS[cell_type]][:, :3]


def children_in_place(fine: Mesh) -> Ints:
    """For each owned cell of a mesh that was refined uniformly in place, its four children."""
    return np.argsort(fine.topology.original_cell_index).reshape(-1, 4)


def refine_cells(mesh: Mesh, chosen: Mask, offsets: Floats) -> GroupedMesh:
    """Quarter some owned triangles, and bisect others so that no node hangs. Collective.

    A triangle's longest edge is always the first to be cut, which keeps the angles from closing.
    """
    cells = Cells(mesh)
    edges, every = cells.entities(1), np.arange(cells.count)
    chords = cells.vertices[:, [1, 2, 0]] - cells.vertices[:, [2, 0, 1]]
    longest = _lengths(chords).argmax(axis=1)
    edges = edges[every[:, None], (longest[:, None] + np.arange(3)) % 3]
    cut = edges[chosen].ravel()
    while True:
        is_cut = mark(mesh, 1, cut)
        lacking = edges[is_cut[edges].any(axis=1) & ~is_cut[edges[:, 0]], 0]
        if not mesh.comm.allreduce(len(lacking)):
            break
        cut = np.append(cut, lacking)

    table = np.full((8, 4, 3), -1)
    for code, pattern in _BY_CUT_EDGES.items():
        table[code, : len(pattern)] = pattern
    patterns = table[is_cut[edges] @ [1, 2, 4]]
    parents, slot = np.nonzero(patterns[:, :, 0] >= 0)
    kind, corner = np.divmod(patterns[parents, slot], 3)
    children = 3 * kind + (corner + longest[parents, None]) % 3
    return _split(cells, is_cut, parents, children, offsets, in_place=False)


def triangulated(mesh: Mesh) -> GroupedMesh:
    """A plane mesh of quadrilaterals, each cut into two triangles. Collective.

    Plates on one mesh share it, unless the nodes have moved in between.
    """
    groups, arcs = groups_of(mesh), stored_arcs(mesh)
    members = map(groups.indices, groups)
    state = fingerprint(mesh.comm, mesh.geometry.x, [] if arcs is None else arcs, *members)
    return shared(mesh, ("triangulated", state, *groups), lambda: _triangulated(mesh))


def _triangulated(mesh: Mesh) -> GroupedMesh:
    cells = Cells(mesh)
    is_cut = mark(mesh, 1, cells.entities(1)[:0])
    children = halves_of_quadrilaterals(cells.vertices).reshape(-1, 3)
    parents = np.repeat(np.arange(cells.count), 2)
    return _split(cells, is_cut, parents, children, midside_offsets(mesh), in_place=True)


def halves_of_quadrilaterals(vertices: Floats) -> Ints:
    """The corners (cells, 2, 3) of the triangles beside the shorter diagonal that lies inside."""
    options = np.array([[[0, 1, 3], [0, 3, 2]], [[1, 2, 0], [1, 3, 2]]])
    first, second, third = np.moveaxis(vertices[:, options], 3, 0)
    is_inside = cross(second - first, third - first).prod(axis=2) > 0
    lengths = _lengths(vertices[:, [3, 2]] - vertices[:, [0, 1]])
    return options[np.where(is_inside, lengths, np.inf).argmin(axis=1)]


def _lengths(chords: Floats) -> Floats:
    """Squared, in a norm by which the direction decides between equals."""
    return np.vecdot(chords, chords) + 1e-4 * (chords @ [0.37, -0.9]) ** 2


def _split(
    cells: Cells,
    is_cut: Mask,
    parents: Ints,
    children: Ints,
    offsets: Floats | None,
    in_place: bool,
) -> GroupedMesh:
    """The mesh of some children, each given by its parent and by points of that. Parents rise."""
    mesh = cells.mesh
    dimensions = [0, 1] if children.shape[1] == cells.dimension + 1 else [0, 1, 2]
    entities = [cells.entities(dimension) for dimension in dimensions]
    endpoints = edge_vertices(mesh)
    vertices = vertex_coordinates(mesh)
    midpoints = vertices[endpoints].mean(axis=1) + (0 if offsets is None else offsets[:, :2])
    places = [vertices, midpoints, cells.centroids][: len(dimensions)]

    maps = [mesh.topology.index_map(dimension) for dimension in dimensions]
    new = [np.arange(index_map.size_local) for index_map in maps]
    new[1] = owned(mesh, 1, is_cut)
    counts = list(map(len, new))
    starts = offset(mesh.comm, sum(counts)) + np.cumsum([0, *counts[:-1]])
    numbers: list[Ints] = [
        accumulate(index_map, mine, start + np.arange(len(mine))).astype(np.int64)
        for index_map, mine, start in zip(maps, new, starts, strict=True)
    ]

    def of_children(tables: list[Any]) -> Any:
        by_cell = np.hstack([table[local] for table, local in zip(tables, entities, strict=True)])
        return by_cell[parents[:, None], children]

    def pieces_of(edges: Ints) -> Ints:
        whole = numbers[0][endpoints[edges[~is_cut[edges]]]]
        return np.vstack([_halves(endpoints, edges[is_cut[edges]], numbers), whole])

    def quarters_of(faces: Ints) -> Ints:
        corners, edges = facet_vertices(cells)[faces], face_edges(cells)[faces]
        by_face = np.hstack([numbers[0][corners], numbers[1][edges]])
        return by_face[:, _QUARTERS[basix.CellType.triangle]].reshape(-1, 3)

    if offsets is not None and children.shape[1] == len(cells.reference_vertices):
        _check_unfolded(cells, parents, of_children(places))
    nodes = of_children(numbers)
    groups, table = [], groups_of(mesh)
    first_child = np.searchsorted(parents, np.arange(cells.count + 1))
    for label in table:
        mine = table.indices(label, below=mesh.topology.index_map(label.dimension).size_local)
        if label.dimension == 0:
            groups.append((label, numbers[0][mine, None]))
        elif label.dimension == 1:
            groups.append((label, pieces_of(mine)))
        elif label.dimension < cells.dimension:
            groups.append((label, quarters_of(mine)))
        else:
            groups.append((label, nodes[ranges(first_child[mine], first_child[mine + 1])]))
    arcs = None
    if offsets is not None and (offsets.shape[1] == 3 or midside_offsets(mesh) is not None):
        curved = owned(mesh, 1, offsets.any(axis=1))
        cut, whole = curved[is_cut[curved]], curved[~is_cut[curved]]
        halved = _halve(vertices[endpoints[cut]], offsets[cut])
        arcs = pieces_of(curved), np.vstack([halved, offsets[whole]])
    points = np.concatenate([x[mine] for x, mine in zip(places, new, strict=True)])
    fine = build_mesh(mesh.comm, points, nodes, groups, arcs, in_place)
    moves = np.zeros(0) if offsets is None else np.linalg.norm(offsets[is_cut, :2], axis=1)
    fine._drift = drift_of(mesh) + max(global_max(mesh.comm, moves), 0.0)
    fine._axes = axes_of(mesh)
    return fine


def _halves(endpoints: Ints, edges: Ints, numbers: list[Ints]) -> Ints:
    """The new points (2 · edges, 2) of the two halves of each edge."""
    pairs = np.broadcast_arrays(numbers[0][endpoints[edges]], numbers[1][edges, None])
    return np.stack(pairs, axis=-1).reshape(-1, 2)


def _halve(ends: Floats, offsets: Floats) -> Floats:
    """The offsets of the `_halves` of arcs: on the same circles or, if twisted, cubics."""
    chords, steps, twists = ends[:, ::-1] - ends, offsets[:, None, :2], offsets[:, 2:]
    half_arcs = 2 * np.arctan(2 * cross(chords, steps) / np.vecdot(chords, chords))
    half_arcs += 1.5 * twists.sum(axis=1, keepdims=True)
    halves = left_normal(chords / 2 + steps) * np.tan(half_arcs / 4)[..., None] / 2
    return np.hstack([halves.reshape(-1, 2), np.repeat(twists / 4, 2, axis=0)])


def _check_unfolded(cells: Cells, parents: Ints, children: Floats) -> None:
    areas = cross(children[:, 1] - children[:, 0], children[:, 2] - children[:, 0])
    is_folded = areas * cells.determinants[parents] <= 0
    if folded := cells.describe(np.bincount(parents[is_folded], minlength=cells.count) > 0):
        raise InputError(
            f"Refining onto the curved edges would fold {folded}. Use a mesh with fatter cells "
            "there, or set curved = false on the support."
        )
