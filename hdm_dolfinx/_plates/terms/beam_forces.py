"""What beams carry, at stations and across cuts. Every rank computes all of it, from the same data.

It comes from the moment vector m = (M + offset · N) t + T n about the plate's mid-plane, whose
derivative has the shear force V as its part along the beam.
"""

from functools import cached_property
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.orthonormal import legendre
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._plates.terms.beam_edges import ENDS, gauss, interpolation
from hdm_dolfinx._plates.terms.beam_lines import crossings, in_order, partners
from hdm_dolfinx._plates.terms.beams import beams_among
from hdm_dolfinx._plates.terms.grillage import Grillage
from hdm_dolfinx._plates.terms.term import BeamForces

_STATIONS = np.array([0.0, 0.5, 1.0])


class BeamStatics:
    """The forces anywhere, from the resultants (M, T, N) at the points of a grillage's strains."""

    def __init__(
        self,
        grillage: Grillage,
        discretisation: CompiledDiscretisation,
        in_plane: SpaceDofMap | None = None,
    ) -> None:
        D, self._grillage = discretisation, grillage
        self._beams = list(beams_among(D.bcs))
        self._is_balanced = D.has_degrees or grillage.degree == 1
        # A linear moment along each edge says nothing of the load on it.
        self._is_stepped = grillage.degree == 1 or (D.degree <= 3 and not D.has_degrees)
        self._axial_terms = in_plane.space.ufl_element().degree if in_plane else 1
        self._supported = [location.points for location in D.bcs.locations.values()]

    def members(self, resultants: Floats) -> dict[int, BeamForces]:
        """Those at both ends and the middle of each edge, in order along each beam."""
        grillage, (edges, is_reversed) = self._grillage, self._order
        steps = np.where(is_reversed[:, None], _STATIONS[::-1], _STATIONS)
        m, V, N = self._at(resultants, edges, steps)
        t, n, _ = grillage.edges.axes(steps, edges)
        M = np.vecdot(m, t) - grillage.offsets[edges, None] * N
        T = np.vecdot(m, n) * (grillage.stiffness[edges, 1:2] > 0)
        x, V = grillage.edges.positions(steps, edges), np.where(is_reversed[:, None], -V, V)
        return {
            index: BeamForces(x[mine].reshape(-1, 2), *(f[mine].ravel() for f in (M, V, T, N)))
            for index in self._beams
            for mine in [grillage.beam[edges] == index]
        }

    def through(self, resultants: Floats, shape: Any) -> dict[str, float]:
        """The moment and the shear force across a shape's line, towards its right."""
        edges, steps, normals, shares = crossings(self._grillage, shape)
        m, V, _ = self._at(resultants, edges, steps[:, None])
        moments = np.vecdot(m[:, 0], normals)
        return {"M_beams": float(shares @ moments), "V_beams": float(shares @ V[:, 0])}

    def _at(self, resultants: Floats, edges: Ints, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """m, V and N at steps (edges, points)."""
        grillage = self._grillage
        M, T, N = np.moveaxis(resultants, 2, 0)
        t, n, _ = grillage.edges.axes(grillage.steps)
        m = (M + grillage.offsets[:, None] * N)[..., None] * t + T[..., None] * n
        nodes, (at_ends, slopes) = (
            gauss(grillage.degree)[0],
            grillage.equilibrium(m, self._is_balanced),
        )
        # What is most accurate is kept: the ends' moments if they balance, or else the mean.
        anchors, weights = (
            (ENDS, np.full(2, 0.5)) if self._is_balanced else gauss(len(grillage.steps))
        )
        level = weights @ (at_ends if self._is_balanced else m)[edges]
        if self._is_stepped:
            nodes, slopes = ENDS, self._smoothed(gauss(grillage.degree)[1] @ slopes)
        middle = weights @ interpolation(nodes, anchors, -1)
        rises = (interpolation(nodes, steps, -1) - middle) @ slopes[edges]
        t, _, speeds = grillage.edges.axes(steps, edges)
        V = np.vecdot(interpolation(nodes, steps) @ slopes[edges], t) / speeds
        # The stretch cannot follow the curvature's higher terms, which are noise in N.
        count = min(self._axial_terms, len(grillage.steps))
        series = N[edges] * grillage.weights @ legendre(count, grillage.steps)
        axial = np.vecdot(legendre(count, steps), (series * (2 * np.arange(count) + 1))[:, None])
        return level[:, None] + rises, V, axial

    def _smoothed(self, slopes: Floats) -> Floats:
        """The slopes of m at each edge's ends, with the load that the steps in V beside it show."""
        t, _, lengths = (part[:, 0] for part in self._grillage.edges.axes(np.array([0.5])))
        outward = (np.vecdot(slopes, t) / lengths)[:, None] * [-1, 1]
        other, is_smooth = self._partners, self._is_smooth
        steps = -(outward + outward.ravel()[other]) * is_smooth
        loads = 2 * steps / (lengths[:, None] + lengths[other // 2])
        rates = loads.sum(axis=1) / np.maximum(is_smooth.sum(axis=1), 1)
        return slopes[:, None] + ((rates * lengths**2)[:, None] * t)[:, None] * (
            ENDS[:, None] - 0.5
        )

    @cached_property
    def _is_smooth(self) -> Mask:
        """The ends at which neither a support nor another beam makes V jump."""
        grillage, ends = self._grillage, self._grillage.edges.ends
        lengths, borne = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), np.zeros(ends.shape[:2])
        for point in np.concatenate([ends[:0, 0], *self._supported]):
            ways = np.linalg.norm(ends - point, axis=2) / lengths[:, None]
            borne += (ways.sum(axis=1, keepdims=True) < 1.1) & (ways < 0.99)
        arms = grillage.at_joints(np.ones(ends.shape[:2]))
        return (self._partners >= 0) & (arms == 2) & (grillage.at_joints(borne) == 0)

    @cached_property
    def _partners(self) -> Ints:
        return partners(self._grillage)

    @cached_property
    def _order(self) -> tuple[Ints, Mask]:
        return in_order(self._grillage, self._partners)
