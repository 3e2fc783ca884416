"""Whether bearings that take no tension can balance a load. Everything is collective."""

from collections.abc import Iterable, Sequence
from functools import reduce

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_near
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._plates.pieces import Pieces, rigid_holds
from hdm_dolfinx._plates.terms.term import PlateTerm

_UNBALANCED = 1e-8  # of the sum of the loads' sizes
_FREE = 1e-10  # of the largest eigenvalue of a normal matrix


class OverturningError(InputError):
    """The load would tip the plate over, or lift it off."""


class FreeMotions:
    """The rigid motions that the rigid supports and some terms leave, with any hinges."""

    def __init__(self, D: CompiledDiscretisation, terms: Sequence[PlateTerm]) -> None:
        bcs, self._comm = D.bcs, D.mesh.comm
        bridged = reduce(np.logical_or, (term.bridges for term in terms))
        pieces = self._pieces = Pieces(D.cells, bcs.hinges & np.logical_not(bridged))
        holds = [*rigid_holds(D), *(hold for term in terms for hold in term.holds)]
        values, vectors = self._comm.bcast(np.linalg.eigh(pieces.restraints(holds, bcs.hinges)[1]))
        free = vectors[:, values <= _FREE * values[-1]]
        self.count, self._basis = free.shape[1], free.reshape(pieces.count, 3, free.shape[1])

    def at(self, points: QuadraturePoints) -> Floats:
        """The deflection in each: (cells, points, motions). Not collective."""
        pieces = self._pieces.of_cell[points.cells]
        return self._pieces.deflections(pieces, points.coordinates()) @ self._basis[pieces]

    def are_stopped_by(self, bearings: Floats) -> bool:
        """Whether holding those (bearings, motions) would leave none."""
        values = np.linalg.eigvalsh(global_sum(self._comm, bearings.T @ bearings))
        return self._comm.bcast(not self.count or bool(values[0] > _FREE * values[-1]))

    def require_balance(self, bearings: Floats, loads: Iterable[QuadraturePoints]) -> None:
        """Refuse loads that do work on a motion that lifts the plate off all the bearings."""
        pieces, works, size = self._pieces, np.zeros((self._pieces.count, 3)), 0.0
        for load in loads if self.count else ():
            of = pieces.of_cell[load.cells]
            if load.directions is None:
                felt = pieces.deflections(of, load.coordinates())
            else:
                felt = np.pad(load.directions @ pieces.whitening[of].mT, [(0, 0), (0, 0), (1, 0)])
            parts = load.weights[..., None] * felt
            works += pieces.totals(load.cells, parts.sum(axis=1))
            size += self._comm.allreduce(np.abs(parts).sum())
        goal = np.einsum("pi,pim->m", works, self._basis) / (size or 1)
        if (motion := _beyond_cone(self._comm, bearings, goal)) is not None:
            raise OverturningError(self._describe(self._basis @ motion, works, size))

    def _describe(self, motion: Floats, works: Floats, size: float) -> str:
        pieces, drives = self._pieces, np.vecdot(motion, works)
        worst = np.flatnonzero(drives >= drives.max() * (1 - 1e-6))
        piece, extent = min(worst, key=lambda p: tuple(pieces.centres[p])), pieces.cells.extent()
        centre, force, subject = pieces.centres[piece], works[piece, 0], "The plate"
        if pieces.count > 1:
            subject = f"The part of the plate around {format_near(centre, extent)}"
        if abs(force) <= _UNBALANCED * size:
            return (
                f"{subject} would overturn: its load is a couple, and its bearings take no "
                "tension. Include the self-weight, or hold it down."
            )
        arm = np.linalg.solve(pieces.whitening[piece], works[piece, 1:] / force)
        resultant = f"the resultant of its load, {force:.4g} at {format_near(centre + arm, extent)}"
        if force < 0:
            return (
                f"{subject} would lift off: {resultant}, pulls it away from bearings that take no "
                "tension. A load that presses on them is positive: check the signs, include the "
                "self-weight, or hold it down."
            )
        return (
            f"{subject} would overturn: {resultant}, does not lie within its bearings, which take "
            "no tension. Include the self-weight, widen the bearings, or hold it down."
        )


def _beyond_cone(comm: MPI.Intracomm, rows: Floats, goal: Floats) -> Floats | None:
    """The goal less the nearest sum of all ranks' rows with positive weights, unless that is zero.

    This is Lawson and Hanson's non-negative least squares. What is left is a motion on which the
    goal does work, and no row does.
    """
    chosen, weights, rest = np.empty((0, len(goal))), np.empty(0), goal
    for _ in range(100 * (len(goal) + 1)):
        if (distance := np.linalg.norm(rest)) <= _UNBALANCED:
            return None
        mine = rows[[np.argmax(rows @ rest)]] if len(rows) else rows
        offers = np.concatenate(comm.allgather(mine))
        if (offers @ rest).max(initial=0) <= 1e-7 * distance:
            break
        chosen = np.vstack([chosen, offers[np.argmax(offers @ rest)]])
        weights = np.append(weights, 0.0)
        while (aim := comm.bcast(np.linalg.lstsq(chosen.T, goal)[0])).min(initial=0) < 0:
            steps = np.where(aim < 0, weights / np.where(aim < 0, weights - aim, 1), np.inf)
            kept = np.arange(len(aim)) != steps.argmin()
            chosen, weights = chosen[kept], (weights + steps.min() * (aim - weights))[kept]
        weights, rest = aim, comm.bcast(goal - aim @ chosen)
    return rest
