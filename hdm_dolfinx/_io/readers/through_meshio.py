"""Reading through meshio, and the VTK files that it gives whole."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.text import decode_mesh


def read_with_meshio(module: str, path: Path, content: bytes | None = None) -> Any:
    """What one of meshio's modules reads from a file, or from other content in its place."""
    import meshio

    # meshio reports on the terminal, which would spoil --json.
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
        _copy(content) if content is not None else contextlib.nullcontext(path) as file,
    ):
        return getattr(meshio, module).read(str(file))


@contextlib.contextmanager
def _copy(content: bytes) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile() as copy:
        Path(copy.name).write_bytes(content)
        yield Path(copy.name)


def read_vtk(path: Path) -> MeshData:
    """A legacy VTK file, text or binary."""
    content = path.read_bytes()
    if b"BINARY" not in content[:600].upper():
        content = decode_mesh(content).lstrip().encode()
    # Gmsh leaves out the last line end, which meshio insists on.
    return _mesh_data_of(read_with_meshio("vtk", path, content + b"\n"))


def read_vtu(path: Path) -> MeshData:
    """An XML file of VTK."""
    return _mesh_data_of(read_with_meshio("vtu", path))


def _mesh_data_of(mesh: Any) -> MeshData:
    """A meshio mesh, with groups from its integer cell data."""
    mesh_data, blocks = MeshData(mesh.points), []
    for index, block in enumerate(mesh.cells):
        mesh_data.add_cells(block.type, block.data)
        blocks.append((block.type, block.data, {k: v[index] for k, v in mesh.cell_data.items()}))
    mesh_data.add_tags(MPI.COMM_SELF, blocks, group_names(mesh))
    return mesh_data


def group_names(mesh: Any) -> dict[tuple[int, int], str]:
    """Gmsh's names as meshio keeps them, by dimension and number."""
    pairs = {name: np.ravel(data) for name, data in mesh.field_data.items()}
    return {(int(pair[1]), int(pair[0])): name for name, pair in pairs.items() if len(pair) == 2}
