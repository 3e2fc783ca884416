"""The curves that a plane mesh's edges stand for: corners, tangents and curvature.

Held exactly on each of its segments, a polygon that stands for a curve is pinned at every vertex,
and converges to another plate. So supports need to know which vertices are smooth.
"""

import math

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._mesh.edges import Edges, cross, left_normal, rotate

# A line that turns by more than this at a vertex has a corner there: 18 segments make a circle.
CORNER_ANGLE = math.radians(21)
# The same for a line that is declared curved: 6 segments make a circle.
DECLARED_CORNER_ANGLE = math.radians(61)
# Less than this is noise in the coordinates, whatever is declared.
STRAIGHT_ANGLE = math.radians(0.2)
# Arcs through mid-side nodes meet smoothly within this, plus a quarter of the mean angle they span.
_ARC_MISMATCH = math.radians(2)
# A vertex that turns this much less than its neighbour is on a straight line.
_SLIGHT = 1 / 20


class Curves:
    """The geometry at both ends of some edges. Construction is collective.

    Args:
        edges: The boundary, and any interior lines.
        is_held: Which edges have their deflection held. Two that meet continue each other.
        is_mirror: Which edges are lines of symmetry. A curve that meets one goes on in its image.
        declared: For each edge 1 if it is declared curved, -1 if straight, and otherwise 0.
        offsets: For each edge the step from its midpoint to its mid-side node, if there are any.

    Attributes, each of shape (edges, 2, ...):
        tangent: The unit tangent, pointing along the edge.
        curvature: Positive where the curve bends to the left of that tangent.
        is_smooth: Whether the line goes on through the vertex without a corner.
        is_curved: Whether it also bends there.
        is_corner: Whether two edges meet there in a corner.
        turn: The angle by which the line turns, to the left, as it enters the edge.
    """

    def __init__(
        self, edges: Edges, is_held: Mask, is_mirror: Mask, declared: Ints, offsets: Floats | None
    ) -> None:
        self.edges = edges
        chord, length = edges.chords, edges.lengths[:, None]
        direction = chord / length[..., None]
        half_arc = np.zeros(chord.shape[:2])
        if offsets is not None:
            sagitta = cross(direction, (offsets * (declared >= 0)[:, None])[:, None])
            half_arc = 2 * np.arctan(2 * sagitta / length)
        arc_tangent, arc_curvature = rotate(direction, half_arc), -2 * np.sin(half_arc) / length

        partners = self._partners = _Partners(edges, is_held, is_mirror, direction)
        other_chord, other_tangent = partners.vector(chord), partners.vector(arc_tangent)
        incoming = -other_tangent
        self.turn = np.arctan2(cross(incoming, arc_tangent), np.vecdot(incoming, arc_tangent))
        angle = np.where(partners.exists, np.abs(self.turn), np.pi)
        arcs = np.abs(half_arc) + partners.scalar(np.abs(half_arc))
        by_nodes = arcs > 1e-9

        if offsets is None:
            is_smooth = angle < CORNER_ANGLE
            # One vertex that turns between straight sides is a corner, however slight.
            goes_on = (is_smooth & (angle > _SLIGHT * angle[:, ::-1]))[:, ::-1]
            is_smooth &= goes_on | self.across(goes_on)
        else:
            is_smooth = by_nodes & (angle < _ARC_MISMATCH + arcs / 4)
        own = np.broadcast_to(declared[:, None], angle.shape)
        other = np.rint(partners.scalar(own))
        is_smooth &= np.minimum(own, other) >= 0
        is_smooth |= (np.maximum(own, other) > 0) & (angle < DECLARED_CORNER_ANGLE)
        is_smooth |= angle < STRAIGHT_ANGLE

        with np.errstate(divide="ignore", invalid="ignore"):  # where it is not smooth
            circle_tangent, circle_curvature = _circle(other_chord, chord)
            mean_tangent = _unit(arc_tangent - other_tangent)
        mean_curvature = (arc_curvature - partners.signed(arc_curvature)) / 2
        curvature = np.where(is_smooth, np.where(by_nodes, mean_curvature, circle_curvature), 0)
        # One long edge between fillets is straight, although the line bends at both its ends.
        is_junction = 3 * np.abs(curvature) < partners.scalar(np.abs(curvature[:, ::-1]))
        is_junction &= is_smooth & ~by_nodes & (length > 2.5 * np.linalg.norm(other_chord, axis=2))
        is_junction &= (is_junction | ~is_smooth)[:, ::-1]
        after_line = self.across(is_junction)
        circle_tangent[is_junction] = direction[is_junction]
        circle_tangent[after_line] = -partners.vector(direction)[after_line]
        inferred = _along_edges(curvature, is_smooth & ~after_line)
        along = np.where(half_arc != 0, arc_curvature, inferred)
        along *= (declared >= 0)[:, None] & ((half_arc != 0) | ~by_nodes.any(axis=1, keepdims=True))
        along *= ~is_junction.any(axis=1, keepdims=True)
        self._half_arcs = -np.arcsin(np.clip(along * length / 2, -0.9, 0.9))

        smooth_tangent = np.where(by_nodes[..., None], mean_tangent, circle_tangent)
        own_tangent = rotate(direction, self._half_arcs)
        self.tangent = np.where(is_smooth[..., None], smooth_tangent, own_tangent)
        self.curvature = np.where(is_smooth, curvature, along)
        self.is_curved = is_smooth & (np.abs(curvature) * length > STRAIGHT_ANGLE)
        self.is_smooth = is_smooth
        self.is_corner = partners.exists & ~is_smooth

    def across(self, flags: Mask) -> Mask:
        """For each end, the flag of the edge in which its line goes on. Collective."""
        return self._partners.scalar(flags) > 0.5

    def midside_offsets(self) -> Floats:
        """The step (edges, 2) from each edge's midpoint to the curve."""
        return left_normal(self.edges.chords[:, 0]) * np.tan(self._half_arcs[:, :1] / 2) / 2

    def smooth_arcs(self) -> Floats:
        """Offsets and twists (edges, 3) with which no smooth vertex has a kink. Collective.

        Neighbouring arcs share a tangent only on a circle. At the least kink, a simply supported
        plate's moments are infinite. A straight edge stays so, and gives its neighbour the tangent.
        """
        direction = self.edges.chords / self.edges.lengths[:, None, None]
        sizes = np.abs(self._half_arcs)
        is_straight = sizes <= 1e-3 * self._partners.scalar(sizes) * self.is_smooth
        is_straight = np.broadcast_to(is_straight.any(axis=1, keepdims=True), sizes.shape)
        follows = self.is_smooth & self.across(is_straight)
        tangent = np.where(follows[..., None], -self._partners.vector(direction), self.tangent)
        angles = np.arctan2(cross(direction, tangent), np.vecdot(direction, tangent))
        start, end = np.where(is_straight, self._half_arcs, angles).T[..., None]
        offsets = left_normal(self.edges.chords[:, 0]) * np.tan((start - end) / 4) / 2
        return np.hstack([offsets, (start + end) / 2])

    def follow(self, chosen: Mask, fractions: Floats) -> tuple[Floats, Floats]:
        """Points and unit tangents (edges, 2, fractions, 2) on the circle that leaves each end.

        The points lie at those fractions of the edge's length, measured along the circle.
        """
        distances = self.edges.lengths[chosen, None, None] * fractions
        turned = self.curvature[chosen, :, None] * distances
        tangent = self.tangent[chosen, :, None]
        steps = rotate(tangent, turned / 2) * (distances * np.sinc(turned / (2 * np.pi)))[..., None]
        return self.edges.ends[chosen, :, None] + steps, rotate(tangent, turned)


