"""The result of hdm solve as one web page, which needs no other file and no network."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from hdm_dolfinx import __version__
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._cli import case_tables, result_tables
from hdm_dolfinx._cli.case import Case
from hdm_dolfinx._cli.page_fields import modal_data, static_data
from hdm_dolfinx._cli.page_inputs import inputs
from hdm_dolfinx._cli.page_plan import plan_data
from hdm_dolfinx._cli.page_tables import PageLayout, as_html
from hdm_dolfinx._cli.report import AnyResult, Report
from hdm_dolfinx._cli.summary import overview, singularities, spectrum
from hdm_dolfinx._cli.terminal import printable
from hdm_dolfinx._cli.wording import BEAM_FORCES, first_static, static_results, unit_of
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import check_output

REPORT_SUFFIXES = (".html", ".htm")
_SCRIPTS = ("drawing", "model", "contours", "diagrams", "controls")


def write_report(path: Path, case: Case, result: AnyResult, report: Report) -> None:
    """Write the page, given the JSON result with its warnings. Collective."""
    comm = result.discretisation.mesh.comm
    check_output(comm, path, REPORT_SUFFIXES)
    data = (static_data if first_static(report) else modal_data)(result, report)
    data["plan"] = plan_data(case, result._states[0], report)
    data["opening"] = {"combination": case.shown_combination, "quantities": case.plot_quantities}
    data["units"] = {
        x: unit_of(report, x) for x in ("length", "reaction", "per_length", *BEAM_FORCES)
    }

    def write() -> None:
        scratch.write_text(_page(path.stem, case, report, data), "utf-8", errors="replace")

    with atomic_write(comm, path) as scratch:
        on_root(comm, write)


def _page(title: str, case: Case, report: Report, data: Report) -> str:
    style, script = _asset("page.css"), "".join(_asset(f"{name}.js") for name in _SCRIPTS)
    layout, units, is_static = PageLayout(report), case.units, bool(first_static(report))
    lines = {"Analysis": case.analysis.replace("-", " "), **overview(layout)}
    lines["Units"] = f"{units.force} and {units.length}" if units else "those of the case file"
    warnings = "".join(f"<li>{escape(printable(text))}" for text in report["warnings"])
    comparisons = [case_tables.governing(layout), singularities(layout)] if is_static else []
    return Template(_asset("page.html")).substitute(
        title=escape(printable(title)),
        version=__version__,
        style=style,
        style_hash=_hash(style),
        script=script,
        script_hash=_hash(script),
        warnings=f"<ul class=warnings>{warnings}</ul>" if warnings else "<p>None.</p>",
        overview="".join(f"<dt>{key}<dd>{escape(printable(text))}" for key, text in lines.items()),
        inputs=as_html(inputs(case.as_typed, units)),
        cuts="" if case.cuts else "hidden",
        static="" if is_static else "hidden",
        equilibrium=as_html([case_tables.equilibrium(layout)] if is_static else []),
        comparisons=as_html(comparisons if is_static else [spectrum(layout)]),
        **_tables_of_each(layout),
        # With no "<" in it, nothing that a user wrote can end the element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _tables_of_each(layout: PageLayout) -> dict[str, str]:
    """For each part of the page, the tables of all results. The script shows one result's."""
    parts = {"reactions": "", "beams": "", "readings": ""}
    for index, (*_, result) in enumerate(static_results(layout.report)):
        tables = {
            "reactions": [result_tables.supports(layout, result)],
            "beams": [result_tables.beams(layout, result)],
            "readings": [
                result_tables.cuts(layout, result),
                *result_tables.probes(layout, result),
                *result_tables.extremes(layout, result),
            ],
        }
        for key, listed in tables.items():
            parts[key] += (
                f"<div data-result={index}{' hidden' * (index > 0)}>{as_html(listed)}</div>\n"
            )
    return parts


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text("utf-8")


def _hash(text: str) -> str:
    """By which the page's policy allows its own script and style, and nothing else."""
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
