"""The result of hdm solve, laid out for a reader."""

import math
from collections.abc import Sequence
from pathlib import Path

from rich.console import RenderableType
from rich.table import Table

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.terminal import labelled, number_table

_PROBE_COLUMNS = ("w", "Mx", "My", "Mxy", "von_mises")
_MOST_PROBE_COLUMNS = 4


def summary(report: Report, written: Sequence[Path]) -> list[RenderableType]:
    """The parts of the JSON result that fit on a screen."""
    kinds = [_supports, _extremes, _probes] if "supports" in report else [_spectrum]
    tables = [kind(report) for kind in kinds]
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
    if "error_estimate" in report:
        lines["Error estimate"] = f"{report['error_estimate']:.2g}, relative, in the energy norm"
    lines["Seconds"] = ", ".join(f"{phase} {t:.2f}" for phase, t in report["seconds"].items())
    return labelled(lines | {"Written": ", ".join(map(str, written))})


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
        place = support.get("on", support.get("at"))
        shape = ""
        if "corners" in support:
            curved = support["curved_vertices"]
            shape = f"curved at {curved} vertices" if curved else "straight"
            shape += f", {support['corners']} corner{'s' * (support['corners'] != 1)}"
        where = ", ".join(map(str, place)) if isinstance(place, list) else str(place)
        rows.append([support["type"], where, f"{support['reaction']:.6g}", shape])
        if len(points := support.get("points", [])) > 1:
            rows += [["", format_point(p["at"], 5), f"{p['reaction']:.6g}", ""] for p in points]
    if "foundation_reaction" in report:
        rows.append(["foundation", "", f"{report['foundation_reaction']:.6g}", ""])
    return number_table("Supports", ["type", "place", "reaction", "edges taken as"], rows)


def _extremes(report: Report) -> Table:
    def columns(end: Report) -> list[str]:
        return [f"{end['value']:.6g}", _place(report, end["at"])]

    extremes = report["extremes"].items()
    rows = [[name, *columns(ends["min"]), *columns(ends["max"])] for name, ends in extremes]
    return number_table("Extremes", ["", "least", "at", "greatest", "at"], rows)


def _probes(report: Report) -> Table:
    probes = report["probes"]
    names = [name for name in _PROBE_COLUMNS if probes and name in probes[0]]
    rows = [[format_point(p["at"]), *(f"{p[name]:.6g}" for name in names)] for p in probes]
    return number_table("Probes", ["at", *names], rows)


def _place(report: Report, point: Sequence[float]) -> str:
    """A computed point, without the round-off of a coordinate that should be zero."""
    places = [end["at"] for ends in report["extremes"].values() for end in ends.values()]
    size = max(abs(x) for place in [point, *places] for x in place)
    spread = max(math.dist(point, place) for place in [point, *places]) or size or 1
    digits = 5 + min(int(math.log10(max(size / spread, 1))), 9)  # more, far from the origin
    return format_point([x if abs(x) > 1e-6 * spread else 0 for x in point], digits)
