"""The supports' prescribed deflection and slope, with their derivatives along the edge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._core.data import evaluate
from hdm_dolfinx._core.restraints import Restraints
from hdm_dolfinx._core.supports import Slope, prescribed
from hdm_dolfinx._meshes.curves import Curves
from hdm_dolfinx._meshes.edges import left_normal

# Data is differentiated through its interpolant at Chebyshev points, of a degree above any
# element's. The slope's points avoid the ends, since the normal jumps at a corner.
_DEFLECTION_POINTS = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
_SLOPE_POINTS = (1 - np.cos(np.pi * (np.arange(7) + 0.5) / 7)) / 2


@dataclass(frozen=True)
class EdgeData:
    """Data on the edges of `Restraints.curves`. Slopes are towards the left of the direction."""

    deflection: Floats  # (edges, 2 ends, 3): the value and two derivatives along the edge
    slope: Floats  # (edges, 2 ends, 2): the value and one derivative
    midpoint_slope: Floats  # (edges,), as seen from the first end


def edge_data(restraints: Restraints) -> EdgeData:
    """Evaluate what each support prescribes. Collective."""
    curves = restraints.curves
    edges = curves.edges
    count = len(edges.indices)
    data = EdgeData(np.zeros((count, 2, 3)), np.zeros((count, 2, 2)), np.zeros(count))
    for index, support in restraints.edge_supports.items():
        chosen = restraints.governing[edges.indices] == index
        lengths = edges.lengths[chosen]
        deflection, slope = prescribed(support)
        if deflection != 0:
            points, _ = curves.follow(chosen, _DEFLECTION_POINTS)
            values = evaluate(edges.comm, "A support's deflection", deflection, points)
            data.deflection[chosen] = _derivatives(values, _DEFLECTION_POINTS, lengths, 3)
        if slope != 0:
            values = _slopes(curves, chosen, slope, *curves.follow(chosen, _SLOPE_POINTS))
            data.slope[chosen] = _derivatives(values, _SLOPE_POINTS, lengths, 2)
            midpoints = (edges.ends + edges.chords / 2)[chosen, :, None]
            directions = edges.chords[chosen, :, None] / lengths[:, None, None, None]
            data.midpoint_slope[chosen] = _slopes(curves, chosen, slope, midpoints, directions)[
                :, 0, 0
            ]
    return data


def _slopes(curves: Curves, chosen: Mask, slope: Slope, points: Floats, tangents: Floats) -> Floats:
    comm, name = curves.edges.comm, "A support's slope"
    if isinstance(slope, Sequence):
        values = np.stack([evaluate(comm, name, part, points) for part in slope], axis=-1)
    else:
        values = evaluate(comm, name, slope, points, may_be_vector=True)
    if values.shape == points.shape:
        return np.vecdot(values, left_normal(tangents))
    if comm.allreduce(not curves.edges.on_boundary[chosen].all()):
        raise InputError(
            "A line inside the plate has no outward normal, so its slope must be given as a "
            "gradient, with two components."
        )
    return values * curves.edges.outward[chosen, :, None]


def _derivatives(values: Floats, fractions: Floats, lengths: Floats, count: int) -> Floats:
    """The first `count` derivatives at the start of each edge, from values (edges, 2, points)."""
    to_monomials = np.linalg.inv(np.vander(fractions, increasing=True))[:count]
    derivatives = (values - values[..., :1]) @ to_monomials.T * [1, 1, 2][:count]
    derivatives[..., 0] += values[..., 0]
    return derivatives / lengths[:, None, None] ** np.arange(count)
