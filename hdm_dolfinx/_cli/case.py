"""From a case file's tables to the package's objects."""

import inspect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._base.parallel import from_root
from hdm_dolfinx._cli.case_file import Table, read_case_file
from hdm_dolfinx._core.data import Data
from hdm_dolfinx._core.refinement import refine
from hdm_dolfinx._core.supports import (
    Clamped,
    Free,
    LineSpring,
    PointSpring,
    PointSupport,
    SimplySupported,
    Support,
    Symmetry,
)
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._meshes.shapes import rectangle
from hdm_dolfinx._plates.loads import EdgeMoment, LineLoad, Load, PointLoad, Pressure, SelfWeight
from hdm_dolfinx._plates.materials import Anisotropic, Isotropic, Material, Orthotropic
from hdm_dolfinx._schemes.registry import scheme_named

SUPPORTS: dict[str, type[Support]] = {
    "clamped": Clamped,
    "simply-supported": SimplySupported,
    "symmetry": Symmetry,
    "free": Free,
    "point": PointSupport,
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
_MAY_BE_FORMULAS = ("value", "deflection", "slope", "thickness")
_MOST_CELLS = 2**31


@dataclass(frozen=True)
class Case:
    """Everything in a case file, checked as far as can be without the mesh."""

    folder: Path
    scheme: str | None
    scheme_options: dict[str, Any]
    mesh: Table
    materials: list[Material]
    supports: list[Support]
    loads: list[Load]
    foundation: Data
    solver: str
    petsc_options: dict[str, Any]
    probes: list[list[float]]
    fields: Path | None
    plot: Path | None

    def build_mesh(self, comm: MPI.Intracomm) -> Mesh:
        """Read or build the mesh, and refine it onto its curves. Collective."""
        levels = int(self.mesh.get("refine", 0))
        if "file" in self.mesh:
            mesh = read_mesh(self.folder / self.mesh["file"], comm)
            _check_size(mesh.topology.index_map(2).size_global, levels)
            return refine(mesh, levels, self.supports)
        nx, ny = map(int, self.mesh["cells"])
        _check_size(nx * ny, levels)
        cell_type = scheme_named(self.scheme).preferred_cell if self.scheme else "triangle"
        return rectangle(self.mesh["size"], [nx << levels, ny << levels], cell_type, comm)


def load_case(comm: MPI.Intracomm, path: Path, scheme_override: str | None) -> Case:
    """The case in a file, which rank 0 reads. Collective.

    Options in the file belong to the scheme that it names, and go if another overrides it.
    """
    document = from_root(comm, lambda: read_case_file(path))
    scheme = document.get("scheme")
    options = dict(scheme) if isinstance(scheme, dict) else {"name": scheme}
    name = options.pop("name")
    if scheme_override not in (None, name):
        name, options = scheme_override, {}
    if name is not None:
        scheme_named(name)
    if ("file" in document["mesh"]) == ("shape" in document["mesh"]):
        raise InputError(f"{path.name}: [mesh] needs either a file or a shape.")
    supports = document.get("support", [])
    if not document.get("load") and not any({"deflection", "slope"} & set(s) for s in supports):
        raise InputError(f"{path.name}: the case has no [[load]].")
    output = document.get("output", {})
    return Case(
        folder=path.parent,
        scheme=name,
        scheme_options=options,
        mesh=document["mesh"],
        materials=[_material(k, table) for k, table in enumerate(_listed(document["material"]), 1)],
        supports=[_typed("support", k, SUPPORTS, table) for k, table in enumerate(supports, 1)],
        loads=[
            _typed("load", k, LOADS, table) for k, table in enumerate(document.get("load", []), 1)
        ],
        foundation=_data(document.get("foundation", {}).get("stiffness", 0.0)),
        solver=document.get("solver", {}).get("method", "auto"),
        petsc_options=document.get("solver", {}).get("petsc_options", {}),
        probes=output.get("probes", []),
        fields=path.parent / output["fields"] if "fields" in output else None,
        plot=path.parent / output["plot"] if "plot" in output else None,
    )


def _listed(tables: Table | list[Table]) -> list[Table]:
    return tables if isinstance(tables, list) else [tables]


def _material(number: int, table: Table) -> Material:
    kind: type[Material] = Isotropic
    if {"E1", "E2", "G12", "nu12"} & set(table):
        kind = Orthotropic
    elif isinstance(table.get("D"), list):
        kind = Anisotropic
    return _construct(f"material[{number}] ({kind.__name__.lower()})", kind, table)


def _typed[T](section: str, number: int, kinds: dict[str, type[T]], table: Table) -> T:
    require_choice(f"type of {section}", table["type"], kinds)
    rest = {key: value for key, value in table.items() if key != "type"}
    return _construct(f"{section}[{number}] ({table['type']})", kinds[table["type"]], rest)


def _construct[T](where: str, kind: type[T], table: Table) -> T:
    """The object whose arguments are the table's keys."""
    parameters = inspect.signature(kind).parameters
    for key in table:
        require_choice(f"key of {where}", key, parameters)
    # In a file, a support whose place was left out is more likely a slip than the whole boundary.
    required = [p.name for p in parameters.values() if p.default in (p.empty, "boundary")]
    if missing := [repr(key) for key in required if key not in table]:
        raise InputError(f"{where} lacks {' and '.join(missing)}.")
    try:
        return kind(**{k: _data(v) if k in _MAY_BE_FORMULAS else v for k, v in table.items()})
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _data(value: Any) -> Any:
    if isinstance(value, list):
        return [_data(part) for part in value]
    return Formula(value) if isinstance(value, str) else value


def _check_size(cells: int, levels: int) -> None:
    if cells * 4 ** min(levels, 32) > _MOST_CELLS:
        raise InputError(
            f"{cells:,} cells with refine = {levels} make more than {_MOST_CELLS:,}, which cannot "
            "fit in memory. Each level of refine multiplies the cells by 4."
        )
