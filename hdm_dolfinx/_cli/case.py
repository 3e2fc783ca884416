"""From a case file's tables to the package's objects."""

import inspect
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, require_choice, spelled
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._base.parallel import from_root
from hdm_dolfinx._cli.case_file import Table, read_case_file
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.supports import (
    Clamped,
    Free,
    Hinge,
    PointSupport,
    SimplySupported,
    Support,
    Symmetry,
)
from hdm_dolfinx._fem.uniform_refinement import refine
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._io.readers.text import existing
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._mesh.rectangle import rectangle
from hdm_dolfinx._mesh.shapes import annulus, disc, l_shape
from hdm_dolfinx._plates.loads import EdgeMoment, LineLoad, Load, PointLoad, Pressure, SelfWeight
from hdm_dolfinx._plates.model import scheme_needed
from hdm_dolfinx._plates.sections.materials import Anisotropic, Isotropic, Material, Orthotropic
from hdm_dolfinx._plates.terms.springs import LineSpring, PointSpring
from hdm_dolfinx._schemes.registry import SCHEMES, default_scheme, scheme_named, suited_mesh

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
STATIC = ("static", "large-deflection")
_MAY_BE_FORMULAS = ("value", "deflection", "slope", "thickness")
_SHAPES: dict[str, Callable[..., Mesh]] = {
    "rectangle": rectangle,
    "l-shape": l_shape,
    "disc": disc,
    "annulus": annulus,
}


@dataclass(frozen=True)
class Case:
    """Everything in a case file, checked as far as can be without the mesh."""

    mesh_file: Path | None
    scheme: str | None
    scheme_options: dict[str, Any]
    mesh: Table
    materials: list[Material]
    supports: list[Support]
    hinges: list[Hinge]
    theory: str
    loads: list[Load]
    foundation: Data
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

    def build_mesh(self, comm: MPI.Intracomm) -> Mesh:
        """Read or build the mesh, and refine it onto its curves. Collective."""
        levels = self.mesh.get("refine", 0)
        if self.mesh_file:
            mesh = suited_mesh(read_mesh(self.mesh_file, comm), self.scheme)
        else:
            shape = _SHAPES[self.mesh["shape"]]
            arguments = {k: v for k, v in self.mesh.items() if k not in ("shape", "refine")}
            _check_keys(f"mesh ({self.mesh['shape']})", shape, arguments)
            if "size" in arguments:
                arguments["cell"] = self._scheme_for("triangle").preferred_cell
            if isinstance(counts := arguments.get("cells"), list):
                density = self._scheme_for("quadrilateral").density(self.scheme_options)
                require_room(comm, math.prod(counts), levels, density)
                if shape is rectangle:  # which has its coarser meshes without being refined
                    arguments["cells"], levels = [count << levels for count in counts], 0
            mesh = shape(**arguments, comm=comm)
        cells = mesh.topology.index_map(2).size_global
        density = self._scheme_for(mesh.basix_cell().name).density(self.scheme_options)
        require_room(comm, cells, levels, density)
        return refine(mesh, levels, [*self.supports, *self.hinges])

    def _scheme_for(self, cell_type: str) -> type[Discretisation]:
        return SCHEMES[self.scheme or default_scheme(cell_type)]


