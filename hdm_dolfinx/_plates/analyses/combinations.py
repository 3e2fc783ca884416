"""A static analysis of all loads together, of each load case, and of their combinations.

Everything is collective.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache

from hdm_dolfinx._base.errors import HDMError, format_near, naming, warn
from hdm_dolfinx._plates.analyses.statics import solve_static
from hdm_dolfinx._plates.load_cases import Applied, Combination, applied, by_case
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.overturning import OverturningError
from hdm_dolfinx._plates.results.envelope import Envelope
from hdm_dolfinx._plates.results.load_patterns import Members, Solved, Superposed
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.results.without_sum import WithoutSum
from hdm_dolfinx._plates.terms.foundation import warn_of_tension

type Progress = Callable[[str], object]
# The response to some loads; with the warnings on the theory's limits, if the flag is set.
type Solve = Callable[[AssembledModel, list[Load], bool], PlateResult]


def solve_cases(
    model: AssembledModel,
    loads: list[Load],
    combinations: Sequence[Combination],
    progress: Progress,
    nonlinear: Solve | None = None,
) -> PlateResult:
    """The result of all the loads, with its `cases` and `combinations`.

    Those are sums of the cases, unless there is a `nonlinear` analysis to solve each pattern.
    """
    start, every = time.perf_counter(), applied(loads, model.discretisation, model.section)
    integrated = time.perf_counter()
    if nonlinear:
        result = _solve_patterns(model, every, combinations, progress, nonlinear)
    else:
        result = _superpose(model, every, combinations, progress)
    result._seconds["assemble"] += integrated - start
    if result.cases:
        result._seconds["solve"] = time.perf_counter() - integrated
    return result


def _superpose(
    model: AssembledModel, loads: list[Applied], combinations: Sequence[Combination], say: Progress
) -> PlateResult:
    cases = by_case(loads)
    unloaded: list[list[Applied]] = [[]] if combinations and model.has_data else []
    results = solve_static(model, [loads, *cases.values(), *unloaded])
    result = next(results)
    result.cases = {name: next(results) for name in _counted("Case", cases, say)}
    if not combinations:
        return result
    members = Members([*result.cases.values(), *results])
    members.share_samples()
    for combination in combinations:
        ranges = list((dict.fromkeys(cases, (0.0, 0.0)) | combination._ranges()).values())
        envelope = Envelope(combination, Superposed(members, ranges))
        result.combinations[combination.name] = envelope
        if "soil_pressure" in envelope._names:
            least, greatest = envelope.extremes("soil_pressure")
            place = format_near(least.at, 10 * model.discretisation.cells.extent())
            where = f"{place} in the combination {combination.name!r}"
            warn_of_tension(least.value, greatest.value, where)
    return result


def _solve_patterns(
    model: AssembledModel,
    loads: list[Applied],
    combinations: Sequence[Combination],
    say: Progress,
    solve: Solve,
) -> PlateResult:
    cases, named = by_case(loads), {combination.name: combination for combination in combinations}
    patterns = {name: combination._patterns() for name, combination in named.items()}
    result, alone, envelopes = None, {}, {}
    try:
        result = solve(model, [*loads], True)
    except OverturningError as error:  # as wind and an earthquake may, which never act together
        if not named:
            raise
        reason = f"The sum of all the loads has no result: read the combinations. {error}"
    for name in _counted("Case", cases, say):
        try:
            alone[name] = solve(model, [*cases[name]], False)
        except HDMError as error:
            is_combined = any(name in combination.factors for combination in combinations)
            if is_combined and isinstance(error, OverturningError):  # as wind on a footing does
                say(f"The case {name!r} cannot stand alone, so it is solved only in combinations.")
            else:
                warn(f"The case {name!r} has no result by itself. {error}")

    @cache
    def solved(*factors: tuple[str, float]) -> PlateResult:
        pattern = " + ".join(f"{f:g} × {case}" for case, f in factors) or "no load"
        with naming(f"In the combination {name!r}, under {pattern}"):
            return solve(model, [x.times(f) for case, f in factors for x in cases[case]], True)

    for name in _counted("Combination", named, say):
        results = [solved(*(x for x in pattern.items() if x[1])) for pattern in patterns[name]]
        envelopes[name] = Envelope(named[name], Solved(Members(results)))
    if result is None:
        warn(reason)
        result = WithoutSum(results[0], reason)
    result.cases, result.combinations = alone, envelopes
    return result


def _counted(noun: str, names: Mapping[str, object], say: Progress) -> Iterator[str]:
    for number, name in enumerate(names, 1):
        say(f"{noun} {number} of {len(names)}: {name}")
        yield name
