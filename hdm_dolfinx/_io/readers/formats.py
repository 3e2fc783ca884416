"""Choosing a mesh file's reader, and saying why a file cannot be read."""

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import fail_together, from_root, on_root
from hdm_dolfinx._io.readers import xdmf
from hdm_dolfinx._io.readers.abaqus import read_abaqus
from hdm_dolfinx._io.readers.advice import ABAQUS, GMSH, NASTRAN, VTK, XDMF, Advice
from hdm_dolfinx._io.readers.dolfin_xml import read_dolfin_xml
from hdm_dolfinx._io.readers.geo import read_geo
from hdm_dolfinx._io.readers.gmsh import read_gmsh
from hdm_dolfinx._io.readers.med import read_med
from hdm_dolfinx._io.readers.medit import read_freefem, read_medit
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.nastran import read_nastran
from hdm_dolfinx._io.readers.tags import add_tags
from hdm_dolfinx._io.readers.text import decode_mesh
from hdm_dolfinx._io.readers.vtk_hdf import read_vtk_hdf
from hdm_dolfinx._io.readers.vtk_legacy import read_vtk
from hdm_dolfinx._io.readers.vtk_xml import documents, read_vtk_xml

_LARGEST = 2 * 2**30  # bytes, since one rank holds it several times over


class Format(NamedTuple):
    """A format of mesh files.

    Attributes:
        read: Gives the whole mesh, from a path and any files of tags. None for XDMF.
        start: How a file starts, if another format has the same suffix.
    """

    name: str
    suffixes: str
    read: Callable[..., MeshData] | None
    advice: Advice = Advice()
    start: str = ""
    takes_tags: bool = False


_VTK_XML = ".vtu .vtp .vts .vtr .vti .pvtu .pvtp .pvts .pvtr .pvti .pvd .vtm"
_FORMATS = [
    Format("FreeFEM", ".msh", read_freefem, start=r"\s*\d+[ \t]+\d+[ \t]+\d+\s*\n"),
    Format("Gmsh", ".msh .msh2 .msh4 .gmsh", read_gmsh, GMSH),
    Format("Gmsh geometry", ".geo", read_geo, GMSH),
    Format("XDMF", ".xdmf .xmf", None, XDMF, takes_tags=True),
    Format("VTK", ".vtk", read_vtk, VTK),
    Format("VTK XML", _VTK_XML, read_vtk_xml, VTK),
    Format("VTKHDF", ".vtkhdf .hdf", read_vtk_hdf, VTK),
    Format("Abaqus", ".inp", read_abaqus, ABAQUS),
    Format("Nastran", ".bdf .nas .fem .dat", read_nastran, NASTRAN),
    Format("Medit", ".mesh .meshb", read_medit),
    Format("MED", ".med .mmed .rmed", read_med),
    Format("DOLFIN XML", ".xml .xml.gz", read_dolfin_xml, takes_tags=True),
]


def format_of(path: Path, comm: MPI.Intracomm) -> Format:
    """That of a file which can be opened. Collective."""
    return from_root(comm, lambda: _format_of(path))


def read_mesh_data(
    path: Path, comm: MPI.Intracomm, tags: Sequence[Path] = (), cell_size: float | None = None
) -> MeshData:
    """This rank's part of a mesh file: rank 0 has all of it, but for XDMF. Collective."""
    found = format_of(path, comm)
    if cell_size is not None and found.read is not read_geo:
        raise InputError(f"cell_size is for a .geo file, and {path.name} is a mesh. Use refine.")
    for file in tags:
        if not found.takes_tags or format_of(file, comm).name != found.name:
            raise InputError(
                f"{file.name} cannot hold tags for {path.name}: both must be XDMF, or both DOLFIN "
                "XML. Other formats keep their groups in the mesh's own file."
            )

    def explained[T](read: Callable[[], T]) -> Callable[[], T]:
        def attempt() -> T:
            try:
                with np.errstate(all="ignore"):  # the coordinates are checked later
                    return read()
            except Exception as error:  # a damaged file can trip a parser anywhere
                names = " with ".join(map(str, [path, *tags]))
                raise InputError(
                    f"Cannot read {names} as {found.name}: {_cause(error)}."
                ) from error

        return attempt

    if (read := found.read) is None:
        data, blocks, names = fail_together(
            comm, explained(lambda: xdmf.read_slices(path, tags, comm))
        )
        add_tags(comm, data, blocks, names)
        return data
    options = [option for option in (tags, cell_size) if option]  # no format takes both
    whole = on_root(comm, explained(lambda: read(path, *options)))
    return whole or MeshData(np.empty((0, 3)))


def files_of(path: Path) -> list[Path]:
    """A mesh file, and the files that hold its data, as far as it can be parsed."""
    files, suffix = [path], path.suffix.lower()
    with contextlib.suppress(Exception):  # reading it will say what is wrong
        if suffix in (".xdmf", ".xmf"):
            files += xdmf.data_files(path)
        elif suffix.startswith((".pv", ".vtm")):
            files += [file for file, _ in documents(path)]
    return files


def _cause(error: Exception) -> str:
    cause = str(error).rstrip(".")[:500]
    if isinstance(error, InputError):
        return cause
    if isinstance(error, MemoryError):
        return "what it holds, or announces, cannot fit in memory"
    if isinstance(error, PermissionError):
        return f"permission to read {error.filename} is denied"
    return "it is damaged, or of another format" + f" ({cause})" * bool(cause)


def _format_of(path: Path) -> Format:
    if not os.path.isfile(path):
        raise InputError(f"There is no mesh file {path}.")
    if not os.access(path, os.R_OK):
        raise InputError(f"Cannot read {path}: permission is denied.")
    if not 0 < (size := path.stat().st_size) <= _LARGEST:
        raise InputError(
            f"{path} has {size:,} bytes, and the limit is {_LARGEST:,}. Save a coarser mesh and "
            "refine it, or save XDMF with HDF5, which has no limit."
            if size
            else f"{path} is empty."
        )
    with open(path, "rb") as file:
        head = decode_mesh(file.read(400))
    for each in _FORMATS:
        if path.name.lower().endswith(tuple(each.suffixes.split())) and re.match(each.start, head):
            return each
    known = ", ".join(f"{each.name} ({each.suffixes.split()[0]})" for each in _FORMATS)
    raise InputError(f"Cannot read {path}: the formats of meshes are {known}.")
