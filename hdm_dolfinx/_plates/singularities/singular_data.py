"""The singular points that forces and prescribed data bring. Everything is collective."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._mesh.coefficients import Data, evaluate
from hdm_dolfinx._mesh.line_ends import jumps_along
from hdm_dolfinx._plates.singularities.wedges import Ray
from hdm_dolfinx._plates.terms.beams import beams_among, loaded_points
from hdm_dolfinx._plates.terms.term import MOMENTS, SHEAR_FORCES, State

type Point = tuple[float, float]
type Finding = tuple[Point, str, set[str]]  # a place, its cause, and what is infinite there


def singular_data(state: State, loads: Sequence[Any]) -> list[Finding]:
    """Those of the supports and the loads, whose functions are read now."""
    bcs, findings = state.discretisation.bcs, list[Finding]()
    forces = loaded_points(bcs, loads)
    columns = [at.points for k, at in bcs.locations.items() if not bcs.supports[k]._has_section]
    for items, points, noun in [(bcs.supports, columns, "support"), (loads, forces, "load")]:
        findings += _point_forces(state, np.vstack(points), noun) if points else []
        findings += [
            x for item in items if hasattr(item, "_extent") for x in _ends(state, item, noun)
        ]
    for index, support in bcs.edge_supports.items():
        if callable(deflection := prescribed(support)[0]):
            findings += _kinks(bcs, index, deflection)
    return findings


def _point_forces(state: State, points: Any, noun: str) -> list[Finding]:
    """A held edge takes such a force itself, and a free corner takes it by a plain twist.

    A beam spreads it, which leaves only the shear forces infinite.
    """
    bcs = state.discretisation.bcs
    loose = _away_from(bcs, points, bcs.holds_deflection).tolist()
    bare = _away_from(bcs, points, state.under_beams).tolist() if beams_among(bcs) else loose
    return [
        ((x, y), f"a point {noun}", {SHEAR_FORCES, *[MOMENTS] * ([x, y] in bare)})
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


def _ends(state: State, item: Any, noun: str) -> list[Finding]:
    """Where forces or moments along a line end or jump, unless they go on in a mirror image."""
    bcs, is_a_moment = state.discretisation.bcs, getattr(item, "_is_a_moment", False)
    comm, (facets, value) = bcs.cells.mesh.comm, item._extent(bcs)
    points = jumps_along(
        bcs.cells, facets, lambda x, _: evaluate(comm, "A load", value, x, undefined=0.0)
    )
    if hasattr(item, "_jumps_on_shapes"):
        points = np.vstack([points, item._jumps_on_shapes(state.discretisation)])
    mirrors = bcs.governed(lambda support: support._is_mirror)
    if not anywhere(comm, facets & mirrors):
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


def _kinks(bcs: BoundaryConditions, index: int, deflection: Data) -> list[Finding]:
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


def _away_from(bcs: BoundaryConditions, points: Any, facets: Mask) -> Floats:
    """Those of the points that lie on none of the facets."""
    where = bcs.locate(points)
    return where.points[~bcs.lie_on(where, facets)]
