"""What every scheme asks of a mesh."""

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import hold
from hdm_dolfinx._base.memory import BYTES_PER_CELL, BYTES_PER_UNKNOWN, require_memory
from hdm_dolfinx._mesh.cells import Cells

_LARGEST = 1e20  # and 1 over it: beyond, the powers of lengths overflow


def require_room(
    comm: MPI.Intracomm,
    cells: int,
    levels: int = 0,
    unknowns_per_cell: float = 0,
    dimension: int = 2,
) -> None:
    """Refuse a mesh that, refined and with a scheme on it, cannot fit in memory. Collective."""
    children = 2**dimension
    total = float(min(cells, 10**100) * children ** min(levels, 100))
    what = f"{total:.3g} cells"
    if levels:
        cause = f"Each level of refine multiplies the cells by {children}"
        what = f"{cause}, and with refine = {levels} the {what}"
    require_memory(comm, total * max(BYTES_PER_CELL, BYTES_PER_UNKNOWN * unknowns_per_cell), what)


def checked_cells(mesh: Mesh) -> Cells:
    """The cells of a mesh that some scheme might take. Collective."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"A DOLFINx mesh is needed, not a {type(mesh).__name__}.")
    hold(mesh)
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh is in single precision. Create it with dtype=numpy.float64.")
    if mesh.topology.dim not in (2, 3) or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"The mesh has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim} "
            "coordinates. Both must be 2, or both 3."
        )
    if (cell_type := mesh.topology.cell_type.name) in ("prism", "pyramid"):
        raise InputError(f"The mesh is made of {cell_type}s. Use tetrahedra or hexahedra.")
    cells = Cells(mesh)
    if not 1 / _LARGEST < (extent := cells.extent()) < _LARGEST:
        raise InputError(
            f"The mesh is {extent:.3g} across. Choose units in which that is nearer 1."
        )
    if degenerate := cells.describe(cells.degenerate()):
        raise InputError(f"The mesh has degenerate cells, flat or twisted: {degenerate}.")
    return cells
