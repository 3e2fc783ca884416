"""hdm solve."""

import time
from argparse import Namespace
from typing import Any

from mpi4py import MPI

from rich.console import RenderableType
from rich.table import Table

from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli.case import Case, load_case
from hdm_dolfinx._cli.terminal import Terminal, number_table
from hdm_dolfinx._io.field_files import FIELD_SUFFIXES
from hdm_dolfinx._io.pictures import PICTURE_SUFFIXES
from hdm_dolfinx._io.surface import check_output
from hdm_dolfinx._meshes.points import locate
from hdm_dolfinx._plates.plate import Plate
from hdm_dolfinx._plates.result import PlateResult


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Solve a case, write the files that it names, and print a summary. Collective."""
    start = time.perf_counter()
    case = load_case(comm, arguments.case, arguments.scheme)
    for path, suffixes in [(case.fields, FIELD_SUFFIXES), (case.plot, PICTURE_SUFFIXES)]:
        if path:
            check_output(comm, path, suffixes)

    with terminal.progress(4) as begin:
        begin("Building the mesh")
        before_mesh = time.perf_counter()
        mesh = case.build_mesh(comm)
        mesh_seconds = time.perf_counter() - before_mesh
        begin("Assembling")
        plate = Plate(
            mesh,
            case.material,
            case.supports,
            case.scheme,
            scheme_options=case.scheme_options,
            petsc_options=case.petsc_options,
        )
        locate(plate.discretisation.cells, case.probes)  # a stray probe should not cost a solve
        begin(f"Solving for {plate.discretisation.size:,} unknowns")
        result = plate.solve(case.loads)
        begin("Evaluating the results")
        report = _report(case, result)
        if case.fields:
            result.write(case.fields)
        if case.plot:
            result.plot(case.plot)

    seconds = {"mesh": mesh_seconds, **result._seconds, "total": time.perf_counter() - start}
    report["seconds"] = {phase: comm.allreduce(t, op=MPI.MAX) for phase, t in seconds.items()}
    report["warnings"] = terminal.warnings
    terminal.report(report)
    terminal.show(*_summary(case, report))


def _report(case: Case, result: PlateResult) -> dict[str, Any]:
    scheme = result.solution.discretisation
    values = result.at(case.probes)
    deflection, place = result.max_deflection
    return {
        "scheme": scheme.name,
        **({"scheme_options": scheme.options} if scheme.options else {}),
        "ranks": scheme.mesh.comm.size,
        "cells": scheme.cells.index_map.size_global,
        "unknowns": scheme.size,
        "probes": [
            {"at": list(map(float, point)), **{name: float(v[k]) for name, v in values.items()}}
            for k, point in enumerate(case.probes)
        ],
        "max_deflection": {"w": deflection, "at": place.tolist()},
        "total_load": result.total_load,
        "total_reaction": result.total_reaction,
        "solver": result._solver,
    }


def _summary(case: Case, report: dict[str, Any]) -> list[RenderableType]:
    options = ", ".join(f"{k} = {v}" for k, v in report.get("scheme_options", {}).items())
    peak = report["max_deflection"]
    lines = {
        "Scheme": report["scheme"] + (f" ({options})" if options else ""),
        "Size": f"{report['cells']:,} cells, {report['unknowns']:,} unknowns, "
        f"{report['ranks']} rank{'s' * (report['ranks'] > 1)}",
        "Largest deflection": f"{peak['w']:.6g} at {format_point(peak['at'], digits=6)}",
        "Total load": f"{report['total_load']:.6g}",
        "Total reaction": f"{report['total_reaction']:.6g}",
        "Seconds": ", ".join(f"{phase} {t:.2f}" for phase, t in report["seconds"].items()),
        "Written": ", ".join(str(path) for path in (case.fields, case.plot) if path),
    }
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold")
    grid.add_column(overflow="fold")
    for label, text in lines.items():
        if text:
            grid.add_row(label, text)
    if not (probes := report["probes"]):
        return [grid]
    names = [name for name in probes[0] if name != "at"]
    rows = [[format_point(p["at"]), *(f"{p[name]:.6g}" for name in names)] for p in probes]
    return [grid, "", number_table("Probes", ["at", *names], rows)]
