"""Singular points, walls and beams that spoil the totals over a cut. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import format_near, warn
from hdm_dolfinx._base.parallel import first_point
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.shape_integration import along_shape
from hdm_dolfinx._mesh.plane_shapes import Line, Shape
from hdm_dolfinx._mesh.search import distances_beyond
from hdm_dolfinx._plates.results.cut_warnings import tips_of
from hdm_dolfinx._plates.results.wall_corners import elastic_lines
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.terms.term import State

# How far from such a point the totals depend on the mesh, in lengths of the edges that leave it.
# A closed cut reads the wall's reactions, which are off over one edge more than the shear forces.
_ALONG_A_WALL = {"open": 1.0, "closed": 2.0}
_ALONG_A_BEAM = _TO_AN_END = 0.5
_STEPS, _ON = np.linspace(0, 0.95, 96), 0.01


def warn_of_singular_points(state: State, shape: Shape, name: str) -> None:
    """Warn if the cut with that name comes too near a junction whose moments are infinite."""
    junctions = [j for j in state.junctions if not j.is_of_sections]
    gaps = shape._distance(np.reshape([j.at for j in junctions], (-1, 2)))
    reach = max(_ALONG_A_WALL.values())
    near = [j for j, gap in zip(junctions, gaps, strict=True) if gap < reach * _edge(j)]
    if not (near := [j for j in near if j.exponent < 1]):
        return
    tips = tips_of(state.discretisation, shape) if isinstance(shape, Line) else []
    if found := [j for j in near if _spoils(j, shape, np.reshape(tips, (-1, 2)))]:
        places = " and ".join(f"{format_near(j.at, _edge(j))}, {j.describe()}," for j in found[:3])
        warn(
            f"The cut {name!r} passes at or near {places} where the forces are singular. Its "
            "totals depend on the mesh, and a shear force may be wholly wrong. Move it two cells "
            "away, or enclose the point in a closed cut that clears it by two cells. If it runs "
            "in line with an edge, move it just a little to one side."
        )


def warn_of_stiff_lines(D: CompiledDiscretisation, shape: Shape, name: str) -> None:
    """Warn if that cut runs along a wall or a beam inside the plate."""
    bcs, cells, comm = D.bcs, D.cells, D.mesh.comm
    resting = bcs.governed(lambda support: not getattr(support, "tension", True))
    is_stiff = ((bcs.holds_deflection & bcs.lines) | resting | elastic_lines(bcs)) & ~bcs.boundary
    along = along_shape(D, shape)[0]
    is_on = is_stiff[cells.entities(1)[along.cells]]
    for points in along.points.swapaxes(0, 1):
        gaps = np.abs(distances_beyond(cells, along.cells, points[:, None]))
        is_on &= gaps <= cells.tolerances[along.cells, None]
    rows = is_on.any(axis=1)
    if comm.allreduce(along.weights[rows].sum()) > _ON * comm.allreduce(along.weights.sum()):
        place = format_near(first_point(comm, along.coordinates()[rows, 0]), cells.extent())
        warn(
            f"The cut {name!r} runs along a wall or a beam near {place}. The force jumps there, "
            "and perhaps the moment, so its totals are the mean of both sides. For those of one "
            "side, move it a little that way."
        )


def _edge(junction: Junction) -> float:
    return max(arm.length for arm in junction.arms)


def _spoils(junction: Junction, shape: Shape, tips: Floats) -> bool:
    """Passing by does no harm, since statics holds on either side; dividing its forces does.

    Args:
        tips: Where an open cut bends, or ends inside the plate.
    """
    at, edge = np.array(junction.at), _edge(junction)
    walls = [arm for arm in junction.arms if arm.support._holds_deflection]
    for arm in junction.arms:
        is_wall = arm.support._holds_deflection
        reach = _ALONG_A_WALL["closed" if shape._is_closed else "open"]
        length = arm.length * (reach if is_wall else _ALONG_A_BEAM)
        x = at + np.outer(length * _STEPS, [np.cos(arm.angle), np.sin(arm.angle)])
        is_on = shape._distance(x) < _ON * length
        if (is_wall or arm.beam[0]) and is_on.any() and not is_on.all():
            return True
        # An open cut that leaves a free edge at a corner has no finite twisting force there.
        if is_on.all() and arm.is_boundary and not (walls or shape._is_closed):
            return True
    if shape._is_closed:
        bends_there = np.linalg.norm(shape._polyline(4) - at, axis=1).min() < _ON * edge
        return bool(bends_there) and not all(arm.is_boundary for arm in walls)
    return bool((np.linalg.norm(tips - at, axis=1) < _TO_AN_END * edge).any())
