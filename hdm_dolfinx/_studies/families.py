"""Families of meshes of the unit square, each with about n × n cells or pairs of cells."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import require_choice
from hdm_dolfinx._meshes.groups import GroupedMesh, build_mesh
from hdm_dolfinx._meshes.lattice import lattice

type Arrays = tuple[Floats, Ints]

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


FAMILIES: dict[str, Callable[[int], Arrays]] = {
    family.__name__: family for family in (diagonal, perturbed, acute, squares, graded)
} | {"mesh1": acute, "mesh2": squares}

DEFAULT_FAMILY = {"triangle": "diagonal", "quadrilateral": "squares"}


def family_mesh(comm: MPI.Intracomm, family: str, n: int) -> GroupedMesh:
    """A member of a family, made on rank 0 and partitioned. Collective."""
    require_choice("mesh family", family, FAMILIES)
    points, cells = FAMILIES[family](n if comm.rank == 0 else 2)
    if comm.rank != 0:
        points, cells = points[:0], cells[:0]
    return build_mesh(comm, points, cells)
