"""Reading plane meshes, with their groups, through meshio."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import HDMWarning, InputError, format_point
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.gmsh import Members, read_gmsh
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.components import components
from hdm_dolfinx._meshes.curves import STRAIGHT_ANGLE
from hdm_dolfinx._meshes.edges import cross, left_normal
from hdm_dolfinx._meshes.groups import GroupedMesh, Label, build_mesh

if TYPE_CHECKING:
    import meshio

# Where a meshio cell keeps its vertices, in DOLFINx's order. Mid-side nodes come after them.
_VERTICES = {"vertex": [0], "line": [0, 1], "triangle": [0, 1, 2], "quad": [0, 1, 3, 2]}


@dataclass(frozen=True)
class _Arrays:
    points: Floats
    cells: Ints
    groups: list[tuple[Label, Ints]]
    arcs: tuple[Ints, Floats] | None

    def emptied(self) -> "_Arrays":
        """The same shapes and labels with no rows, for the ranks that read nothing."""
        groups = [(label, members[:0]) for label, members in self.groups]
        arcs = self.arcs and (self.arcs[0][:0], self.arcs[1][:0])
        return _Arrays(self.points[:0], self.cells[:0], groups, arcs)


def read_mesh(path: str | os.PathLike[str], comm: MPI.Intracomm = MPI.COMM_WORLD) -> GroupedMesh:
    """Read a plane Gmsh mesh of triangles or quadrilaterals. Collective.

    Rank 0 reads the file, and the mesh is then partitioned. The result is a DOLFINx mesh that
    also knows the file's physical groups, by name and by number.

    Raises:
        InputError: On every rank, if the file is missing or holds no such mesh.
    """
    arrays = on_root(comm, lambda: _arrays(*read_gmsh(Path(path)), Path(path).name))
    empty = comm.bcast(arrays and arrays.emptied())
    mine = arrays or empty
    mesh = build_mesh(comm, mine.points, mine.cells, mine.groups, mine.arcs)
    if (pieces := components(Cells(mesh))[0]) > 1:
        warnings.warn(
            f"{Path(path).name} has {pieces} separate pieces, which act as separate plates. If "
            "they should be one, join the surfaces (in Gmsh: BooleanFragments).",
            HDMWarning,
            stacklevel=2,
        )
    return mesh


def _corners(block: "meshio.CellBlock") -> Ints:
    return block.data[:, _VERTICES[block.type.rstrip("0123456789")]]


def _arrays(source: "meshio.Mesh", members: Members, name: str) -> _Arrays:
    if any(block.dim == 3 for block in source.cells):
        raise InputError(f"{name} holds solid cells. A plate needs a mesh of its middle surface.")
    surfaces = [_corners(block) for block in source.cells if block.dim == 2]
    if not surfaces:
        raise InputError(
            f"{name} holds no triangles or quadrilaterals. Once a model has physical groups, "
            "Gmsh saves only those: add a Physical Surface."
        )
    if len({cells.shape[1] for cells in surfaces}) > 1:
        raise InputError(f"{name} mixes triangles and quadrilaterals, which DOLFINx cannot hold.")
    cells = _distinct(np.concatenate(surfaces))

    used = np.unique(cells)
    renumbered = np.full(len(source.points), -1)
    renumbered[used] = np.arange(len(used))
    points = _plane_points(source.points[used], name)
    groups = []
    for label, by_block in members.items():
        nodes = np.concatenate(
            [_corners(source.cells[k])[chosen] for k, chosen in by_block.items()]
        )
        nodes = renumbered[_distinct(nodes)]
        is_used = (nodes >= 0).all(axis=1)
        groups.append((replace(label, strays=int((~is_used).sum())), nodes[is_used]))
    arcs = _arcs(source)
    return _Arrays(points, renumbered[cells], groups, arcs and (renumbered[arcs[0]], arcs[1]))


def _arcs(source: "meshio.Mesh") -> tuple[Ints, Floats] | None:
    """For a second-order mesh, the curved edges' ends and the steps to their mid-side nodes."""
    triples = []
    for block in source.cells:
        if corners := {"triangle6": 3, "quad8": 4, "quad9": 4}.get(block.type):
            k = np.arange(corners)
            triples.append(block.data[:, np.column_stack([k, (k + 1) % corners, corners + k])])
    if not triples:
        return None
    edges = _distinct(np.concatenate([part.reshape(-1, 3) for part in triples]))
    start, end, middle = np.moveaxis(source.points[edges, :2], 1, 0)
    chords = end - start
    # Only the step across the edge says anything of the curve.
    heights = cross(chords, middle - start) / np.vecdot(chords, chords)
    curved = np.abs(heights) > STRAIGHT_ANGLE / 80
    return edges[curved, :2], (heights[:, None] * left_normal(chords))[curved]


def _distinct(cells: Ints) -> Ints:
    """Gmsh 2.2 writes a cell once for each of its groups."""
    _, first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    return cells[np.sort(first)]


def _plane_points(points: Floats, name: str) -> Floats:
    if not np.isfinite(points).all():
        raise InputError(f"{name} has coordinates that are not finite.")
    extents = np.ptp(points, axis=0)
    if points.shape[1] == 3 and extents[2] > 1e-8 * extents.max():
        raise InputError(
            f"{name} does not lie in a plane z = constant: z varies by {extents[2]:g}."
        )
    plane = np.ascontiguousarray(points[:, :2], dtype=np.float64)
    # Nodes closer than half a step share a box in one of four shifted grids.
    steps = (plane - plane.min(axis=0)) / (1e-8 * extents.max())
    for shift in [(0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)]:
        boxes = (steps + shift).astype(np.int64) @ [2**31, 1]
        _, first, counts = np.unique(boxes, return_index=True, return_counts=True)
        if len(first) < len(plane):
            raise InputError(
                f"{name} has several nodes at each of {np.sum(counts > 1)} places, such as "
                f"{format_point(plane[first[counts > 1][0]])}, which would cut the plate there. "
                "Merge them (in Gmsh: BooleanFragments, or Coherence Mesh)."
            )
    return plane
