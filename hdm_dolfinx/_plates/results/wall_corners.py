"""The vertices at which a wall may take a concentrated force. Everything is collective."""

from functools import partial

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._mesh.boundary import edge_vertices, mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.selectors import facets_at
from hdm_dolfinx._plates.terms.term import Samples, State

type Sides = tuple[Ints, Floats, Floats, Floats]

_RIGHT_ANGLE = np.radians(91)


def wall_corners(state: State) -> tuple[Mask, Mask]:
    """The local vertices where a wall turns or meets another line, and the regular ones among them.

    At a regular one the reaction per length is finite, and Kirchhoff's corner force is all the
    rest. At the others, such as where a wall ends inside the plate or carries a beam, it is not.
    """
    D = state.discretisation
    bcs, cells, vertex_map = D.bcs, D.cells, D.mesh.topology.index_map(0)

    count, others = partial(_count, bcs), bcs.hinges | _steps(state) | elastic_lines(bcs)
    is_corner = corners_of(bcs, bcs.holds_deflection & bcs.lines, others)

    free = bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope
    if D.is_thick:  # along these edges a boundary layer carries the twisting moment
        is_singular = count(free | (bcs.holds_deflection & ~held_against_twisting(D))) > 0
    else:
        stiff = bcs.holds_deflection & (bcs.holds_slope | ~bcs.boundary)
        is_singular = count(free) * count(stiff) > 0
    wedges = count(bcs.lines) - count(bcs.boundary) / 2
    angles = accumulate(vertex_map, cells.entities(0), _angles(cells.vertices))
    is_singular |= (angles > wedges * _RIGHT_ANGLE) | (count(others) > 0)
    return is_corner, is_corner & ~is_singular


def corners_of(bcs: BoundaryConditions, walls: Mask, others: Mask | bool = False) -> Mask:
    """The local vertices where some facets end, turn, or meet the boundary or any other line."""
    mesh, curves = bcs.cells.mesh, bcs.curves_along(bcs.lines | walls)
    turns = mark(mesh, 0, edge_vertices(mesh)[curves.edges.indices][~curves.is_smooth])
    return turns | (_count(bcs, bcs.lines | walls | others) != 2) | (_count(bcs, walls) != 2)


def elastic_lines(bcs: BoundaryConditions) -> Mask:
    """The local facets with a beam or a spring."""
    facets = np.zeros_like(bcs.boundary)
    for support in bcs.supports:
        if support._dimension == 1 and not support._is_rigid:
            facets |= facets_at(bcs.cells, bcs.boundary, getattr(support, "on"))  # noqa: B009
    return facets


def held_against_twisting(D: CompiledDiscretisation) -> Mask:
    """The local facets whose support takes the twisting moment as such, and not as forces."""
    soft = D.bcs.governed(lambda support: getattr(support, "soft", False))
    return D.bcs.holds_deflection & ~soft & D.is_thick


def edge_forces(state: State, cells: Ints, points: Floats, m: Floats, t: Floats) -> Floats:
    """The force −m·M·t that runs along t in a cell's side, whose outward normal is m.

    It is what the twisting moment amounts to. The points have shape (cells, 1, 2).
    """
    if not state.discretisation.has_hessian:
        return np.zeros(len(cells))
    return -np.vecdot(m, (moments(Samples(state, cells, points))[:, 0] @ t[..., None])[..., 0])


def moments(samples: Samples) -> Floats:
    """The tensor M, of shape (cells, points, 2, 2)."""
    return samples.resultants[..., [[3, 5], [5, 4]]]


def sides_at(state: State, vertices: Mask) -> tuple[Ints, Sides]:
    """For each side on a line that leaves one of some vertices, that vertex and the arguments
    of `edge_forces`, whose sum there is the corner force."""
    cells, bcs = state.discretisation.cells, state.discretisation.bcs
    cell, side, _ = cells.sides_on(bcs.lines, bcs.boundary)
    ends = cells.entities(0)[cell[:, None], cells.facet_corners[side]]
    row, end = np.nonzero(vertices[ends])
    cell, points, m, t = on_sides(cells, cell[row], side[row], end.astype(float))
    return ends[row, end], (cell, points, m, t * (1 - 2 * end[:, None]))


def on_sides(cells: Cells, cell: Ints, side: Ints, steps: Floats) -> Sides:
    """The arguments of `edge_forces` at a fraction of each of some sides. Not collective."""
    ends = cells.reference_vertices[cells.facet_corners[side]]
    points = np.column_stack([1 - steps, steps])[:, None] @ ends
    t = cells.tangents(cell, side, points)[:, 0]
    t = t / np.linalg.norm(t, axis=1, keepdims=True)
    return cell, points, left_normal(t) * cells.turns(cell, side)[:, None], t


def _count(bcs: BoundaryConditions, facets: Mask) -> Floats:
    """How many of some facets meet at each local vertex."""
    cells = bcs.cells
    cell, side, share = cells.sides_on(facets, bcs.boundary)
    ends = cells.entities(0)[cell[:, None], cells.facet_corners[side]]
    return accumulate(cells.mesh.topology.index_map(0), ends, share[:, None])


def _steps(state: State) -> Mask:
    """The local facets between two materials."""
    cells, material = state.discretisation.cells, state.section.material_of[:, None, None]
    powers = material.astype(float) ** np.arange(3)
    count, total, squares = accumulate(
        cells.mesh.topology.index_map(1), cells.entities(1), powers
    ).T
    return count * squares > total**2


def _angles(vertices: Floats) -> Floats:
    """Those of triangles or rectangles, at each vertex."""
    if vertices.shape[1] == 4:
        return np.full(vertices.shape[:2], np.pi / 2)
    z = vertices @ [1, 1j]
    return np.abs(np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, -1, axis=1) - z)))
