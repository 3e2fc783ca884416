"""The moment and the shear force along a cut. Everything is collective."""

from itertools import pairwise

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.enclosure import ON_THE_LINE
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points
from hdm_dolfinx._fem.kinks import Kink
from hdm_dolfinx._fem.shape_integration import along_shape, cells_by_shape
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.plane_shapes import Line, Shape
from hdm_dolfinx._mesh.tracks import Segments
from hdm_dolfinx._plates.results.balance import Balance, Forces, sections_near
from hdm_dolfinx._plates.results.cut_warnings import NearForces
from hdm_dolfinx._plates.results.wall_corners import (
    Sides,
    edge_forces,
    elastic_lines,
    held_against_twisting,
    moments,
    on_sides,
)
from hdm_dolfinx._plates.terms.term import Samples, State

_SHORT = 0.02  # of a cell: a line that ends this near the boundary reaches it


class Border:
    """Points along any line or border. It keeps no discretisation alive."""

    def __init__(self, D: CompiledDiscretisation, shape: Shape) -> None:
        along, lefts = along_shape(D, shape)
        self._where, self._comm = (along.cells, along.points), D.mesh.comm
        self._weights, self._normals = along.weights, -lefts

    def moment(self, state: State) -> float:
        """∫ n · M · n."""
        M, n = moments(Samples(state, *self._where)), self._normals
        return self._comm.allreduce(float(np.einsum("cp,cpi,cpij,cpj", self._weights, n, M, n)))


class Perimeter(Border):
    """A closed one, whose force comes from statics."""

    def __init__(self, D: CompiledDiscretisation, shape: Shape) -> None:
        super().__init__(D, shape)
        self._balance = Balance(D, shape)

    def totals(self, state: State, forces: Forces, name: str) -> dict[str, float]:
        """V and, if the scheme has moments, M."""
        moment = {"M": self.moment(state)} if state.discretisation.has_hessian else {}
        return moment | {"V": self._balance.total(forces)}


class OpenLine(Border):
    """An open one, whose force comes from the shear forces."""

    def __init__(self, D: CompiledDiscretisation, line: Line) -> None:
        super().__init__(D, line)
        bcs, cells = D.bcs, D.cells
        is_near = cells_by_shape(cells, line)[1]
        cell, side = np.nonzero(is_near[:, None] & ~held_against_twisting(D)[cells.entities(1)])
        outer = _vertices_along(D, line, bcs.boundary)
        mirrored = _vertices_along(D, line, bcs.boundary & bcs.holds_slope & ~bcs.holds_deflection)
        self._edges, self._edge_weights = _crossings(D, line, cell, side, outer, mirrored)
        # No force passes through a line of symmetry.
        self._passes = mirrored[cells.entities(0)].sum(axis=1) < 2

        stiff, legs = bcs.holds_deflection | elastic_lines(bcs), pairwise(line._polyline())
        self._kinks = [Kink(D, np.array(leg), outer, stiff) for leg in legs if D.has_degrees]
        self._masks = np.column_stack(
            [np.ones(cells.count), ~mirrored[cells.entities(0)].any(axis=1)]
        )
        self._doubts, self._supports = NearForces(D, line), {}
        for index, location in bcs.locations.items() if self._kinks else ():
            errors = self._errors(at_points(D, location)) / location.share[:, None]
            self._supports[index] = location.average(cells, errors[:, None])
            for k, parts in sections_near(
                D, index, line, 2 * location.average(cells, cells.sizes[location.cell, None])
            ):
                sums = sum(self._errors(part).sum(axis=0) for part in parts)
                self._supports[index][k] = global_sum(self._comm, sums)

    def totals(self, state: State, forces: Forces, name: str) -> dict[str, float]:
        """M and, if the scheme has shear forces, V."""
        work = sum((self._errors(part).sum(axis=0) for part in forces.spread), np.zeros(2))
        work = global_sum(self._comm, work)
        for index, errors in self._supports.items():
            work -= forces.at_points.get(index, 0 * errors[:, 0]) @ errors
        totals = {"M": self.moment(state) + float(work[0])}
        if state.discretisation.highest_derivative > 2:
            totals["V"] = self._shear(state) + float(work[1])
        self._doubts.warn_of(forces, totals, name)
        return totals

    def _errors(self, forces: QuadraturePoints) -> Floats:
        """What each row of some loads adds to M and V: (rows, 2)."""
        sums = np.zeros((len(forces.cells), 2))
        for kink in self._kinks:
            rows, errors = kink.errors(forces)
            sums[rows] += (forces.weights[rows, None] @ errors)[:, 0] * self._masks[
                forces.cells[rows]
            ]
        return sums

    def _shear(self, state: State) -> float:
        """∫ Q · n, and the forces that run along the sides which it crosses."""
        samples = Samples(state, *self._where)
        Q = np.stack([samples["Qx"], samples["Qy"]], axis=-1)
        if any("Nx" in q.names for t in state.terms if not t.is_linear for q in t.quantities):
            # In large deflection the membrane forces are tilted, and carry a part of the load.
            N = samples.resultants[..., [[0, 2], [2, 1]]]
            Q += np.vecdot(N, samples.derivative(1)[:, :, None])
        total = self._passes[self._where[0]] @ np.vecdot(self._weights, np.vecdot(Q, self._normals))
        total += self._edge_weights @ edge_forces(state, *self._edges)
        return self._comm.allreduce(float(total))


