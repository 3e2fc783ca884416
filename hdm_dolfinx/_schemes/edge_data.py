"""The supports' prescribed deflection and slope, with their derivatives along the edge."""

from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import (
    DEFLECTION_POINTS,
    INNER_SLOPE,
    SLOPE_POINTS,
    derivatives_at_start,
    evaluate_slope,
)
from hdm_dolfinx._fem.supports import Slope, prescribed
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.curves import Curves
from hdm_dolfinx._mesh.edges import left_normal


@dataclass(frozen=True)
class EdgeData:
    """Data on the edges of the boundary conditions' `curves`. Slopes are towards the left."""

    deflection: Floats  # (edges, 2 ends, 3): the value and two derivatives along the edge
    slope: Floats  # (edges, 2 ends, 2): the value and one derivative
    midpoint_slope: Floats  # (edges,), as seen from the first end


def edge_data(bcs: BoundaryConditions) -> EdgeData:
    """Evaluate what each support prescribes. Collective."""
    curves = bcs.curves
    edges = curves.edges
    count = len(edges.indices)
    data = EdgeData(np.zeros((count, 2, 3)), np.zeros((count, 2, 2)), np.zeros(count))
    for index, support in bcs.edge_supports.items():
        chosen = bcs.governing[edges.indices] == index
        lengths = edges.lengths[chosen]
        deflection, slope = prescribed(support)
        if deflection != 0:
            points, _ = curves.follow(chosen, DEFLECTION_POINTS)
            values = evaluate(edges.comm, "A support's deflection", deflection, points)
            data.deflection[chosen] = _derivatives(values, DEFLECTION_POINTS, lengths, 3)
        if slope != 0:
            values = _slopes(curves, chosen, slope, *curves.follow(chosen, SLOPE_POINTS))
            data.slope[chosen] = _derivatives(values, SLOPE_POINTS, lengths, 2)
            midpoints = (edges.ends + edges.chords / 2)[chosen, :, None]
            directions = edges.chords[chosen, :, None] / lengths[:, None, None, None]
            across = _slopes(curves, chosen, slope, midpoints, directions)
            data.midpoint_slope[chosen] = across[:, 0, 0]
    return data


def _slopes(curves: Curves, chosen: Mask, slope: Slope, points: Floats, tangents: Floats) -> Floats:
    comm = curves.edges.comm
    values = evaluate_slope(comm, slope, points)
    if values.shape == points.shape:
        return np.vecdot(values, left_normal(tangents))
    if anywhere(comm, ~curves.edges.on_boundary[chosen]):
        raise InputError(INNER_SLOPE)
    return values * curves.edges.outward[chosen, :, None]


def _derivatives(values: Floats, fractions: Floats, lengths: Floats, count: int) -> Floats:
    """The first `count` derivatives at the start of each edge, from values (edges, 2, points)."""
    units = lengths[:, None, None] ** np.arange(count)
    return derivatives_at_start(values, fractions, count) / units
