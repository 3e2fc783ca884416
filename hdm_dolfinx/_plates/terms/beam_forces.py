"""What beams carry, at stations and across cuts. Every rank computes all of it, from the same data.

It comes from the moment vector m = M t + T n about the plate's mid-plane, whose
derivative has the shear force V as its part along the beam.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import format_point, warn
from hdm_dolfinx._base.orthonormal import legendre
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._mesh.selectors import shapes_in
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.terms.beam_edges import ENDS, gauss, interpolation
from hdm_dolfinx._plates.terms.beam_ends import EndZone, end_zones
from hdm_dolfinx._plates.terms.beam_lines import crossings, in_order, partners, places
from hdm_dolfinx._plates.terms.beams import beams_among, loaded_points
from hdm_dolfinx._plates.terms.grillage import Grillage
from hdm_dolfinx._plates.terms.term import BeamForces

_STATIONS = np.array([0.0, 0.5, 1.0])
_BESIDE = np.array([-1e-9, 1e-9])


class BeamStatics:
    """The forces anywhere, from the resultants (M_own, T, N) at the points of a grillage's strains.

    Methods also take the points at which loads make V jump.
    """

    def __init__(
        self,
        grillage: Grillage,
        discretisation: CompiledDiscretisation,
        in_plane: SpaceDofMap | None = None,
    ) -> None:
        D, self._grillage = discretisation, grillage
        self._bcs, self._beams = D.bcs, list(beams_among(D.bcs))
        self._zones: list[EndZone] | None = None
        self._is_balanced = D.has_degrees or grillage.degree == 1
        # A linear moment along each edge says nothing of the load on it.
        self._is_stepped = grillage.degree == 1 or (D.degree <= 3 and not D.has_degrees)
        self._axial_terms = in_plane.space.ufl_element().degree if in_plane else 1
        supports = D.bcs.locations.items()
        self._points = [
            x for k, at in supports if not D.bcs.supports[k]._has_section for x in at.points
        ]

    def members(
        self, resultants: Floats, applied: Sequence[Any], junctions: Sequence[Junction]
    ) -> dict[int, BeamForces]:
        """Those at both ends and the middle of each edge, and on both sides of each support."""
        grillage, (edges, steps, is_reversed) = self._grillage, self._stations
        loaded = loaded_points(self._bcs, applied)
        field = self._field(resultants, loaded)

        def forces(edges: Ints, steps: Floats) -> Floats:
            m, V, N = field(edges, steps)
            t, n, _ = (part[:, 0] for part in grillage.edges.axes(steps[:, None], edges))
            T = np.vecdot(m, n) * (grillage.stiffness[edges, 1] > 0)
            return np.column_stack([V, np.vecdot(m, t), T, N])

        if self._zones is None:
            sections = [
                x
                for k in self._bcs.locations
                for x in self._bcs.supports[k]._sections(self._bcs, k)
            ]
            points = [x for at in self._bcs.locations.values() for x in at.points]
            self._zones = list(end_zones(grillage, self._partners, junctions, points, sections))
        values, loads = forces(edges, steps), places(grillage, loaded)
        for zone in self._zones:
            zone.mend(values, edges, steps, forces, loads)
            for shape in (x for load in applied for x in shapes_in(getattr(load, "on", None))[0]):
                if (place := zone.misses(shape, grillage)) is not None:
                    warn(
                        f"The load on {shape} meets a beam at {format_point(place, 4)}, so near "
                        "its end that the beam's V there leaves it out. Add its share by hand."
                    )
        V, M, T, N = values.T
        x, V = grillage.edges.positions(steps[:, None], edges)[:, 0], np.where(is_reversed, -V, V)
        columns = x, M, V, T, N, M - grillage.offsets[edges] * N
        return {
            index: BeamForces(*(values[grillage.beam[edges] == index] for values in columns))
            for index in self._beams
        }

    def through(
        self, resultants: Floats, loaded: Iterable[Floats], shape: Any, slopes: Floats
    ) -> dict[str, float]:
        """The moment and the force across a shape's line, towards its right.

        In large deflection the axial force is tilted by the `slopes` (edges, points).
        """
        edges, steps, normals, shares = crossings(self._grillage, shape)
        # At a vertex, an edge's own polynomial is the one that balances the slab's forces.
        is_own = np.isin(steps, ENDS) & self._is_balanced & (not shape._is_closed)
        m, V, N = self._field(resultants, loaded)(edges, steps, is_own)
        V += N * np.vecdot(interpolation(self._grillage.steps, steps), slopes[edges])
        return {"M_beams": float(shares @ np.vecdot(m, normals)), "V_beams": float(shares @ V)}

    def _field(
        self, resultants: Floats, loaded: Iterable[Floats]
    ) -> Callable[..., tuple[Floats, Floats, Floats]]:
        """What gives m, V and N, at one step of some edges; where `is_own`, from it alone."""
        grillage, other = self._grillage, self._partners
        forces = places(grillage, loaded)
        forces = np.where(np.isnan(self._supported), forces, self._supported)
        is_inside = np.abs(forces - 0.5) < 0.5
        is_plain = grillage.at_joints(1.0 + (forces[:, None] == ENDS)) == 2
        is_plain &= (other >= 0) & ~is_inside[other // 2]
        nodes, starts, slopes = self._moments(resultants, is_plain & ~is_inside[:, None])

        def along(edges: Ints, steps: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            t, _, speeds = (part[:, 0] for part in grillage.edges.axes(steps[:, None], edges))
            rises, rates = (
                (interpolation(nodes, steps[:, None], k) @ slopes[edges])[:, 0] for k in (-1, 0)
            )
            return starts[edges] + rises, np.vecdot(rates, t) / speeds, t, speeds

        def at(
            edges: Ints, steps: Floats, is_own: Any = np.False_
        ) -> tuple[Floats, Floats, Floats]:
            m, V, t, lengths = along(edges, steps)
            # No polynomial follows a jump inside an edge, so each side continues its neighbour.
            sides = (steps > forces[edges]).astype(int)
            rows = np.flatnonzero(is_inside[edges] & is_plain[edges, sides] & ~is_own)
            beside, ends = np.divmod(other[edges[rows], sides[rows]], 2)
            (moment, near, _, size), far = along(beside, 1.0 * ends), along(beside, 1.0 - ends)[1]
            sign, way = np.where(ends == sides[rows], -1, 1), (steps - sides)[rows] * lengths[rows]
            V[rows] = sign * (near + (near - far) * np.abs(way) / size)
            moment = sign[:, None] * moment + (way * (sign * near + V[rows]) / 2)[:, None] * t[rows]
            m[rows] += np.vecdot(moment - m[rows], t[rows])[:, None] * t[rows]  # not the torque

            # The stretch cannot follow the curvature's higher terms, which are noise in N.
            count = min(self._axial_terms, len(grillage.steps))
            series = resultants[edges, :, 2] * grillage.weights @ legendre(count, grillage.steps)
            return m, V, np.vecdot(legendre(count, steps), series * (2 * np.arange(count) + 1))

        return at

    def _moments(self, resultants: Floats, is_smooth: Mask) -> tuple[Floats, Floats, Floats]:
        """Some nodes, m at the start of each edge, and dm/dσ at those nodes."""
        grillage, (nodes, weights) = self._grillage, gauss(self._grillage.degree)
        M, T, N = np.moveaxis(resultants, 2, 0)
        t, n, _ = grillage.edges.axes(grillage.steps)
        m = (M + grillage.offsets[:, None] * N)[..., None] * t + T[..., None] * n
        at_ends, slopes = grillage.equilibrium(m, self._is_balanced)
        if self._is_stepped:
            nodes, slopes = ENDS, self._smoothed(weights @ slopes, is_smooth)
        if self._is_balanced:
            return nodes, at_ends[:, 0], slopes
        rises = interpolation(nodes, grillage.steps, -1) @ slopes
        return nodes, grillage.weights @ (m - rises), slopes  # whose mean is the most accurate

    def _smoothed(self, slopes: Floats, is_smooth: Mask) -> Floats:
        """The slopes of m at each edge's ends, with the load that the steps in V beside it show."""
        t, _, lengths = (part[:, 0] for part in self._grillage.edges.axes(np.array([0.5])))
        outward, other = (np.vecdot(slopes, t) / lengths)[:, None] * [-1, 1], self._partners
        steps = -(outward + outward.ravel()[other]) * is_smooth
        loads = 2 * steps / (lengths[:, None] + lengths[other // 2])
        changes = lengths**2 * loads.sum(axis=1) / np.maximum(is_smooth.sum(axis=1), 1)
        return slopes[:, None] + (changes[:, None] * (ENDS - 0.5))[..., None] * t[:, None]

    @cached_property
    def _supported(self) -> Floats:
        return places(self._grillage, self._points)

    @cached_property
    def _partners(self) -> Ints:
        return partners(self._grillage)

    @cached_property
    def _stations(self) -> tuple[Ints, Floats, Mask]:
        """In order: the edge of each, its step, and whether the beam runs against that."""
        edges, is_reversed = in_order(self._grillage, self._partners)
        supports = self._supported[edges, None]
        steps = np.where(np.abs(supports - 0.5) < 0.5, supports + _BESIDE, np.nan)
        steps = np.hstack(
            [steps, np.where(np.abs(supports - _STATIONS) < [0, 1e-6, 0], np.nan, _STATIONS)]
        )
        signs = np.where(is_reversed, -1, 1)[:, None]
        steps = signs * np.sort(signs * steps)
        rows, _ = kept = np.nonzero(~np.isnan(steps))
        return edges[rows], steps[kept], is_reversed[rows]
