"""What the page's script draws of the model: its outline, supports, cuts, probes and loads."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._cli.case import SUPPORTS, Case
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.wording import first_static, in_words, unit_of
from hdm_dolfinx._fem.supports import Hinge
from hdm_dolfinx._mesh.selectors import points_at, shapes_in
from hdm_dolfinx._plates.results.plan import parts_of, segments_of
from hdm_dolfinx._plates.sections.changes import section_changes
from hdm_dolfinx._plates.terms.beams import Beam
from hdm_dolfinx._plates.terms.term import State

_KINDS = {kind: name for name, kind in SUPPORTS.items()} | {Hinge: "hinge", Beam: "beam"}
# For each dimension of a load, a result that has its unit
_LOADS_AS = ("reaction", "per_length", "soil_pressure")


def plan_data(case: Case, state: State, report: Report) -> Report:
    """Whole on rank 0 alone. Collective."""
    bcs = state.discretisation.bcs
    comm, decimals = bcs.cells.mesh.comm, 5 - math.floor(math.log10(bcs.cells.extent()))

    def rounded(points: ArrayLike) -> list[Any]:
        return np.round(np.asarray(points, dtype=float), decimals).tolist()

    def gathered(segments: Floats) -> list[Any]:
        return rounded(np.concatenate(comm.gather(segments) or [segments]))

    parts: list[Report] = []
    counts = {"S": 0, "B": 0, "H": 0}
    for support, segments, points, footprints in parts_of(bcs):
        kind = _KINDS[type(support)]
        counts[letter := {"beam": "B", "hinge": "H"}.get(kind, "S")] += 1
        parts.append({"kind": kind, "tag": f"{letter}{counts[letter]}"})
        parts[-1] |= {
            "lines": gathered(segments),
            "points": rounded(points),
            "sections": list(map(rounded, footprints)),
        }

    loads = []
    for load, table in zip(case.loads, case.document.get("load", []), strict=True):
        on, dimension = getattr(load, "on", None), load._dimension
        shapes = shapes_in(on)[0]
        unit = unit_of(report, "Mx" if table["type"] == "edge-moment" else _LOADS_AS[dimension])
        places: Any = points_at(bcs.cells, getattr(load, "at", None), on) if dimension == 0 else []
        loads.append(
            {
                "case": load.case,
                "label": f"{in_words(table.get('value', ''))} {unit}".strip(),
                "dimension": dimension,
                "lines": [rounded(shape._polyline(48)) for shape in shapes if dimension],
                "points": rounded(np.reshape(places, (-1, 2))),
            }
        )

    supports = list(enumerate(first_static(report).get("supports", [])))
    return {
        "outline": gathered(segments_of(bcs, bcs.boundary)),
        "steps": gathered(segments_of(bcs, section_changes(state.section))),
        "parts": parts,
        "loads": loads,
        "cuts": [{"name": x.name, "line": rounded(x._shape._polyline(48))} for x in case.cuts],
        "probes": rounded(case.probes),
        "columns": [rounded(x["at"]) for _, support in supports for x in support.get("points", [])],
        "walls": [
            {"tag": f"S{k + 1}", "at": rounded(x["along"]["at"])}
            for k, x in supports
            if "along" in x
        ],
        "beams": [
            {"tag": f"B{k + 1}", "at": rounded(x["at"])}
            for k, x in enumerate(first_static(report).get("beams", []))
        ],
    }
