"""The singular points of a plate under its loads, and how far to keep from each. All collective."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import owned, vertex_coordinates, vertices_on
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.line_ends import line_ends
from hdm_dolfinx._mesh.selectors import facets_at, points_at
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.terms.term import MEMBRANE_FORCES, MOMENTS, SHEAR_FORCES, State

type Point = tuple[float, float]
type _Finding = tuple[Point, str, set[str]]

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


def singular_points(state: State, loads: Iterable[Any]) -> list[Singularity]:
    """Those of the model and of the loads, by x and then y."""
    bcs = state.discretisation.bcs
    findings = [(j.at, j.describe(), _infinite_at(j, state)) for j in state.junctions]
    for items, noun in [(bcs.supports, "support"), (loads, "load")]:
        for item in items:
            if (dimension := getattr(item, "_dimension", 2)) == 0:
                findings += _point_forces(state, points_at(bcs.cells, item.at, item.on), noun)
            elif dimension == 1 and not getattr(item, "_is_rigid", False):
                findings += _ends(bcs, facets_at(bcs.cells, bcs.boundary, item.on), noun)

    merged: dict[tuple[int, ...], _Finding] = {}
    for at, cause, infinite in sorted(findings, key=lambda finding: -len(finding[2])):
        key = tuple(np.rint(np.divide(at, 1e-7 * bcs.cells.extent())).astype(int).tolist())
        if infinite:
            merged.setdefault(key, (at, cause, infinite))[2].update(infinite)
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
    for point in points:
        rows = np.flatnonzero(np.hypot(*(centroids - point.at).T) < point.distance + sizes)
        found[rows] |= np.linalg.norm(x[rows] - point.at, axis=2) < point.distance
    return found


def _infinite_at(junction: Junction, state: State) -> set[str]:
    stretches = "uv" in state.dofs
    if junction.is_of_sections:  # of which a mesh may have thousands, all singular
        return {MOMENTS, SHEAR_FORCES, *[MEMBRANE_FORCES] * stretches}
    # Until its cells are finer than it is thick, a thick plate has a thin one's peaks too.
    z = junction.exponent()
    if state.discretisation.is_thick and (own := junction.exponent(is_thick=True)) < 1:
        z = min(z, own)
    in_plane = stretches and junction.exponent(in_plane=True) < 1
    return {*[MOMENTS] * (z < 1), *[SHEAR_FORCES] * (z < 2), *[MEMBRANE_FORCES] * in_plane}


def _point_forces(state: State, points: Any, noun: str) -> list[_Finding]:
    """A held edge takes such a force itself, and a free corner takes it by a plain twist."""
    bcs = state.discretisation.bcs
    where = bcs.locate(points)
    holding = [index for index, support in bcs.edge_supports.items() if support._holds_deflection]
    is_held = np.isin(bcs.sides_near(where), holding).any(axis=1, keepdims=True)
    loose = where.points[where.average(bcs.cells, is_held.astype(float)) == 0].tolist()
    corners = [
        j
        for j in state.junctions
        if [arm.ray() for arm in j.arms] == [(False, False, False, True)] * 2
        and j.angle < math.radians(170)
        and not state.discretisation.is_thick
    ]
    return [
        ((x, y), f"a point {noun}", {MOMENTS, SHEAR_FORCES})
        for x, y in loose
        if not any(math.dist((x, y), j.at) < 1e-6 * j.arms[0].length for j in corners)
    ]


def _ends(bcs: BoundaryConditions, facets: Mask, noun: str) -> list[_Finding]:
    """Those of a line of forces, unless it goes on in its mirror image."""
    cells = bcs.cells
    ends = line_ends(cells, facets) & ~vertices_on(cells, bcs.governed(lambda s: s._is_mirror))
    if not anywhere(cells.mesh.comm, ends):
        return []
    mine = vertex_coordinates(cells.mesh)[owned(cells.mesh, 0, ends)]
    points = np.concatenate(cells.mesh.comm.allgather(mine)).tolist()
    return [((x, y), f"the end of a {noun} along a line", {SHEAR_FORCES}) for x, y in points]


def _distances(bcs: BoundaryConditions, points: list[Point]) -> list[float]:
    """A tenth of the span, or else as far as the cells that touch the point reach."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    if not points:
        return []
    cell, side, _ = cells.sides_on(bcs.boundary | bcs.holds_deflection & bcs.lines, bcs.boundary)
    area, outline = global_sum(
        comm, np.array([cells.volumes.sum(), cells.chords(cell, side).sum()])
    )
    columns = sum(len(location.points) for location in bcs.locations.values())
    span = min(4 * area / outline, math.sqrt(4 * area / max(columns, 1)))
    where, reach = bcs.locate(points), np.zeros(len(points))
    arms = cells.vertices[where.cell] - where.points[where.point, None]
    np.maximum.at(reach, where.point, np.linalg.norm(arms, axis=2).max(axis=1))
    distances = np.maximum(_OF_THE_SPAN * span, 1.001 * np.max(comm.allgather(reach), axis=0))
    return [float(f"{distance:.4g}") for distance in distances]
