"""Whether the supports stop every rigid motion w = a + b x + c y of every piece of the plate."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, on_edges
from hdm_dolfinx._mesh.components import components

# Supports that stray from one line by less than this fraction of the piece's width are on it.
_COLLINEAR = 2e-3


class RigidMotions(NamedTuple):
    """How many a plate has, and one of them in words."""

    number: int = 0
    description: str = ""


def rigid_motions(
    discretisation: CompiledDiscretisation, elastic: Iterable[QuadraturePoints] = ()
) -> RigidMotions:
    """The ways in which a plate can move without straining it or an `elastic` hold. Collective."""
    bcs, cells, comm = discretisation.bcs, discretisation.cells, discretisation.mesh.comm
    if not anywhere(comm, bcs.boundary & ~bcs.holds_deflection):
        return RigidMotions()
    count, piece = components(cells)

    def totals(chosen: Ints, values: Floats | Mask) -> Floats:
        flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
        sums = np.column_stack([np.bincount(piece[chosen], column, count) for column in flat.T])
        return global_sum(comm, sums).reshape(count, *values.shape[1:])

    # Each piece gets coordinates in which it is round and of size 1.
    every = np.arange(cells.count)
    areas = totals(every, cells.volumes)
    centres = totals(every, cells.volumes[:, None] * cells.centroids) / areas[:, None]
    arms = cells.vertices - centres[piece, None]
    spreads = totals(every, cells.volumes[:, None, None] * (arms.mT @ arms) / arms.shape[1])
    whitening = np.linalg.inv(np.linalg.cholesky(spreads / areas[:, None, None]))

    holds = [
        on_edges(discretisation, bcs.holds_deflection, 2),
        on_edges(discretisation, bcs.holds_slope, 0, of_slope=True),
        *(at_points(discretisation, bcs.locations[index]) for index in bcs.point_supports),
        *elastic,
    ]
    # Each row gives what one point feels of the motions 1, x and y.
    felt = []
    for quadrature in holds:
        maps = whitening[piece[quadrature.cells]].mT
        if quadrature.directions is None:
            x = (quadrature.coordinates() - centres[piece[quadrature.cells], None]) @ maps
            rows = np.pad(x, [(0, 0), (0, 0), (1, 0)], constant_values=1)
            rows *= quadrature.weights[..., None] > 0
        else:
            rows = np.pad(quadrature.directions[:, None] @ maps, [(0, 0), (0, 0), (1, 0)])
            rows /= np.linalg.norm(rows, axis=2, keepdims=True)
        felt.append((quadrature.cells, rows))
    normal = np.sum([totals(chosen, rows.mT @ rows) for chosen, rows in felt], axis=0)
    motions = np.linalg.eigh(normal)[1]
    is_felt = [np.abs(rows @ motions[piece[at]]).max(axis=1) > _COLLINEAR for at, rows in felt]
    stops = [totals(chosen, flags) for (chosen, _), flags in zip(felt, is_felt, strict=True)]
    freedoms = (np.sum(stops, axis=0) == 0).sum(axis=1)
    if not freedoms.any():
        return RigidMotions()

    loose = min(np.flatnonzero(freedoms), key=lambda p: tuple(centres[p]))
    if freedoms[loose] == 3:
        cause = "it has no support"
    elif normal[loose, 0, 0] == 0:
        cause = "nothing holds its deflection"
    elif freedoms[loose] == 2:
        cause = "it is held at a single point, and can tilt about it"
    else:
        along = whitening[loose].T @ motions[loose, 1:, 0]
        angle = round(np.degrees(np.arctan2(along[0], -along[1])), 1) % 180
        line = f"one straight line, at {angle:g}° to the x-axis"
        cause = f"it is held on {line}, and can turn about it"
    subject = "The plate"
    if count > 1:
        place = format_point(centres[loose], digits=4)
        subject = f"The mesh has {count} separate pieces. The one around {place}"
    return RigidMotions(int(freedoms.sum()), f"{subject} can move as a rigid body: {cause}.")
