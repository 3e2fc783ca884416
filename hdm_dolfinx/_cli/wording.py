"""The JSON result's numbers, places and units, as the terminal, the page and the CSV name them."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._base.units import Units
from hdm_dolfinx._cli.report import Report

CUT_TOTALS = ("M", "V", "M_beams", "V_beams")
BEAM_FORCES = ("M", "V", "T", "N")
_MOST_POINTS = 4
_units = cache(Units)  # which takes a while to check its names


def static_results(report: Report) -> Iterator[tuple[str, str, Report]]:
    """The kind, the name and the JSON of the sum of all loads, each case and each combination."""
    if "supports" in report:
        yield "sum", "", report
    for kind in ("case", "combination"):
        for name, result in report.get(f"{kind}s", {}).items():
            yield kind, name, result


def first_static(report: Report) -> Report:
    """The first of those, for what they have in common. It is empty for modes."""
    return next((result for *_, result in static_results(report)), {})


def sides(value: Any) -> list[Any]:
    """A combination's min and max, or the one value of any other result."""
    return [value["min"], value["max"]] if isinstance(value, dict) else [value]


def unit_of(report: Report, quantity: str) -> str:
    """Empty if the case file names no units."""
    return _units(**report["units"]).label(quantity) if report.get("units") else ""


def where(part: Report) -> str:
    """The place of a support or a beam, as the case file gives it."""
    if part.get("on") is not None:
        return in_words(part["on"])
    count = len(part.get("points", []))
    return f"{count} points" if count > _MOST_POINTS else in_words(part["at"])


def in_words(value: Any) -> str:
    """A value of a case file."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {in_words(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        text = ", ".join(map(in_words, value))
        return (
            f"({text})"
            if any(isinstance(entry, float) for entry in value) or _is_pair(value)
            else text
        )
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _is_pair(value: Sequence[Any]) -> bool:
    return len(value) == 2 and all(isinstance(entry, int) for entry in value)


def computed_place(report: Report, point: Sequence[float], digits: int = 5) -> str:
    """A point, without the round-off of a coordinate that should be zero."""
    extremes = first_static(report)["extremes"]
    places = [end["at"] for ends in extremes.values() for end in ends.values()]
    size = max(abs(x) for place in [point, *places] for x in place)
    spread = max(math.dist(point, place) for place in [point, *places]) or size or 1
    digits += min(int(math.log10(max(size / spread, 1))), 9)  # more, far from the origin
    return format_point([x if abs(x) > 1e-6 * spread else 0 for x in point], digits)
