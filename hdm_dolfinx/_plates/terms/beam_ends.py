"""The stretches of beams in which plate theory gives no usable shear force. Nothing is collective.

Where a beam ends, or a section jumps, a moment passes into the slab as a couple at a point, and
V = dM/ds is infinite. Beside such a point V is continued in a straight line from further off.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._plates.terms.beam_edges import ENDS
from hdm_dolfinx._plates.terms.beam_lines import places
from hdm_dolfinx._plates.terms.grillage import Grillage

_OF_THE_SPAN = 0.1
_BESIDE = 1e-7  # of the span

type Forces = Callable[[Ints, Floats], Floats]  # V and then the others, at steps of edges


class EndZone(NamedTuple):
    """The span that starts at such a point. Distances s are from there."""

    edges: Ints
    is_reversed: Mask
    bounds: Floats  # s at the edges' ends
    face: float  # that of a column round the point, or else 0
    reach: float  # how far beyond the face V is replaced

    def mend(self, values: Floats, edges: Ints, steps: Floats, at: Forces, loads: Floats) -> None:
        """Replace the `values` at some stations. Point `loads` are at a σ of each edge, or NaN."""
        rows, k = np.nonzero(edges[:, None] == self.edges)
        s, gap = self._distances(k, steps[rows]), _BESIDE * self.bounds[-1]
        s += gap * np.sign(self.bounds[k] + self.bounds[k + 1] - 2 * s)  # into its own edge
        near, far = self.face + self.reach * np.array([1, 2]) + 2 * gap
        rows, k, s = (x[s < near] for x in (rows, k, np.maximum(s, self.face)))

        # A point load's step in V is real, so it is taken out of the line and put back.
        loaded = self._distances(np.arange(len(self.edges)), loads[self.edges])
        loaded = np.unique(loaded[(loaded > self.face + gap) & (loaded < far)])
        before, after = (self._read(at, loaded + side)[:, 0] for side in (-gap / 2, gap / 2))
        stepped = (np.r_[near, far, s][:, None] > loaded) @ (after - before)
        first, second = self._read(at, np.array([near, far]))[:, 0] - stepped[:2]
        V = first + (second - first) * (s - near) / self.reach + stepped[2:]
        values[rows, 0] = np.where(self.is_reversed[k], -V, V)
        values[rows[s == self.face], 1:] = self._read(at, np.array([self.face + gap]))[:, 1:]

    def misses(self, shape: Any, grillage: Grillage) -> Floats | None:
        """Where a load on a shape acts on the replaced stretch alone, if it does."""
        s = self.face + self.reach * np.linspace(0.1, 2, 39)
        k, steps = self._steps(s)
        x = grillage.edges.positions(steps[:, None], self.edges[k])[:, 0]
        touches = shape._distance(x) < 0.03 * self.reach
        if shape._is_closed:
            touches |= shape._contains(x)
        is_local = not shape._is_closed or math.dist(*shape._box()) < 3 * s[-1]
        return x[touches][0] if is_local and touches[:19].any() and not touches[-1] else None

    def _steps(self, s: Floats) -> tuple[Ints, Floats]:
        k = np.searchsorted(self.bounds, s) - 1
        steps = (s - self.bounds[k]) / np.diff(self.bounds)[k]
        return k, np.where(self.is_reversed[k], 1 - steps, steps)

    def _distances(self, k: Ints, steps: Floats) -> Floats:
        steps = np.where(self.is_reversed[k], 1 - steps, steps)
        return (1 - steps) * self.bounds[k] + steps * self.bounds[k + 1]

    def _read(self, at: Forces, s: Floats) -> Floats:
        k, steps = self._steps(s)
        values = at(self.edges[k], steps)
        values[self.is_reversed[k], 0] *= -1
        return values


def end_zones(
    grillage: Grillage,
    other: Ints,
    junctions: Sequence[Junction],
    supported: Sequence[Floats],
    sections: Sequence[Any],
) -> Iterator[EndZone]:
    """All of them. The beams go on with the `other` ends, over points and columns' sections."""
    ends, is_beam = grillage.edges.ends, grillage.beam[:, None] >= 0
    arms, _, lengths = grillage.edges.axes(ENDS)
    arms, lengths = arms * [[1], [-1]], lengths.mean(axis=1)
    is_singular = _singular_ends(grillage, arms, junctions) & is_beam
    is_straight = np.vecdot(arms, arms.reshape(-1, 2)[other]) < -math.cos(CORNER_ANGLE)
    is_alone = grillage.at_joints(np.ones(other.shape)) == 2
    is_alone |= (grillage.holds[:, :1] > 0) & (grillage.at_joints(is_beam * np.ones(2)) == 2)
    goes_on = ((other >= 0) & is_straight & is_alone & ~is_singular).ravel()
    supports = places(grillage, supported)
    columns = [(x, x._contains(ends, 1e-6 * x._length())) for x in sections]
    for start in np.flatnonzero(is_singular).tolist():
        entered = [start]
        while goes_on[entered[-1] ^ 1]:
            entered.append(int(other.flat[entered[-1] ^ 1]))
        edges, is_reversed = np.array(entered) // 2, np.array(entered) % 2 == 1
        bounds = np.r_[0, np.cumsum(lengths[edges])]
        point, way = ends.reshape(-1, 2)[start], arms.reshape(-1, 2)[start]
        face = max((_face(x, point, way) for x, has in columns if has.flat[start]), default=0.0)
        face *= face < 0.9 * bounds[-1]
        zone = EndZone(edges, is_reversed, bounds, face, 0.0)
        stops = zone._distances(np.arange(len(edges)), supports[edges])
        span = stops[stops > face + _BESIDE * bounds[-1]].min(initial=bounds[-1]) - face
        # The edge that touches the point cannot follow the moment.
        yield zone._replace(reach=min(max(_OF_THE_SPAN * span, bounds[1] - face), span / 4))


