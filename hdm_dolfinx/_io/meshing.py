"""Meshes that Gmsh makes from an outline."""

from collections.abc import Sequence

from mpi4py import MPI

from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.selectors import Located


def outline_mesh(
    outline: ArrayLike | Shape,
    holes: Sequence[ArrayLike | Shape] = (),
    *,
    cell_size: float,
    parts: Sequence[Located | Shape] = (),
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Mesh:
    """Triangles inside an outline, with the groups "outline" and "holes". Collective."""
    raise NotImplementedError
