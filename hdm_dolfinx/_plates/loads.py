"""Loads on a plate. The deflection is positive along a positive load."""

from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._core.data import Data, evaluate, require_data
from hdm_dolfinx._core.discretisation import Discretisation

# Data given as a function is integrated as if it were a polynomial of this degree.
_FUNCTION_DEGREE = 4


@dataclass(frozen=True)
class Pressure:
    """Force per area.

    Args:
        value: A number, or a function of points x of shape (3, points).
    """

    value: Data

    def __post_init__(self) -> None:
        require_data("A pressure", self.value)

    def _assemble(self, scheme: Discretisation) -> Floats:
        cells = np.arange(scheme.cells.count)
        points, weights = scheme.load_rule(_FUNCTION_DEGREE if callable(self.value) else 0)
        weights = np.abs(scheme.cells.determinants)[:, None] * weights
        if callable(self.value):
            x = scheme.cells.push_forward(cells, points[None])
            weights *= evaluate(scheme.mesh.comm, "The pressure", self.value, x)
        else:
            weights *= self.value
        return scheme.load(cells, points[None], weights)
