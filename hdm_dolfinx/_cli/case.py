"""From a case file's tables to the package's objects."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, require_choice, spelled, warn
from hdm_dolfinx._base.parallel import from_root
from hdm_dolfinx._base.units import Units
from hdm_dolfinx._cli.case_file import Table, read_case_file
from hdm_dolfinx._cli.case_mesh import MeshBuilder, check_mesh_table
from hdm_dolfinx._cli.construction import (
    construct,
    construct_material,
    construct_typed,
    with_formulas,
    without,
)
from hdm_dolfinx._fem.supports import (
    Clamped,
    Free,
    Hinge,
    PointSupport,
    SimplySupported,
    Support,
    Symmetry,
)
from hdm_dolfinx._io.readers.text import existing
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._plates.load_cases import Combination, check_combinations
from hdm_dolfinx._plates.loads import EdgeMoment, LineLoad, Load, PointLoad, Pressure, SelfWeight
from hdm_dolfinx._plates.model import scheme_needed
from hdm_dolfinx._plates.results.cuts import Cut
from hdm_dolfinx._plates.sections.materials import Isotropic, Material
from hdm_dolfinx._plates.terms.beams import Beam
from hdm_dolfinx._plates.terms.columns import Column
from hdm_dolfinx._plates.terms.foundation import Foundation
from hdm_dolfinx._plates.terms.springs import LineSpring, PointSpring
from hdm_dolfinx._schemes.registry import SCHEMES, scheme_named

SUPPORTS: dict[str, type[Support]] = {
    "clamped": Clamped,
    "simply-supported": SimplySupported,
    "symmetry": Symmetry,
    "free": Free,
    "point": PointSupport,
    "column": Column,
    "point-spring": PointSpring,
    "line-spring": LineSpring,
}
LOADS: dict[str, type[Load]] = {
    "pressure": Pressure,
    "self-weight": SelfWeight,
    "line": LineLoad,
    "edge-moment": EdgeMoment,
    "point": PointLoad,
}
STATIC = ("static", "large-deflection")


@dataclass(frozen=True)
class Case:
    """Everything in a case file, checked as far as can be without the mesh."""

    document: Table  # the tables, with every number in the file's units
    as_typed: Table  # the same, with the units that were written
    units: Units | None
    mesh_file: Path | None
    tag_files: list[Path]
    scheme: str | None
    scheme_options: dict[str, Any]
    mesh: Table
    materials: list[Material]
    supports: list[Support]
    hinges: list[Hinge]
    beams: list[Beam]
    theory: str
    loads: list[Load]
    combinations: list[Combination]
    cuts: list[Cut]
    foundation: Data | Foundation
    analysis: str
    count: int
    membrane: dict[str, Data]
    accuracy: dict[str, Any]  # arguments of `Plate`
    solver: str
    petsc_options: dict[str, Any]
    probes: list[list[float]]
    singular_distance: float | None
    fields: Path | None
    plot: Path | None
    plot_quantities: list[str] | None
    shown_combination: str | None  # in the fields and the plot
    report: Path | None
    tables: Path | None

    def build_mesh(self, comm: MPI.Intracomm) -> Mesh:
        """Read or build the mesh, and refine it onto its curves. Collective."""
        builder = MeshBuilder(
            self.mesh, self.mesh_file, self.tag_files, self.scheme, self.scheme_options
        )
        supports = [*self.supports, *self.hinges, *self.beams]
        return builder.build(comm, supports, [*self.materials, *self.loads])


def load_case(comm: MPI.Intracomm, path: Path, scheme_override: str | None) -> Case:
    """The case in a file, which rank 0 reads. Collective."""
    document, as_typed, doubts = from_root(comm, lambda: read_case_file(path))
    for doubt in doubts:
        warn(doubt)
    _check_tables(path.name, document)
    mesh, analysis, solver, output = (
        document.get(key, {}) for key in ("mesh", "analysis", "solver", "output")
    )
    hinges = [construct(where, Hinge, table) for where, table in _each(document, "hinge")]
    theory = document.get("theory", "kirchhoff")
    scheme, options = _scheme(document.get("scheme"), scheme_override)
    supports = [construct_typed(where, SUPPORTS, t) for where, t in _each(document, "support")]
    materials = [construct_material(*entry) for entry in _each(document, "material")]
    beams = [_beam(*entry, materials) for entry in _each(document, "beam")]
    if scheme is None:  # only hhj keeps a cut in balance with the loads
        needs_hhj = "tolerance" in analysis or "cut" in document
        scheme = scheme_needed([*supports, *hinges, *beams], theory, needs_hhj)
    if scheme is not None:
        scheme_named(scheme)
    loads = [construct_typed(where, LOADS, table) for where, table in _each(document, "load")]
    combinations = [construct(where, Combination, t) for where, t in _each(document, "combination")]
    if (shown := output.get("combination")) is not None:
        require_choice("output.combination", shown := str(shown), [x.name for x in combinations])
    tags = [mesh["tags"]] if isinstance(mesh.get("tags"), str) else mesh.get("tags", [])
    return Case(
        document=document,
        as_typed=as_typed,
        units=Units(**document["units"]) if "units" in document else None,
        mesh_file=from_root(comm, lambda: _path(path.parent, mesh.get("file"))),
        tag_files=from_root(comm, lambda: [existing(path.parent, _printable(x)) for x in tags]),
        scheme=scheme,
        scheme_options=options,
        mesh=mesh,
        materials=materials,
        supports=supports,
        hinges=hinges,
        beams=beams,
        theory=theory,
        loads=loads,
        combinations=check_combinations(loads, combinations),
        cuts=[construct(where, Cut, table) for where, table in _each(document, "cut")],
        foundation=_foundation(document.get("foundation", {})),
        analysis=analysis.get("type", "static"),
        count=analysis.get("count", 6),
        membrane={key: with_formulas(force) for key, force in analysis.get("membrane", {}).items()},
        accuracy=without(analysis, "type", "count", "membrane"),
        solver=solver.get("method", "auto"),
        petsc_options=solver.get("petsc_options", {}),
        probes=output.get("probes", []),
        singular_distance=output.get("singular_distance"),
        fields=_output(path.parent, output.get("fields")),
        plot=_output(path.parent, output.get("plot")),
        plot_quantities=output.get("quantities"),
        shown_combination=shown,
        report=_output(path.parent, output.get("report")),
        tables=_output(path.parent, output.get("tables")),
    )


def _check_tables(file_name: str, document: Table) -> None:
    """Refuse what the schema lets through."""
    check_mesh_table(file_name, document["mesh"])
    analysis = document.get("analysis", {})
    kind = analysis.get("type", "static")
    has_data = any({"deflection", "slope"} & set(table) for table in document.get("support", []))
    if kind in STATIC and not document.get("load") and not has_data:
        raise InputError(f"{file_name}: the case has no [[load]].")
    if kind == "buckling" and not analysis.get("membrane"):
        raise InputError(f"{file_name}: buckling needs forces, as in membrane = {{ Nx = -1.0 }}.")
    first: dict[str, str] = {}
    for where, table in _each(document, "cut"):
        if (other := first.setdefault(name := str(table["name"]), where)) != where:
            raise InputError(f"{file_name}: {other} and {where} are both named {name!r}.")


def _each(document: Table, key: str) -> list[tuple[str, Table]]:
    """The tables under a key, each after its name in messages."""
    tables = document.get(key, [])
    listed = tables if isinstance(tables, list) else [tables]
    return [(f"{key}[{number}]", table) for number, table in enumerate(listed, 1)]


def _scheme(given: str | Table | None, override: str | None) -> tuple[str | None, Table]:
    """Its name and options. Those belong to the file's scheme, and go if another overrides it."""
    options = dict(given) if isinstance(given, dict) else {"name": given}
    name, override = (x and spelled(x, SCHEMES) for x in (options.pop("name"), override))
    return (name, options) if override in (None, name) else (override, {})


