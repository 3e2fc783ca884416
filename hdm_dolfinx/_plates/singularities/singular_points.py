"""The singular points of a plate under its loads, and how far to keep from each. All collective."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import format_near
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.singularities.singular_data import Finding, Point
from hdm_dolfinx._plates.terms.term import MEMBRANE_FORCES, MOMENTS, SHEAR_FORCES, State

_OF_THE_SPAN = 0.1


class Singularity(NamedTuple):
    """A point at which plate theory gives infinite results.

    Attributes:
        cause: What is there, in words.
        infinite: Which of "moments", "shear forces" and "membrane forces" are infinite.
        distance: How far from it the regular extremes are taken.
    """

    at: Point
    cause: str
    infinite: tuple[str, ...]
    distance: float

    def __str__(self) -> str:
        return f"{format_near(self.at, self.distance)}, {self.cause}"


def singular_points(state: State, of_data: Sequence[Finding]) -> list[Singularity]:
    """Those of its junctions, with those `of_data`, by x and then y."""
    bcs = state.discretisation.bcs
    findings = [*((j.at, j.describe(), _infinite_at(j, state)) for j in state.junctions), *of_data]
    merged: dict[tuple[int, ...], Finding] = {}
    for at, cause, infinite in sorted(findings, key=lambda finding: -len(finding[2])):
        key = tuple(np.rint(np.divide(at, 1e-7 * bcs.cells.extent())).astype(int).tolist())
        if infinite:
            merged.setdefault(key, (at, cause, set()))[2].update(infinite)
    findings = [merged[key] for key in sorted(merged)]
    distances = _distances(bcs, [at for at, _, _ in findings])
    return [
        Singularity(at, cause, tuple(sorted(infinite)), distance)
        for (at, cause, infinite), distance in zip(findings, distances, strict=True)
    ]


def near(cells: Cells, points: Sequence[Singularity], chosen: Ints, reference: Floats) -> Mask:
    """Which reference points of some cells lie within the distance of one. Not collective."""
    x, centroids = cells.push_forward(chosen, reference), cells.centroids[chosen]
    found, sizes = np.zeros(x.shape[:2], dtype=bool), 2 * cells.sizes[chosen]
    order, reach = np.argsort(centroids[:, 0]), sizes.max(initial=0)
    windows = [np.array([-1, 1]) * (point.distance + reach) + point.at[0] for point in points]
    for point, (first, last) in zip(
        points, np.searchsorted(centroids[order, 0], windows), strict=True
    ):
        if first == last:
            continue
        rows = order[first:last]
        rows = rows[np.abs(centroids[rows, 1] - point.at[1]) < point.distance + sizes[rows]]
        rows = rows[~found[rows].all(axis=1)]
        found[rows] |= np.linalg.norm(x[rows] - point.at, axis=2) < point.distance
    return found


def _infinite_at(junction: Junction, state: State) -> set[str]:
    stretches = "uv" in state.dofs
    if junction.is_of_sections:  # of which a mesh may have thousands, all singular
        return {MOMENTS, SHEAR_FORCES, *[MEMBRANE_FORCES] * stretches}
    # Until its cells are finer than it is thick, a thick plate has a thin one's peaks too.
    z = junction.exponent
    if state.discretisation.is_thick and (own := junction.exponent_of(is_thick=True)) < 1:
        z = min(z, own)
    in_plane = stretches and junction.exponent_of(in_plane=True) < 1
    return {*[MOMENTS] * (z < 1), *[SHEAR_FORCES] * (z < 2), *[MEMBRANE_FORCES] * in_plane}


def usual_distance(bcs: BoundaryConditions) -> float:
    """How far results keep from a singular point: a tenth of the span."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    cell, side, _ = cells.sides_on(bcs.boundary | bcs.holds_deflection & bcs.lines, bcs.boundary)
    area, outline = global_sum(
        comm, np.array([cells.volumes.sum(), cells.chords(cell, side).sum()])
    )
    columns = sum(len(location.points) for location in bcs.locations.values())
    return _OF_THE_SPAN * min(4 * area / outline, math.sqrt(4 * area / max(columns, 1)))


def _distances(bcs: BoundaryConditions, points: list[Point]) -> list[float]:
    """The usual one, short of any column; but as far as the cells that touch the point reach."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    if not points:
        return []
    wanted = np.full(len(points), usual_distance(bcs))
    for index, location in bcs.locations.items():
        arms = np.array(points)[:, None] - location.points
        wanted = np.minimum(wanted, bcs.supports[index]._clearance(arms).min(axis=1))
    where, reach = bcs.locate(points), np.zeros(len(points))
    arms = cells.vertices[where.cell] - where.points[where.point, None]
    np.maximum.at(reach, where.point, np.linalg.norm(arms, axis=2).max(axis=1))
    distances = np.maximum(wanted, 1.001 * np.max(comm.allgather(reach), axis=0))
    return [float(f"{distance:.4g}") for distance in distances]
