"""hdm solve."""

import os
import time
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any, cast

from mpi4py import MPI

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import from_root
from hdm_dolfinx._cli.case import STATIC, Case, load_case
from hdm_dolfinx._cli.page import REPORT_SUFFIXES, write_report
from hdm_dolfinx._cli.report import AnyResult, report_of
from hdm_dolfinx._cli.summary import summary
from hdm_dolfinx._cli.tables import TABLE_SUFFIXES, write_tables
from hdm_dolfinx._cli.terminal import Terminal
from hdm_dolfinx._io.field_files import FIELD_SUFFIXES
from hdm_dolfinx._io.plot_mesh import check_output
from hdm_dolfinx._io.plots import PICTURE_SUFFIXES
from hdm_dolfinx._io.readers.formats import files_of
from hdm_dolfinx._plates.plate import Plate
from hdm_dolfinx._plates.results.cuts import check_cut
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.results.without_sum import WithoutSum


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Solve a case, write the files that it names, and print a summary. Collective."""
    start = time.perf_counter()
    case = load_case(comm, arguments.case, arguments.scheme)
    _check_outputs(comm, case)
    for noun in ("loads", "combinations", "cuts") if case.analysis not in STATIC else ():
        if getattr(case, noun):
            terminal.note(f"The {noun} play no part in an analysis of type {case.analysis}.")
    if case.membrane and case.analysis != "buckling":
        terminal.note(f"The membrane forces play no part in an analysis of type {case.analysis}.")

    with terminal.progress(4) as begin:
        begin("Building the mesh")
        before_mesh = time.perf_counter()
        mesh = case.build_mesh(comm)
        mesh_seconds = time.perf_counter() - before_mesh
        begin("Assembling")
        plate = Plate(
            mesh,
            case.materials,
            [*case.supports, *case.hinges, *case.beams],
            case.scheme,
            theory=case.theory,
            foundation=case.foundation,
            scheme_options=case.scheme_options,
            solver=case.solver,
            petsc_options=case.petsc_options,
            progress=terminal.advance,
            **case.accuracy,
        )
        plate.discretisation.bcs.locate(case.probes)  # a stray one should not cost a solve
        for cut in case.cuts:
            check_cut(plate.discretisation, cut)
        begin(f"Solving for {plate.discretisation.size:,} unknowns")
        result = _analyse(plate, case)
        begin("Evaluating the results")
        report = report_of(case, result, terminal.advance)
        _write_and_plot(case, result)

    seconds = {"mesh": mesh_seconds, **result._seconds, "total": time.perf_counter() - start}
    report["seconds"] = {phase: comm.allreduce(t, op=MPI.MAX) for phase, t in seconds.items()}
    report["warnings"] = terminal.warnings
    if case.tables:
        write_tables(comm, case.tables, report)
    if case.report:
        write_report(case.report, case, result, report)
    terminal.report(report)
    terminal.show(*summary(report, [path for path, _ in _outputs(case)]))


def _write_and_plot(case: Case, result: AnyResult) -> None:
    shown, options = cast(Any, result), {}
    if isinstance(result, PlateResult):
        first = next(iter(result.combinations)) if isinstance(result, WithoutSum) else ""
        shown = result.combinations.get(case.shown_combination or first, result)
        options = {"quantities": case.plot_quantities, "units": case.units}
    if case.fields:
        shown.write(case.fields)
    if case.plot:
        shown.plot(case.plot, **options)


def _outputs(case: Case) -> list[tuple[Path, Collection[str]]]:
    """The files to write, each with the suffixes that it may have."""
    paths = case.fields, case.plot, case.report, case.tables
    suffixes = FIELD_SUFFIXES, PICTURE_SUFFIXES, REPORT_SUFFIXES, TABLE_SUFFIXES
    return [(path, allowed) for path, allowed in zip(paths, suffixes, strict=True) if path]


def _check_outputs(comm: MPI.Intracomm, case: Case) -> None:
    for path, suffixes in _outputs(case):
        check_output(comm, path, suffixes)
    fields, mesh = case.fields, case.mesh_file
    if fields and mesh:
        written = [fields, *[fields.with_suffix(".h5")] * (fields.suffix.lower() == ".xdmf")]
        sources = [mesh, *case.tag_files]
        read = from_root(comm, lambda: {os.path.realpath(f) for x in sources for f in files_of(x)})
        if clash := comm.bcast([path for path in written if os.path.realpath(path) in read]):
            raise InputError(f"The fields would overwrite the mesh, in {clash[0]}. Rename them.")


def _analyse(plate: Plate, case: Case) -> AnyResult:
    match case.analysis:
        case "modes":
            return plate.modes(case.count)
        case "buckling":
            return plate.buckling(**case.membrane, count=case.count)
        case "large-deflection":
            return plate.large_deflection(case.loads, case.combinations)
    return plate.solve(case.loads, case.combinations)
