"""The result of load cases that stand in each combination, but overturn the plate all together."""

from typing import NoReturn

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._plates.results.result import Result
from hdm_dolfinx._plates.results.static_result import PlateResult


class _NoSumError(InputError, AttributeError):
    pass


class WithoutSum(PlateResult):
    """It has `cases` and `combinations`, and refuses all else with the `reason`.

    Args:
        pattern: Any result on the same mesh, for the account of the solve.
    """

    def __init__(self, pattern: PlateResult, reason: str) -> None:
        Result.__init__(self, pattern._states, pattern._solver, dict(pattern._seconds))
        self.cases, self.combinations, self._reason = {}, {}, reason

    def __getattr__(self, name: str) -> NoReturn:
        raise _NoSumError(vars(self).get("_reason", name))

    @property
    def _parts(self) -> dict[Result, object]:
        return {part: label for part, label in super()._parts.items() if part is not self}
