"""The tables of one static result or combination, for the terminal and for the page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from rich.table import Table

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.terminal import number_table
from hdm_dolfinx._cli.wording import BEAM_FORCES, CUT_TOTALS, computed_place, sides, unit_of, where

_PROBE_TABLES = {
    "Probes": ("w", "Mx", "My", "Mxy", "von_mises"),
    "Shear forces and principal stresses": ("Qx", "Qy", "s1", "s2", "soil_pressure"),
    "Wood–Armer moments": ("Mx_bottom", "My_bottom", "Mx_top", "My_top"),
}
_NOISE = 1e-10  # of a quantity's extremes


@dataclass(frozen=True)
class Layout:
    """How the numbers of a report are shown in the terminal."""

    report: Report
    digits: ClassVar[int] = 6

    def number(self, value: float, is_singular: bool = False) -> str:
        """With a star if it is at a singular point."""
        return "*" * is_singular + f"{value + 0.0:.{self.digits}g}"

    def numbers(self, value: Any) -> list[str]:
        """One, or a combination's two."""
        return [self.number(side) for side in sides(value)]

    def header(self, text: str, quantity: str | None = None) -> str:
        """With the unit of a quantity; by default, of the one that it names."""
        unit = unit_of(self.report, quantity or text)
        return f"{text} [{unit}]" if unit else text

    def headers(self, quantity: str, value: Any) -> list[str]:
        """Those of its `numbers`."""
        ends = [" min", " max"] if isinstance(value, dict) else [""]
        return [self.header(quantity + end, quantity) for end in ends]

    def place(self, point: Sequence[float]) -> str:
        """A computed point."""
        return computed_place(self.report, point, max(self.digits - 1, 4))

    def tag(self, text: str) -> list[str]:
        """The start of a row: its name in the plan, where there is a plan."""
        return []


def marked_table(title: str, headers: Iterable[str], rows: list[list[str]]) -> Table:
    """One that explains its stars."""
    table = number_table(title, headers, rows)
    if any(entry.startswith("*") for row in rows for entry in row[1:]):
        table.caption = "* At a singular point: it grows as the mesh is refined."
        table.caption_justify = "left"
    return table


def supports(layout: Layout, result: Report) -> Table:
    """The reaction of each, and of each of its points."""
    rows = []
    for number, support in enumerate(result["supports"], 1):
        shape = ""
        if "corners" in support:
            curved = support["curved_vertices"]
            shape = f"curved at {curved} vertices" if curved else "straight"
            shape += f", {support['corners']} corner{'s' * (support['corners'] != 1)}"
        start = [*layout.tag(f"S{number}"), support["type"], where(support)]
        rows.append([*start, *layout.numbers(support["reaction"]), shape])
        points = support.get("points", [])
        for k, point in enumerate(points if len(points) > 1 else [], 1):
            start = [*layout.tag(f"S{number}.{k}"), "", layout.place(point["at"])]
            rows.append([*start, *layout.numbers(point["reaction"]), ""])
    if "foundation_reaction" in result:
        numbers = layout.numbers(result["foundation_reaction"])
        rows.append([*layout.tag(""), "foundation", "", *numbers, ""])
    headers = [*layout.tag(""), "type", "place", *layout.headers("reaction", result["total_load"])]
    if not any(row[-1] for row in rows) and layout.tag(""):
        return number_table("Supports", headers, [row[:-1] for row in rows])
    return number_table("Supports", [*headers, "edges taken as"], rows)


def beams(layout: Layout, result: Report) -> Table:
    """The least and the greatest of each force in each beam."""
    rows = []
    for number, beam in enumerate(result.get("beams", []), 1):
        size = max(abs(x) for key in BEAM_FORCES for side in sides(beam[key]) for x in side)
        start = [*layout.tag(f"B{number}"), where(beam)]
        for word, pick, side in [("least", min, 0), ("greatest", max, -1)]:
            ends = [above_noise(pick(sides(beam[key])[side]), size) for key in BEAM_FORCES]
            rows.append([*start, word, *map(layout.number, ends)])
            start = [""] * len(start)
    return number_table(
        "Beams", [*layout.tag(""), "on", "", *map(layout.header, BEAM_FORCES)], rows
    )


