"""The result of hdm solve, laid out for a reader."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from rich.console import RenderableType
from rich.table import Table

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.terminal import labelled, number_table

_PROBE_TABLES = {
    "Probes": ("w", "Mx", "My", "Mxy", "von_mises"),
    "Shear forces and principal stresses": ("Qx", "Qy", "s1", "s2"),
}
_MOST_PROBE_COLUMNS = 4
_MOST_CAUSES = 8


def summary(report: Report, written: Sequence[Path]) -> list[RenderableType]:
    """The parts of the JSON result that fit on a screen."""
    if "supports" in report:
        tables = [
            kind(report) for kind in (_supports, _extremes, _regular_extremes, _singularities)
        ]
        tables += [_probes(report, *table) for table in _PROBE_TABLES.items()]
    else:
        tables = [_spectrum(report)]
    return [_overview(report, written), "", *(table for table in tables if table.row_count)]


def _overview(report: Report, written: Sequence[Path]) -> Table:
    options = ", ".join(f"{k} = {v}" for k, v in report.get("scheme_options", {}).items())
    thick = ", with transverse shear" * (report["theory"] == "mindlin")
    lines = {
        "Scheme": report["scheme"] + (f" ({options})" if options else "") + thick,
        "Size": f"{report['cells']:,} cells, {report['unknowns']:,} unknowns, "
        f"{report['ranks']} rank{'s' * (report['ranks'] > 1)}",
    }
    if peak := report.get("max_deflection"):
        lines["Largest deflection"] = f"{peak['w']:.6g} at {_place(report, peak['at'])}"
        lines["Total load"] = f"{report['total_load']:.6g}"
        lines["Total reaction"] = f"{report['total_reaction']:.6g}"
    if "load_steps" in report:
        lines["In the plane"] = _in_plane(report)
    if "error_estimate" in report:
        lines["Error estimate"] = f"{report['error_estimate']:.2g}, relative, in the energy norm"
    lines["Seconds"] = ", ".join(f"{phase} {t:.2f}" for phase, t in report["seconds"].items())
    return labelled(lines | {"Written": ", ".join(map(str, written))})


def _in_plane(report: Report) -> str:
    held = [_where(support) for support in report["supports"] if support.get("in_plane") == "held"]
    mirrors = any(support["type"] == "symmetry" for support in report["supports"])
    rest = "; symmetry edges are held across" * mirrors
    if not held:
        return f"the edges are free to slide{rest}"
    return f'held on {", ".join(held)}{rest}. For an edge that can slide, set in_plane = "free"'


def _where(support: Report) -> str:
    place = support.get("on", support.get("at"))
    return ", ".join(map(str, place)) if isinstance(place, list) else str(place)


def _spectrum(report: Report) -> Table:
    key = "frequencies" if "frequencies" in report else "load_factors"
    header = {"frequencies": "frequency", "load_factors": "load factor"}[key]
    probes = report["probes"][:_MOST_PROBE_COLUMNS]
    rows = [
        [str(k + 1), f"{value:.7g}", *(f"{probe['shapes'][k]:.5g}" for probe in probes)]
        for k, value in enumerate(report[key])
    ]
    places = [f"w at {format_point(probe['at'], 5)}" for probe in probes]
    return number_table("Modes", ["mode", header, *places], rows)


def _supports(report: Report) -> Table:
    rows = []
    for support in report["supports"]:
        shape = ""
        if "corners" in support:
            curved = support["curved_vertices"]
            shape = f"curved at {curved} vertices" if curved else "straight"
            shape += f", {support['corners']} corner{'s' * (support['corners'] != 1)}"
        rows.append([support["type"], _where(support), f"{support['reaction']:.6g}", shape])
        if len(points := support.get("points", [])) > 1:
            rows += [["", format_point(p["at"], 5), f"{p['reaction']:.6g}", ""] for p in points]
    if "foundation_reaction" in report:
        rows.append(["foundation", "", f"{report['foundation_reaction']:.6g}", ""])
    return number_table("Supports", ["type", "place", "reaction", "edges taken as"], rows)


def _extremes(report: Report) -> Table:
    return _table_of_extremes("Extremes", report, report["extremes"])


def _regular_extremes(report: Report) -> Table:
    regular = report["regular_extremes"]
    rows = {name: regular[name] for name in _singular_rows(report) if name in regular}
    return _table_of_extremes("Extremes away from the singular points", report, rows)


def _singular_rows(report: Report) -> list[str]:
    extremes = report["extremes"].items()
    return [name for name, ends in extremes if any("singular" in end for end in ends.values())]


def _table_of_extremes(title: str, report: Report, extremes: Report) -> Table:
    def columns(end: Report) -> list[str]:
        return [_marked(end["value"], "singular" in end), _place(report, end["at"])]

    rows = [[name, *columns(ends["min"]), *columns(ends["max"])] for name, ends in extremes.items()]
    return _table_with_marks(title, ["", "least", "at", "greatest", "at"], rows)


def _singularities(report: Report) -> Table:
    """One row for each cause, if any result lies at one."""
    by_cause = defaultdict(list)
    for point in report["singularities"] if _singular_rows(report) else []:
        by_cause[point["cause"], ", ".join(point["infinite"])].append(point)
    rows = []
    for key, points in sorted(by_cause.items(), key=lambda item: -len(item[0][1]))[:_MOST_CAUSES]:
        more = f" and {len(points) - 1} more" * (len(points) > 1)
        distances = [f"{pick(point['distance'] for point in points):.3g}" for pick in (min, max)]
        rows.append(
            [_place(report, points[0]["at"]) + more, *key, " to ".join(dict.fromkeys(distances))]
        )
    return number_table("Singular points", ["at", "cause", "infinite", "left out within"], rows)


def _marked(value: float, is_singular: bool) -> str:
    return "*" * is_singular + f"{value:.6g}"


def _table_with_marks(title: str, headers: list[str], rows: list[list[str]]) -> Table:
    table = number_table(title, headers, rows)
    if any(entry.startswith("*") for row in rows for entry in row):
        table.caption = "* At a singular point: it grows as the mesh is refined."
        table.caption_justify = "left"
    return table


def _probes(report: Report, title: str, columns: Sequence[str]) -> Table:
    names = [name for name in columns if any(name in probe for probe in report["probes"])]
    rows = [
        [format_point(p["at"]), *(_marked(p[n], n in p.get("singular", ())) for n in names)]
        for p in report["probes"]
        if names
    ]
    return _table_with_marks(title, ["at", *names], rows)


def _place(report: Report, point: Sequence[float]) -> str:
    """A computed point, without the round-off of a coordinate that should be zero."""
    places = [end["at"] for ends in report["extremes"].values() for end in ends.values()]
    size = max(abs(x) for place in [point, *places] for x in place)
    spread = max(math.dist(point, place) for place in [point, *places]) or size or 1
    digits = 5 + min(int(math.log10(max(size / spread, 1))), 9)  # more, far from the origin
    return format_point([x if abs(x) > 1e-6 * spread else 0 for x in point], digits)