def _vertices_along(D: CompiledDiscretisation, line: Line, facets: Mask) -> Mask:
    """The local vertices of those of some facets that lie along a line."""
    cells = D.cells
    cell, side, _ = cells.sides_on(facets, D.bcs.boundary)
    corners, track = (cell[:, None], cells.facet_corners[side]), Segments(line._polyline())
    x, tolerance = cells.vertices[corners], ON_THE_LINE * cells.extent()
    row, leg = track.near(x.mean(axis=1), cells.chords(cell, side) / 2 - tolerance)
    is_along = (np.abs(track.level(leg, x[row])) <= tolerance).all(axis=1)
    return mark(D.mesh, 0, cells.entities(0)[corners][row[is_along]])


def _crossings(
    D: CompiledDiscretisation, line: Line, cell: Ints, side: Ints, outer: Mask, mirrored: Mask
) -> tuple[Sides, Floats]:
    """Where a line meets some sides of cells, and how much each place counts."""
    cells = D.cells
    tolerance, track = ON_THE_LINE * cells.extent(), Segments(line._polyline())
    corners = cell[:, None], cells.facet_corners[side]
    x, vertices = cells.vertices[corners], cells.entities(0)[corners]
    row, leg = track.near(x.mean(axis=1), 1.1 * cells.sizes[cell])
    levels = track.level(leg, x[row])
    touches = np.abs(levels) <= tolerance
    meets = (touches.sum(axis=1) == 1) | (~touches.any(axis=1) & (levels.prod(axis=1) < 0))
    row, leg, levels, touches = row[meets], leg[meets], levels[meets], touches[meets]
    at_vertex, end = touches.any(axis=1), touches.argmax(axis=1)
    steps = np.where(at_vertex, end, levels[:, 0] / (levels[:, 0] - levels[:, 1]))
    sides = on_sides(cells, cell[row], side[row], steps)

    # A side that only touches the line is crossed on one side of it, and so counts half.
    weights = np.where(at_vertex, (np.where(outer, 1, 0.5) * ~mirrored)[vertices[row, end]], 1)
    place = cells.push_forward(sides[0], sides[1])[:, 0]
    starts, chords = track.points[leg], np.diff(track.points, axis=0)[leg]
    lengths = np.linalg.norm(chords, axis=1)
    s = np.vecdot(place - starts, chords) / lengths
    on_boundary = D.bcs.boundary[cells.entities(1)[cell[row], side[row]]]
    # Between two stretches of the boundary, a vertex is shared. Where the plate ends, it is not.
    is_across = mark(D.mesh, 0, vertices[row, end][at_vertex & on_boundary])
    is_last = on_boundary | (at_vertex & is_across[vertices[row, end]])
    for depth, is_tip in [(s, leg == 0), (lengths - s, leg == len(track.knots) - 1)]:
        shared = (1 + np.sign(depth) * (np.abs(depth) > tolerance)) / 2
        weights *= np.where(is_tip & is_last, depth > -_SHORT * cells.sizes[cell[row]], shared)
    return sides, weights * np.sign(cross(sides[3], chords))
