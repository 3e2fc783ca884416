"""hdm solve."""

import time
from argparse import Namespace
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._cli.case import SUPPORTS, Case, load_case
from hdm_dolfinx._cli.summary import summary
from hdm_dolfinx._cli.terminal import Terminal
from hdm_dolfinx._core.corners import count_vertices
from hdm_dolfinx._core.supports import EdgeSupport
from hdm_dolfinx._io.field_files import FIELD_SUFFIXES
from hdm_dolfinx._io.pictures import PICTURE_SUFFIXES
from hdm_dolfinx._io.surface import check_output
from hdm_dolfinx._plates.extremes import extremes
from hdm_dolfinx._plates.plate import Plate
from hdm_dolfinx._plates.result import PlateResult

_WITH_EXTREMES = ("Mx", "My", "Mxy", "M1", "M2", "Qx", "Qy", "von_mises")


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
            case.materials,
            case.supports,
            case.scheme,
            foundation=case.foundation,
            scheme_options=case.scheme_options,
            solver=case.solver,
            petsc_options=case.petsc_options,
        )
        plate.discretisation.restraints.locate(case.probes)  # a stray one should not cost a solve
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
    terminal.show(*summary(report, [path for path in (case.fields, case.plot) if path]))


def _report(case: Case, result: PlateResult) -> dict[str, Any]:
    scheme = result.solution.discretisation
    values = result.at(case.probes)
    deflection, place = result.max_deflection
    names = [name for name in values if name in _WITH_EXTREMES]
    if result._quantities.doubts_shear(np.arange(scheme.cells.count)):
        names = [name for name in names if name not in ("Qx", "Qy")]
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
        "max_deflection": {"w": deflection, "at": place},
        "extremes": {
            name: {"min": least._asdict(), "max": greatest._asdict()}
            for name, (least, greatest) in extremes(result._quantities, names).items()
        },
        "supports": [_support(result, index) for index in range(len(case.supports))],
        **({"foundation_reaction": result.foundation_reaction} if case.foundation != 0 else {}),
        "total_load": result.total_load,
        "total_reaction": result.total_reaction,
        "solver": result._solver,
    }


def _support(result: PlateResult, index: int) -> dict[str, Any]:
    restraints = result.solution.discretisation.restraints
    support = restraints.supports[index]
    points = [{"at": at, "reaction": force} for force, at in result.point_reactions[index]]
    return {
        "type": next(name for name, kind in SUPPORTS.items() if kind is type(support)),
        **({"at": getattr(support, "at", None)} if support.on is None else {"on": support.on}),
        "reaction": result.reactions[index],
        **({"points": points} if points else {}),
        **(count_vertices(restraints, index) if isinstance(support, EdgeSupport) else {}),
    }
