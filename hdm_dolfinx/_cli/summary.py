"""The result of hdm solve, laid out for a reader."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from rich.console import RenderableType
from rich.table import Table

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli import case_tables, result_tables
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.result_tables import Layout, singular_names
from hdm_dolfinx._cli.terminal import labelled, number_table
from hdm_dolfinx._cli.wording import static_results, unit_of, where

_MOST_PROBE_COLUMNS = 4
_MOST_CAUSES = 8


def summary(report: Report, written: Sequence[Path]) -> list[RenderableType]:
    """The parts of the JSON result that fit on a screen."""
    layout = Layout(report)
    if "supports" in report:
        tables = [
            result_tables.supports(layout, report),
            *result_tables.extremes(layout, report),
            singularities(layout),
            *result_tables.probes(layout, report),
            result_tables.beams(layout, report),
            result_tables.cuts(layout, report),
        ]
    else:
        tables = [singularities(layout) if "combinations" in report else spectrum(layout)]
    tables += [case_tables.cases(layout), case_tables.governing(layout)]
    seconds = ", ".join(f"{phase} {t:.2f}" for phase, t in report["seconds"].items())
    lines = overview(layout) | {"Seconds": seconds, "Written": ", ".join(map(str, written))}
    return [labelled(lines), "", *(table for table in tables if table.row_count)]


def overview(layout: Layout) -> dict[str, str]:
    """A few lines on the analysis, by their labels."""
    report = layout.report

    def amount(value: float, quantity: str) -> str:
        return f"{layout.number(value)} {unit_of(report, quantity)}".rstrip()

    options = ", ".join(f"{k} = {v}" for k, v in report.get("scheme_options", {}).items())
    thick = ", with transverse shear" * (report["theory"] == "mindlin")
    lines = {
        "Scheme": report["scheme"] + (f" ({options})" if options else "") + thick,
        "Size": f"{report['cells']:,} cells, {report['unknowns']:,} unknowns, "
        f"{report['ranks']} rank{'s' * (report['ranks'] > 1)}",
    }
    if "supports" in report and (report.get("cases") or report.get("combinations")):
        lines["Loads"] = "summed without factors, unless a case or a combination is named"
    if peak := report.get("max_deflection"):
        lines["Largest deflection"] = f"{amount(peak['w'], 'w')} at {layout.place(peak['at'])}"
        lines["Total load"] = amount(report["total_load"], "reaction")
        lines["Total reaction"] = amount(report["total_reaction"], "reaction")
    if "load_steps" in report:
        lines["In the plane"] = _in_plane(report)
    if "error_estimate" in report:
        lines["Error estimate"] = f"{report['error_estimate']:.2g}, relative, in the energy norm"
    return lines


def _in_plane(report: Report) -> str:
    held = [where(support) for support in report["supports"] if support.get("in_plane") == "held"]
    mirrors = any(support["type"] == "symmetry" for support in report["supports"])
    rest = "; symmetry edges are held across" * mirrors
    if not held:
        return f"the edges are free to slide{rest}"
    return f'held on {", ".join(held)}{rest}. For an edge that can slide, set in_plane = "free"'


def spectrum(layout: Layout) -> Table:
    """A row for each mode."""
    report = layout.report
    key = "frequencies" if "frequencies" in report else "load_factors"
    header = layout.header({"frequencies": "frequency", "load_factors": "load factor"}[key])
    probes = report["probes"][:_MOST_PROBE_COLUMNS]
    rows = [
        [str(k + 1), f"{value:.7g}", *(f"{probe['shapes'][k]:.5g}" for probe in probes)]
        for k, value in enumerate(report[key])
    ]
    places = [f"w at {format_point(probe['at'], 5)}" for probe in probes]
    return number_table("Modes", ["mode", header, *places], rows)


def singularities(layout: Layout) -> Table:
    """One row for each cause, if any result lies at one."""
    by_cause: dict[tuple[str, str], list[Report]] = defaultdict(list)
    for *_, result in static_results(layout.report):
        for point in result.get("singularities", []) if singular_names(result) else []:
            points = by_cause[point["cause"], ", ".join(point["infinite"])]
            points += [point] * (point not in points)
    rows = []
    for key, points in sorted(by_cause.items(), key=lambda item: -len(item[0][1]))[:_MOST_CAUSES]:
        more = f" and {len(points) - 1} more" * (len(points) > 1)
        distances = [f"{pick(point['distance'] for point in points):.3g}" for pick in (min, max)]
        rows.append(
            [layout.place(points[0]["at"]) + more, *key, " to ".join(dict.fromkeys(distances))]
        )
    headers = ["at", "cause", "infinite", layout.header("left out within", "length")]
    return number_table("Singular points", headers, rows)
