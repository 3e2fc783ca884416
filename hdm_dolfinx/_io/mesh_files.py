"""From a mesh file to a checked, distributed mesh."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx._base.errors import InputError, require_number, warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._io.mesh_arrays import mesh_of
from hdm_dolfinx._io.readers.advice import Advice
from hdm_dolfinx._io.readers.formats import format_of, read_mesh_data
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.checks import checked_cells
from hdm_dolfinx._mesh.conformity import require_conforming
from hdm_dolfinx._mesh.groups import GroupedMesh, axes_of, groups_of
from hdm_dolfinx._mesh.plane import describe_axes
from hdm_dolfinx._mesh.refine import triangulated

type File = str | os.PathLike[str]


def read_mesh(
    path: File,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    *,
    tags: File | Sequence[File] = (),
    cell_size: float | None = None,
) -> GroupedMesh:
    """Read a flat mesh from a file. Collective.

    The result is a DOLFINx mesh that also knows the file's groups, by name and by number.
    Quadrilaterals are cut into triangles, unless every cell is a rectangle. If the plane is not
    z = constant, a note on standard error says which axes were taken.

    Args:
        path: A file of Gmsh, XDMF, VTK, Abaqus, Nastran, Medit, MED, FreeFEM or DOLFIN XML; or a
            .geo file, which Gmsh meshes, with curved cells.
        comm: The ranks.
        tags: For XDMF or DOLFIN XML, one or more further files, with tags of facets or cells.
        cell_size: For a .geo file, the size of the largest cells.

    Raises:
        InputError: On every rank, if a file is missing or holds no such mesh.
    """
    listed = tags if isinstance(tags, list | tuple) else [tags]
    others = [Path(file) for file in listed if isinstance(file, str | os.PathLike)]
    if len(others) < len(listed):
        raise InputError(f"tags must be the name of a file, or a list of them, not {tags!r}.")
    if cell_size is not None:
        cell_size = require_number("cell_size", cell_size, above=0)
    path = Path(path)
    advice = format_of(path, comm).advice
    return checked_mesh(comm, read_mesh_data(path, comm, others, cell_size), path.name, advice)


def checked_mesh(
    comm: MPI.Intracomm, mesh_data: MeshData, name: str, advice: Advice
) -> GroupedMesh:
    """The mesh of all ranks' data, with its faults refused or warned of. Collective."""
    for doubt in dict.fromkeys(d for doubts in comm.allgather(mesh_data.doubts) for d in doubts):
        warn(f"{name} {doubt}.")
    mesh = mesh_of(comm, mesh_data, name, advice)
    if not Cells(mesh).is_simplex and anywhere(comm, ~Cells(mesh).rectangular()):
        mesh = triangulated(mesh)
    pieces = require_conforming(checked_cells(mesh), name, advice.join)
    if astray := [label for label in groups_of(mesh) if label.dimension and label.strays]:
        kind = "lines that are not edges" if astray[0].dimension == 1 else "cells that are not part"
        warn(f"{name} has {kind} of the plate, in the group {str(astray[0])!r}. {advice.embed}")
    if pieces > 1:
        warn(
            f"{name} has {pieces} separate pieces, which act as separate plates. If "
            f"they should be one, join the surfaces{advice.join}."
        )
    # The file is sound, so this is no warning. But points and formulas are given in these axes.
    if (axes := axes_of(mesh)) is not None and comm.rank == 0:
        print(f"note: In the plane of {name}, {describe_axes(axes)}.", file=sys.stderr)
    return mesh
