"""The space X_{D,0}: the degrees of freedom of a DOLFINx space, less those that supports fix."""

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask


class Unknowns:
    """The free degrees of freedom, and the maps between them and all of them.

    Args:
        space: The container. It gives the layout over the ranks; its basis may mean nothing.
        fixed: Which of the local degrees of freedom are held at zero; ghosts may follow.

    Vectors are NumPy arrays of the owned entries. Construction and every method are collective.
    """

    def __init__(self, space: fem.FunctionSpace, fixed: Mask) -> None:
        self.space = space
        dofmap = space.dofmap
        self.owned_dofs: int = dofmap.index_map.size_local * dofmap.index_map_bs
        self.free: Mask = ~fixed[: self.owned_dofs]
        self.size: int = space.mesh.comm.allreduce(int(self.free.sum()))

    def restrict_matrix(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """The matrix on the unknowns, from the matrix on all degrees of freedom."""
        indices = (matrix.getOwnershipRange()[0] + np.flatnonzero(self.free)).astype(PETSc.IntType)
        free = PETSc.IS().createGeneral(indices, comm=matrix.comm)
        return matrix.createSubMatrix(free, free)

    def restrict(self, load: Floats) -> Floats:
        """The load on the unknowns, from the load on all degrees of freedom."""
        return load[self.free]

    def extend(self, values: Floats) -> fem.Function:
        """All degrees of freedom, ghosts too, from the values of the unknowns."""
        dofs = fem.Function(self.space)
        dofs.x.array[: self.owned_dofs][self.free] = values
        dofs.x.scatter_forward()
        return dofs

    def cell_dofs(self, cells: Ints) -> Ints:
        """Local indices (cells, degrees of freedom a cell), with the blocks unrolled."""
        blocks, size = self.space.dofmap.list[cells], self.space.dofmap.bs
        unrolled: Ints = blocks[:, :, None] * size + np.arange(size, dtype=blocks.dtype)
        return unrolled.reshape(len(cells), blocks.shape[1] * size)

    def assemble(self, cells: Ints, contributions: Floats) -> Floats:
        """A load on all degrees of freedom, summed from (cells, degrees of freedom a cell)."""
        total = fem.Function(self.space).x
        indices = self.cell_dofs(cells).ravel()
        total.array[:] = np.bincount(indices, contributions.ravel(), minlength=total.array.size)
        total.scatter_reverse(la.InsertMode.add)
        return total.array[: self.owned_dofs].copy()
