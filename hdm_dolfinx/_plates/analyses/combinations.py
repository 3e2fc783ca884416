"""A static analysis of all loads together, of each load case, and of their combinations."""

import time
from collections.abc import Callable, Sequence
from functools import cache

from hdm_dolfinx._base.errors import HDMError, warn
from hdm_dolfinx._plates.load_cases import Combination, applied, by_case
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.envelope import Envelope
from hdm_dolfinx._plates.results.patterns import Members, Solved, Superposed
from hdm_dolfinx._plates.results.static_result import PlateResult

# The response to some loads; with the warnings on the theory's limits, if the flag is set.
type Solve = Callable[[AssembledModel, list[Load], bool], PlateResult]


def solve_cases(
    model: AssembledModel,
    loads: list[Load],
    combinations: Sequence[Combination],
    solve: Solve,
    is_linear: bool,
    progress: Callable[[str], object],
) -> PlateResult:
    """The result of all the loads, with its `cases` and `combinations`. Collective."""
    start, every = time.perf_counter(), applied(loads, model.discretisation, model.section)
    cases, integrated = by_case(every), time.perf_counter()
    patterns = [] if is_linear else [combination._patterns() for combination in combinations]
    result = solve(model, [*every], True)
    result._seconds["assemble"] += integrated - start

    start = time.perf_counter()
    for number, (name, own) in enumerate(cases.items(), 1):
        progress(f"Case {number} of {len(cases)}: {name}")
        try:
            result.cases[name] = solve(model, [*own], False)
        except HDMError as error:
            if is_linear:
                raise
            warn(f"The case {name!r} has no result by itself, only in combinations. {error}")

    @cache
    def solved(*factors: tuple[str, float]) -> PlateResult:
        return solve(model, [x.times(f) for case, f in factors if f for x in cases[case]], True)

    if combinations and is_linear:
        unloaded = [solve(model, [], False)] if model.has_data else []
        members = Members([*result.cases.values(), *unloaded])
    for number, combination in enumerate(combinations, 1):
        progress(f"Combination {number} of {len(combinations)}: {combination.name}")
        ranges = [combination._ranges().get(case, (0.0, 0.0)) for case in cases]
        try:
            rule: Solved | Superposed = (
                Superposed(members, ranges)
                if is_linear
                else Solved(Members([solved(*x.items()) for x in patterns[number - 1]]))
            )
        except HDMError as error:
            raise type(error)(f"In the combination {combination.name!r}: {error}") from error
        result.combinations[combination.name] = Envelope(combination, rule)
    result._seconds["solve"] += time.perf_counter() - start
    return result
