"""Exact integrals over shapes and along them, wherever they lie in the cells."""

from collections.abc import Sequence

import basix
import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._base.rows import ranges
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.clipping import CURVE_DEGREE, areas_of, clip_triangles
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.groups import drift_of
from hdm_dolfinx._mesh.plane_shapes import Circle, Shape
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_rule
from hdm_dolfinx._mesh.tracks import between, stretches_in, track_of

_TRIANGLE = np.array([[[0.0, 0], [1, 0], [0, 1]]])
_QUARTERS = np.array([[a, b, [0.5, 0.5]] for a in ([0, 0], [1, 1]) for b in ([1, 0], [0, 1])])


def triangles_of(D: CompiledDiscretisation, chosen: Mask) -> tuple[Ints, Floats]:
    """Triangles of some cells in which the basis is smooth: their cells and reference corners."""
    pieces = (_TRIANGLE if D.cells.is_simplex else _QUARTERS) if D.pieces is None else D.pieces
    cell = np.flatnonzero(chosen)
    return np.repeat(cell, len(pieces)), np.tile(pieces, (len(cell), 1, 1))


def on_triangles(
    D: CompiledDiscretisation, cell: Ints, corners: Floats, degree: int
) -> QuadraturePoints:
    """The integral over such triangles, against something of that degree. Not collective."""
    steps, weights = composite_rule(basix.CellType.triangle, None, _with_basis(D, degree))
    points, weights = barycentric(steps) @ corners, areas_of(corners)[:, None] * weights
    return QuadraturePoints(D, cell, points, D.cells.measures(cell, points) * weights)


def within_shapes(
    D: CompiledDiscretisation, cell: Ints, corners: Floats, shapes: Sequence[Shape], degree: int
) -> list[QuadraturePoints]:
    """The same over what lies in any of some closed shapes. Not collective.

    Only the number of shapes decides how many rules there are, so all ranks get as many.
    """
    shapes = sorted(shapes, key=lambda shape: isinstance(shape, Circle))
    inside, rules = list[tuple[Ints, Floats]](), []
    for index, shape in enumerate(shapes):
        # A lens cannot be clipped in its turn, so it must be small where another circle may cross.
        later = [other for other in shapes[index + 1 :] if _overlap(shape, other)]
        source, corners, is_inside, lenses = clip_triangles(
            D.cells, cell, corners, shape, 512 if later else 16
        )
        inside.append((cell[source[is_inside]], corners[is_inside]))
        cell, corners = cell[source[~is_inside]], corners[~is_inside]
        points, weights = lenses.rule(D.cells, _with_basis(D, degree))
        for other in later:
            weights *= ~other._encloses(D.cells.push_forward(lenses.cell, points))
        rules.append(QuadraturePoints(D, lenses.cell, points, weights))
    cell, corners = map(np.concatenate, zip(*inside, strict=True))
    return [on_triangles(D, cell, corners, degree), *rules]


def cells_by_shape(cells: Cells, shape: Shape) -> tuple[Mask, Mask]:
    """The owned cells wholly in a shape, and those that its border may touch. Not collective."""
    low, high = shape._box()
    radii, (x, y) = cells.sizes + 2 * cells.bulges, cells.centroids.T
    is_near = (x + radii >= low[0]) & (x - radii <= high[0])
    is_near &= (y + radii >= low[1]) & (y - radii <= high[1])
    is_inside, near = np.zeros_like(is_near), np.flatnonzero(is_near)
    is_near[near] = shape._distance(cells.centroids[near]) <= radii[near]
    is_inside[near] = shape._encloses(cells.centroids[near])
    return is_inside & ~is_near, is_near


def along_shape(
    D: CompiledDiscretisation, shape: Shape, degree: int = 0, knots: ArrayLike = ()
) -> tuple[QuadraturePoints, Floats]:
    """The integral along what the plate has of a line or border, and the unit left normals
    (rows, points, 2). Those of a border point inwards. Collective.

    Each row is smooth, and ends at any `knots`, which are arc lengths. Cells that share a stretch,
    as they do along an edge, have equal shares of it.
    """
    cells, track = D.cells, track_of(shape)
    stations, cell, step, shares = shared_stretches(D, shape, knots)
    degree = _with_basis(D, degree) + CURVE_DEGREE * (track.degree * cells.degree > 1)
    steps, weights = composite_rule(basix.CellType.interval, None, degree)
    ends = np.column_stack([stations[step], stations[step + 1]])
    s = between(ends, steps[:, 0])
    points, weights = cells.pull_back(cell, track.at(s)), shares[:, None] * np.diff(ends) * weights
    return QuadraturePoints(D, cell, points, weights), left_normal(track.tangents(s))


def shared_stretches(
    D: CompiledDiscretisation, shape: Shape, knots: ArrayLike = ()
) -> tuple[Floats, Ints, Ints, Floats]:
    """The arc lengths at which those rows end, on every rank; and each row's cell, the index of its
    start, and its share. Collective."""
    cells, comm = D.cells, D.mesh.comm
    cell, corners = triangles_of(D, cells_by_shape(cells, shape)[1])
    slack = cells.tolerances[cell]
    if not D.bcs.is_rectilinear:  # the plate reaches out to the curve that its boundary stands for
        reach = (D.bcs.reach + drift_of(D.mesh)) * D.bcs.boundary[cells.entities(1)]
        slack += reach[cell].max(axis=1)
    triangle, _, ends, excess = stretches_in(cells, cell, corners, track_of(shape), slack)

    stations = np.unique(np.concatenate([*comm.allgather(ends.ravel()), np.ravel(knots)]))
    stations = stations[np.diff(stations, prepend=-np.inf) > 1e-13 * shape._length()]
    first, last = np.searchsorted(stations, ends.T, side="right") - 1
    step, row = ranges(first, last), np.repeat(np.arange(len(ends)), last - first)
    cell = cell[triangle[row]]
    is_within = excess[row] <= cells.tolerances[cell]
    claims = is_within | (global_sum(comm, np.bincount(step, is_within, len(stations)))[step] == 0)
    cell, step = cell[claims], step[claims]
    counts = global_sum(comm, np.bincount(step, minlength=len(stations)).astype(float))
    return stations, cell, step, 1 / counts[step]


def _with_basis(D: CompiledDiscretisation, degree: int) -> int:
    """Two at least, so that a cut can tell where in a piece the load lies."""
    return max(degree + D.degree * (1 if D.cells.is_simplex else 2), 2)


def _overlap(first: Shape, second: Shape) -> bool:
    (low, high), (other_low, other_high) = first._box(), second._box()
    return bool((low < other_high).all() and (other_low < high).all())
