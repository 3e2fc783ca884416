"""The space X_{D,0}: the degrees of freedom of a DOLFINx space, under the supports' constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.implicit import Implicit, implicit
from hdm_dolfinx._base.parallel import offset, to_global
from hdm_dolfinx._base.sparse import matrix_from_entries, multiply, triple_product


class Layout:
    """How a space's degrees of freedom lie on the cells and the ranks, with blocks unrolled.

    The space is only a container: its basis may mean nothing.
    """

    def __init__(self, space: fem.FunctionSpace) -> None:
        self.space = space
        self.comm = space.mesh.comm
        self._index_map, self._block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.owned: int = self._index_map.size_local * self._block
        self.start: int = self._index_map.local_range[0] * self._block

    def cell_dofs(self, cells: Ints) -> Ints:
        """Local indices (cells, degrees of freedom a cell)."""
        blocks, size = self.space.dofmap.list[cells], self.space.dofmap.bs
        unrolled = blocks[:, :, None] * size + np.arange(size, dtype=blocks.dtype)
        return unrolled.reshape(len(cells), blocks.shape[1] * size)

    def to_global(self, dofs: Ints) -> Ints:
        """The global numbers of local degrees of freedom."""
        return to_global(self._index_map, dofs // self._block) * self._block + dofs % self._block

    def assemble(self, dofs: Ints, contributions: Floats) -> Floats:
        """The owned part of the sum of all ranks' contributions to local `dofs`. Collective."""
        total = fem.Function(self.space).x
        total.array[:] = np.bincount(dofs.ravel(), contributions.ravel(), total.array.size)
        total.scatter_reverse(la.InsertMode.add)
        return total.array[: self.owned].copy()

    def function(self, owned: Floats) -> fem.Function:
        """The owned values with their ghosts. Collective."""
        dofs = fem.Function(self.space)
        dofs.x.array[: self.owned] = owned
        dofs.x.scatter_forward()
        return dofs


@dataclass(frozen=True)
class Unknowns:
    """The free degrees of freedom x, from which all follow as u = x + ties · x + lift.

    Vectors are NumPy arrays of the owned entries. Every method is collective.

    Attributes:
        free: Which of the owned degrees of freedom are unknowns.
        ties: A square matrix from the free ones to the rest, if any of those depends on them.
        lift: Degrees of freedom that meet the prescribed data, if there is any.
    """

    layout: Layout
    free: Mask
    ties: PETSc.Mat | None = None
    lift: Floats | None = None

    @cached_property
    def size(self) -> int:
        """The number of unknowns on all ranks."""
        return self.layout.comm.allreduce(int(self.free.sum()))

    @cached_property
    def extension(self) -> PETSc.Mat:
        """The matrix E from the unknowns to all degrees of freedom."""
        layout, rows = self.layout, np.flatnonzero(self.free)
        columns = offset(layout.comm, len(rows)) + np.arange(len(rows))
        shape = (layout.owned, len(rows))
        placing = matrix_from_entries(layout.comm, shape, layout.start + rows, columns, 1.0)
        return placing if self.ties is None else placing + self.ties.matMult(placing)

    def restrict_matrix(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Eᵀ A E: the matrix on the unknowns, from the matrix on all degrees of freedom."""
        if parts := implicit(matrix):

            def remainder(x: Floats, transposed: bool) -> Floats:
                return self.restrict(parts.remainder(self.extend(x), transposed))

            return Implicit(self.restrict_matrix(parts.sparse), remainder).matrix()
        if self.ties is not None:
            return triple_product(matrix, self.extension)
        indices = (self.layout.start + np.flatnonzero(self.free)).astype(PETSc.IntType)
        free = PETSc.IS().createGeneral(indices, comm=matrix.comm)
        return matrix.createSubMatrix(free, free)

    def restrict(self, load: Floats) -> Floats:
        """Eᵀ b: the load on the unknowns, from the load on all degrees of freedom."""
        if self.ties is not None:
            load = load + multiply(self.ties, load, transposed=True)
        return load[self.free]

    def extend(self, values: Floats) -> Floats:
        """E x: all degrees of freedom, without the lift."""
        dofs = np.zeros(self.layout.owned)
        dofs[self.free] = values
        return dofs if self.ties is None else dofs + multiply(self.ties, dofs)
