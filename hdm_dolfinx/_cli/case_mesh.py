"""The [mesh] table: a file, a built-in shape, or an outline for Gmsh."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, naming, require_choice
from hdm_dolfinx._cli.case_file import Table
from hdm_dolfinx._cli.construction import check_keys, with_shapes, without
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._fem.uniform_refinement import refine
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._io.meshing import outline_mesh
from hdm_dolfinx._mesh.checks import require_room
from hdm_dolfinx._mesh.rectangle import rectangle
from hdm_dolfinx._mesh.selectors import Located
from hdm_dolfinx._mesh.shapes import annulus, disc, l_shape
from hdm_dolfinx._schemes.registry import SCHEMES, default_scheme, suited_mesh

_BUILT_IN: dict[str, Callable[..., Mesh]] = {
    "rectangle": rectangle,
    "l-shape": l_shape,
    "disc": disc,
    "annulus": annulus,
}


def check_mesh_table(file_name: str, table: Table) -> None:
    """Refuse keys that belong to different kinds of mesh."""
    kinds = [key for key in ("file", "shape", "outline") if key in table]
    if len(kinds) != 1:
        both = f", and has {' and '.join(kinds)}" * bool(kinds)
        raise InputError(f"{file_name}: [mesh] needs either a file or a shape or an outline{both}.")
    arguments = without(table, "shape", "refine")
    if "shape" in table:
        check_keys(f"mesh ({table['shape']})", _BUILT_IN[table["shape"]], arguments)
    elif "outline" in table:
        check_keys("mesh (outline)", outline_mesh, arguments)
    else:
        is_geometry = table["file"].strip().lower().endswith(".geo")
        known = ("file", "cell_size" if is_geometry else "tags", "refine")
        for key in table:
            require_choice("key of a mesh from a file", key, known)


@dataclass(frozen=True)
class MeshBuilder:
    """A checked table, with the files that it names and the scheme that the mesh must suit."""

    table: Table
    file: Path | None
    tag_files: list[Path]
    scheme: str | None
    scheme_options: dict[str, Any]

    def build(
        self, comm: MPI.Intracomm, supports: Sequence[Support], parts: Sequence[Located]
    ) -> Mesh:
        """The mesh, refined onto its curves. An outline's follows all the parts. Collective."""
        levels, arguments = self.table.get("refine", 0), without(self.table, "shape", "refine")
        if self.file:
            sizing = without(arguments, "file", "tags")
            mesh = suited_mesh(
                read_mesh(self.file, comm, tags=self.tag_files, **sizing), self.scheme
            )
        elif "outline" in arguments:
            for key in arguments:
                with naming(f"mesh.{key}"):
                    arguments[key] = with_shapes(arguments[key])
            mesh = outline_mesh(**arguments, parts=[*supports, *parts], comm=comm)
        else:
            shape = _BUILT_IN[self.table["shape"]]
            if "size" in arguments:
                arguments["cell"] = self._scheme_for("triangle").preferred_cell
            if isinstance(counts := arguments.get("cells"), list):
                self._require_room(comm, math.prod(counts), "quadrilateral", levels)
                if shape is rectangle:  # which has its coarser meshes without being refined
                    arguments["cells"], levels = [count << levels for count in counts], 0
            mesh = shape(**arguments, comm=comm)
        cells = mesh.topology.index_map(2).size_global
        self._require_room(comm, cells, mesh.basix_cell().name, levels)
        return refine(mesh, levels, supports)

    def _scheme_for(self, cell_type: str) -> type[Discretisation]:
        return SCHEMES[self.scheme or default_scheme(cell_type)]

    def _require_room(self, comm: MPI.Intracomm, cells: int, cell_type: str, levels: int) -> None:
        require_room(comm, cells, levels, self._scheme_for(cell_type).density(self.scheme_options))
