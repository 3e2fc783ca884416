"""What a combination of load cases gives."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._plates.load_cases import Combination
from hdm_dolfinx._plates.results.cuts import Cut
from hdm_dolfinx._plates.results.load_patterns import Patterns
from hdm_dolfinx._plates.results.peaks import Probes
from hdm_dolfinx._plates.results.response import Response


class Range(NamedTuple):
    """The least and the greatest that a number, or each of an array, takes over the patterns."""

    min: Any
    max: Any


class _Total(cached_property[Any]):
    """An attribute of a `PlateResult`, with a `Range` for each number or array in it."""

    def __init__(self) -> None:
        super().__init__(lambda x: x._over([getattr(r, str(self.attrname)) for r in x._results]))


class Envelope(Response):
    """The results of a combination: those of a `PlateResult`, with a `Range` for each number.

    Each end of a range comes from the pattern that is worst for it, so two results need not occur
    together. Every method and attribute is collective at first use.
    """

    def __init__(self, combination: Combination, patterns: Patterns) -> None:
        self.combination, self.discretisation = combination, patterns.discretisation
        self._quantities = self._patterns = patterns
        self._results = patterns.members.results
        self._singular_data = [found for x in patterns.used for found in x._singular_data]

    total_load, total_reaction, foundation_reaction = _Total(), _Total(), _Total()
    reactions, point_reactions, line_reactions, beams = _Total(), _Total(), _Total(), _Total()

    def cut(self, cut: Cut) -> dict[str, Range]:
        """The totals over a cut."""
        return self._over([result.cut(cut) for result in self._results])

    def at(self, points: ArrayLike) -> dict[str, Range]:
        """Each quantity that there is, at some points."""
        where = self.discretisation.bcs.locate(points)
        stack = self._patterns.members.averaged(where)
        ranges = {
            name: Range(*(self._patterns.side_of(stack, name, side) for side in (-1, 1)))
            for name in self._names
        }
        return Probes(ranges, self._quantities, where, self.singularities)

    def _over(self, results: Sequence[Any]) -> Any:
        """The members' results, which are alike in structure, as one. Places stay as they are."""
        match first := results[0]:
            case Mapping():
                return {key: self._over([result[key] for result in results]) for key in first}
            case list():
                return [self._over(column) for column in zip(*results, strict=True)]
            case tuple():
                columns = zip(first._fields, zip(*results, strict=True), strict=True)  # type: ignore[attr-defined]
                return type(first)(*(x[0] if key == "at" else self._over(x) for key, x in columns))
        ends = [self._patterns.side(np.array(results), side) for side in (-1, 1)]
        return Range(*(end if np.ndim(end) else float(end) for end in ends))
