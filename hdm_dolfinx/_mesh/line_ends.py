"""Where a line of edges ends, and where data along it jumps. Everything is collective."""

from collections.abc import Callable

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate, global_max
from hdm_dolfinx._mesh.boundary import facet_vertices, owned, vertex_coordinates
from hdm_dolfinx._mesh.cells import Cells

_STEPS = np.linspace(1.1e-3, 1 - 1.3e-3, 65)[:, None]  # none at a round fraction of an edge
_JUMP = 0.02  # of the largest value


def line_ends(cells: Cells, facets: Mask) -> Mask:
    """The local vertices at which just one of the facets ends."""
    ends = facet_vertices(cells)[owned(cells.mesh, 1, facets)]
    return accumulate(cells.mesh.topology.index_map(0), ends, 1.0) == 1


def directions(x: Floats, ends: Ints) -> Floats:
    """The unit vector from each end of some edges to the other. Not collective."""
    chords = x[ends[:, ::-1]] - x[ends]
    return chords / np.linalg.norm(chords, axis=2, keepdims=True)


def jumps_along(
    cells: Cells, facets: Mask, data: Callable[[Floats, Floats], Floats], is_straight: bool = False
) -> Floats:
    """The points, on every rank, at which data jumps along some facets or ends with them.

    Args:
        data: Gives values (edges, points) from coordinates and the edges' chords (edges, 1, 2).
        is_straight: Whether to leave out the vertices at which the line turns or ends.
    """
    mesh = cells.mesh
    x, ends = vertex_coordinates(mesh), facet_vertices(cells)[owned(mesh, 1, facets)]
    chords = x[ends[:, 1:]] - x[ends[:, :1]]
    values = data(points := x[ends[:, :1]] + _STEPS * chords, chords)
    least = _JUMP * global_max(mesh.comm, np.abs(values))
    rises = np.pad(np.abs(np.diff(values, axis=1)), [(0, 0), (1, 1)], mode="reflect")
    inside = rises[:, 1:-1] > least + 2 * (rises[:, :-2] + rises[:, 2:])

    last = values[:, [0, -1], None]
    told = np.concatenate([np.ones_like(last), last, last**2, directions(x, ends)], axis=2)
    sums = accumulate(mesh.topology.index_map(0), ends, told)[
        : mesh.topology.index_map(0).size_local
    ]
    count, first, second = sums[:, :3].T
    at_vertex = np.maximum(count, 2) * second - first**2 > least**2  # an end has a zero beyond it
    if is_straight:
        at_vertex &= np.linalg.norm(sums[:, 3:], axis=1) < 1e-4
    middles = (points[:, 1:] + points[:, :-1]) / 2
    return np.concatenate(
        mesh.comm.allgather(np.vstack([middles[inside], x[: len(sums)][at_vertex]]))
    )
