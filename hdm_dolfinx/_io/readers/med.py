"""MED files, as Salome and Gmsh write them.

meshio's reader fails on a family that belongs to no group, and on cells of nine nodes.
"""

from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.mesh_data import MeshData, other_cells, solid_cells
from hdm_dolfinx._io.readers.text import decode_mesh

_SHAPES = {"PO1": "vertex"} | dict.fromkeys(["SE2", "SE3", "SE4"], "line")
_SHAPES |= dict.fromkeys(["TR3", "TR6", "TR7"], "triangle") | dict.fromkeys(
    ["QU4", "QU8", "QU9"], "quad"
)
_SOLIDS = ("TE", "T1", "HE", "H2", "PY", "PE", "P1", "O1", "POE")
_NAME_LENGTH = 80


def read_med(path: Path) -> MeshData:
    """A file's one mesh, with its groups by name."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if len(names := list(file["ENS_MAA"])) != 1:
            raise InputError(f"it holds the meshes {', '.join(names)}. Export one")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0) in (1, 2):
            raise InputError("its mesh is a structured grid, or not in Cartesian coordinates")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]
        families = step["FAS"] if "FAS" in step else file.get(f"FAS/{names[0]}", {})
        points = step["NOE/COO"][()].reshape(int(mesh.attrs["ESP"]), -1).T
        data = MeshData(points, has_node_sets=True)
        _add_groups(
            data, step["NOE"], "vertex", np.arange(len(points))[:, None], families.get("NOEUD", {})
        )
        for kind, cells in (
            item for key in ("MAI", "FAC", "ARE") for item in step.get(key, {}).items()
        ):
            if kind not in _SHAPES or "NOD" not in cells:
                raise (solid_cells if kind.startswith(_SOLIDS) else other_cells)(kind)
            nodes = cells["NOD"][()].astype(np.int64).reshape(int(kind[2]), -1).T - 1
            data.add_cells(_SHAPES[kind], nodes)
            _add_groups(data, cells, _SHAPES[kind], nodes, families.get("ELEME", {}))
    return data


def _add_groups(data: MeshData, entities: Any, shape: str, nodes: Ints, families: Any) -> None:
    """Each entity is of one family, and a family is in any number of groups."""
    members = by_value(entities["FAM"][()], nodes) if "FAM" in entities else {}
    for family in families.values():
        if (number := int(family.attrs["NUM"])) in members and "GRO" in family:
            text = family["GRO/NOM"][()].tobytes()
            for start in range(0, len(text), _NAME_LENGTH):
                name = decode_mesh(text[start : start + _NAME_LENGTH].partition(b"\0")[0]).strip()
                data.add_members(name, None, shape, members[number])
