"""The singular points of a plate under its loads, and how far to keep from each. All collective."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import format_near
from hdm_dolfinx._base.parallel import anywhere, global_max, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import Data, evaluate
from hdm_dolfinx._mesh.line_ends import jumps_along
from hdm_dolfinx._mesh.selectors import points_at
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.singularities.wedges import Ray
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

    def __str__(self) -> str:
        return f"{format_near(self.at, self.distance)}, {self.cause}"


def singular_points(state: State, loads: Iterable[Any]) -> list[Singularity]:
    """Those of the model and of the loads, by x and then y."""
    bcs = state.discretisation.bcs
    findings = [(j.at, j.describe(), _infinite_at(j, state)) for j in state.junctions]
    for items, noun in [(bcs.supports, "support"), (loads, "load")]:
        for item in items:
            if getattr(item, "_dimension", 2) == 0:
                findings += _point_forces(state, points_at(bcs.cells, item.at, item.on), noun)
            elif hasattr(item, "_extent"):
                findings += _ends(state, item, noun)
    for index, support in bcs.edge_supports.items():
        if callable(deflection := prescribed(support)[0]):
            findings += _kinks(bcs, index, deflection)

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
    holding = [index for index, support in bcs.edge_supports.items() if support._holds_deflection]
    loose = _away_from(bcs, points, holding).tolist()
    infinite = {MOMENTS, SHEAR_FORCES}
    return [
        ((x, y), f"a point {noun}", set(infinite))
        for x, y in loose
        if not _is_free_corner(state, (x, y))
    ]


def _is_free_corner(state: State, at: Point) -> bool:
    return not state.discretisation.is_thick and any(
        math.dist(at, junction.at) < 1e-6 * junction.arms[0].length
        and [arm.ray() for arm in junction.arms] == [Ray(is_boundary=True)] * 2
        and junction.angle < math.radians(170)
        for junction in state.junctions
    )


def _ends(state: State, item: Any, noun: str) -> list[_Finding]:
    """Where forces or moments along a line end or jump, unless they go on in a mirror image."""
    bcs, is_a_moment = state.discretisation.bcs, getattr(item, "_is_a_moment", False)
    comm, (facets, value) = bcs.cells.mesh.comm, item._extent(bcs)
    points = jumps_along(
        bcs.cells, facets, lambda x, _: evaluate(comm, "A load", value, x, undefined=0.0)
    )
    mirrors = [index for index, support in bcs.edge_supports.items() if support._is_mirror]
    on_mirror = facets & np.isin(bcs.governing, mirrors)
    if not anywhere(comm, on_mirror):
        points = _away_from(bcs, points, mirrors)
    cause = f"the end of a {'moment' if is_a_moment and noun == 'load' else noun} along a line"
    return [
        (
            (x, y),
            cause,
            {SHEAR_FORCES, *[MOMENTS] * (is_a_moment and not _is_free_corner(state, (x, y)))},
        )
        for x, y in points.tolist()
    ]


def _kinks(bcs: BoundaryConditions, index: int, deflection: Data) -> list[_Finding]:
    """Those of a deflection that a support prescribes along a straight line."""

    def slope(x: Floats, chords: Floats) -> Floats:
        ends = np.stack([x + 1e-4 * chords, x - 1e-4 * chords])
        after, before = evaluate(
            bcs.cells.mesh.comm, "A deflection", deflection, ends, undefined=0.0
        )
        scale = 1e-9 * global_max(bcs.cells.mesh.comm, np.abs(after))
        rises = np.where(np.abs(after - before) > scale, after - before, 0)
        # The factor makes it the same whichever way an edge runs.
        return rises * np.sign(chords @ [1, math.e]) / np.linalg.norm(chords, axis=2)

    points = jumps_along(bcs.cells, bcs.governing == index, slope, is_straight=True).tolist()
    return [
        ((x, y), "a kink in a prescribed deflection", {MOMENTS, SHEAR_FORCES}) for x, y in points
    ]


def _away_from(bcs: BoundaryConditions, points: Any, supports: list[int]) -> Floats:
    """Those of the points that lie on none of some edge supports."""
    where = bcs.locate(points)
    is_on = np.isin(bcs.sides_near(where), supports).any(axis=1, keepdims=True)
    return where.points[where.average(bcs.cells, is_on.astype(float)) == 0]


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
