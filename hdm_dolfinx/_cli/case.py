"""From a case file's tables to the package's objects."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._base.parallel import from_root
from hdm_dolfinx._cli.case_file import Table, read_case_file
from hdm_dolfinx._core.data import Data
from hdm_dolfinx._core.supports import Clamped
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._meshes.refinement import refine
from hdm_dolfinx._meshes.shapes import rectangle
from hdm_dolfinx._plates.loads import Pressure
from hdm_dolfinx._plates.materials import Isotropic
from hdm_dolfinx._schemes.registry import scheme_named

_MOST_CELLS = 2**31


@dataclass(frozen=True)
class Case:
    """Everything in a case file, checked as far as can be without the mesh."""

    folder: Path
    scheme: str | None
    scheme_options: dict[str, Any]
    mesh: Table
    material: Isotropic
    supports: list[Clamped]
    loads: list[Pressure]
    petsc_options: dict[str, Any]
    probes: list[list[float]]
    fields: Path | None
    plot: Path | None

    def build_mesh(self, comm: MPI.Intracomm) -> Mesh:
        """Read or build the mesh, and refine it. Collective."""
        levels = int(self.mesh.get("refine", 0))
        if "file" in self.mesh:
            mesh = read_mesh(self.folder / self.mesh["file"], comm)
            _check_size(mesh.topology.index_map(2).size_global, levels)
            for _ in range(levels):
                mesh = refine(mesh)
            return mesh
        nx, ny = map(int, self.mesh["cells"])
        _check_size(nx * ny, levels)
        cell_type = scheme_named(self.scheme).preferred_cell if self.scheme else "triangle"
        return rectangle(comm, self.mesh["size"], [nx << levels, ny << levels], cell_type)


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
    if not document.get("load"):
        raise InputError(f"{path.name}: the case has no [[load]].")
    output = document.get("output", {})
    return Case(
        folder=path.parent,
        scheme=name,
        scheme_options=options,
        mesh=document["mesh"],
        material=Isotropic(**document["material"]),
        supports=[Clamped(support["on"]) for support in document.get("support", [])],
        loads=[Pressure(_data(load["value"])) for load in document["load"]],
        petsc_options=document.get("solver", {}).get("petsc_options", {}),
        probes=output.get("probes", []),
        fields=path.parent / output["fields"] if "fields" in output else None,
        plot=path.parent / output["plot"] if "plot" in output else None,
    )


def _data(value: float | str) -> Data:
    return Formula(value) if isinstance(value, str) else value


def _check_size(cells: int, levels: int) -> None:
    if cells * 4 ** min(levels, 32) > _MOST_CELLS:
        raise InputError(
            f"{cells:,} cells with refine = {levels} make more than {_MOST_CELLS:,}, which cannot "
            "fit in memory. Each level of refine multiplies the cells by 4."
        )
