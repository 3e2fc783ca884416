"""The tables that compare load cases and combinations, for the terminal and for the page."""

from collections.abc import Iterator
from typing import NamedTuple

from rich.table import Table

from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.result_tables import Layout, above_noise, marked_table, singular_names
from hdm_dolfinx._cli.terminal import number_table
from hdm_dolfinx._cli.wording import CUT_TOTALS, sides, static_results

_DESIGNED_WITH = "w Mx My Mx_bottom My_bottom Mx_top My_top Qx Qy soil_pressure"


class _Range(NamedTuple):
    """What a combination gives for one row of a table."""

    label: str
    quantity: str
    ends: list[float]
    singular: tuple[bool, ...] = (False, False)


def equilibrium(layout: Layout) -> Table:
    """The load and the reaction of every result."""
    rows = []
    for kind, name, result in static_results(layout.report):
        loads, reactions = sides(result["total_load"]), sides(result["total_reaction"])
        misfit = max((r - f for f, r in zip(loads, reactions, strict=True)), key=abs)
        totals = [" to ".join(dict.fromkeys(map(layout.number, x))) for x in (loads, reactions)]
        rows.append([name if kind != "sum" else "All loads", kind, *totals, f"{misfit:.1g}"])
    headers = [layout.header(text, "reaction") for text in ("load", "reaction", "misfit")]
    return number_table("", ["result", "kind", *headers], rows)


def cases(layout: Layout) -> Table:
    """A row for each load case."""
    rows = [
        [
            name,
            *map(layout.number, (case["total_load"], case["total_reaction"], peak["w"])),
            layout.place(peak["at"]),
        ]
        for name, case in layout.report.get("cases", {}).items()
        for peak in [case["max_deflection"]]
    ]
    forces = [layout.header(text, "reaction") for text in ("load", "reaction")]
    return number_table(
        "Load cases", ["case", *forces, layout.header("largest w", "w"), "at"], rows
    )


def governing(layout: Layout) -> Table:
    """The least and the greatest over all the combinations, and which of them gives each."""
    combinations = layout.report.get("combinations", {})
    any_singular = {name for result in combinations.values() for name in singular_names(result)}
    rows = []
    for row in zip(*(_ranges(x, any_singular) for x in combinations.values()), strict=True):
        by_name = dict(zip(combinations, row, strict=True))
        size = max(abs(end) for entry in row for end in entry.ends)
        if not size:
            continue
        rows.append([layout.header(row[0].label, row[0].quantity)])
        for side, pick in enumerate((min, max)):
            name = pick(by_name, key=lambda name: by_name[name].ends[side])
            value, is_singular = (
                above_noise(by_name[name].ends[side], size),
                by_name[name].singular[side],
            )
            rows[-1] += [layout.number(value, is_singular), name if value else ""]
    headers = ["", "least", "in", "greatest", "in"]
    return marked_table("Governing values of the combinations", headers, rows)


def _ranges(combination: Report, any_singular: set[str]) -> Iterator[_Range]:
    for name in _DESIGNED_WITH.split():
        if found := combination["extremes"].get(name):
            singular = tuple("singular" in end for end in sides(found))
            yield _Range(name, name, [end["value"] for end in sides(found)], singular)
        if found and name in any_singular:
            regular = sides(combination["regular_extremes"].get(name, found))
            singular = tuple("singular" in end for end in regular)
            yield _Range(f"{name}, regular", name, [end["value"] for end in regular], singular)
    for number, support in enumerate(combination["supports"], 1):
        if points := [sides(point["reaction"]) for point in support.get("points", [])]:
            ends = [min(end[0] for end in points), max(end[1] for end in points)]
            yield _Range(f"S{number} {support['type']}: reaction, each", "reaction", ends)
        else:
            ends = sides(support["reaction"])
            yield _Range(f"S{number} {support['type']}: reaction", "reaction", ends)
    for number, beam in enumerate(combination.get("beams", []), 1):
        for key in ("M", "V"):
            ends = [min(beam[key]["min"]), max(beam[key]["max"])]
            yield _Range(f"B{number} beam: {key}", key, ends)
    for cut in combination.get("cuts", []):
        for key in (key for key in CUT_TOTALS if key in cut):
            yield _Range(f"{cut['name']}: {key}", key, sides(cut[key]))
