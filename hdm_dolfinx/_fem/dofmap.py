"""The degrees of freedom of a scheme or of a DOLFINx space, as arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import basix.ufl
import numpy as np
from dolfinx import fem, la
from dolfinx.common import IndexMap
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._fem.patterns import Rule
from hdm_dolfinx._fem.spaces import function_space, zero_function


class DofValues(Protocol):
    """Local degrees of freedom, ghosts too, as a DOLFINx function has them."""

    @property
    def x(self) -> "la.Vector | _Ghosted": ...


class _Ghosted:
    """As much of DOLFINx's vector as is needed, without the two communicators that it holds."""

    def __init__(self, index_map: IndexMap, block: int) -> None:
        self.index_map, self.block_size = index_map, block
        self.array = np.zeros((index_map.size_local + index_map.num_ghosts) * block)

    def scatter_forward(self) -> None:
        if self.index_map.comm.size > 1:
            vector = la.vector(self.index_map, self.block_size, dtype=np.float64)
            vector.array[:] = self.array
            vector.scatter_forward()
            self.array[:] = vector.array


class _Bare(NamedTuple):
    x: _Ghosted


class DofMap:
    """How some degrees of freedom lie on the cells and the ranks, with blocks unrolled."""

    table: Ints  # local indices (cells, degrees of freedom a cell)

    def __init__(self, mesh: Mesh, index_map: IndexMap, block: int = 1) -> None:
        self.mesh, self.comm, self._index_map, self._block = mesh, mesh.comm, index_map, block
        self.owned: int = index_map.size_local * block
        self.start: int = index_map.local_range[0] * block

    def cell_dofs(self, cells: Ints) -> Ints:
        """Those of some cells."""
        return np.take(self.table, cells, axis=0)

    @property
    def ghosts(self) -> Ints:
        """The global numbers of the local ones that other ranks own."""
        return (self._index_map.ghosts[:, None] * self._block + np.arange(self._block)).ravel()

    def to_global(self, dofs: Ints) -> Ints:
        """The global numbers of local degrees of freedom."""
        numbers = np.add(dofs, self.start, dtype=PETSc.IntType, casting="unsafe")
        if self._index_map.num_ghosts:
            is_ghost = dofs >= self.owned
            numbers[is_ghost] = self.ghosts[dofs[is_ghost] - self.owned]
        return numbers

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

    def summed(self, fill: Callable[[Floats], object]) -> Floats:
        """The owned part of the sum of what each rank puts in a vector of zeros. Collective."""
        if self.comm.size == 1:
            fill(owned := np.zeros(self.owned))
            return owned
        total = la.vector(self._index_map, self._block, dtype=np.float64)
        fill(total.array)
        total.scatter_reverse(la.InsertMode.add)
        return total.array[: self.owned].copy()

    def function(self, owned: Floats) -> DofValues:
        """The owned values with their ghosts. Collective."""
        dofs = self._zeros()
        dofs.x.array[: self.owned] = owned
        dofs.x.scatter_forward()
        return dofs

    def _zeros(self) -> DofValues:
        return _Bare(_Ghosted(self._index_map, self._block))


class SpaceDofMap(DofMap):
    """That of a DOLFINx space, which may be only a container whose basis means nothing."""

    def __init__(self, space: fem.FunctionSpace) -> None:
        super().__init__(space.mesh, space.dofmap.index_map, space.dofmap.index_map_bs)
        self.space = space

    @cached_property
    def table(self) -> Ints:  # type: ignore[override]
        blocks, size = self.space.dofmap.list, self.space.dofmap.bs
        if size == 1:
            return blocks
        unrolled = blocks[:, :, None] * size + np.arange(size, dtype=blocks.dtype)
        return unrolled.reshape(len(blocks), blocks.shape[1] * size)

    def _zeros(self) -> fem.Function:
        return zero_function(self.space)


def cell_function(mesh: Mesh, element: object, values: Floats) -> fem.Function:
    """A discontinuous function, from its degrees of freedom in each owned cell. Collective."""
    function = zero_function(function_space(mesh, element))
    dofs = SpaceDofMap(function.function_space).table[: len(values)]
    function.x.array[dofs] = values.reshape(dofs.shape)
    function.x.scatter_forward()
    return function


def quadrature_function(mesh: Mesh, rule: Rule, values: Floats) -> fem.Function:
    """The same from values (owned cells, points, ...) at the points of a rule. Collective."""
    cell, (points, weights) = mesh.basix_cell(), rule
    element = basix.ufl.quadrature_element(cell, values.shape[2:], points=points, weights=weights)
    return cell_function(mesh, element, values)