def _beam(where: str, table: Table, materials: list[Material]) -> Beam:
    """The keys of its own material may stand among the beam's, or in a table."""
    rest = without(table, "E", "nu", "density")
    own = without(table, *rest)
    if own and "material" in table:
        raise InputError(f"{where} has both a material and {' and '.join(own)}. Give one of them.")
    if own := own or table.get("material", {}):
        ratios = {getattr(material, "nu", None) for material in materials}
        if len(ratios) == 1 and None not in ratios:
            own = {"nu": ratios.pop()} | own
        rest["material"] = construct(f"{where} (material)", Isotropic, own)
    return construct(where, Beam, rest)


def _foundation(table: Table) -> Data | Foundation:
    stiffness = with_formulas(table.get("stiffness", 0.0))
    return stiffness if table.get("tension", True) else Foundation(stiffness, tension=False)


def _path(folder: Path, name: str | None) -> Path | None:
    return None if name is None else existing(folder, _printable(name))


def _output(folder: Path, name: str | None) -> Path | None:
    if name is None:
        return None
    return folder / os.path.expanduser(_printable(name).replace("\\", "/").strip())


def _printable(name: str) -> str:
    if any(character < " " for character in name):
        raise InputError(f"The path {name!r} has a control character. Write / for a backslash.")
    return name