def _singular_ends(grillage: Grillage, arms: Floats, junctions: Sequence[Junction]) -> Mask:
    """Which ends of the edges lie at such points."""
    beams = np.flatnonzero(np.repeat(grillage.beam >= 0, 2))
    joints, ways = grillage.joints.ravel(), arms.reshape(-1, 2)
    laws = np.repeat(np.c_[grillage.stiffness, grillage.offsets], 2, axis=0)
    beams = beams[np.argsort(joints[beams], kind="stable")]
    goes_on, jumps = np.zeros((2, len(joints)), dtype=bool)
    counts = grillage.at_joints((grillage.beam[:, None] >= 0) * np.ones(2)).ravel()
    for shift in range(1, int(counts.max())):
        i, j = beams[:-shift], beams[shift:]
        meet = (joints[i] == joints[j]) & (np.vecdot(ways[i], ways[j]) < -math.cos(CORNER_ANGLE))
        differ = meet & ~np.isclose(laws[i], laws[j], rtol=0.02, atol=0).all(axis=1)
        goes_on[np.r_[i[meet], j[meet]]] = jumps[np.r_[i[differ], j[differ]]] = True
    on_wall = np.repeat((grillage.beam >= 0) & (grillage.holds[:, 0] > 0), 2)
    stops = ~goes_on & (~grillage.at_boundary.ravel() | (counts > 2))
    # A beam that stops on others bends them by its torque.
    twists = grillage.at_joints(1.0 * (stops & (laws[:, 1] > 0)).reshape(-1, 2)).ravel() > 0
    found = jumps | stops | twists | ~goes_on & on_wall & (counts > 1)

    points, size = grillage.edges.ends.reshape(-1, 2), np.ptp(grillage.edges.ends, axis=(0, 1))
    for junction in (x for x in junctions if any(any(arm.beam) for arm in x.arms)):
        is_step = any(not any(arm.ray()) for arm in junction.arms)
        if is_step or junction.exponent < 1:
            found |= np.abs(points - junction.at).max(axis=1) < 1e-9 * size.max()
    return found.reshape(-1, 2)


def _face(section: Any, point: Floats, way: Floats) -> float:
    """How far a convex section reaches from a point in it."""
    inside, outside = 0.0, section._length()
    for _ in range(4):
        s = np.linspace(inside, outside, 201)
        k = np.count_nonzero(section._contains(point + s[1:-1, None] * way, 1e-9 * s[-1]))
        inside, outside = s[k], s[k + 1]
    return float(inside)
