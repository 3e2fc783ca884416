"""The force through the border of a region, from statics. Everything is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.enclosure import Enclosure
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.results.line_reactions import walls_of
from hdm_dolfinx._plates.results.walls import LineReaction
from hdm_dolfinx._plates.terms.term import State
from hdm_dolfinx._solvers.system import Dofs

_SIMPSON = np.array([[1, 0], [0, 1], [2, 2]]) / 6  # at both ends and the middle, for each end's hat


class Forces(NamedTuple):
    """All that acts across a plate in one state."""

    spread: list[QuadraturePoints]  # loads, soil and springs along lines, positive along a load
    at_points: dict[int, Floats]
    walls: dict[int, LineReaction]
    bulges: dict[int, Floats]  # of those, as in `Walls`


def forces_on(state: State, loads: Sequence[Load], residual: Dofs) -> Forces:
    """Those of a state, which keeps them for its other cuts."""
    if "forces" in vars(state):
        return vars(state)["forces"]
    D = state.discretisation
    at_points, rest = D.point_reactions(residual["w"].x.array[: D.dofmap.owned])
    work = [part for load in loads for part in load._work(D, state.section) if not part.derivative]
    for term in state.terms:
        work += [replace(part, weights=-part.weights) for part in term.bearing(state.dofs)]
        for index, force in term.reactions(state.dofs).items():
            if index in D.bcs.locations:
                at_points[index] = at_points.get(index, 0) + force
    if D.bcs.area_supports:  # they take what acts on them where it acts, so that both drop out
        held = [replace(x, weights=x.weights * (D.bcs.areas[x.cells, None] >= 0)) for x in work]
        rest = rest - sum(part.load() for part in held)
        work = [replace(x, weights=x.weights - y.weights) for x, y in zip(work, held, strict=True)]
        work.append(_within_areas(D, rest))
    walls = walls_of(state)
    forces = Forces(work, at_points, walls.rigid(state, rest, work), walls.bulges)
    vars(state)["forces"] = forces
    return forces


def _within_areas(D: CompiledDiscretisation, residual: Floats) -> QuadraturePoints:
    """The reactions at vertices inside held areas, which a beam that runs into one gives."""
    cells, held = D.cells, D.held_sides
    rows = np.flatnonzero(D.bcs.within_areas[cells.entities(1)[held.cell, held.side]])
    ends = cells.reference_vertices[cells.facet_corners[held.side[rows]]].reshape(-1, 1, 2)
    weights = -held.forces(residual)[rows].reshape(-1, 1)
    return QuadraturePoints(D, np.repeat(held.cell[rows], 2), ends, weights)


def sections_near(
    D: CompiledDiscretisation, index: int, shape: Shape, margin: Floats | float
) -> Iterator[tuple[int, list[QuadraturePoints]]]:
    """Each column of a support that comes near a line or border, and a unit force over it."""
    gaps = shape._distance(D.bcs.locations[index].points) - margin
    for k, section in enumerate(D.bcs.supports[index]._sections(D.bcs, index)):
        if gaps[k] < np.hypot(*np.ptp(section._box(), axis=0)) / 2:
            parts = over_region(D, "A column's section", 1.0, section)
            area = D.mesh.comm.allreduce(sum(part.weights.sum() for part in parts))
            yield k, [replace(part, weights=part.weights / area) for part in parts]


class Balance:
    """The shares of a discretisation's supports in a closed shape. It does not keep that alive."""

    def __init__(self, D: CompiledDiscretisation, shape: Shape) -> None:
        self._enclosure, self._comm = Enclosure(D.cells, shape), D.mesh.comm
        self._walls: dict[int, tuple[Floats, Floats]] = {}
        self._points = {}
        for index, location in D.bcs.locations.items():
            shares = self._points[index] = self._of_points(location.points)
            for k, parts in sections_near(D, index, shape, 0.0):
                shares[k] = self._comm.allreduce(sum(map(self._enclosure.total, parts)))

    def total(self, forces: Forces) -> float:
        """The reactions inside, less the loads inside."""
        total = -self._comm.allreduce(sum(map(self._enclosure.total, forces.spread), 0.0))
        total += sum(self._points[index] @ force for index, force in forces.at_points.items())
        for index, wall in forces.walls.items():
            if index not in self._walls:
                lengths = self._of_wall(wall.at, forces.bulges[index])
                self._walls[index] = lengths, self._of_points(wall.at)
            lengths, shares = self._walls[index]
            total += lengths @ wall.per_length + shares @ wall.concentrated
        return float(total)

    def _of_points(self, x: Floats) -> Floats:
        return self._comm.bcast(self._enclosure.of_points(x[: len(x) * (self._comm.rank == 0)]))

    def _of_wall(self, x: Floats, bulges: Floats) -> Floats:
        """The length inside that goes with each station."""
        arcs = np.stack([x[:-1], x[1:], (x[:-1] + x[1:]) / 2 + bulges], axis=1)
        mine = arcs[: len(arcs) * (self._comm.rank == 0)]
        shares = self._comm.bcast(self._enclosure.of_lines(mine, has_ends=True)) @ _SIMPSON
        lengths = np.linalg.norm(np.diff(x, axis=0), axis=1, keepdims=True) * shares
        return np.append(lengths[:, 0], 0) + np.append(0, lengths[:, 1])
