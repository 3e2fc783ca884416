"""Where a tensor's energy is not c ∫ Δu Δv, although its operator is c Δ². All is collective.

For a plate the two differ by D (1 − ν) ∮ (u_nt v_t − u_tt v_n). That vanishes on a clamped edge. On
the others it does if they are straight, and if u is linear or its slope is constant along them.
"""

import copy
from typing import Self

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import (
    accumulate,
    anywhere,
    global_max,
    global_sum,
    local_sums,
    one_of,
)
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.corners import VERY_OBTUSE
from hdm_dolfinx._mesh.curves import STRAIGHT_ANGLE
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._schemes.finite_volume.valid_supports import symmetry_faces_meet

_BINS = 4  # along each axis


class BoundaryTerm:
    """Why some supports do not cancel that term, if they do not."""

    def __init__(self, bcs: BoundaryConditions) -> None:
        self._curves, self._faces_meet = _curved_edges(bcs), symmetry_faces_meet(bcs)
        self._data: str | None = None

    def with_data(self, facets: BoundaryFacets) -> Self:
        """The same with the prescribed data as they are now."""
        other = copy.copy(self)
        other._data = _varying_data(facets)
        return other

    def require_zero(self, is_isotropic: bool = True) -> None:
        """Refuse a tensor, other than the trace, if there is such a reason. Not collective."""
        if reason := self._curves or self._data:
            raise InputError(
                "finite-volume has only a Laplacian, and so lacks the term by which Poisson's "
                "ratio acts on a simply supported or symmetry edge. That is not zero here: "
                f"{reason}. Use hhj or an element. If ∫ Δu Δv itself is meant, write .laplacian or "
                "Tensor.trace."
            )
        if self._faces_meet and not is_isotropic:
            raise InputError(
                "finite-volume has only a Laplacian, and so lacks the force that an anisotropic "
                "tensor has on the edge between two faces of symmetry. It takes an isotropic one."
            )


def _curved_edges(bcs: BoundaryConditions) -> str | None:
    """In words, a simply supported or symmetry edge that stands for a curve, or may."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    facets = bcs.holds_deflection != bcs.holds_slope
    if not (cells.is_simplex and anywhere(comm, facets)):
        return None
    curves, edges = bcs.curves, bcs.curves.edges
    mine = np.broadcast_to(facets[edges.indices, None], curves.turn.shape)
    mine = mine & curves.across(mine)

    # On a fine mesh a vertex turns by no more than noise does, but noise cancels along the edge.
    turns = (curves.curvature * edges.lengths[:, None] / 2)[..., None] * left_normal(curves.tangent)
    low, high = cells.box
    bins = np.minimum(_BINS * (edges.ends - low) / (high - low), _BINS - 1).astype(int) @ [_BINS, 1]
    smooth = mine & curves.is_smooth
    totals = global_sum(comm, local_sums(_BINS**2, bins[smooth], turns[smooth]))
    bends = curves.is_curved | (np.linalg.norm(totals, axis=1) > STRAIGHT_ANGLE)[bins]
    if place := one_of(comm, edges.ends[smooth & bends]):
        return f"such an edge is curved, as at {place}"

    slight = mine & curves.is_corner & (np.abs(curves.turn) < np.pi - VERY_OBTUSE)
    doubtful = slight.all(axis=1) & ~bcs.declared(False)[edges.indices]
    place = one_of(comm, edges.ends[doubtful, 0])
    return place and (
        f"such an edge has slight corners one cell apart, as at {place}, and may stand for a curve "
        "(if it is a polygon, set curved = false)"
    )


def _varying_data(facets: BoundaryFacets) -> str | None:
    """In words, where the data of such edges are not those of a plane, round some vertex."""
    bcs, cells, comm = facets.bcs, facets.bcs.cells, facets.bcs.cells.mesh.comm
    sides = cells.entities(cells.dimension - 1)[facets.cell, facets.side]
    simple, mirror = ~bcs.holds_slope[sides], ~bcs.holds_deflection[sides]
    if not anywhere(comm, simple | mirror):
        return None
    vertices = cells.entities(0)[facets.cell[:, None], cells.facet_corners[facets.side]]

    def at_vertices(values: Floats | Mask) -> Floats:
        return accumulate(cells.mesh.topology.index_map(0), vertices, 1.0 * values)[vertices]

    # Each facet on its own: the nearest linear deflection, and the mean slope.
    centres = facets.corners.mean(axis=1, keepdims=True)
    points = np.concatenate([facets.corners, centres], axis=1)
    arms, sizes = points - centres, cells.sizes[facets.cell, None]
    heights, slopes = facets.deflection(points), facets.slope(centres + arms / 2)
    rises = (heights - heights.mean(axis=1, keepdims=True)) * simple[:, None]
    across = facets.normals[:, :, None] * facets.normals[:, None]
    gram = arms.mT @ arms + sizes[..., None] ** 2 * across
    gradients = np.linalg.solve(gram, arms.mT @ rises[..., None])
    misfits = np.abs(rises - (arms @ gradients)[..., 0]) / sizes
    misfits += np.abs(slopes - slopes[:, -1:]) * mirror[:, None]
    gradients[mirror, :, 0] = (slopes[:, -1:] * facets.normals)[mirror]
    steepest, highest = (global_max(comm, np.abs(x)) for x in (gradients, heights))
    noise = (1e-13 * highest + steepest * cells.round_off) / sizes
    if place := one_of(comm, points[misfits > 1e-5 * steepest + noise]):
        return (
            f"the deflection is not linear along such an edge, or the slope varies, as at {place}"
        )

    # The facets round a vertex: one deflection, and one gradient that has all their parts.
    held = np.broadcast_to(~mirror[:, None], vertices.shape)
    means = at_vertices(held * heights[:, :-1]) / np.maximum(at_vertices(held), 1)
    jumps = simple[:, None] & (np.abs(heights[:, :-1] - means) > 1e-5 * highest)
    identity = np.eye(cells.dimension)
    parts = (simple[:, None, None] * (identity - across) + mirror[:, None, None] * across)[:, None]
    common = np.linalg.solve(at_vertices(parts) + 1e-6 * identity, at_vertices(gradients[:, None]))
    kinks = np.abs(parts @ common - gradients[:, None]).max(axis=(2, 3)) > 1e-2 * steepest + noise
    place = one_of(comm, facets.corners[jumps | kinks])
    return place and f"the prescribed deflection or slope jumps at {place}"
