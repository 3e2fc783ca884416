"""The result of hdm solve, as its JSON document."""

from typing import Any

import numpy as np

from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._cli.case import SUPPORTS, Case
from hdm_dolfinx._fem.corners import count_vertices
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._plates.results.peaks import Peak, Probes
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.scheme_warnings import cells_without_shear

type Report = dict[str, Any]
type AnyResult = PlateResult | ModalResult | BucklingResult

_WITH_EXTREMES = "Mx My Mxy M1 M2 Qx Qy von_mises s1 s2 s_max Nx Ny Nxy".split()  # noqa: SIM905


def report_of(case: Case, result: AnyResult) -> Report:
    """All of it but the times and the warnings. Collective."""
    discretisation = result.discretisation
    report: Report = {
        "scheme": discretisation.name,
        **({"scheme_options": discretisation.options} if discretisation.options else {}),
        "theory": case.theory,
        "ranks": discretisation.mesh.comm.size,
        "cells": discretisation.cells.index_map.size_global,
        "unknowns": discretisation.size,
        **(_static(case, result) if isinstance(result, PlateResult) else _spectrum(case, result)),
    }
    if result.error_estimate is not None:
        report["error_estimate"] = result.error_estimate
        report["steps"] = [step._asdict() for step in result.steps]
    return report | {"solver": result._solver}


def _spectrum(case: Case, result: ModalResult | BucklingResult) -> Report:
    deflections = np.transpose([shape.at(case.probes) for shape in result.shapes]).tolist()
    return {
        "frequencies" if case.analysis == "modes" else "load_factors": result._values.tolist(),
        "probes": [
            {"at": list(map(float, point)), "shapes": values}
            for point, values in zip(case.probes, deflections, strict=True)
        ],
    }


def _static(case: Case, result: PlateResult) -> Report:
    values: Any = result.at(case.probes)
    deflection, place = result.max_deflection
    names = [name for name in values if name in _WITH_EXTREMES]
    if anywhere(result.discretisation.mesh.comm, cells_without_shear(result.discretisation)):
        names = [name for name in names if name not in ("Qx", "Qy")]
    steps = [step._asdict() for step in result.load_steps]
    if not steps:  # then the other face mirrors s1 and s2
        names = [name for name in names if name != "s_max"]
    peaks = {
        n: dict(zip(("min", "max"), ends, strict=True))
        for n, ends in result._peaks(names, case.singular_distance).items()
    }
    return {
        "probes": [_probe(values, index, point) for index, point in enumerate(case.probes)],
        "max_deflection": {"w": deflection, "at": place},
        "extremes": {
            name: {key: _extreme(peak) for key, peak in ends.items()}
            for name, ends in peaks.items()
        },
        "singularities": [
            point._asdict() for point in result._singularities(case.singular_distance)
        ],
        "regular_extremes": {
            name: {key: peak.regular._asdict() for key, peak in ends.items() if peak.regular}
            for name, ends in peaks.items()
            if ends["min"].regular
        },
        "supports": [_support(result, index) for index in range(len(case.supports))],
        **({"foundation_reaction": result.foundation_reaction} if case.foundation != 0 else {}),
        "total_load": result.total_load,
        "total_reaction": result.total_reaction,
        **({"load_steps": steps} if steps else {}),
    }


def _probe(values: Probes, index: int, point: list[float]) -> Report:
    singular = [name for name, hits in values.singular.items() if index in dict(hits)]
    return {
        "at": list(map(float, point)),
        **{name: float(column[index]) for name, column in values.items()},
        **({"singular": singular} if singular else {}),
    }


def _extreme(peak: Peak) -> Report:
    return peak.reading._asdict() | ({"singular": True} if peak.singularity else {})


def _support(result: PlateResult, index: int) -> Report:
    bcs = result.discretisation.bcs
    support: Any = bcs.supports[index]
    points = [{"at": at, "reaction": force} for force, at in result.point_reactions[index]]
    return {
        "type": next(name for name, kind in SUPPORTS.items() if kind is type(support)),
        **({"at": support.at} if support.on is None else {"on": support.on}),
        "reaction": result.reactions[index],
        **(
            {"in_plane": support.in_plane}
            if result.load_steps and hasattr(support, "in_plane")
            else {}
        ),
        **({"points": points} if points else {}),
        **(count_vertices(bcs, index) if index in bcs.edge_supports else {}),
    }
