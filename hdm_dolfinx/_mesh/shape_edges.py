"""The edges and the cells of a shape that the mesh follows. Everything is collective."""

import contextlib
from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, format_near
from hdm_dolfinx._base.parallel import anywhere, first_point
from hdm_dolfinx._mesh.boundary import edge_vertices, mark, vertex_coordinates
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curves import DECLARED_CORNER_ANGLE
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.plane_shapes import Circle, Shape, encloses
from hdm_dolfinx._mesh.tracks import Segments

_CURE = "Mesh the plate with edges along it, as outline_mesh does, or `outline` in a case file."


def facets_along(cells: Cells, shape: Shape) -> Mask:
    """The local facets, ghosts too, of a line or border, which they must wholly cover."""
    track = _as_meshed(cells, shape)
    ends = vertex_coordinates(cells.mesh)[edge_vertices(cells.mesh)]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    slack = _slack(cells, lengths)
    facet, leg = track.near(ends[:, 0], slack)
    stations = track.station(leg, ends[facet])
    is_on = np.linalg.norm(track.at(stations) - ends[facet], axis=2).max(axis=1) <= slack[facet]
    facet, stations = facet[is_on], np.sort(stations[is_on], axis=1)
    gaps = _gaps(cells, track, stations + slack[facet, None] * [-1, 1])
    if len(gaps):
        raise _refusal(cells, shape, track, gaps[0])
    return np.bincount(facet, minlength=len(ends)) > 0


def cells_inside(cells: Cells, shape: Shape, union: Sequence[Shape] = ()) -> Mask:
    """The owned cells of a region, whose border may cut only those inside others of a `union`."""
    track = _as_meshed(cells, shape)
    cuts = track.at(_in_cells(cells, track, -1).mean(axis=1))
    for other in union:
        cuts = cuts if other == shape else cuts[~other._contains(cuts, -1e-6 * other._length())]
    if anywhere(cells.mesh.comm, len(cuts)):
        place = format_near(first_point(cells.mesh.comm, cuts), cells.extent())
        raise InputError(
            f"The border of {shape} cuts through cells, as at {place}, and only a load can act "
            f"on part of a cell. {_CURE}"
        )
    return encloses(track.points, cells.centroids)


def members_of(cells: Cells, shape: Shape) -> dict[int, Mask]:
    """By dimension, the local entities of a line, or of a region and any border that it has."""
    if not isinstance(shape, Shape) or cells.dimension != 2:
        raise InputError(f"Groups of shapes need a plane mesh, and shapes such as Line: {shape!r}.")
    if not shape._is_closed:
        return {1: facets_along(cells, shape)}
    members = {2: mark(cells.mesh, 2, np.flatnonzero(cells_inside(cells, shape)))}
    with contextlib.suppress(InputError):
        members[1] = facets_along(cells, shape)
    return members


def _slack(cells: Cells, sizes: Floats) -> Floats:
    """How far a vertex may be from a line that it is on: files and people give few digits."""
    return np.clip(1.2e-4 * cells.extent(), 1e-4 * sizes, 1e-2 * sizes) + cells.round_off


def _as_meshed(cells: Cells, shape: Shape) -> Segments:
    """Its sides; for a circle, the chords between the vertices on it, wherever those are close."""
    if not isinstance(shape, Circle):
        return Segments(shape._polyline())
    slack = np.minimum(_slack(cells, cells.sizes), 1e-3 * shape.radius + cells.round_off)
    own = cells.vertices[shape._distance(cells.vertices) <= slack[:, None]]
    on_it = np.unique(np.concatenate(cells.mesh.comm.allgather(own)), axis=0)
    points = np.vstack([on_it, shape._polyline()[:-1]])
    angles = np.angle((points - np.array(shape.centre)) @ [1, 1j])
    kept = np.ones(len(points), dtype=bool)
    if len(on_it):
        taken = np.sort(angles[: len(on_it)])
        taken = np.concatenate([taken[-1:] - 2 * np.pi, taken, taken[:1] + 2 * np.pi])
        after = np.searchsorted(taken, free := angles[len(on_it) :]).clip(1, len(taken) - 1)
        behind, ahead = free - taken[after - 1], taken[after] - free
        is_apart = np.minimum(behind, ahead) > 1e-2
        kept[len(on_it) :] = is_apart & (behind + ahead > DECLARED_CORNER_ANGLE)
    points = points[kept][np.argsort(angles[kept])]
    return Segments(np.vstack([points, points[:1]]))


def _in_cells(cells: Cells, track: Segments, grown: float) -> Floats:
    """The arc lengths (stretches, 2) of its stretches in straight cells, grown or shrunk a bit."""
    cell, leg = track.near(cells.centroids, cells.sizes)
    corners = cells.vertices[cell][:, [0, 1, 2] if cells.is_simplex else [0, 1, 3, 2]]
    sides = np.roll(corners, -1, axis=1) - corners
    sides *= (
        np.sign(cells.determinants[cell, None, None]) / np.linalg.norm(sides, axis=2)[..., None]
    )
    margins = 2 * grown * _slack(cells, cells.sizes)[cell, None]
    start, end = (cross(sides, track.points[leg + k, None] - corners) + margins for k in (0, 1))
    steps = start / np.where(start == end, 1, start - end)
    first = np.where(start < 0, np.where(end < 0, np.inf, steps), 0).max(axis=1)
    last = np.where(end < 0, steps, 1).min(axis=1)
    knots, steps = track.knots[leg[first < last]], np.column_stack([first, last])[first < last]
    return knots[:, :1] + steps * np.diff(knots)


def _gaps(cells: Cells, track: Segments, stretches: Floats) -> Floats:
    """The stretches of the track that none of any rank's covers, in order."""
    stretches = np.concatenate(cells.mesh.comm.allgather(stretches))
    starts, ends = stretches[np.argsort(stretches[:, 0])].T
    reached = np.maximum.accumulate(np.append(0, ends))
    gaps = np.column_stack([reached, np.append(starts, track.knots[-1, 1])])
    return gaps[gaps[:, 1] > gaps[:, 0]]


def _refusal(cells: Cells, shape: Shape, track: Segments, gap: Floats) -> InputError:
    def place(station: Floats) -> str:
        return format_near(track.at(station), cells.extent())

    subject = f"The border of {shape}" if shape._is_closed else f"T{str(shape)[1:]}"
    off = _gaps(cells, track, _in_cells(cells, track, 0.1))
    cuts = np.concatenate(cells.mesh.comm.allgather(_in_cells(cells, track, -1)))
    if len(off) and (len(cuts) == 0 or np.diff(off).sum() > 0.01 * shape._length()):
        if np.diff(off[0]) == track.knots[-1, 1]:
            return InputError(f"{subject} lies wholly off the plate.")
        start, end = off[np.diff(off).argmax()]
        return InputError(f"{subject} is off the plate from {place(start)} to {place(end)}.")
    if len(cuts):
        fault = f"crosses a cell at {place(cuts[cuts[:, 0].argmin()].mean())}"
    else:
        nearest = np.abs(track.knots - gap.mean()).argmin()
        fault = f"ends or turns inside an edge, at {place(track.knots.ravel()[nearest])}"
    return InputError(f"{subject} does not follow the edges of the mesh: it {fault}. {_CURE}")
