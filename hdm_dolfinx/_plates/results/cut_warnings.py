"""Concentrated forces that spoil the totals along an open cut. Everything is collective."""

from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_sum, one_of
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.shape_integration import along_shape
from hdm_dolfinx._mesh.plane_shapes import Line
from hdm_dolfinx._plates.results.balance import Forces

# How near a force must come, in sizes of its cell, to an end of the cut or to any point of it.
_TO_AN_END, _TO_THE_LINE = 0.7, 1.5
# The typical errors that it then causes, in M as a part of force × size, and in V of the force.
_ERRORS = {"M": 0.02, "V": 0.1}
_NOTABLE = 0.005


def tips_of(D: CompiledDiscretisation, line: Line) -> list[Floats]:
    """Where a line bends, or ends inside the plate."""
    points, step = line._polyline(), 1e-3 * D.cells.extent()
    tips = list(points[1:-1])
    for tip, before in (points[:2], points[:-3:-1]):
        beyond = tip + np.outer([1, 2], (tip - before) * step / np.linalg.norm(tip - before))
        if D.mesh.comm.allreduce(along_shape(D, Line(beyond))[0].weights.sum()) > 0:
            tips.append(tip)
    return tips


class NearForces:
    """With hhj only those do that are near an end, a bend, or one of the `crossings` of beams and
    walls between vertices. It keeps no discretisation alive."""

    def __init__(
        self, D: CompiledDiscretisation, line: Line, crossings: Sequence[Floats] = ()
    ) -> None:
        self._cells, self._line = D.cells, line
        self._is_balanced = D.has_degrees and D.degree > 1
        self._tips = [*tips_of(D, line), *crossings]

        self._supports = []
        for index, at in D.bcs.locations.items():
            is_near = self._is_near(at.cell, at.points[at.point])
            if sections := D.bcs.supports[index]._sections(D.bcs, index):
                widths = np.array([np.ptp(section._box(), axis=0).min() for section in sections])
                is_near &= widths[at.point] < D.cells.sizes[at.cell] * (2 - self._is_balanced)
            self._supports.append((index, at, is_near))

    def warn_of(self, forces: Forces, totals: dict[str, float], name: str) -> None:
        """Warn if those of a state make the totals of the cut with that name doubtful."""
        found: list[tuple[Ints, Floats, Floats]]
        found = [(np.empty(0, dtype=int), np.empty((0, 2)), np.empty(0))]
        for index, at, is_near in self._supports:
            if index in forces.at_points:
                point, share = at.point[is_near], at.share[is_near]
                found += [
                    (at.cell[is_near], at.points[point], forces.at_points[index][point] * share)
                ]
        for part in forces.spread:
            if part.dimension == 0:
                is_near = self._is_near(part.cells, x := part.coordinates()[:, 0])
                found += [(part.cells[is_near], x[is_near], part.weights[is_near, 0])]
        cell, x, force = map(np.concatenate, zip(*found, strict=True))
        comm, arms = self._cells.mesh.comm, [self._cells.sizes[cell], np.ones(len(cell))]
        scales = dict(zip(_ERRORS, global_sum(comm, arms @ np.abs(force)), strict=True))
        if rough := [k for k in totals if _ERRORS[k] * scales[k] > _NOTABLE * abs(totals[k])]:
            verb = "ends, bends or crosses a beam or a wall"
            cure = "Carry the cut on past it by a cell or two, or give the mesh a vertex there."
            if not self._is_balanced:
                verb, cure = "passes", "Use hhj of degree 2 or more, which keeps a cut in balance."
            warn(
                f"The cut {name!r} {verb} within a cell or so of the concentrated force at "
                f"{one_of(comm, x[force != 0])}, so its {' and '.join(rough)} may be off by "
                f"a few percent, or by tens of percent. {cure}"
            )

    def _is_near(self, cell: Ints, x: Floats) -> Mask:
        sizes = self._cells.sizes[cell]
        if not self._is_balanced:
            return self._line._distance(x) < _TO_THE_LINE * sizes
        gaps = np.linalg.norm(x[:, None] - np.reshape(self._tips, (-1, 2)), axis=2)
        return gaps.min(axis=1, initial=np.inf) < _TO_AN_END * sizes
