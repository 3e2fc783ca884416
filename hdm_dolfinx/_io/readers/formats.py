"""Choosing a mesh file's reader, and saying why a file cannot be read."""

import os
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import fail_together, from_root, on_root
from hdm_dolfinx._io.readers import xdmf
from hdm_dolfinx._io.readers.abaqus import read_abaqus
from hdm_dolfinx._io.readers.gmsh import read_gmsh
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.nastran import read_nastran
from hdm_dolfinx._io.readers.through_meshio import read_vtk, read_vtu

_LARGEST = 2 * 2**30  # bytes, since one rank holds it several times over

_SUFFIXES = {
    "Gmsh": (".msh", ".msh2", ".msh4", ".gmsh"),
    "XDMF": (".xdmf", ".xmf"),
    "VTK": (".vtk",),
    "VTU": (".vtu",),
    "Abaqus": (".inp",),
    "Nastran": (".bdf", ".nas", ".fem", ".dat"),
}
_SERIAL_READERS = {
    "Gmsh": read_gmsh,
    "VTK": read_vtk,
    "VTU": read_vtu,
    "Abaqus": read_abaqus,
    "Nastran": read_nastran,
}


def read_mesh_data(path: Path, comm: MPI.Intracomm) -> MeshData:
    """This rank's part of a mesh file: rank 0 has all of it, but for XDMF. Collective."""
    name = from_root(comm, lambda: _format_of(path))

    def explained[T](read: Callable[[], T]) -> Callable[[], T]:
        def attempt() -> T:
            try:
                return read()
            except Exception as error:  # a damaged file can trip a parser anywhere
                cause = str(error).rstrip(".")[:300]
                if isinstance(error, FileNotFoundError):
                    cause = f"it refers to {error.filename}, which is missing"
                elif not isinstance(error, InputError):
                    cause = "it is damaged, or of another format" + f" ({cause})" * bool(cause)
                raise InputError(f"Cannot read {path} as {name}: {cause}.") from error

        return attempt

    if name == "XDMF":
        read = explained(lambda: xdmf.read_slices(path, comm))
        mesh_data, blocks, names = fail_together(comm, read)
        explained(lambda: mesh_data.add_tags(comm, blocks, names))()
        return mesh_data
    whole = on_root(comm, explained(lambda: _SERIAL_READERS[name](path)))
    return whole or MeshData(np.empty((0, 3)))


def files_of(path: Path) -> list[Path]:
    """A mesh file, and the files that hold its data."""
    return [path, *(xdmf.data_files(path) if path.suffix.lower() in _SUFFIXES["XDMF"] else [])]


def _format_of(path: Path) -> str:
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
    for name, suffixes in _SUFFIXES.items():
        if path.suffix.lower() in suffixes:
            return name
    known = ", ".join(f"{name} ({suffixes[0]})" for name, suffixes in _SUFFIXES.items())
    advice = f" Mesh it first: gmsh -2 {path.name}" if path.suffix.lower() == ".geo" else ""
    raise InputError(f"Cannot read {path}: the formats of meshes are {known}.{advice}")
