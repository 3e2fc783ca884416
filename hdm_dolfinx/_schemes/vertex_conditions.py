"""Supports along lines, as conditions on the derivatives at their vertices.

Along a curve with tangent t, left normal n and curvature κ, holding w = g means at a vertex

    w = g,    w_t = g',    w_tt + κ w_n = g'',

and holding w_n = s means w_n = s and w_nt − κ w_t = s'. A scheme takes each condition that
its degrees of freedom can express.
"""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import global_max, one_of
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.edges import Edges, left_normal
from hdm_dolfinx._schemes.edge_data import EdgeData

_ORDERS = np.array([0.0, 1, 1, 2, 2, 2])  # of the jet: w, w_x, w_y, w_xx, w_xy, w_yy
# Conditions, which are of size 1, count as one when their directions differ by less than this.
_SAME_DIRECTION = 3e-4


def conditions_on_lines(
    bcs: BoundaryConditions, data: EdgeData, kept: list[int], axis: Floats | None = None
) -> tuple[Ints, Floats, Floats, Floats]:
    """What the supports leave of the `kept` entries of the jet, with x along an axis. Collective.

    Returns the local vertices of the lines; for each a projector and a particular solution, which
    plus the projector's range gives all solutions; and the units that those two are in.
    """
    curves, edges = bcs.curves, bcs.curves.edges
    holds_deflection = bcs.holds_deflection[edges.indices]
    holds_slope = bcs.holds_slope[edges.indices]
    _check_continuous(edges, holds_deflection, data.deflection)

    # Derivatives are scaled by a length at each vertex, so that all conditions are of size 1.
    lengths = np.broadcast_to(edges.lengths[:, None], curves.curvature.shape)
    sizes = edges.vertex_sums(lengths) / edges.vertex_sums(np.ones_like(lengths))
    h = edges.at_ends(sizes)[..., None]
    tangent = curves.tangent
    if axis is not None:
        tangent = tangent @ np.column_stack([axis, left_normal(axis)])
    on_deflection, on_slope = _conditions(tangent, h * curves.curvature[..., None])
    # The deflection comes first: where the data disagree at a corner, the slope gives way.
    projectors: Floats = np.broadcast_to(np.eye(len(kept)), (len(sizes), len(kept), len(kept)))
    particular: Floats = np.zeros((len(sizes), len(kept)))
    for rows, values, is_held in [
        (on_deflection, data.deflection * h ** [0, 1, 2], holds_deflection),
        (on_slope, data.slope * h ** [1, 2], holds_slope),
    ]:
        applies = np.abs(np.delete(rows, kept, axis=-1)).sum(axis=-1) < _SAME_DIRECTION
        rows = rows[..., kept] * (applies & is_held[:, None, None])[..., None]
        projectors, particular = _impose(edges, rows, values, projectors, particular)
    return edges.vertices, projectors, particular, sizes[:, None] ** -_ORDERS[kept]


def _conditions(t: Floats, curvature: Floats) -> tuple[Floats, Floats]:
    """The rows (..., conditions, 6) on the jet that hold the deflection, and the slope."""
    n = left_normal(t)
    zero, zeros = np.zeros_like(curvature), np.zeros((*t.shape[:-1], 3))

    def second(a: Floats, b: Floats) -> Floats:
        mixed = a[..., 0] * b[..., 1] + a[..., 1] * b[..., 0]
        return np.stack([a[..., 0] * b[..., 0], mixed, a[..., 1] * b[..., 1]], axis=-1)

    def rows(*parts: tuple[Floats, Floats, Floats]) -> Floats:
        return np.stack([np.concatenate(part, axis=-1) for part in parts], axis=-2)

    return (
        rows((zero + 1, 0 * t, zeros), (zero, t, zeros), (zero, curvature * n, second(t, t))),
        rows((zero, n, zeros), (zero, -curvature * t, second(t, n))),
    )


def _impose(
    edges: Edges, rows: Floats, values: Floats, projectors: Floats, particular: Floats
) -> tuple[Floats, Floats]:
    """Narrow each vertex's solutions, `particular` plus the range of a projector, by more rows.

    The edges at a vertex may be on different ranks, so their normal equations are summed.
    """
    misfit = values - np.vecdot(rows, edges.at_ends(particular)[:, :, None])
    rows = rows @ edges.at_ends(projectors)
    eigenvalues, vectors = np.linalg.eigh(edges.vertex_sums(rows.mT @ rows))
    binds = eigenvalues > _SAME_DIRECTION**2
    vectors = vectors * binds[:, None]
    amounts = vectors.mT @ edges.vertex_sums(rows.mT @ misfit[..., None])
    step = vectors @ (amounts / np.where(binds, eigenvalues, 1)[..., None])
    return projectors - vectors @ vectors.mT, particular + step[..., 0]


def _check_continuous(edges: Edges, is_held: Mask, deflection: Floats) -> None:
    """A jump in the deflection would take infinite energy."""
    values = deflection[..., 0]
    held = np.broadcast_to(is_held[:, None], values.shape).astype(float)
    mean = edges.at_vertices(values * held) / np.maximum(edges.at_vertices(held), 1)
    rises = np.abs(deflection[..., 1]) * edges.lengths[:, None]
    scale = global_max(edges.comm, np.abs(values) + rises)
    jumps = held * np.abs(values - mean) > 1e-6 * max(scale, 0)
    if place := one_of(edges.comm, edges.ends[jumps]):
        raise InputError(f"Supports prescribe different deflections at {place}, where they meet.")
