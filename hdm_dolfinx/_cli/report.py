"""The result of hdm solve, as its JSON document."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._cli.case import SUPPORTS, Case
from hdm_dolfinx._fem.corners import count_vertices
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._plates.results.envelope import Envelope, Range
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._plates.results.peaks import Peak
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.results.without_sum import WithoutSum
from hdm_dolfinx._plates.scheme_warnings import cells_without_shear

type Report = dict[str, Any]
type AnyResult = PlateResult | ModalResult | BucklingResult

_DESIGNED_WITH = "Mx My Mxy Qx Qy Mx_bottom My_bottom Mx_top My_top soil_pressure".split()  # noqa: SIM905
_WITH_EXTREMES = [*_DESIGNED_WITH, *"M1 M2 von_mises s1 s2 s_max Nx Ny Nxy".split()]  # noqa: SIM905


def report_of(case: Case, result: AnyResult, progress: Callable[[str], object]) -> Report:
    """All of it but the times and the warnings. Collective."""
    discretisation = result.discretisation
    report: Report = {
        "scheme": discretisation.name,
        **({"scheme_options": discretisation.options} if discretisation.options else {}),
        "theory": case.theory,
        **({"units": asdict(case.units)} if case.units else {}),
        "ranks": discretisation.mesh.comm.size,
        "cells": discretisation.cells.index_map.size_global,
        "unknowns": discretisation.size,
    }
    if isinstance(result, PlateResult):
        report |= {} if isinstance(result, WithoutSum) else _static(case, result)
        for noun, parts in [("case", result.cases), ("combination", result.combinations)]:
            for number, (name, part) in enumerate(parts.items(), 1):
                progress(f"Results {number} of {len(parts)}: {noun} {name}")
                report.setdefault(f"{noun}s", {})[name] = _static(case, part)
    else:
        report |= _spectrum(case, result)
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


def _static(case: Case, result: PlateResult | Envelope) -> Report:
    """That of all the loads, of a case or of a combination."""
    values, (deflection, place) = result.at(case.probes), result.max_deflection
    steps = [step._asdict() for step in getattr(result, "load_steps", [])]
    beams = [{"on": case.beams[k].on, **x._asdict()} for k, x in enumerate(result.beams.values())]
    cuts = [{"name": cut.name, **result.cut(cut)} for cut in case.cuts]
    report = {
        **({"factors": result.combination.factors} if isinstance(result, Envelope) else {}),
        "probes": [_probe(values, index, point) for index, point in enumerate(case.probes)],
        "max_deflection": {"w": deflection, "at": place},
        **_peaks(case, result),
        "supports": [_support(case, result, index) for index in range(len(case.supports))],
        **({"beams": beams} if beams else {}),
        **({"cuts": cuts} if cuts or isinstance(result, Envelope) else {}),
        **({"foundation_reaction": result.foundation_reaction} if case.foundation != 0 else {}),
        "total_load": result.total_load,
        "total_reaction": result.total_reaction,
        **({"load_steps": steps} if steps else {}),
    }
    return _plain(report)


def _peaks(case: Case, result: PlateResult | Envelope) -> Report:
    wanted = ["w", *_DESIGNED_WITH] if isinstance(result, Envelope) else _WITH_EXTREMES
    names = [name for name in result._names if name in wanted]
    if anywhere(result.discretisation.mesh.comm, cells_without_shear(result.discretisation)):
        names = [name for name in names if name not in ("Qx", "Qy")]
    if "Nx" not in result._names:  # then the other face mirrors s1 and s2
        names = [name for name in names if name != "s_max"]
    peaks = {
        name: dict(zip(("min", "max"), ends, strict=True))
        for name, ends in result._peaks(names, case.singular_distance).items()
    }
    return {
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
    }


def _probe(values: Any, index: int, point: list[float]) -> Report:
    singular = [name for name, hits in values.singular.items() if index in dict(hits)]
    return {
        "at": list(map(float, point)),
        **{
            name: Range(*np.array(column)[:, index]) if isinstance(column, Range) else column[index]
            for name, column in values.items()
        },
        **({"singular": singular} if singular else {}),
    }


def _extreme(peak: Peak) -> Report:
    return peak.reading._asdict() | ({"singular": True} if peak.singularity else {})


def _support(case: Case, result: PlateResult | Envelope, index: int) -> Report:
    bcs = result.discretisation.bcs
    support: Any = case.supports[index]
    points = [{"at": at, "reaction": force} for force, at in result.point_reactions[index]]
    along, stretches = result.line_reactions.get(index), case.analysis == "large-deflection"
    return {
        "type": next(name for name, kind in SUPPORTS.items() if kind is type(support)),
        **({"at": support.at} if support.on is None else {"on": support.on}),
        "reaction": result.reactions[index],
        **({"in_plane": support.in_plane} if stretches and hasattr(support, "in_plane") else {}),
        **({"points": points} if points else {}),
        **({"along": along._asdict()} if along else {}),
        **(count_vertices(bcs, index) if index in bcs.edge_supports else {}),
    }


def _plain(value: Any) -> Any:
    """With lists for arrays, and tables for ranges and shapes."""
    match value:
        case Range():
            return _plain(value._asdict())
        case Shape():
            return value._table()
        case Mapping():
            return {key: _plain(part) for key, part in value.items()}
        case list() | tuple():
            return [_plain(part) for part in value]
        case np.ndarray() | np.generic():
            return value.tolist()
    return value
