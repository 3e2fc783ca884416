"""Whether the supports stop every rigid motion w = a + b x + c y of every piece of the plate."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._plates.pieces import Pieces, rigid_holds

# Supports that stray from one line by less than this fraction of the piece's width are on it.
_COLLINEAR = 2e-3


class RigidMotions(NamedTuple):
    """How many a plate has, and one of them in words."""

    number: int = 0
    description: str = ""


def rigid_motions(
    discretisation: CompiledDiscretisation,
    elastic: Iterable[QuadraturePoints] = (),
    bridged: Mask | bool = False,
) -> RigidMotions:
    """The ways in which a plate can move without straining it or an `elastic` hold. Collective.

    It cannot fold along the hinged facets that are `bridged`.
    """
    bcs, comm = discretisation.bcs, discretisation.mesh.comm
    has_hinges = anywhere(comm, bcs.hinges)
    if not (has_hinges or anywhere(comm, bcs.boundary & ~bcs.holds_deflection)):
        return RigidMotions()
    holds = [*rigid_holds(discretisation), *elastic]
    whole = _whole_motions(Pieces(discretisation.cells), holds)
    if not has_hinges:
        return whole
    folds = _mechanisms(
        Pieces(discretisation.cells, bcs.hinges & np.logical_not(bridged)), holds, bcs.hinges
    )
    return RigidMotions(max(whole.number, folds.number), whole.description or folds.description)


def pins_in_plane(cells: Cells, x: Floats, numbers: Ints, held: Floats) -> Ints:
    """The fewest global degrees of freedom that stop each piece moving in its plane. Collective.

    Args:
        x: The nodes of the owned cells, of shape (cells, nodes, 2).
        numbers: The global number of each one's u, which its v follows.
        held: For each, a matrix whose columns are the directions that supports hold, or zero.
    """
    pieces, comm, every = Pieces(cells), cells.mesh.comm, np.arange(cells.count)
    arms = x - pieces.centres[pieces.of_cell, None]
    arms /= np.sqrt(pieces.totals(every, cells.volumes))[pieces.of_cell, None, None]
    is_held = held.reshape(*numbers.shape, 4).any(axis=2)
    felt = held[is_held].mT @ _motions_in_plane(arms[is_held])
    normal = pieces.totals(np.nonzero(is_held)[0], felt.mT @ felt)
    sizes, directions = comm.bcast(np.linalg.eigh(normal))
    is_loose, pins = sizes <= 1e-12 * sizes[:, 2:], []
    for piece in np.flatnonzero(is_loose.any(axis=1)):
        mine = ~is_held & (pieces.of_cell == piece)[:, None]
        nodes = _outermost(np.column_stack([arms[mine], numbers[mine]]))
        nodes = _outermost(np.concatenate(comm.allgather(nodes)))
        rows = _motions_in_plane(nodes[:, :2]).reshape(4, 3) @ directions[piece][:, is_loose[piece]]
        for _ in range(rows.shape[1]):
            squares = np.vecdot(rows, rows)
            best = np.argmax(squares > 0.4 * squares.max())
            pins.append(nodes[best // 2, 2] + best % 2)
            rows = rows - np.outer(rows @ rows[best], rows[best]) / squares[best]
    return np.array(pins, dtype=int)


def _motions_in_plane(arms: Floats) -> Floats:
    """The displacements (points, 2, 3) of two slides and a turn."""
    return np.dstack([np.tile(np.eye(2), (len(arms), 1, 1)), left_normal(arms)])


def _outermost(rows: Floats) -> Floats:
    """The first and the last, by their x and y, in a direction that leaves no ties."""
    ways = rows[:, 0] + rows[:, 1] / math.e
    return rows[[ways.argmin(), ways.argmax()]] if len(rows) else rows


def _whole_motions(pieces: Pieces, holds: list[QuadraturePoints]) -> RigidMotions:
    felt = [(hold.cells, pieces.felt_by(hold)) for hold in holds]
    normal = np.sum([pieces.totals(cells, rows.mT @ rows) for cells, rows in felt], axis=0)
    motions, stops = np.linalg.eigh(normal)[1], np.zeros((pieces.count, 3))
    for cells, rows in felt:
        sizes = np.abs(rows @ motions[pieces.of_cell[cells]]).max(axis=1)
        stops += pieces.totals(cells, sizes > _COLLINEAR)
    freedoms = (stops == 0).sum(axis=1)
    if not freedoms.any():
        return RigidMotions()

    loose = min(np.flatnonzero(freedoms), key=lambda p: tuple(pieces.centres[p]))
    if freedoms[loose] == 3:
        cause = "it has no support"
    elif normal[loose, 0, 0] == 0:
        cause = "nothing holds its deflection"
    elif freedoms[loose] == 2:
        cause = "it is held at a single point, and can tilt about it"
    else:
        along = pieces.whitening[loose].T @ motions[loose, 1:, 0]
        angle = round(np.degrees(np.arctan2(along[0], -along[1])), 1) % 180
        line = f"one straight line, at {angle:g}° to the x-axis"
        cause = f"it is held on {line}, and can turn about it"
    subject = "The plate"
    if pieces.count > 1:
        place = format_point(pieces.centres[loose], digits=4)
        subject = f"The mesh has {pieces.count} separate pieces. The one around {place}"
    return RigidMotions(int(freedoms.sum()), f"{subject} can move as a rigid body: {cause}.")


def _mechanisms(pieces: Pieces, holds: list[QuadraturePoints], hinges: Mask) -> RigidMotions:
    """The motions of the pieces between the hinges, which deflect alike along those."""
    comm, (felt, normal) = pieces.cells.mesh.comm, pieces.restraints(holds, hinges)
    motions, largest = comm.bcast(np.linalg.eigh(normal)[1]), np.zeros(3 * pieces.count)
    for places, rows in felt:
        largest = np.maximum(largest, np.abs(rows @ motions[places]).max(axis=(0, 1), initial=0))
    free = motions[:, global_sum(comm, 1.0 * (largest > _COLLINEAR)) == 0]
    moves = np.flatnonzero(np.linalg.norm(free.reshape(pieces.count, -1), axis=1) > 0.1)
    if len(moves) == 0:
        return RigidMotions()
    place = format_point(min(map(tuple, pieces.centres[moves].round(12))), digits=4)
    cause = f"The hinges make a mechanism: the part around {place} can turn without bending."
    return RigidMotions(free.shape[1], cause)
