"""What the results of all analyses have."""

from typing import NamedTuple

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.terms.term import State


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

    _subject = "The deflection"  # in messages
    _eigenvalues: Floats | None = None  # if the deflections are modes

    def __init__(
        self, states: list[State], solver: dict[str, str | int], seconds: dict[str, float]
    ) -> None:
        self._states, self._solver, self._seconds = states, solver, seconds
        self.discretisation = states[0].discretisation
        self._deflections = [Solution(self.discretisation) for _ in states]
        for w, state in zip(self._deflections, states, strict=True):
            w._dofs = state.dofs["w"]
        self.error_estimate: float | None = None
        self.steps: list[Step] = []

    @property
    def _parts(self) -> dict["Result", object]:
        """Itself and the other results that were solved for with it, such as load cases; each with
        a label that is the same on any mesh."""
        return {self: None}
