"""The space X_{D,0}: the degrees of freedom of a DOLFINx space, under the supports' constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem, la
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks, assemble
from hdm_dolfinx._base.implicit import Implicit, implicit
from hdm_dolfinx._base.parallel import offset
from hdm_dolfinx._base.sparse import multiply, product, triple_product


class DofMap:
    """How a space's degrees of freedom lie on the cells and the ranks, with blocks unrolled.

    The space is only a container: its basis may mean nothing.
    """

    def __init__(self, space: fem.FunctionSpace) -> None:
        self.space = space
        self.comm = space.mesh.comm
        self._index_map, self._block = space.dofmap.index_map, space.dofmap.index_map_bs
        self.owned: int = self._index_map.size_local * self._block
        self.start: int = self._index_map.local_range[0] * self._block

    @cached_property
    def table(self) -> Ints:
        """Local indices (local cells, degrees of freedom a cell)."""
        blocks, size = self.space.dofmap.list, self.space.dofmap.bs
        if size == 1:
            return blocks
        unrolled = blocks[:, :, None] * size + np.arange(size, dtype=blocks.dtype)
        return unrolled.reshape(len(blocks), blocks.shape[1] * size)

    def cell_dofs(self, cells: Ints) -> Ints:
        """Those of some cells."""
        return np.take(self.table, cells, axis=0)

    def to_global(self, dofs: Ints) -> Ints:
        """The global numbers of local degrees of freedom."""
        ghosts = self._index_map.ghosts[:, None] * self._block + np.arange(self._block)
        numbers = np.concatenate([self.start + np.arange(self.owned), ghosts.ravel()])
        return numbers.astype(PETSc.IntType)[dofs]

    def assemble(self, dofs: Ints, contributions: Floats | None = None) -> Floats:
        """The owned part of the sum of all ranks' contributions to local `dofs`. Collective.

        Without contributions it counts how often each is listed.
        """
        weights = None if contributions is None else contributions.ravel()
        return self.summed(lambda x: np.copyto(x, np.bincount(dofs.ravel(), weights, len(x))))

    def assemble_forms(self, forms: Sequence[fem.Form]) -> Floats:
        """The owned part of a sum of linear forms on the space. Collective."""

        def fill(total: Floats) -> None:
            for form in forms:
                fem.assemble_vector(total, form)

        return self.summed(fill)

    def summed(self, fill: Callable[[Floats], None]) -> Floats:
        """The owned part of the sum of what each rank puts in a vector of zeros. Collective."""
        total = la.vector(self._index_map, self._block, dtype=np.float64)
        fill(total.array)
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

    dofmap: DofMap
    free: Mask
    constraints: PETSc.Mat | None = None
    lifting: Floats | None = None

    @cached_property
    def owned(self) -> int:
        """The number of unknowns on this rank. Not collective."""
        return int(np.count_nonzero(self.free))

    @cached_property
    def size(self) -> int:
        """The number of unknowns on all ranks."""
        return self.dofmap.comm.allreduce(self.owned)

    @cached_property
    def numbers(self) -> Ints:
        """For each local degree of freedom, ghosts too, its global number as an unknown, or -1."""
        numbers = np.full(self.dofmap.owned, -1.0)
        numbers[self.free] = offset(self.dofmap.comm, self.owned) + np.arange(self.owned)
        return self.dofmap.function(numbers).x.array.astype(PETSc.IntType)

    @cached_property
    def extension(self) -> PETSc.Mat:
        """The matrix E from the unknowns to all degrees of freedom."""
        dofmap, rows = self.dofmap, np.flatnonzero(self.free)[:, None]
        shape = (dofmap.owned, self.owned)
        placing = assemble(dofmap.comm, shape, dofmap.start + rows, self.numbers[rows], 1.0)
        return placing if self.constraints is None else placing + product(self.constraints, placing)

    def assemble(self, dofs: Ints, blocks: Blocks) -> PETSc.Mat:
        """Eᵀ A E, for the sum A of square blocks on local degrees of freedom (blocks, size)."""
        dofmap, numbers = self.dofmap, np.take(self.numbers, dofs)
        if self.constraints is None:
            return assemble(dofmap.comm, (self.owned,) * 2, numbers, numbers, blocks)
        # Only the few blocks with a tied degree of freedom go through a matrix product.
        is_tied = dofmap.function(np.diff(self.constraints.getValuesCSR()[0])).x.array > 0
        tied = np.flatnonzero(is_tied[dofs].any(axis=1))
        numbers[tied], places = -1, dofmap.to_global(dofs[tied])
        matrix = assemble(dofmap.comm, (self.owned,) * 2, numbers, numbers, blocks)
        rest = assemble(dofmap.comm, (dofmap.owned,) * 2, places, places, lambda k: blocks(tied[k]))
        matrix.axpy(1.0, triple_product(rest, self.extension))
        return matrix

    def restrict_matrix(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """Eᵀ A E: the matrix on the unknowns, from the matrix on all degrees of freedom."""
        if parts := implicit(matrix):

            def remainder(x: Floats, transposed: bool) -> Floats:
                return self.restrict(parts.remainder(self.extend(x), transposed))

            return Implicit(self.restrict_matrix(parts.sparse), remainder).matrix()
        if self.constraints is not None:
            return triple_product(matrix, self.extension)
        indices = (self.dofmap.start + np.flatnonzero(self.free)).astype(PETSc.IntType)
        free = PETSc.IS().createGeneral(indices, comm=matrix.comm)
        return matrix.createSubMatrix(free, free)

    def restrict(self, load: Floats) -> Floats:
        """Eᵀ b: the load on the unknowns, from the load on all degrees of freedom."""
        if self.constraints is not None:
            load = load + multiply(self.constraints, load, transposed=True)
        return load[self.free]

    def extend(self, values: Floats) -> Floats:
        """E x: all degrees of freedom, without the lift."""
        dofs = np.zeros(self.dofmap.owned)
        dofs[self.free] = values
        return dofs if self.constraints is None else dofs + multiply(self.constraints, dofs)