def load_case(comm: MPI.Intracomm, path: Path, scheme_override: str | None) -> Case:
    """The case in a file, which rank 0 reads. Collective.

    Options in the file belong to the scheme that it names, and go if another overrides it.
    """
    document = from_root(comm, lambda: read_case_file(path))
    scheme = document.get("scheme")
    options = dict(scheme) if isinstance(scheme, dict) else {"name": scheme}
    name, override = (x and spelled(x, SCHEMES) for x in (options.pop("name"), scheme_override))
    if override not in (None, name):
        name, options = override, {}
    mesh, analysis = document["mesh"], document.get("analysis", {})
    hinges = [
        _construct(f"hinge[{k}]", Hinge, t) for k, t in enumerate(document.get("hinge", []), 1)
    ]
    theory = document.get("theory", "kirchhoff")
    name = scheme_needed(hinges, theory, "tolerance" in analysis) if name is None else name
    if name is not None:
        scheme_named(name)
    if ("file" in mesh) == ("shape" in mesh):
        raise InputError(f"{path.name}: [mesh] needs either a file or a shape.")
    if "file" in mesh:
        for key in mesh:
            require_choice("key of a mesh from a file", key, ("file", "refine"))
    supports, kind = document.get("support", []), analysis.get("type", "static")
    has_data = any({"deflection", "slope"} & set(support) for support in supports)
    if kind in STATIC and not document.get("load") and not has_data:
        raise InputError(f"{path.name}: the case has no [[load]].")
    if kind == "buckling" and not analysis.get("membrane"):
        raise InputError(f"{path.name}: buckling needs forces, as in membrane = {{ Nx = -1.0 }}.")
    output = document.get("output", {})
    return Case(
        mesh_file=from_root(comm, lambda: _path(path.parent, mesh.get("file"))),
        scheme=name,
        scheme_options=options,
        mesh=mesh,
        materials=[_material(k, table) for k, table in enumerate(_listed(document["material"]), 1)],
        supports=[_typed("support", k, SUPPORTS, table) for k, table in enumerate(supports, 1)],
        hinges=hinges,
        theory=theory,
        loads=[
            _typed("load", k, LOADS, table) for k, table in enumerate(document.get("load", []), 1)
        ],
        foundation=_data(document.get("foundation", {}).get("stiffness", 0.0)),
        analysis=kind,
        count=analysis.get("count", 6),
        membrane={key: _data(force) for key, force in analysis.get("membrane", {}).items()},
        accuracy={
            k: analysis[k] for k in ("tolerance", "max_unknowns", "estimate") if k in analysis
        },
        solver=document.get("solver", {}).get("method", "auto"),
        petsc_options=document.get("solver", {}).get("petsc_options", {}),
        probes=output.get("probes", []),
        singular_distance=output.get("singular_distance"),
        fields=_output(path.parent, output.get("fields")),
        plot=_output(path.parent, output.get("plot")),
    )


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


def _listed(tables: Table | list[Table]) -> list[Table]:
    return tables if isinstance(tables, list) else [tables]


def _material(number: int, table: Table) -> Material:
    kind: type[Material] = Isotropic
    if {"E1", "E2", "G12", "nu12", "G13", "G23"} & set(table):
        kind = Orthotropic
    elif isinstance(table.get("D"), list):
        kind = Anisotropic
    return _construct(f"material[{number}] ({kind.__name__.lower()})", kind, table)


def _typed[T](section: str, number: int, kinds: dict[str, type[T]], table: Table) -> T:
    require_choice(f"type of {section}", name := spelled(table["type"], kinds), kinds)
    rest = {key: value for key, value in table.items() if key != "type"}
    return _construct(f"{section}[{number}] ({name})", kinds[name], rest)


def _construct[T](where: str, kind: type[T], table: Table) -> T:
    """The object whose arguments are the table's keys."""
    _check_keys(where, kind, table)
    try:
        return kind(**{k: _data(v) if k in _MAY_BE_FORMULAS else v for k, v in table.items()})
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def _check_keys(where: str, factory: Callable[..., object], table: Table) -> None:
    parameters = inspect.signature(factory).parameters
    for key in table:
        require_choice(f"key of {where}", key, [k for k in parameters if k not in ("cell", "comm")])
    # In a file, a support whose place was left out is more likely a slip than the whole boundary.
    required = [p.name for p in parameters.values() if p.default in (p.empty, "boundary")]
    if missing := [repr(key) for key in required if key not in table]:
        raise InputError(f"{where} lacks {' and '.join(missing)}.")


def _data(value: Any) -> Any:
    if isinstance(value, list):
        return [_data(part) for part in value]
    return Formula(value) if isinstance(value, str) else value
