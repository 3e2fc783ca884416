"""What the results of all analyses have."""

from typing import NamedTuple

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._forms.solution import Solution


class Step(NamedTuple):
    """One mesh of an analysis to a tolerance."""

    unknowns: int
    error_estimate: float


class Result:
    """The result of any analysis.

    Attributes:
        discretisation: The one that it was computed on; under a tolerance, the last.
        error_estimate: The relative error in the energy norm, if that was asked for.
        steps: The unknowns and the estimate on each mesh.
    """

    _eigenvalues: Floats | None = None  # if the deflections are modes

    def __init__(
        self, deflections: list[Solution], solver: dict[str, str | int], seconds: dict[str, float]
    ) -> None:
        self._deflections, self._solver, self._seconds = deflections, solver, seconds
        self.discretisation = deflections[0].discretisation
        self.error_estimate: float | None = None
        self.steps: list[Step] = []
