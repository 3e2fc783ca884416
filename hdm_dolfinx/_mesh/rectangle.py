"""The built-in rectangle, of which each rank makes its own block."""

import math
from collections.abc import Sequence
from numbers import Integral

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError, require_choice, require_number
from hdm_dolfinx._base.parallel import fetch
from hdm_dolfinx._mesh.boundary import boundary_facets, facet_coordinates
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, mesh_in_place
from hdm_dolfinx._mesh.hierarchy import ParentMap

SIDES = ("left", "right", "bottom", "top")
CORNERS = {"triangle": [[0, 1, 3], [0, 2, 3]], "quadrilateral": [[0, 1, 2, 3]]}


def rectangle(
    size: Sequence[float],
    cells: Sequence[int],
    cell: str = "triangle",
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> GroupedMesh:
    """[0, a] × [0, b], with the groups left, right, bottom and top, numbered 1 to 4. Collective.

    Args:
        size: a and b.
        cells: The number of rectangles along x and along y.
        cell: "quadrilateral", or "triangle" to cut each along its rising diagonal.
        comm: The ranks.
    """
    lengths, counts = checked_grid(comm, size, cells, cell)
    return _Grid(comm, lengths, counts, cell).mesh


def checked_grid(
    comm: MPI.Intracomm, size: Sequence[float], cells: Sequence[int], cell: str
) -> tuple[list[float], list[int]]:
    """A grid's size and cells, if they are in range. Collective."""
    require_choice("type of cell", cell, CORNERS)
    if np.shape(size) != (2,) or np.shape(cells) != (2,):
        raise InputError("A rectangle's size and cells are two numbers each, for x and y.")
    if not all(isinstance(count, Integral) and count > 0 for count in cells):
        raise InputError(f"A rectangle's cells must be whole numbers above 0, not {cells!r}.")
    counts = list(map(int, cells))
    require_room(comm, math.prod(counts) * len(CORNERS[cell]))
    return [require_number("A rectangle's size", length, above=0) for length in size], counts


class _Grid:
    def __init__(
        self, comm: MPI.Intracomm, size: list[float], counts: list[int], cell: str
    ) -> None:
        self._comm, self._size, self._counts, self._cell = comm, np.array(size), counts, cell
        nx, ny = counts
        divisors = [k for k in range(1, comm.size + 1) if comm.size % k == 0]
        across = min(divisors, key=lambda k: k * ny + comm.size // k * nx)  # the shortest cuts
        self._cuts = [
            np.arange(parts + 1) * count // parts
            for parts, count in [(across, nx), (comm.size // across, ny)]
        ]
        row, column = divmod(comm.rank, across)
        i, j = np.arange(*self._cuts[0][column:][:2]), np.arange(*self._cuts[1][row:][:2])
        firsts = (j[:, None] * (nx + 1) + i).ravel()
        corners = np.array([0, 1, nx + 1, nx + 2])[CORNERS[cell]]
        nodes = (firsts[:, None, None] + corners).reshape(-1, corners.shape[1])
        total = (nx + 1) * (ny + 1)
        y, x = np.divmod(np.arange(*(total * (comm.rank + k) // comm.size for k in (0, 1))), nx + 1)
        plain = mesh_in_place(comm, np.column_stack([x / nx, y / ny]) * size, nodes)

        on_boundary = boundary_facets(plain)
        facets = np.flatnonzero(on_boundary)
        x, y = (facet_coordinates(plain, facets).mean(axis=1) / size).T
        nearest_side = np.argmin([x, 1 - x, y, 1 - y], axis=0)
        groups = {}
        for side, name in enumerate(SIDES):
            groups[Label(1, name, side + 1)] = members = np.zeros_like(on_boundary)
            members[facets[nearest_side == side]] = True
        self._plain, self._groups = plain, groups

    @property
    def mesh(self) -> GroupedMesh:
        return GroupedMesh(self._plain, self._groups, coarsen=self._coarsen)

    def _coarsen(self) -> ParentMap | None:
        """The grid with half the cells each way; if that is rounded up, the two are not nested."""
        if min(self._counts) < 4:
            return None
        halves = [math.ceil(count / 2) for count in self._counts]
        coarse = _Grid(self._comm, self._size.tolist(), halves, self._cell)
        places = Cells(self._plain).centroids / self._size * halves
        i, j = places.astype(np.int64).T
        per_square = len(CORNERS[self._cell])
        is_upper = places[:, 1] - j > places[:, 0] - i
        given = per_square * coarse._square_numbers(i, j) + is_upper * (per_square - 1)
        # DOLFINx has reordered each rank's cells.
        topology = coarse._plain.topology
        numbers = topology.index_map(2).local_range[0] + np.argsort(topology.original_cell_index)
        return ParentMap(coarse.mesh, fetch(self._comm, numbers[:, None], given)[:, 0].astype(int))

    def _square_numbers(self, i: Ints, j: Ints) -> Ints:
        """Where squares come in the order in which the ranks gave them."""
        xs, ys = self._cuts
        column, row = (np.searchsorted(c, k, side="right") - 1 for c, k in [(xs, i), (ys, j)])
        width, height = np.diff(xs)[column], np.diff(ys)[row]
        return ys[row] * xs[-1] + xs[column] * height + (j - ys[row]) * width + i - xs[column]
