"""The result of hdm solve as one CSV file, with a row for each value."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.wording import CUT_TOTALS, sides, static_results, unit_of, where
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import check_output

TABLE_SUFFIXES = (".csv",)
_HEADER = "result result_name kind name x y quantity value min max unit singular"
_TOTALS = ("total_load", "total_reaction", "foundation_reaction")
# Spreadsheets in much of Europe start a new cell at a semicolon.
_BEFORE_A_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=;))(?=[\s\"]*[-=+@＝＋－＠])")


class _Value(NamedTuple):
    kind: str
    name: str
    at: Sequence[float | None]
    quantity: str
    numbers: Sequence[float]  # one, or a min and a max
    is_singular: bool = False


_NOWHERE = (None, None)


def write_tables(comm: MPI.Intracomm, path: Path, report: Report) -> None:
    """Write the values of the JSON result. Collective."""

    def write() -> None:
        # Without the byte-order mark, Excel reads UTF-8 as the local code page.
        with scratch.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
            writer = csv.writer(file, quoting=csv.QUOTE_STRINGS)
            writer.writerow(_HEADER.split())
            writer.writerows(_rows(report))

    check_output(comm, path, TABLE_SUFFIXES)
    with atomic_write(comm, path) as scratch:
        on_root(comm, write)


def _rows(report: Report) -> Iterator[list[Any]]:
    results = [(kind, name, _static(result)) for kind, name, result in static_results(report)]
    text = cache(lambda name: _BEFORE_A_FORMULA.sub("'", name) or None)
    unit = cache(lambda name: text(unit_of(report, "reaction" if name in _TOTALS else name)))
    for result, title, values in results or [("modes", "", _modes(report))]:
        for kind, name, at, quantity, numbers, is_singular in values:
            columns = [*numbers, None, None] if len(numbers) == 1 else [None, *numbers]
            units = None if result == "modes" and quantity == "w" else unit(quantity)
            mark = "singular" if is_singular else None
            yield [result, text(title), kind, text(name), *at, quantity, *columns, units, mark]


def _static(result: Report) -> Iterator[_Value]:
    for key in filter(result.__contains__, _TOTALS):
        yield _Value("total", "", _NOWHERE, key, sides(result[key]))
    for number, probe in enumerate(result["probes"], 1):
        for key in (key for key in probe if key not in ("at", "singular")):
            is_singular = key in probe.get("singular", ())
            yield _Value("probe", f"P{number}", probe["at"], key, sides(probe[key]), is_singular)
    for number, support in enumerate(result["supports"], 1):
        name = f"S{number} {support['type']}: {where(support)}"
        yield _Value("support", name, _NOWHERE, "reaction", sides(support["reaction"]))
        for k, point in enumerate(support.get("points", []), 1):
            yield _Value(
                "column", f"S{number}.{k}", point["at"], "reaction", sides(point["reaction"])
            )
        if "along" in support:
            yield from _stations("wall station", name, support["along"])
    for number, beam in enumerate(result.get("beams", []), 1):
        yield from _stations("beam station", f"B{number}: {where(beam)}", beam)
    for cut in result.get("cuts", []):
        for key in (key for key in CUT_TOTALS if key in cut):
            yield _Value("cut", cut["name"], _NOWHERE, key, sides(cut[key]))
    if peak := result.get("max_deflection"):
        yield _Value("extreme", "largest", peak["at"], "w", [peak["w"]])
    for prefix, key in [("", "extremes"), ("regular ", "regular_extremes")]:
        for quantity, ends in result.get(key, {}).items():
            for side, end in ends.items():
                numbers, is_singular = [end["value"]], "singular" in end
                yield _Value("extreme", prefix + side, end["at"], quantity, numbers, is_singular)


def _stations(kind: str, name: str, line: Report) -> Iterator[_Value]:
    for key in (key for key in line if key not in ("on", "at")):
        for at, *numbers in zip(line["at"], *sides(line[key]), strict=True):
            yield _Value(kind, name, at, key, numbers)


def _modes(report: Report) -> Iterator[_Value]:
    quantity = "frequency" if "frequencies" in report else "load_factor"
    for k, value in enumerate(report.get("frequencies") or report["load_factors"]):
        yield _Value("mode", f"mode {k + 1}", _NOWHERE, quantity, [value])
        for probe in report["probes"]:
            yield _Value("probe", f"mode {k + 1}", probe["at"], "w", [probe["shapes"][k]])
