"""The edges of which a predicate selects only a part. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate, anywhere
from hdm_dolfinx._mesh.boundary import facet_vertices, mark, owned, vertex_coordinates
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curves import CORNER_ANGLE, DECLARED_CORNER_ANGLE
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._mesh.line_ends import directions, line_ends
from hdm_dolfinx._mesh.selectors import Predicate, holds

_STEPS = (np.arange(16) + 0.47) / 16
_THIN = 1e-3  # of an edge's length


def on_arcs(arcs: Floats, steps: Floats) -> Floats:
    """Points (arcs, steps, 2) of circles, above those fractions of their chords. Not collective.

    An arc (3, 2) is its two ends, and the offset of its middle from the chord's.
    """
    start, chord, offset = arcs[:, :1], arcs[:, 1:2] - arcs[:, :1], arcs[:, 2:]
    rise, s = cross(chord, offset) / np.vecdot(chord, chord), steps - 0.5
    k = 2 * rise / (rise**2 + 0.25)
    heights = k * (0.25 - s**2) / (np.sqrt(1 - (k * s) ** 2) + np.sqrt(1 - k**2 / 4))
    return start + steps[..., None] * chord + heights[..., None] * left_normal(chord)


class PartialEdges:
    """Those of some predicates, which select the `facets` by their ends.

    Args:
        offsets: For each local edge, the step from its midpoint to the curve that it stands for.
    """

    def __init__(
        self,
        cells: Cells,
        boundary: Mask,
        offsets: Floats,
        facets: Mask,
        predicates: list[Predicate],
    ) -> None:
        self._cells, self._boundary, self._facets = cells, boundary, facets
        self._x, self._ends = vertex_coordinates(cells.mesh), facet_vertices(cells)
        self.arcs, self._predicates = np.hstack([self._x[self._ends], offsets[:, None]]), predicates

    def _holds(self, points: Floats) -> Mask:
        return np.any([holds(self._cells, p, points) for p in self._predicates], axis=0)

    def _onward(self) -> tuple[Ints, Ints]:
        """The owned edges that go on from an end of the facets, and which of their ends is there.

        Round a corner, a predicate that holds a little way is more likely loose than meant.
        """
        mesh, x, ends = self._cells.mesh, self._x, self._ends
        mine, is_end = owned(mesh, 1, self._facets), line_ends(self._cells, self._facets)
        kinds = np.broadcast_to(1.0 * self._boundary[mine, None, None], (len(mine), 2, 1))
        told = np.concatenate([directions(x, ends[mine]), kinds], axis=2)
        others = owned(mesh, 1, ~self._facets & is_end[ends].any(axis=1))
        arriving = accumulate(mesh.topology.index_map(0), ends[mine], told)[ends[others]]
        bend = np.where(self.arcs[others, 2].any(axis=1), DECLARED_CORNER_ANGLE, CORNER_ANGLE)
        goes_on = np.vecdot(directions(x, ends[others]), arriving[..., :2]) < -np.cos(bend)[:, None]
        goes_on &= is_end[ends[others]] & (arriving[..., 2] == self._boundary[others, None])
        edge, end = np.nonzero(goes_on)
        return others[edge], end

    def beyond_the_ends(self, fraction: float) -> Mask:
        """The edges that go on from an end of the facets, and are selected for that fraction."""
        edges, end = self._onward()
        points = on_arcs(self.arcs[edges], np.abs(end - fraction)[:, None])
        return mark(self._cells.mesh, 1, edges[self._holds(points)[:, 0]])

    def elsewhere(self) -> Mask:
        """The selected edges with a gap, and the others along a part of which a thin line runs."""
        mesh = self._cells.mesh
        mine = owned(mesh, 1, np.ones_like(self._facets))
        inside = self._holds(on_arcs(self.arcs[mine], _STEPS[None]))
        is_straight, is_selected = ~self.arcs[mine, 2].any(axis=1), self._facets[mine]
        gaps = mine[is_selected & is_straight & inside.any(axis=1) & ~inside.all(axis=1)]
        row, step = np.nonzero(~is_selected[:, None] & inside[:, 1:] & inside[:, :-1])
        arcs = self.arcs[mine[row]]
        aside = _THIN * left_normal(arcs[:, 1:2] - arcs[:, :1]) * np.array([[1], [-1]])
        is_thin = ~self._holds(on_arcs(arcs, _STEPS[step, None]) + aside).any(axis=1)
        return mark(mesh, 1, np.append(gaps, mine[row[is_thin]]))

    def is_blind(self) -> bool:
        """Whether the line ends on a curve, where the predicates hold only at the vertices."""
        edges, end = self._onward()
        is_end = mark(self._cells.mesh, 0, self._ends[edges, end])
        last = owned(self._cells.mesh, 1, self._facets & is_end[self._ends].any(axis=1))
        middles = on_arcs(self.arcs[last], np.array([[0.47]]))
        return anywhere(self._cells.mesh.comm, ~self._holds(middles))
