"""What every scheme asks of a mesh."""

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._meshes.cells import Cells


def checked_cells(mesh: Mesh) -> Cells:
    """The cells of a mesh that some scheme might take. Collective."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"A DOLFINx mesh is needed, not a {type(mesh).__name__}.")
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError("hdm_dolfinx needs a PETSc built with real, double-precision numbers.")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh is in single precision. Create it with dtype=numpy.float64.")
    if mesh.topology.dim not in (2, 3) or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"The mesh has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim} "
            "coordinates. Both must be 2, or both 3."
        )
    if mesh.geometry.cmaps[0].degree != 1:
        raise InputError("The mesh has curved cells. The schemes need a first-order geometry.")
    cells = Cells(mesh)
    if degenerate := cells.describe(cells.degenerate()):
        raise InputError(f"The mesh has cells that are flat or twisted: {degenerate}.")
    return cells
