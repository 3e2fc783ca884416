"""Built-in shapes."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from hdm_dolfinx._meshes.boundary import boundary_facets, facet_coordinates
from hdm_dolfinx._meshes.groups import GroupedMesh, Label


def rectangle(
    comm: MPI.Intracomm, size: Sequence[float], divisions: Sequence[int], cell_type: str
) -> GroupedMesh:
    """[0, a] × [0, b], with the groups left, right, bottom and top, numbered 1 to 4. Collective."""
    mesh = dolfinx.mesh.create_rectangle(
        comm,
        [np.zeros(2), np.array(size, dtype=float)],
        list(divisions),
        dolfinx.mesh.CellType[cell_type],
        ghost_mode=dolfinx.mesh.GhostMode.none,
    )
    on_boundary = boundary_facets(mesh)
    facets = np.flatnonzero(on_boundary)
    midpoints = facet_coordinates(mesh, facets).mean(axis=1) / np.array(size)
    x, y = midpoints.T
    nearest_side = np.argmin([x, 1 - x, y, 1 - y], axis=0)
    groups = {}
    for side, name in enumerate(["left", "right", "bottom", "top"]):
        members = np.zeros_like(on_boundary)
        members[facets[nearest_side == side]] = True
        groups[Label(1, name, side + 1)] = members
    return GroupedMesh(mesh, groups)