def cuts(layout: Layout, result: Report) -> Table:
    """The totals over each."""
    listed = result.get("cuts", [])
    keys = [key for key in CUT_TOTALS if any(key in cut for cut in listed)]
    keys = [k for k in keys if k in ("M", "V") or any(any(sides(x.get(k, 0))) for x in listed)]
    sizes = [max(abs(x) for cut in listed for x in sides(cut.get(key, 0))) for key in keys]
    rows = [
        row
        for cut in listed
        for row in _by_side(layout, [cut["name"]], [cut.get(key) for key in keys], (), sizes)
    ]
    return number_table("Cuts", ["name", *_side(result), *map(layout.header, keys)], rows)


def probes(layout: Layout, result: Report) -> list[Table]:
    """The quantities at each, a few to a table."""
    tables = []
    for title, columns in _PROBE_TABLES.items():
        names = [name for name in columns if any(name in probe for probe in result["probes"])]
        rows, sizes = [], [_size(result, name) for name in names]
        for number, probe in enumerate(result["probes"] if names else [], 1):
            start = [*layout.tag(f"P{number}"), format_point(probe["at"])]
            singular = [k for k, name in enumerate(names) if name in probe.get("singular", ())]
            rows += _by_side(layout, start, [probe[name] for name in names], singular, sizes)
        headers = [*layout.tag(""), "at", *_side(result), *map(layout.header, names)]
        tables.append(marked_table(title, headers, rows))
    return tables


def extremes(layout: Layout, result: Report) -> list[Table]:
    """All of them, and then the regular ones of those that lie at a singular point."""

    def table(title: str, found: Report) -> Table:
        rows = []
        for name, ends in found.items():
            size = max(abs(end["value"]) for end in ends.values())
            rows.append([layout.header(name)])
            for end in (ends["min"], ends["max"]):
                value = above_noise(end["value"], size)
                place = layout.place(end["at"]) if value else ""  # a zero is in many places
                rows[-1] += [layout.number(value, "singular" in end), place]
        return marked_table(title, ["", "least", "at", "greatest", "at"], rows)

    regular = result.get("regular_extremes", {})
    away = {name: regular[name] for name in singular_names(result) if name in regular}
    return [
        table("Extremes", result.get("extremes", {})),
        table("Extremes away from the singular points", away),
    ]


def singular_names(result: Report) -> list[str]:
    """The quantities with an extreme at a singular point."""
    found = result.get("extremes", {}).items()
    return [name for name, ends in found if any("singular" in end for end in ends.values())]


def _side(result: Report) -> list[str]:
    return [""] * isinstance(result["total_load"], dict)


def _size(result: Report, name: str) -> float:
    ends = result.get("extremes", {}).get(name, {}).values()
    return max((abs(end["value"]) for end in ends), default=0.0)


def _by_side(
    layout: Layout, start: list[str], values: list[Any], singular: Sequence[int], sizes: list[float]
) -> list[list[str]]:
    """A row of values; of a combination's, one for the min and one for the max."""
    rows = []
    for side in ("min", "max") if isinstance(values[0], dict) else ("",):
        rows.append([*start, *[side] * bool(side)])
        for k, (value, size) in enumerate(zip(values, sizes, strict=True)):
            number = above_noise(value[side] if side and value else value or 0.0, size)
            rows[-1].append("" if value is None else layout.number(number, k in singular))
        start = [""] * len(start)
    return rows


def above_noise(value: float, size: float) -> float:
    """Zero for what is round-off beside a size."""
    return value if abs(value) > _NOISE * size else 0.0
