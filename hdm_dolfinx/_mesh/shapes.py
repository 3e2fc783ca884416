"""The built-in disc, annulus and L-shape.

Rank 0 makes a coarse one, which is refined in parallel as often as the number of cells halves.
"""

import math
from collections.abc import Sequence
from numbers import Integral

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, build_mesh, stored_arcs
from hdm_dolfinx._mesh.rectangle import CORNERS, SIDES, checked_grid
from hdm_dolfinx._mesh.refine import refine_uniformly


def disc(radius: float, cells: int = 16, comm: MPI.Intracomm = MPI.COMM_WORLD) -> GroupedMesh:
    """Triangles around the origin, with the group outer. Collective.

    Args:
        radius: That of the circle through the boundary's vertices.
        cells: The number along a radius. There are six times as many segments around.
        comm: The ranks.
    """
    radius = require_number("A disc's radius", radius, above=0)
    rings, levels = _coarsened(_whole("A disc's", cells))
    require_room(comm, 6 * cells**2)
    places, triangles, inner = [np.zeros(1, complex)], [], np.zeros(1, int)
    for k in range(1, rings + 1 if comm.rank == 0 else 2):
        steps = np.arange(6 * k)
        outer = inner[-1] + 1 + steps
        places.append(radius * k / rings * np.exp(2j * np.pi * steps / len(steps)))
        below = steps - steps // k
        beside = inner[below % len(inner)], inner[(below - 1) % len(inner)]
        triangles.append(np.column_stack([outer, np.roll(outer, -1), beside[0]]))
        triangles.append(np.column_stack([outer, *beside])[steps % k > 0])
        inner = outer
    return _round(comm, np.concatenate(places), np.concatenate(triangles), {"outer": inner}, levels)


def annulus(
    radius: float, inner_radius: float, cells: int = 8, comm: MPI.Intracomm = MPI.COMM_WORLD
) -> GroupedMesh:
    """Triangles around the origin, with the groups outer and inner. Collective.

    Args:
        radius: The outer one.
        inner_radius: That of the hole.
        cells: The number across the ring. They grow with the radius, and stay near square.
        comm: The ranks.
    """
    radius = require_number("An annulus' radius", radius, above=0)
    inner_radius = require_number("inner_radius", inner_radius, above=1e-9 * radius, below=radius)
    rings, levels = _coarsened(_whole("An annulus'", cells))
    around = 4 * max(math.ceil(math.pi / 2 * rings / math.log(radius / inner_radius)), 6)
    require_room(comm, 2 * around * rings * 4**levels)
    radii = np.geomspace(inner_radius, radius, rings + 1 if comm.rank == 0 else 2)
    places = radii[:, None] * np.exp(2j * np.pi * np.arange(around) / around)
    numbers = np.arange(places.size).reshape(places.shape)
    triangles = _grid_cells(np.hstack([numbers, numbers[:, :1]]), "triangle")
    circles = {"outer": numbers[-1], "inner": numbers[0]}
    return _round(comm, places.ravel(), triangles, circles, levels)


def l_shape(
    size: Sequence[float],
    cells: Sequence[int],
    cell: str = "triangle",
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> GroupedMesh:
    """A `rectangle` less its upper right quarter, whose two edges are the group inner. Collective.

    Both numbers of cells are even.
    """
    lengths, counts = checked_grid(comm, size, cells, cell)
    if counts[0] % 2 or counts[1] % 2:
        raise InputError(f"An L-shape's cells must be even numbers, not {cells!r}.")
    levels = min(_coarsened(count // 2)[1] for count in counts)
    nx, ny = (count >> levels + 1 if comm.rank == 0 else 1 for count in counts)  # in each half
    j, i = np.mgrid[: 2 * ny + 1, : 2 * nx + 1]
    is_kept = (i <= nx) | (j <= ny)
    numbers = np.cumsum(is_kept).reshape(i.shape) - 1
    nodes = [_grid_cells(part, cell) for part in (numbers[: ny + 1], numbers[ny:, : nx + 1])]
    sides = numbers[:, 0], numbers[: ny + 1, -1], numbers[0], numbers[-1, : nx + 1]
    lines = dict(zip(SIDES, sides, strict=True))
    lines["inner"] = np.append(numbers[:ny:-1, nx], numbers[ny, nx:])
    points = np.column_stack([i[is_kept] / (2 * nx), j[is_kept] / (2 * ny)]) * lengths
    return _refined(comm, points, np.concatenate(nodes), lines, None, levels)


def _whole(owner: str, cells: int) -> int:
    if not isinstance(cells, Integral) or cells < 1:
        raise InputError(f"{owner} cells must be one whole number above 0, not {cells!r}.")
    return int(cells)


def _coarsened(count: int) -> tuple[int, int]:
    """A number of cells, halved while that leaves four; and how often it was."""
    levels = 0
    while count % 2 == 0 and count >= 8:
        count, levels = count // 2, levels + 1
    return count, levels


def _grid_cells(numbers: Ints, cell: str) -> Ints:
    squares = [numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]]
    return np.stack(squares, axis=-1)[..., CORNERS[cell]].reshape(-1, len(CORNERS[cell][0]))


def _round(
    comm: MPI.Intracomm, places: Floats, cells: Ints, circles: dict[str, Ints], levels: int
) -> GroupedMesh:
    """The mesh of some complex points, which knows that its boundary lies on circles."""
    points = np.column_stack([places.real, places.imag])
    lines = {name: np.append(circle, circle[0]) for name, circle in circles.items()}
    edges = np.concatenate([_segments(line) for line in lines.values()])
    middles = points[edges].mean(axis=1)
    stretch = np.abs(places[edges[:, 0]]) / np.linalg.norm(middles, axis=1) - 1
    return _refined(
        comm, points, cells, lines, (edges, np.c_[stretch[:, None] * middles, 0 * stretch]), levels
    )


def _segments(line: Ints) -> Ints:
    return np.column_stack([line[:-1], line[1:]])


def _refined(
    comm: MPI.Intracomm,
    points: Floats,
    cells: Ints,
    lines: dict[str, Ints],
    arcs: tuple[Ints, Floats] | None,
    levels: int,
) -> GroupedMesh:
    """Rank 0's arrays as a mesh, refined. The others' only give the shapes."""
    mine = slice(None if comm.rank == 0 else 0)
    groups = [
        (Label(1, name, number), _segments(line)[mine])
        for number, (name, line) in enumerate(lines.items(), 1)
    ]
    arcs = arcs and (arcs[0][mine], arcs[1][mine])
    mesh = build_mesh(comm, points[mine], cells[mine], groups, arcs)
    for _ in range(levels):
        mesh = refine_uniformly(mesh, stored_arcs(mesh))
    return mesh
