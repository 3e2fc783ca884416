"""The connected pieces of a plate, and what its supports feel of their rigid motions.

Everything is collective.
"""

import math
from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate, global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, on_edges
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.components import components

# Places among all pieces' motions (·, motions), and what points feel of those (·, points, motions)
type Felt = tuple[Ints, Floats]


def rigid_holds(D: CompiledDiscretisation) -> list[QuadraturePoints]:
    """Where the rigid supports hold the deflection or a slope."""
    return [
        on_edges(D, D.bcs.holds_deflection, 2),
        on_edges(D, D.bcs.holds_slope, 0, of_slope=True),
        *(at_points(D, D.bcs.locations[index]) for index in D.bcs.point_supports),
    ]


class Pieces:
    """Those of a mesh, each with coordinates in which it is round and of size 1."""

    def __init__(self, cells: Cells, cuts: Mask | None = None) -> None:
        self.cells, (self.count, self.of_cell) = cells, components(cells, cuts)
        every, volumes = np.arange(cells.count), cells.volumes
        areas = self.totals(every, volumes)
        self.centres = self.totals(every, volumes[:, None] * cells.centroids) / areas[:, None]
        arms = cells.vertices - self.centres[self.of_cell, None]
        spreads = self.totals(
            every, np.einsum("c,cvi,cvj->cij", volumes / arms.shape[1], arms, arms)
        )
        self.whitening = np.linalg.inv(np.linalg.cholesky(spreads / areas[:, None, None]))

    def totals(self, cells: Ints, values: Floats | Mask) -> Floats:
        """The sums over each piece of some cells' values."""
        flat, piece = values.reshape(len(values), math.prod(values.shape[1:])), self.of_cell[cells]
        sums = np.column_stack([np.bincount(piece, column, self.count) for column in flat.T])
        return global_sum(self.cells.mesh.comm, sums).reshape(self.count, *values.shape[1:])

    def deflections(self, pieces: Ints, points: Floats) -> Floats:
        """The motions 1, x and y of some pieces, each at its points (pieces, ·, 2)."""
        x = (points - self.centres[pieces, None]) @ self.whitening[pieces].mT
        return np.pad(x, [(0, 0), (0, 0), (1, 0)], constant_values=1)

    def felt_by(self, hold: QuadraturePoints) -> Floats:
        """What each of its points feels of those motions."""
        pieces = self.of_cell[hold.cells]
        if hold.directions is None:
            return self.deflections(pieces, hold.coordinates()) * (hold.weights[..., None] > 0)
        rows = np.pad(hold.directions @ self.whitening[pieces].mT, [(0, 0), (0, 0), (1, 0)])
        return rows / np.linalg.norm(rows, axis=2, keepdims=True)

    def restraints(
        self, holds: Sequence[QuadraturePoints], hinges: Mask
    ) -> tuple[list[Felt], Floats]:
        """What the holds feel, and the hinges, along which two pieces deflect alike; and the
        normal matrix of all that."""
        cells = self.cells
        cell, side = np.nonzero(hinges[edges := cells.entities(1)])
        own, steps = self.of_cell[cell], np.linspace([1, 0], [0, 1], 3)
        sums = accumulate(cells.mesh.topology.index_map(1), edges[cell, side], own.astype(float))
        other = sums[edges[cell, side]].astype(int) - own
        x = cells.push_forward(cell, steps @ cells.reference_vertices[cells.facet_corners[side]])
        gaps = np.dstack([self.deflections(own, x), -self.deflections(other, x)])
        felt = [(np.c_[own, other], gaps)]
        felt += [(self.of_cell[hold.cells, None], self.felt_by(hold)) for hold in holds]
        felt = [(np.repeat(3 * at, 3, 1) + np.arange(rows.shape[2]) % 3, rows) for at, rows in felt]
        normal = np.zeros((3 * self.count,) * 2)
        for places, rows in felt:
            np.add.at(normal, (places[:, :, None], places[:, None]), rows.mT @ rows)
        return felt, global_sum(cells.mesh.comm, normal)
