"""The reaction along each wall, as a functional of a state. Everything is collective."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import accumulate, global_sum, to_global
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._fem.supports import EdgeSupport
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.search import distances_beyond
from hdm_dolfinx._mesh.selectors import facets_at
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.results.wall_corners import (
    corners_of,
    edge_forces,
    held_against_twisting,
    on_sides,
    sides_at,
    wall_corners,
)
from hdm_dolfinx._plates.results.wall_zones import WallZones
from hdm_dolfinx._plates.results.walls import LineReaction, Wall
from hdm_dolfinx._plates.singularities.singular_points import usual_distance
from hdm_dolfinx._plates.terms.term import State
from hdm_dolfinx._solvers.system import Dofs

__all__ = ["LineReaction", "line_reactions", "walls_of"]

_WALLS: WeakKeyDictionary[CompiledDiscretisation, "Walls"] = WeakKeyDictionary()


def line_reactions(
    state: State, residual: Dofs, loads: Sequence[Load] = ()
) -> dict[int, LineReaction]:
    """That of each support that takes a force along edges, by index; the same on every rank.

    Point forces among the `loads` that stand on a wall are reported as concentrated.
    """
    D, walls = state.discretisation, walls_of(state)
    rest = D.point_reactions(residual["w"].x.array[: D.dofmap.owned])[1]
    forces = [load for load in loads if getattr(load, "_dimension", None) == 0]
    work = [part for load in forces for part in load._work(D, state.section)]
    walls.zones.average(found := walls.rigid(state, rest, work))
    # Without a Hessian there is no twisting moment, which is part of a simple support's reaction.
    kept = [k for k in found if D.has_hessian or D.bcs.supports[k]._holds_slope]
    found = {k: found[k] for k in kept if k not in D.bcs.area_supports} | walls.elastic(state)
    return dict(sorted(found.items()))


def walls_of(state: State) -> "Walls":
    """Those of its discretisation, which are set up once."""
    if state.discretisation not in _WALLS:
        _WALLS[state.discretisation] = Walls(state)
    return _WALLS[state.discretisation]


class Walls:
    """The edges of all supports, on every rank. It must not keep their discretisation alive.

    Attributes:
        bulges: For each rigid one, the step from the middle of each two stations to its curve.
    """

    def __init__(self, state: State) -> None:
        D = state.discretisation
        bcs, cells, held, self._comm = D.bcs, D.cells, D.held_sides, D.mesh.comm
        self._on_lines = bcs.lines[cells.entities(1)[held.cell, held.side]]
        cell, side = held.cell[self._on_lines], held.side[self._on_lines]
        ends, numbers, edges, points = _network(cells, cell, side)
        corners, regular = wall_corners(state)
        flags = np.zeros((2, len(points)), dtype=bool)
        flags[:, edges] = [self._gathered(flag[ends]) for flag in (corners, regular)]
        self._support, self._edges = self._gathered(held.support[self._on_lines]), edges
        is_rough = D.degree < 2 if D.has_degrees else not D.is_conforming or D.pieces is not None
        self._rigid = {
            k: Wall(
                edges[self._support == k],
                points,
                flags[0],
                flags[1],
                treatment="smooth" if is_rough else "sharpen",
            )
            for k in np.unique(self._support).tolist()
        }

        along_lines = {k: wall for k, wall in self._rigid.items() if k not in bcs.area_supports}
        self.zones = WallZones(along_lines, state.junctions, usual_distance(bcs))
        offsets = self._gathered(bcs.midside_offsets()[cells.entities(1)[cell, side]])
        self.bulges = {
            k: wall.between_stations(offsets[self._support == k]) for k, wall in self._rigid.items()
        }

        vertices, self._corner_sides = sides_at(
            state, regular & mark(D.mesh, 0, ends) & (not D.is_thick)
        )
        self._corners = np.searchsorted(numbers, _numbers(cells, vertices))
        # Gradient recovery's residual lacks the forces that stand for the twisting moment. A thick
        # plate's has them, although a hard support takes that moment as it is.
        is_hard = held_against_twisting(D)[cells.entities(1)[cell, side]]
        self._twisting = D.fits_over_cells - 1.0 * is_hard
        self._middles = on_sides(cells, cell, side, np.full(len(cell), 0.5))
        shares = self._gathered(np.where(bcs.boundary[cells.entities(1)[cell, side]], 1, 0.5))
        self._shares = shares[:, None] / np.bincount(edges.ravel(), np.repeat(shares, 2))[edges]
        self._count, self._elastic = len(points), dict[int, tuple[Wall, Ints, Floats]]()

    def rigid(
        self, state: State, residual: Floats, work: Sequence[QuadraturePoints]
    ) -> dict[int, LineReaction]:
        """The reactions of rigid edges, from what point supports leave of the owned residual."""
        D, loads = state.discretisation, [_on_walls(part) for part in work if part.dimension == 0]
        spread = self._gathered(D.held_sides.forces(residual)[self._on_lines])
        if D.fits_over_cells or D.is_thick:
            twists = self._twisting * edge_forces(state, *self._middles)
            spread += self._gathered(twists)[:, None] * [1, -1]
        applied = np.zeros_like(spread)
        if loads:
            load = sum((part.load() for part in loads), np.zeros_like(residual))
            applied = self._gathered(D.held_sides.forces(load)[self._on_lines])
        jumps = np.bincount(self._corners, edge_forces(state, *self._corner_sides), self._count)
        parts = spread - applied, applied, global_sum(self._comm, jumps)[self._edges] * self._shares
        return {
            k: wall.reaction(*(part[self._support == k] for part in parts))
            for k, wall in self._rigid.items()
        }

    def elastic(self, state: State) -> dict[int, LineReaction]:
        """The reactions of springs along edges, and of walls from which the plate may lift."""
        D, found = state.discretisation, dict[int, Floats]()
        supports = D.bcs.supports
        lines = {k for k, s in enumerate(supports) if s._dimension == 1 and not s._holds_deflection}
        for term in state.terms if lines else ():
            for index in lines.intersection(term.reactions(state.dofs)):
                for part in term.bearing(state.dofs):
                    found[index] = found.get(index, 0) + _at_vertices(part)
        reactions = {}
        for index, forces in found.items():
            if index not in self._elastic:
                self._elastic[index] = self._elastic_wall(D.bcs, index)
            wall, ends, shares = self._elastic[index]
            spread = shares * self._gathered(forces[ends])
            reactions[index] = wall.reaction(spread, 0 * spread, 0 * spread)
        return reactions

    def _elastic_wall(self, bcs: BoundaryConditions, index: int) -> tuple[Wall, Ints, Floats]:
        """Its stations, the local vertices of its sides, and their shares of the force there."""
        support, cells = cast(EdgeSupport, bcs.supports[index]), bcs.cells
        facets = bcs.governing == index
        if not support._is_rigid:
            facets = facets_at(cells, bcs.boundary, support.on)
        ends, _, edges, points = _network(cells, *cells.sides_on(facets, bcs.boundary)[:2])
        corners, none = np.zeros((2, len(points)), dtype=bool)
        corners[edges] = self._gathered(corners_of(bcs, facets)[ends]) & support._is_rigid
        wall = Wall(edges, points, corners, none, treatment=None)
        return wall, ends, 1 / np.bincount(edges.ravel())[edges]

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        return values if self._comm.size == 1 else np.concatenate(self._comm.allgather(values))


def _network(cells: Cells, cell: Ints, side: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """The local vertices of some sides. Then for all ranks' sides together: the global numbers of
    their vertices, each side's two places among those, and their coordinates."""
    comm, corners = cells.mesh.comm, (cell[:, None], cells.facet_corners[side])
    ends = cells.entities(0)[corners]
    every = np.concatenate(comm.allgather(_numbers(cells, ends))).ravel()
    numbers, first, edges = np.unique(every, return_index=True, return_inverse=True)
    points = np.concatenate(comm.allgather(cells.vertices[corners])).reshape(-1, 2)[first]
    return ends, numbers, edges.reshape(-1, 2), points


