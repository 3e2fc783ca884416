"""What the page's script draws of each result: its fields, peaks and diagrams."""

import copy
from collections.abc import Sequence
from typing import Any

from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._cli.report import Report
from hdm_dolfinx._cli.result_tables import singular_names
from hdm_dolfinx._cli.wording import BEAM_FORCES, first_static, sides, static_results, unit_of
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._io.packing import Packed, PackedMesh, pack
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._mesh.sub_cells import composite_lattice
from hdm_dolfinx._plates.results.display import caption_of, panel_of, plot_mesh_of
from hdm_dolfinx._plates.results.quantities import Quantities

_OF_CASES = "w Mx My Mxy soil_pressure"
_OF_COMBINATIONS = "w Mx My Mxy Mx_bottom My_bottom Mx_top My_top Qx Qy soil_pressure"
_ALL = f"{_OF_COMBINATIONS} M1 M2 von_mises s1 s2 Nx Ny Nxy"
_NOT_DESIGNED_FOR = ("_bottom_min", "_top_max")
_FEW_CASES = 8  # each of which then has all the quantities
_MOST_VALUES = 6_000_000  # in all the fields; about half a byte each
_MOST_POINTS = 45_000
_SLACK = 2e-3  # about the step to which a field is packed


class _Packer:
    """Packs fields on rank 0. They are to be sampled with its `divisions`, which keep them few."""

    def __init__(self, discretisation: Discretisation, field_count: int) -> None:
        cells, most_points = discretisation.cells, min(_MOST_POINTS, _MOST_VALUES / field_count)
        self._comm, self.divisions = cells.mesh.comm, 2 * max(discretisation.degree - 1, 1)
        self._mesh: PackedMesh | None = None
        while self.divisions > 1:
            points, _ = composite_lattice(cells.is_simplex, discretisation.pieces, self.divisions)
            if len(points) * cells.index_map.size_global <= most_points:
                break
            self.divisions -= 1

    @property
    def geometry(self) -> dict[str, Packed]:
        return self._mesh.geometry if self._mesh else {}

    def fields(self, plot_mesh: PlotMesh) -> dict[str, Packed]:
        """Collective."""
        whole = plot_mesh.gathered()

        def pack_all() -> dict[str, Packed]:
            mesh = self._mesh = self._mesh or PackedMesh(whole)
            return {name: mesh.field(values) for name, values in whole.fields.items()}

        return on_root(self._comm, pack_all) or {}


def static_data(result: Any, report: Report) -> Report:
    """That of the sum, the cases and the combinations; whole on rank 0 alone. Collective."""
    listed = list(static_results(report))
    usable = [name for name in _ALL.split() if name in ("w", *first_static(report)["extremes"])]
    of_cases = _OF_CASES if len(report.get("cases", ())) > _FEW_CASES else _ALL
    wanted = {"sum": _ALL, "case": of_cases, "combination": _OF_COMBINATIONS}
    names = {kind: [n for n in usable if n in wanted[kind].split()] for kind, *_ in listed}
    count = sum(len(names[kind]) * (1 + (kind == "combination")) for kind, *_ in listed)
    packer, results = _Packer(result.discretisation, count), []
    for kind, name, values in listed:
        one = result if kind == "sum" else getattr(result, f"{kind}s")[name]
        keys = dict.fromkeys(key for name in names[kind] for key in one._quantities.sides(name))
        shown = [key for key in keys if not key.endswith(_NOT_DESIGNED_FOR)]
        quantities = copy.copy(one._quantities)
        quantities.slack = _SLACK
        fields = packer.fields(plot_mesh_of(quantities, shown, packer.divisions))
        drawn = _drawn(values, names[kind]) if fields else {}
        results.append({"kind": kind, "name": name, "fields": fields, **drawn})
    return {"mesh": packer.geometry, "quantities": _described(report, usable), "results": results}


def modal_data(result: Any, report: Report) -> Report:
    """That of modes of vibration or of buckling. Collective."""
    word, key = (
        ("frequency", "frequencies") if "frequencies" in report else ("load factor", "load_factors")
    )
    packer, results = _Packer(result.discretisation, len(result.shapes)), []
    for number, (state, value) in enumerate(zip(result._states, report[key], strict=True), 1):
        fields = packer.fields(plot_mesh_of(Quantities(state), ["w"], packer.divisions))
        name = f"{number}: {word} {value:.5g} {unit_of(report, word)}".rstrip()
        results.append({"kind": "mode", "name": name, "fields": fields})
    shape = {"name": "w", "caption": "Shape w", "unit": "", "hasPeaks": False}
    return {"mesh": packer.geometry, "quantities": [shape], "results": results}


def _described(report: Report, names: Sequence[str]) -> list[Report]:
    return [
        {
            "name": name,
            "caption": caption_of(name),
            "unit": unit_of(report, name),
            "hasPeaks": panel_of(name).has_peaks,
        }
        for name in names
    ]


def _drawn(result: Report, names: Sequence[str]) -> Report:
    """The part of one result's JSON that is drawn."""

    def packed(line: Report, keys: Sequence[str]) -> Report:
        return {key: list(map(pack, sides(line[key]))) for key in keys if line["at"]}

    extremes, regular = (result.get(key, {}) for key in ("extremes", "regular_extremes"))
    if peak := result.get("max_deflection"):
        side = "max" if peak["w"] > 0 else "min"
        extremes = {"w": {side: {"value": peak["w"], "at": peak["at"]}}} | extremes
    supports = result["supports"]
    return {
        "cases": list(result.get("factors", ())),
        "extremes": {name: extremes[name] for name in names if name in extremes},
        "regular": {name: regular[name] for name in singular_names(result) if name in regular},
        "columns": [
            sides(x["reaction"]) for support in supports for x in support.get("points", [])
        ],
        "walls": [
            packed(x["along"], ("per_length", "concentrated")) for x in supports if "along" in x
        ],
        "beams": [packed(beam, BEAM_FORCES) for beam in result.get("beams", [])],
    }
