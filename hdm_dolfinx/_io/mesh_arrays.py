"""From a mesh file's arrays to a DOLFINx mesh, letting through nothing that could crash it."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere, fetch, global_sum, offset, one_of, wanted_by_any
from hdm_dolfinx._base.rows import repetitions, split_by, stacked
from hdm_dolfinx._io.readers.advice import Advice
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.conformity import require_manifold
from hdm_dolfinx._mesh.curves import STRAIGHT_ANGLE
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, build_mesh
from hdm_dolfinx._mesh.node_sets import edges_of_node_sets
from hdm_dolfinx._mesh.plane import describe_axes, plane_axes
from hdm_dolfinx._mesh.refine import halves_of_quadrilaterals

_TRIPLES = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]


def mesh_of(comm: MPI.Intracomm, data: MeshData, name: str, advice: Advice) -> GroupedMesh:
    """The mesh that all ranks' data describe. Collective."""
    count = comm.allreduce(len(data.points))
    listed = [nodes.ravel() for part in [data.mid_sides, *data.parts.values()] for nodes in part]
    every = np.concatenate([np.zeros(0, np.int64), *listed])
    if anywhere(comm, (every < 0) | (every >= count)):
        raise InputError(f"{name} has cells that refer to nodes which it does not define.")
    # Gmsh 2.2 repeats a cell for each of its groups, and pieces repeat their neighbours' cells.
    triangles, quadrilaterals = (_distinct(comm, data.nodes(None, k)) for k in (3, 4))
    if not (total := comm.allreduce(len(triangles) + len(quadrilaterals))):
        raise InputError(
            f"{name} holds no triangles or quadrilaterals, at most lines and points. "
            + advice.surfaces
        )
    require_room(comm, total)
    is_used = wanted_by_any(comm, len(data.points), np.append(triangles, quadrilaterals))
    axes = plane_axes(comm, data.points[is_used], name)
    arrays = _Arrays(comm, data, is_used, axes)
    halves, halved = arrays.halves(quadrilaterals)
    has_no_half = np.bincount(halved, minlength=len(quadrilaterals)) == 0
    flat = np.append(triangles[_has_a_node_twice(triangles), 0], quadrilaterals[has_no_half, 0])
    if place := one_of(comm, arrays.at(flat)):
        raise InputError(f"{name} has degenerate cells, with a node twice, as at {place}.")
    cells = np.concatenate([triangles, halves])
    require_manifold(comm, arrays.points, cells, name)
    # A quadrilateral with a node twice is how some programs store a triangle. Two that share three
    # nodes are sound if one is a dart, but corrupt DOLFINx's heap.
    shared = repetitions(comm, quadrilaterals[:, _TRIPLES].reshape(-1, 3))
    is_cut = anywhere(comm, len(triangles) or shared.any())
    if data.has_node_sets:
        arrays.add_edges_of_node_sets([triangles, quadrilaterals[:, [0, 1, 3, 2]]])
    groups = arrays.groups(is_cut, advice.embed)
    cells = arrays.renumbered(cells if is_cut else quadrilaterals)
    mesh = build_mesh(comm, arrays.points[is_used], cells, groups, arrays.arcs())
    mesh._axes = axes if describe_axes(axes) else None
    return mesh