def _numbers(cells: Cells, vertices: Ints) -> Ints:
    return to_global(cells.mesh.topology.index_map(0), vertices)


def _at_vertices(forces: QuadraturePoints) -> Floats:
    """Forces on the sides of cells, shared linearly between the local vertices at their ends."""
    cells = forces.discretisation.cells
    if cells.is_simplex:
        hats = barycentric(forces.points)
    else:
        hats = (1 - np.abs(forces.points[:, :, None] - cells.reference_vertices)).prod(axis=3)
    shares = (forces.weights[:, None] @ hats)[:, 0]
    return accumulate(cells.mesh.topology.index_map(0), cells.entities(0)[forces.cells], shares)


def _on_walls(forces: QuadraturePoints) -> QuadraturePoints:
    """Those of some point forces that act on held edges."""
    cells, bcs = forces.discretisation.cells, forces.discretisation.bcs
    slack = bcs.reach[forces.cells] + cells.tolerances[forces.cells, None]
    is_near = np.abs(distances_beyond(cells, forces.cells, forces.points)) <= slack
    is_held = (bcs.holds_deflection & bcs.lines)[cells.entities(1)[forces.cells]]
    held = forces.coordinates()[(is_near & is_held).any(axis=1), 0]
    # A force at a vertex also acts in the cells that have only that vertex on the wall.
    gaps = np.abs(forces.coordinates() - np.concatenate(cells.mesh.comm.allgather(held))).max(
        axis=2
    )
    is_on = (gaps <= cells.tolerances[forces.cells, None]).any(axis=1, keepdims=True)
    return replace(forces, weights=forces.weights * is_on)
