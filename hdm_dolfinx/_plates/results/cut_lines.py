"""The moment and the shear force along a cut. Everything is collective."""

from itertools import pairwise

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points
from hdm_dolfinx._fem.kinks import Kink
from hdm_dolfinx._fem.shape_integration import along_shape, cells_by_shape
from hdm_dolfinx._mesh.plane_shapes import Line, Shape
from hdm_dolfinx._plates.results.balance import Balance, Forces, sections_near
from hdm_dolfinx._plates.results.crossed_sides import crossed_sides, vertices_along
from hdm_dolfinx._plates.results.cut_warnings import NearForces
from hdm_dolfinx._plates.results.wall_corners import (
    edge_forces,
    elastic_lines,
    held_against_twisting,
    moments,
)
from hdm_dolfinx._plates.terms.term import Samples, State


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
        outer = vertices_along(D, line, bcs.boundary)
        mirrored = vertices_along(D, line, bcs.boundary & bcs.holds_slope & ~bcs.holds_deflection)
        self._edges, self._edge_weights = crossed_sides(D, line, cell, side, outer, mirrored)
        # No force passes through a line of symmetry.
        self._passes = mirrored[cells.entities(0)].sum(axis=1) < 2

        stiff, legs = bcs.holds_deflection | elastic_lines(bcs), pairwise(line._polyline())
        self._kinks = [Kink(D, np.array(leg), outer, stiff) for leg in legs if D.has_degrees]
        self._masks = np.column_stack(
            [np.ones(cells.count), ~mirrored[cells.entities(0)].any(axis=1)]
        )
        crossings = [point for kink in self._kinks for point in kink.unbalanced]
        self._doubts, self._supports = NearForces(D, line, crossings), {}
        for index, location in bcs.locations.items() if self._kinks else ():
            errors = self._errors(at_points(D, location)) / location.share[:, None]
            self._supports[index] = location.average(cells, errors[:, None])
            for k, parts in sections_near(
                D, index, line, 2 * location.average(cells, cells.sizes[location.cell, None])
            ):
                sums = np.sum([self._errors(part).sum(axis=0) for part in parts], axis=0)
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
