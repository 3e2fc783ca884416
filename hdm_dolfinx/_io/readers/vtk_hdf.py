"""VTKHDF files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._io.readers.vtk_cells import POLY_TYPES, Piece, mesh_data_of, poly_piece

_LISTS = dict(zip(("Vertices", "Lines", "Polygons", "Strips"), POLY_TYPES, strict=True))


def read_vtk_hdf(path: Path) -> MeshData:
    """An unstructured grid or a poly data, in any number of parts. Of a series, the first step."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        return mesh_data_of(list(_pieces(file["VTKHDF"])), {})


def _pieces(root: Any) -> Iterator[Piece]:
    kind = root.attrs.get("Type", "UnstructuredGrid")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind not in ("UnstructuredGrid", "PolyData"):
        raise InputError(f"it is of the type {kind}. Save an unstructured grid")
    taken: dict[str, int] = {}

    def following(dataset: Any, count: int) -> Any:
        """The next rows: the parts lie one after another."""
        start = taken.get(dataset.name, 0)
        taken[dataset.name] = start + int(count)
        return dataset[start : taken[dataset.name]]

    def cell_list(group: Any, part: int) -> tuple[Any, Any]:
        offsets = following(group["Offsets"], group["NumberOfCells"][part] + 1)
        return offsets, following(group["Connectivity"], group["NumberOfConnectivityIds"][part])

    is_series = "Steps/NumberOfParts" in root
    parts = root["Steps/NumberOfParts"][0] if is_series else len(root["NumberOfPoints"])
    for part in range(1 if "Steps" in root and not is_series else parts):
        points = following(root["Points"], root["NumberOfPoints"][part])
        if kind == "PolyData":
            lists = {code: cell_list(root[name], part) for name, code in _LISTS.items()}
            piece = poly_piece(points, lists, {})
        else:
            types = following(root["Types"], root["NumberOfCells"][part])
            piece = Piece(points, types, *cell_list(root, part), {})
        listed = root.get("CellData", {}).items()
        numerical = {name: a for name, a in listed if np.issubdtype(a.dtype, np.number)}
        yield piece._replace(
            arrays={k: following(a, len(piece.types)) for k, a in numerical.items()}
        )
