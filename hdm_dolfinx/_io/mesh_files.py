"""From a mesh file's arrays to a checked, distributed mesh. Everything is collective."""

import itertools
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere, fetch, global_max, offset, one_of, wanted_by_any
from hdm_dolfinx._io.readers.formats import read_mesh_data
from hdm_dolfinx._io.readers.mesh_data import MeshData, distinct
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.checks import checked_cells
from hdm_dolfinx._mesh.conformity import require_conforming
from hdm_dolfinx._mesh.curves import STRAIGHT_ANGLE
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, build_mesh, groups_of
from hdm_dolfinx._mesh.node_sets import add_edges_of_node_sets
from hdm_dolfinx._mesh.refine import halves_of_quadrilaterals, triangulated

_FLAT = 1e-6  # of the mesh's width: some formats hold no more digits


def read_mesh(path: str | os.PathLike[str], comm: MPI.Intracomm = MPI.COMM_WORLD) -> GroupedMesh:
    """Read a plane mesh from a Gmsh, XDMF, VTK, VTU, Abaqus or Nastran file. Collective.

    The result is a DOLFINx mesh that also knows the file's groups, by name and by number.
    Quadrilaterals are cut into triangles, unless every cell is a rectangle.

    Raises:
        InputError: On every rank, if the file is missing or holds no such mesh.
    """
    name, mesh_data = Path(path).name, read_mesh_data(Path(path), comm)
    mesh = _Arrays(comm, mesh_data, name).mesh()
    if comm.bcast(mesh_data.has_node_sets):
        add_edges_of_node_sets(mesh)
    if not Cells(mesh).is_simplex and anywhere(comm, ~Cells(mesh).rectangular()):
        mesh = triangulated(mesh)
    cells = checked_cells(mesh)
    pieces = require_conforming(cells, name)
    if astray := [str(label) for label in groups_of(mesh) if label.dimension and label.strays]:
        warn(
            f"{name} has lines that are not edges of the plate, in the group {astray[0]!r}. Is a "
            "surface missing from the Physical Surfaces, or a line not embedded?"
        )
    if pieces > 1:
        warn(
            f"{name} has {pieces} separate pieces, which act as separate plates. If "
            "they should be one, join the surfaces (in Gmsh: BooleanFragments)."
        )
    return mesh


class _Arrays:
    def __init__(self, comm: MPI.Intracomm, mesh_data: MeshData, name: str) -> None:
        self._comm, self._mesh_data, self._name = comm, mesh_data, name
        self._points = np.ascontiguousarray(mesh_data.points[:, :2], dtype=np.float64)
        self._triangles, self._quadrilaterals = mesh_data.nodes(None, 3), mesh_data.nodes(None, 4)
        if not anywhere(comm, len(self._triangles) + len(self._quadrilaterals)):
            raise InputError(
                f"{name} holds no triangles or quadrilaterals, at most lines and points. Once a "
                "model has physical groups, Gmsh saves only those: add a Physical Surface."
            )
        count = comm.allreduce(len(self._points))
        listed = itertools.chain(mesh_data.mid_sides, *mesh_data.parts.values())
        if anywhere(comm, any(((nodes < 0) | (nodes >= count)).any() for nodes in listed)):
            raise InputError(f"{name} has cells that refer to nodes which it does not define.")
        # A quadrilateral with a repeated node is how some programs store a triangle.
        has_triangles = len(self._triangles) or _repeats(self._quadrilaterals).any()
        self._is_mixed = anywhere(comm, has_triangles)

    def mesh(self) -> GroupedMesh:
        comm, mesh_data = self._comm, self._mesh_data
        nodes = np.append(self._triangles, self._quadrilaterals)
        is_used = wanted_by_any(comm, len(self._points), nodes)
        self._require_flat(mesh_data.points[is_used])
        if place := one_of(comm, self._at(self._triangles[_repeats(self._triangles), 0])):
            raise InputError(
                f"{self._name} has degenerate cells, with a node twice, as at {place}."
            )
        numbers = np.where(is_used, offset(comm, int(is_used.sum())) + np.cumsum(is_used) - 1, -1)

        def renumbered(nodes: Ints) -> Ints:
            return fetch(comm, numbers[:, None], nodes)[..., 0].astype(np.int64)

        labels = [label for parts in comm.allgather(list(mesh_data.parts)) for label, _ in parts]
        groups = [self._group(label, renumbered) for label in dict.fromkeys(filter(None, labels))]
        arcs = self._arcs(renumbered) if anywhere(comm, len(mesh_data.mid_sides)) else None
        return build_mesh(comm, self._points[is_used], renumbered(self._cells(None)), groups, arcs)

    def _at(self, nodes: Ints) -> Floats:
        return fetch(self._comm, self._points, nodes)

    def _cells(self, label: Label | None) -> Ints:
        triangles, quadrilaterals = self._triangles, self._quadrilaterals
        if label is not None:
            triangles, quadrilaterals = (self._mesh_data.nodes(label, k) for k in (3, 4))
        if not self._is_mixed:
            return quadrilaterals
        corners = halves_of_quadrilaterals(self._at(quadrilaterals)).reshape(-1, 6)
        halves = np.take_along_axis(quadrilaterals, corners, axis=1).reshape(-1, 3)
        return np.concatenate([triangles, halves[~_repeats(halves)]])

    def _group(self, label: Label, renumbered: Callable[[Ints], Ints]) -> tuple[Label, Ints]:
        data, dimension = self._mesh_data, label.dimension
        nodes = self._cells(label) if dimension == 2 else data.nodes(label, dimension + 1)
        members = renumbered(nodes)
        is_used = (members >= 0).all(axis=1)
        # A set of nodes may well list those in the middle of edges.
        is_exempt = dimension == 0 and data.has_node_sets and data.mid_sides
        strays = self._comm.allreduce(0 if is_exempt else int((~is_used).sum()))
        return replace(label, strays=strays), members[is_used]

    def _arcs(self, renumbered: Callable[[Ints], Ints]) -> tuple[Ints, Floats] | None:
        """The curved edges' ends, and the steps to their mid-side nodes."""
        edges = distinct(self._mesh_data.mid_sides, 3)
        edges = edges[edges[:, 0] != edges[:, 1]]
        start, end, middle = np.moveaxis(self._at(edges), 1, 0)
        chords = end - start
        # Only the step across the edge says anything of the curve.
        heights = cross(chords, middle - start) / np.maximum(np.vecdot(chords, chords), 1e-300)
        curved = np.abs(heights) > STRAIGHT_ANGLE / 80
        return renumbered(edges[curved, :2]), (heights[:, None] * left_normal(chords))[curved]

    def _require_flat(self, points: Floats) -> None:
        if anywhere(self._comm, ~np.isfinite(points)):
            raise InputError(f"{self._name} has coordinates that are not finite.")
        padded = np.pad(points.astype(np.float64), [(0, 0), (0, 3 - points.shape[1])])
        extents = [global_max(self._comm, x) + global_max(self._comm, -x) for x in padded.T]
        if extents[2] > _FLAT * max(extents):
            raise InputError(
                f"{self._name} is not flat, or does not lie in a plane z = constant: z varies by "
                f"{extents[2]:g}."
            )


def _repeats(cells: Ints) -> Ints:
    return (np.diff(np.sort(cells, axis=1), axis=1) == 0).any(axis=1)
