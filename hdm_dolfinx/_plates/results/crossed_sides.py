"""Where an open cut meets the sides of cells. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.enclosure import ON_THE_LINE
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.plane_shapes import Line
from hdm_dolfinx._mesh.tracks import Segments
from hdm_dolfinx._plates.results.wall_corners import (
    Sides,
    on_sides,
)

_SHORT = 0.02  # of a cell: a line that ends this near the boundary reaches it


def vertices_along(D: CompiledDiscretisation, line: Line, facets: Mask) -> Mask:
    """The local vertices of those of some facets that lie along a line."""
    cells = D.cells
    cell, side, _ = cells.sides_on(facets, D.bcs.boundary)
    corners, track = (cell[:, None], cells.facet_corners[side]), Segments(line._polyline())
    x, tolerance = cells.vertices[corners], ON_THE_LINE * cells.extent()
    row, leg = track.near(x.mean(axis=1), cells.chords(cell, side) / 2 - tolerance)
    is_along = (np.abs(track.level(leg, x[row])) <= tolerance).all(axis=1)
    return mark(D.mesh, 0, cells.entities(0)[corners][row[is_along]])


def crossed_sides(
    D: CompiledDiscretisation, line: Line, cell: Ints, side: Ints, outer: Mask, mirrored: Mask
) -> tuple[Sides, Floats]:
    """Where a line meets some sides of cells, and how much each place counts."""
    cells = D.cells
    tolerance, track = ON_THE_LINE * cells.extent(), Segments(line._polyline())
    corners = cell[:, None], cells.facet_corners[side]
    x, vertices = cells.vertices[corners], cells.entities(0)[corners]
    row, leg = track.near(x.mean(axis=1), 1.1 * cells.sizes[cell])
    levels = track.level(leg, x[row])
    touches = np.abs(levels) <= tolerance
    meets = (touches.sum(axis=1) == 1) | (~touches.any(axis=1) & (levels.prod(axis=1) < 0))
    row, leg, levels, touches = row[meets], leg[meets], levels[meets], touches[meets]
    at_vertex, end = touches.any(axis=1), touches.argmax(axis=1)
    steps = np.where(at_vertex, end, levels[:, 0] / (levels[:, 0] - levels[:, 1]))
    sides = on_sides(cells, cell[row], side[row], steps)

    # A side that only touches the line is crossed on one side of it, and so counts half.
    weights = np.where(at_vertex, (np.where(outer, 1, 0.5) * ~mirrored)[vertices[row, end]], 1)
    place = cells.push_forward(sides[0], sides[1])[:, 0]
    starts, chords = track.points[leg], np.diff(track.points, axis=0)[leg]
    lengths = np.linalg.norm(chords, axis=1)
    s = np.vecdot(place - starts, chords) / lengths
    on_boundary = D.bcs.boundary[cells.entities(1)[cell[row], side[row]]]
    # Between two stretches of the boundary, a vertex is shared. Where the plate ends, it is not.
    is_across = mark(D.mesh, 0, vertices[row, end][at_vertex & on_boundary])
    is_last = on_boundary | (at_vertex & is_across[vertices[row, end]])
    for depth, is_tip in [(s, leg == 0), (lengths - s, leg == len(track.knots) - 1)]:
        shared = (1 + np.sign(depth) * (np.abs(depth) > tolerance)) / 2
        weights *= np.where(is_tip & is_last, depth > -_SHORT * cells.sizes[cell[row]], shared)
    return sides, weights * np.sign(cross(sides[3], chords))
