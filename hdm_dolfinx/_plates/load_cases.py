"""Load cases, and their combinations. Nothing is collective but `applied`."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hdm_dolfinx._base.errors import InputError, require_number, unknown_name, warn
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.sections.section import Section

_MOST_PAIRS = 8  # where every pattern takes a solve


@dataclass(frozen=True)
class Combination:
    """A factor for each of some load cases, as in {"dead": 1.35, "live": (0, 1.5)}.

    Of a pair of factors, whichever is worse counts, for each result at each point.
    """

    name: str
    factors: Mapping[str, float | Sequence[float]]

    def __post_init__(self) -> None:
        _require_name("A combination's name", self.name)
        if not isinstance(self.factors, Mapping) or not self.factors:
            raise InputError(f"The combination {self.name!r} needs a factor for at least one case.")
        self._ranges()

    def _ranges(self) -> dict[str, tuple[float, float]]:
        """Each case's least and greatest factor."""
        ranges = {}
        for case, given in self.factors.items():
            what = f"In the combination {self.name!r}, the factor of {case!r}"
            factors = list(given) if isinstance(given, list | tuple) else [given] * 2
            if len(factors) != 2:
                raise InputError(f"{what} must be a number or a pair, not {given!r}.")
            least, greatest = sorted(require_number(what, factor) for factor in factors)
            ranges[case] = least, greatest
        return ranges

    def _patterns(self) -> list[dict[str, float]]:
        """Every choice from the pairs, in an order in which neighbours differ little."""
        choices = {case: sorted(set(pair)) for case, pair in self._ranges().items()}
        if (pairs := sum(len(pair) - 1 for pair in choices.values())) > _MOST_PAIRS:
            raise InputError(
                f"The combination {self.name!r} has {pairs} pairs of factors. This plate is not "
                f"linear, so each of the {2**pairs:,} patterns would take a solve of its own. Give "
                f"at most {_MOST_PAIRS} pairs, or the patterns that matter as combinations."
            )
        return [dict(zip(choices, x, strict=True)) for x in itertools.product(*choices.values())]


def by_case[L: Load](loads: Iterable[L]) -> dict[str, list[L]]:
    """The loads of each case, in the order in which the cases first appear."""
    cases: dict[str, list[L]] = {}
    for load in loads:
        if load.case is not None:
            _require_name("A load's case", load.case)
            cases.setdefault(load.case, []).append(load)
    return cases


def check_combinations(
    loads: Sequence[Load], combinations: Combination | Sequence[Combination]
) -> list[Combination]:
    """Refuse an unknown case, or a name that is given twice."""
    listed = [combinations] if isinstance(combinations, Combination) else combinations
    if not isinstance(listed, Sequence) or not all(isinstance(x, Combination) for x in listed):
        raise InputError(f"combinations must be a list of Combination, not {combinations!r}.")
    cases, names = by_case(loads), [combination.name for combination in listed]
    for combination in listed:
        if names.count(combination.name) > 1:
            raise InputError(f"Two combinations are named {combination.name!r}.")
        for case in combination.factors:
            if not cases:
                raise InputError(
                    f"The combination {combination.name!r} names the case {case!r}, but no load "
                    "has a case."
                )
            if case not in cases:
                raise InputError(
                    f"In the combination {combination.name!r}: {unknown_name('case', case, cases)}"
                )
    return list(listed)


def warn_of_unused_loads(loads: Sequence[Load], combinations: Sequence[Combination]) -> None:
    """Warn of loads that are in none of the combinations, if there are any of those."""
    used = {case for combination in combinations for case in combination.factors}
    left = [f"load {k}, which has no case" for k, x in enumerate(loads, 1) if x.case is None]
    left += [f"the case {case!r}" for case in by_case(loads) if case not in used]
    if combinations and left:
        warn(f"No combination includes {', or '.join(left)}. Add it to one, with 0 if it is meant.")


@dataclass(frozen=True)
class Applied(Load):
    """A load that is integrated already, so that cases, patterns and cuts share that work."""

    load: Load
    parts: Sequence[QuadraturePoints]

    def _work(self, D: CompiledDiscretisation, section: Section) -> list[QuadraturePoints]:
        return list(self.parts)

    def times(self, factor: float) -> "Applied":
        """The same with a factor."""
        return replace(self, parts=[part.times("A factor", factor) for part in self.parts])

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "load"), name)  # such as where it acts


def applied(loads: Iterable[Load], D: CompiledDiscretisation, section: Section) -> list[Applied]:
    """Some loads, integrated on a mesh. Collective."""
    return [Applied(load, load._work(D, section), case=load.case) for load in loads]


def _require_name(what: str, name: object) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} must be some text, not {name!r}.")