class _Partners:
    """For each end of an edge, the edge in which its line goes on: a neighbour, or its image."""

    def __init__(self, edges: Edges, is_held: Mask, is_mirror: Mask, direction: Floats) -> None:
        self._edges = edges
        is_mirror = is_mirror & edges.on_boundary
        # An edge goes on in the only other held edge at its vertex, or else in the only other one
        # of its kind: a mirror, the rest of the boundary, or the inside.
        kind = np.eye(4)[np.where(is_mirror, 0, np.where(edges.on_boundary, 1, 2))][:, None]
        held = np.eye(4)[3] * is_held[:, None, None]
        self._classes = np.broadcast_to(kind + held, (len(kind), 2, 4))
        counts = edges.at_vertices(self._classes)
        self._chosen = np.where((np.vecdot(counts, held) == 2)[..., None], held, kind)
        has_neighbour = np.vecdot(counts, self._chosen) == 2
        self._has_image = ~has_neighbour & ~is_mirror[:, None] & (counts[..., 0] > 0)
        self.exists = has_neighbour | self._has_image
        projectors = np.einsum("eai,eaj,e->eaij", direction, direction, is_mirror)
        mean = edges.at_vertices(projectors) / np.maximum(counts[..., 0], 1)[..., None, None]
        self._reflections = 2 * mean - np.eye(2)

    def scalar(self, values: Floats | Mask | Ints) -> Floats:
        """The partner's value of something that reflection leaves alone. Collective."""
        totals = np.vecdot(self._edges.at_vertices(self._classes * values[..., None]), self._chosen)
        return np.where(self._has_image, values, totals - values)

    def signed(self, values: Floats) -> Floats:
        """The partner's value of something that reflection negates. Collective."""
        return np.where(self._has_image, -values, self.scalar(values))

    def vector(self, values: Floats) -> Floats:
        """The partner's vector. Collective."""
        neighbours = np.stack([self.scalar(values[..., k]) for k in range(2)], axis=-1)
        images = (self._reflections @ values[..., None])[..., 0]
        return np.where(self._has_image[..., None], images, neighbours)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _circle(behind: Floats, ahead: Floats) -> tuple[Floats, Floats]:
    """The tangent and curvature, at the origin, of the circle through it and two more points."""
    a, b = np.linalg.norm(ahead, axis=-1), np.linalg.norm(behind, axis=-1)
    tangent = _unit(ahead / a[..., None] ** 2 - behind / b[..., None] ** 2)
    return tangent, 2 * cross(-behind, ahead) / (a * b * np.linalg.norm(ahead - behind, axis=-1))


def _along_edges(curvature: Floats, is_smooth: Mask) -> Floats:
    """Each edge's curvature, as seen from either end, from that at its smooth ends."""
    total = curvature - curvature[:, ::-1]
    smooth_ends = is_smooth.sum(axis=1, keepdims=True)
    size = np.abs(curvature)
    leaves_a_line = (smooth_ends == 2) & (size.min(axis=1) < _SLIGHT * size.max(axis=1))[:, None]
    return np.where(leaves_a_line, 0, total / np.maximum(smooth_ends, 1))
