"""Families of meshes of the unit square or cube, each with cells of size about 1 / n."""

from collections.abc import Callable, Iterator

from mpi4py import MPI

import dolfinx
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.groups import build_mesh
from hdm_dolfinx._mesh.sub_cells import lattice

type Arrays = tuple[Floats, Ints]
type Family = str | Callable[[MPI.Intracomm, int], dolfinx.mesh.Mesh]

# The tile of the FVCA5 benchmark's mesh1 (Herbin and Hubert), in twentieths.
_TILE_POINTS = np.array(
    [
        *[(0, 0), (10, 0), (20, 0), (20, 10), (20, 20), (10, 20), (0, 20), (0, 10)],
        *[(6, 6), (13, 7), (14, 14), (7, 13)],
    ]
)
_TILE_CELLS = np.array(
    [
        *[(0, 1, 8), (1, 9, 8), (1, 2, 9), (2, 3, 9), (3, 10, 9), (3, 4, 10), (4, 5, 10)],
        *[(5, 11, 10), (5, 6, 11), (6, 7, 11), (7, 8, 11), (7, 0, 8), (8, 9, 11), (9, 10, 11)],
    ]
)


def squares(n: int) -> Arrays:
    """Equal squares: the paper's mesh2."""
    return lattice(False, n)


def graded(n: int) -> Arrays:
    """Rectangles whose widths grow by a factor e across the square, and heights by e^1.5."""
    points, cells = squares(n)
    rates = np.array([1.0, 1.5])
    return np.expm1(rates * points) / np.expm1(rates), cells


def diagonal(n: int) -> Arrays:
    """Squares cut by parallel diagonals: the mesh of the paper's gradient-recovery tables."""
    points, cells = squares(n)
    return points, np.concatenate([cells[:, [0, 1, 3]], cells[:, [0, 3, 2]]])


def criss_cross(n: int) -> Arrays:
    """Squares cut by both diagonals."""
    points, cells = squares(n)
    centres = len(points) + np.arange(len(cells))
    sides = [[0, 1], [1, 3], [3, 2], [2, 0]]
    triangles = [np.column_stack([cells[:, side], centres]) for side in sides]
    return np.vstack([points, points[cells].mean(axis=1)]), np.concatenate(triangles)


def perturbed(n: int) -> Arrays:
    """The Delaunay triangulation of a grid whose points have moved by up to 0.3 of its step."""
    from matplotlib.tri import Triangulation

    points, _ = squares(n)
    may_move = (points > 0) & (points < 1)
    points = points + may_move * np.random.default_rng(n).uniform(-0.3, 0.3, points.shape) / n
    return points, Triangulation(*points.T).triangles


def acute(n: int) -> Arrays:
    """n/2 × n/2 copies of a tile of 14 acute triangles: the paper's mesh1."""
    copies = n // 2
    corners = 20 * np.indices((copies, copies)).reshape(2, -1).T
    every_point = (corners[:, None] + _TILE_POINTS).reshape(-1, 2)
    points, numbers = np.unique(every_point, axis=0, return_inverse=True)
    return points / (20 * copies), numbers.reshape(len(corners), -1)[:, _TILE_CELLS].reshape(-1, 3)


def tetrahedra(comm: MPI.Intracomm, n: int) -> dolfinx.mesh.Mesh:
    """Equal cubes, each cut into six round a diagonal. Collective."""
    return _unit_cube(comm, n, dolfinx.mesh.CellType.tetrahedron)


def perturbed_tetrahedra(comm: MPI.Intracomm, n: int) -> dolfinx.mesh.Mesh:
    """The same with each vertex moved by 0.2 of the step, in a random direction. Collective.

    No cell can turn over, since each is 0.577 steps wide where it is narrowest. On the boundary
    only the part of the move that lies along it is made.
    """
    mesh = tetrahedra(comm, n)
    x = mesh.geometry.x
    index = np.rint(n * x).astype(int)
    # Drawn for the whole grid, so that the partition makes no difference.
    moves = np.random.default_rng(n).normal(size=(n + 1, n + 1, n + 1, 3))[*index.T]
    moves *= 0.2 / np.linalg.norm(moves, axis=1, keepdims=True)
    x[:] = (index + moves * ((index > 0) & (index < n))) / n
    return mesh


def boxes(comm: MPI.Intracomm, n: int) -> dolfinx.mesh.Mesh:
    """Equal cubes. Collective."""
    return _unit_cube(comm, n, dolfinx.mesh.CellType.hexahedron)


def _unit_cube(comm: MPI.Intracomm, n: int, cell_type: dolfinx.mesh.CellType) -> dolfinx.mesh.Mesh:
    no_ghosts = dolfinx.mesh.GhostMode.none
    return dolfinx.mesh.create_unit_cube(comm, n, n, n, cell_type, ghost_mode=no_ghosts)


FAMILIES: dict[str, Callable[[int], Arrays]] = {
    family.__name__.replace("_", "-"): family
    for family in (diagonal, criss_cross, perturbed, acute, squares, graded)
} | {"mesh1": acute, "mesh2": squares}
SOLID_FAMILIES: dict[str, Callable[[MPI.Intracomm, int], dolfinx.mesh.Mesh]] = {
    family.__name__.replace("_", "-"): family
    for family in (tetrahedra, perturbed_tetrahedra, boxes)
}

_DEFAULTS = {"triangle": "diagonal", "quadrilateral": "squares"}
_DEFAULTS |= {"tetrahedron": "tetrahedra", "hexahedron": "boxes"}


def family_mesh(
    comm: MPI.Intracomm, family: str, n: int, l_shape: bool = False
) -> dolfinx.mesh.Mesh:
    """A member of a family; with `l_shape`, on (−1, 1)² less its fourth quadrant. Collective."""
    require_choice("mesh family", family, [*FAMILIES, *SOLID_FAMILIES])
    if l_shape and family in ("perturbed", "graded", *SOLID_FAMILIES):
        raise InputError(f"The family {family} cannot be cut to the L-shape.")
    if family in SOLID_FAMILIES:
        return SOLID_FAMILIES[family](comm, n)
    points, cells = FAMILIES[family](n if comm.rank == 0 else 2)
    if l_shape:
        x, y = points[cells].mean(axis=1).T
        used, cells = np.unique(cells[(x < 0.5) | (y > 0.5)], return_inverse=True)
        points = 2 * points[used] - 1
    if comm.rank != 0:
        points, cells = points[:0], cells[:0]
    return build_mesh(comm, points, cells)


def mesh_sequence(
    comm: MPI.Intracomm,
    family: Family | None,
    cell_type: str,
    levels: int,
    l_shape: bool = False,
    least: int = 1,
) -> tuple[str, Iterator[dolfinx.mesh.Mesh]]:
    """A family's name and its members for n = 4, 8 and so on; by default, one for the cell type."""
    if not isinstance(levels, int) or levels < least:
        raise InputError(f"levels must be a whole number, at least {least}, not {levels!r}.")
    sizes = (4 * 2**level for level in range(levels))
    if callable(family):
        return "own", (family(comm, n) for n in sizes)
    name = family or _DEFAULTS[cell_type]
    require_room(comm, (2 << min(levels, 60)) ** (3 if name in SOLID_FAMILIES else 2), 0, 1)
    return name, (family_mesh(comm, name, n, l_shape) for n in sizes)
