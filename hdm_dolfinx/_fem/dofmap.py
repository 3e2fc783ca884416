"""The degrees of freedom of a DOLFINx space, as arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property

import basix.ufl
import numpy as np
from dolfinx import fem, la
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._fem.patterns import Rule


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


def cell_function(mesh: Mesh, element: object, values: Floats) -> fem.Function:
    """A discontinuous function, from its degrees of freedom in each owned cell. Collective."""
    function = fem.Function(fem.functionspace(mesh, element))
    dofs = DofMap(function.function_space).table[: len(values)]
    function.x.array[dofs] = values.reshape(dofs.shape)
    function.x.scatter_forward()
    return function


def quadrature_function(mesh: Mesh, rule: Rule, values: Floats) -> fem.Function:
    """The same from values (owned cells, points, ...) at the points of a rule. Collective."""
    cell, (points, weights) = mesh.basix_cell(), rule
    element = basix.ufl.quadrature_element(cell, values.shape[2:], points=points, weights=weights)
    return cell_function(mesh, element, values)
