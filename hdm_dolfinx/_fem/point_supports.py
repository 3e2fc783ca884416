"""Supports at points, as constraints on an element's degrees of freedom."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.point_constraints import constrain_at_points
from hdm_dolfinx._fem.point_means import PointMeans


class PointSupports:
    """The scheme's point supports and rigid columns, imposed after the others. All is collective.

    Attributes:
        unknowns: The unknowns that remain.
        cells: The owned cells that the constraints reach.
    """

    def __init__(
        self, discretisation: CompiledDiscretisation, unknowns: Unknowns, orders: Ints
    ) -> None:
        self.unknowns, self.cells = unknowns, np.empty(0, dtype=int)
        self._supports = list(discretisation.bcs.point_supports)
        if not self._supports:
            return
        means = PointMeans(discretisation, self._supports)
        self._owners, self._matrix = means.owners, means.matrix()
        self.cells = np.unique(np.concatenate([part.cells for _, part in means.parts]))
        self.unknowns, self._forces = constrain_at_points(
            unknowns, self._matrix, means.points, means.levels * ~means.is_idle, means.sizes, orders
        )

    def reactions(self, residual: Floats) -> tuple[dict[int, Floats], Floats]:
        """For each of these supports the force at each point, and the residual that they leave."""
        if not self._supports:
            return {}, residual
        forces = self._forces(residual)
        taken = multiply(self._matrix, forces[: self._matrix.getLocalSize()[0]], transposed=True)
        return {k: forces[self._owners == k] for k in self._supports}, residual - taken