class _Arrays:
    """A file's nodes in their plane, and those that cells use. All but one method is collective."""

    def __init__(self, comm: MPI.Intracomm, data: MeshData, is_used: Mask, axes: Floats) -> None:
        self._comm, self._data, self._is_used = comm, data, is_used
        with np.errstate(all="ignore"):  # a node that no cell uses may be anywhere
            self.points = data.points @ axes.T
        first = offset(comm, int(is_used.sum()))
        self._numbers = np.where(is_used, first + np.cumsum(is_used) - 1, -1)

    def at(self, nodes: Ints) -> Floats:
        return fetch(self._comm, self.points, nodes)

    def renumbered(self, nodes: Ints) -> Ints:
        return fetch(self._comm, self._numbers[:, None], nodes)[..., 0].astype(np.int64)

    def halves(self, quadrilaterals: Ints) -> tuple[Ints, Ints]:
        """Their triangles, and the row that each came from."""
        corners = halves_of_quadrilaterals(self.at(quadrilaterals)).reshape(-1, 6)
        halves = np.take_along_axis(quadrilaterals, corners, axis=1).reshape(-1, 3)
        proper = np.flatnonzero(~_has_a_node_twice(halves))
        return halves[proper], proper // 2

    def add_edges_of_node_sets(self, polygons: list[Ints]) -> None:
        """Where a set's nodes lie along lines of edges, give those its name. Needs all the data."""
        data, sets = self._data, {}
        for label, corners in data.parts:
            if label and corners == 1 and (replace(label, dimension=1), 2) not in data.parts:
                nodes = data.nodes(label, 1).ravel()
                if data.is_high_order or self._is_used[nodes].all():
                    sets[replace(label, dimension=1)] = nodes[self._is_used[nodes]]
        lines = edges_of_node_sets(self.points, polygons, list(sets.values())) if sets else []
        for label, edges in zip(sets, lines, strict=True):
            if len(edges := edges[edges[:, 0] != edges[:, 1]]):
                data.parts[label, 2].append(edges)

    def groups(self, is_cut: bool, remedy: str) -> list[tuple[Label, Ints]]:
        comm, data = self._comm, self._data
        own = dict.fromkeys(label for label, _ in data.parts if label)
        labels = list(dict.fromkeys(label for part in comm.allgather(own) for label in part))
        # A set of nodes may well list those in the middle of edges.
        may_stray = anywhere(comm, data.has_node_sets and data.is_high_order)
        groups = {}
        for dimension in sorted({label.dimension for label in labels}):
            chosen = [label for label in labels if label.dimension == dimension]
            nodes, which = self._members(chosen, is_cut)
            # As a negative number, a member's group cannot be taken for one of its nodes.
            is_first = repetitions(comm, np.column_stack([nodes, -1 - which])) == 0
            members, which = self.renumbered(nodes[is_first]), which[is_first]
            is_used = (members >= 0).all(axis=1)
            is_astray = ~is_used & (dimension > 0 or not may_stray)
            strays = global_sum(comm, np.bincount(which, is_astray, len(chosen)).astype(float))
            tables = split_by(which[is_used], members[is_used], len(chosen))
            for label, count, table in zip(chosen, strays, tables, strict=True):
                groups[label] = replace(label, strays=int(count), remedy=remedy), table
        return [groups[label] for label in labels]

    def _members(self, labels: list[Label], is_cut: bool) -> tuple[Ints, Ints]:
        """The corners of the members of groups of one dimension, and the group of each."""

        def with_corners(count: int) -> tuple[Ints, Ints]:
            return stacked([self._data.nodes(label, count) for label in labels])

        if labels[0].dimension < 2 or not is_cut:
            return with_corners((1, 2, 4)[labels[0].dimension])
        (triangles, first), (quadrilaterals, second) = with_corners(3), with_corners(4)
        halves, rows = self.halves(quadrilaterals)
        return np.concatenate([triangles, halves]), np.concatenate([first, second[rows]])

    def arcs(self) -> tuple[Ints, Floats] | None:
        """The curved edges' ends, and the steps to their mid-side nodes."""
        comm = self._comm
        if not anywhere(comm, len(self._data.mid_sides)):
            return None
        edges = np.concatenate([np.empty((0, 3), np.int64), *self._data.mid_sides])
        edges = edges[~_has_a_node_twice(edges)]
        edges = edges[repetitions(comm, edges[:, :2]) == 0]
        start, end, middle = np.moveaxis(self.at(edges), 1, 0)
        if place := one_of(comm, start[~(np.abs(middle) < 1e50).all(axis=1)]):
            raise InputError(f"The mesh has a mid-side node that is not finite, next to {place}.")
        chords = end - start
        # Only the step across the edge says anything of the curve.
        heights = cross(chords, middle - start) / np.maximum(np.vecdot(chords, chords), 1e-200)
        curved = np.abs(heights) > STRAIGHT_ANGLE / 80
        return self.renumbered(edges[curved, :2]), (heights[:, None] * left_normal(chords))[curved]


def _distinct(comm: MPI.Intracomm, cells: Ints) -> Ints:
    return cells[repetitions(comm, cells) == 0]


def _has_a_node_twice(triples: Ints) -> Mask:
    return (triples == triples[:, [1, 2, 0]]).any(axis=1)
