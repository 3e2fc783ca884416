"""Finding the cells that hold given points."""

from collections.abc import Callable
from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import geometry
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import fail_together, first_point, global_max, global_sum
from hdm_dolfinx._mesh.boundary import boundary_facets, facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import drift_of


@dataclass(frozen=True)
class Location:
    """Every pair of a point and an owned cell that holds it.

    A point on an edge or at a vertex is shared equally among all its cells, on whichever rank,
    so that nothing depends on the numbering or the partition.
    """

    points: Floats  # (points, d), the same on every rank
    point: Ints  # (pairs,)
    cell: Ints  # (pairs,)
    reference: Floats  # (pairs, 1, d)
    share: Floats  # (pairs,)

    def average(self, cells: Cells, samples: Floats) -> Floats:
        """One value a point, on every rank, from samples (pairs, 1, ...). Collective."""
        totals = np.zeros((len(self.points), *samples.shape[2:]))
        np.add.at(totals, self.point, np.einsum("p,p...->p...", self.share, samples[:, 0]))
        return global_sum(cells.mesh.comm, totals)


def locate(cells: Cells, points: ArrayLike, reach: Callable[[], Floats]) -> Location:
    """Locate points that every rank gives alike; one outside the mesh is an error. Collective.

    For points in no cell, `reach` gives how far beyond each side (cells, sides) they may lie.
    """
    comm = cells.mesh.comm
    coordinates = fail_together(comm, lambda: as_points(points, cells.dimension))
    if comm.allreduce(not np.array_equal(coordinates, comm.bcast(coordinates))):
        raise InputError("Every rank must give the same points.")

    def count(point: Ints) -> Floats:
        return global_sum(comm, np.bincount(point, minlength=len(coordinates)).astype(float))

    point, cell, reference = pairs_of(cells, coordinates, np.zeros((cells.count, 1)))
    for may_move in (False, True):
        if len(missing := np.flatnonzero(count(point) == 0)):
            lost = _drawn_in(cells, coordinates[missing]) if may_move else coordinates[missing]
            more = pairs_of(cells, lost, reach())
            point, cell = np.append(point, missing[more[0]]), np.append(cell, more[1])
            reference = np.concatenate([reference, more[2]])
    counts = count(point)
    outside = coordinates[counts == 0]
    if len(outside):
        others = f", and so do {len(outside) - 1} more" if len(outside) > 1 else ""
        raise InputError(f"The point {format_point(outside[0])} lies outside the mesh{others}.")
    return Location(coordinates, point, cell, reference, 1 / counts[point])


def _drawn_in(cells: Cells, points: Floats) -> Floats:
    """Points that refinement may have left outside, moved to the boundary. Collective."""
    mesh, moved = cells.mesh, points.copy()
    if drift := drift_of(mesh):
        starts, ends = facet_coordinates(mesh, owned(mesh, 1, boundary_facets(mesh))).swapaxes(0, 1)
        for x in moved:
            along = np.vecdot(x - starts, ends - starts) / np.vecdot(ends - starts, ends - starts)
            feet = starts + np.clip(along, 0, 1)[:, None] * (ends - starts)
            gaps = np.linalg.norm(feet - x, axis=1)
            if (gap := -global_max(mesh.comm, -gaps)) > 1.2 * drift:
                break  # one is enough for an error
            x[:] = first_point(mesh.comm, feet[gaps == gap])
    return moved


def distances_beyond(cells: Cells, cell: Ints, reference: Floats) -> Floats:
    """How far each point (pairs, 1, d) lies outside each side of its cell; negative inside."""
    normals = basix.cell.facet_outward_normals(cells.type)
    anchors = cells.reference_vertices[cells.facet_corners[:, 0]]
    beyond = np.einsum("pfi,fi->pf", reference - anchors, normals)
    return beyond / np.linalg.norm(normals @ cells.inverses[cell], axis=2)


def pairs_of(cells: Cells, points: Floats, reach: Floats) -> tuple[Ints, Ints, Floats]:
    """Each pair of a point and an owned cell that holds it, and its reference coordinates."""
    padding = float(reach.max(initial=0) + cells.bulges.max(initial=0))
    point, cell = _candidates(cells, points, padding)
    reference = cells.pull_back(cell, points[point, None])
    excess = distances_beyond(cells, cell, reference) - reach[cell]
    inside = excess.max(axis=1) <= cells.tolerances[cell]
    point, cell, reference = point[inside], cell[inside], reference[inside]
    # A point that is on an edge to within the tolerance is taken to be exactly on it.
    slack = cells.tolerances[cell] * np.abs(cells.inverses[cell]).sum(axis=(1, 2))
    is_whole = np.abs(reference - np.rint(reference)) <= slack[:, None, None]
    return point, cell, np.where(is_whole, np.rint(reference), reference)


def as_points(points: ArrayLike, dimension: int) -> Floats:
    """An array (points, d) of a point or of a list of them."""
    complaint = f"Points must be a list of points with {dimension} finite coordinates each."
    try:
        array = np.atleast_2d(np.asarray(points, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError(complaint) from error
    if array.size == 0:
        return np.empty((0, dimension))
    # DOLFINx pads plane points with z = 0.
    padded = array.shape[1] == 3 and not array[:, dimension:].any()
    if array.ndim != 2 or not (array.shape[1] == dimension or padded):
        raise InputError(complaint)
    if not np.isfinite(array).all():
        raise InputError(complaint)
    return array[:, :dimension]


def _candidates(cells: Cells, points: Floats, reach: float) -> tuple[Ints, Ints]:
    """Pairs of a point and an owned cell whose bounding box holds it."""
    if cells.count == 0 or len(points) == 0:
        return np.empty(0, dtype=np.int32), np.empty(0, dtype=np.int32)
    # A tree of the whole mesh costs more than the search: keep the cells near the points.
    centre, radius = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2
    gaps = np.abs(cells.centroids - centre) - radius
    near = np.flatnonzero((gaps <= 2 * cells.sizes[:, None]).all(axis=1)).astype(np.int32)
    return in_boxes(cells, near, reach + float(cells.tolerances[near].max(initial=0)), points)


def in_boxes(cells: Cells, chosen: Ints, padding: float, points: Floats) -> tuple[Ints, Ints]:
    """The same among some cells, whose boxes are padded."""
    if len(chosen) == 0 or len(points) == 0:
        return chosen[:0], chosen[:0]
    if len(chosen) == 1:
        # DOLFINx 0.11 reads beyond a tree of one box for a point outside it, and may crash.
        corners = cells.vertices[chosen[0]]
        low, high = corners.min(axis=0) - padding, corners.max(axis=0) + padding
        inside = np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
        return inside, np.repeat(chosen, len(inside))
    tree = geometry.bb_tree(cells.mesh, cells.dimension, entities=chosen, padding=padding)
    padded = np.pad(points, [(0, 0), (0, 3 - cells.dimension)])
    hits = geometry.compute_collisions_points(tree, padded)
    return np.repeat(np.arange(len(points)), np.diff(hits.offsets)), hits.array
