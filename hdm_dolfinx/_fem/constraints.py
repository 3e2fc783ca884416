"""The space X_{D,0}: the degrees of freedom of a DOLFINx space, under the supports' constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks, assemble
from hdm_dolfinx._base.parallel import anywhere, offset
from hdm_dolfinx._base.sparse import matrix_from_entries, multiply, product
from hdm_dolfinx._base.triple_product import triple_product
from hdm_dolfinx._fem.dofmap import DofMap


@dataclass(frozen=True)
class Unknowns:
    """The free degrees of freedom x, which give all as x + constraints · x + lifting.

    Vectors are NumPy arrays of the owned entries. Every method is collective.

    Attributes:
        free: Which of the owned degrees of freedom are unknowns.
        constraints: A square matrix from the free ones to the rest, if any of those follows them.
        lifting: Degrees of freedom that meet the prescribed data, if there is any.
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

    def restrict(self, load: Floats) -> Floats:
        """Eᵀ b: the load on the unknowns, from the load on all degrees of freedom."""
        if self.constraints is not None:
            load = load + multiply(self.constraints, load, transposed=True)
        return load[self.free]

    def extend(self, values: Floats) -> Floats:
        """E x: all degrees of freedom, without the lifting."""
        dofs = np.zeros(self.dofmap.owned)
        dofs[self.free] = values
        return dofs if self.constraints is None else dofs + multiply(self.constraints, dofs)

    def constrained(
        self, dependent: Ints, entries: tuple[Ints, Ints, Floats], shift: Floats
    ) -> "Unknowns":
        """The unknowns y that remain when x = y + W y + shift.

        Args:
            dependent: The owned degrees of freedom that cease to be unknowns.
            entries: The global rows, global columns and weights of W, from the rest to those.
            shift: A value for each owned degree of freedom.
        """
        comm, before, free = self.dofmap.comm, self.constraints, self.free.copy()
        free[dependent], constraints = False, None
        if anywhere(comm, entries[2]) or before is not None:
            constraints = matrix_from_entries(comm, (self.dofmap.owned,) * 2, *entries)
            if before is not None:
                constraints = constraints + product(before, constraints) + before
                shift = shift + multiply(before, shift)
        lifting = shift if self.lifting is None else self.lifting + shift
        has_data = anywhere(comm, lifting)
        return Unknowns(self.dofmap, free, constraints, lifting if has_data else None)

    def fixed(self, dofs: Ints, values: Floats) -> "Unknowns":
        """Those that remain when some are held. `values` is a shift, as in `constrained`."""
        none = np.empty(0, dtype=int)
        return self.constrained(dofs, (none, none, np.empty(0)), values)

    def constrained_at_nodes(
        self, dofs: Ints, projectors: Floats, particular: Floats, units: Floats
    ) -> "Unknowns":
        """Confine each node's values, in their `units`, to `particular` + a projector's range.

        The `dofs` (nodes, size) are owned, and all free so far.
        """
        is_free, weights = _choose_unknowns(projectors)
        node, i, j = np.nonzero((np.abs(weights) > 1e-14) & ~is_free[:, :, None])
        numbers, shift = self.dofmap.start + dofs, np.zeros(self.dofmap.owned)
        shift[dofs] = particular * units
        weights = weights[node, i, j] * units[node, i] / units[node, j]
        entries = numbers[node, i], numbers[node, j], weights
        return self.constrained(dofs[~is_free], entries, shift)


def _choose_unknowns(projectors: Floats) -> tuple[Mask, Floats]:
    """Which of each node's degrees of freedom stay free, and the matrix from them to all."""
    count, size, _ = projectors.shape
    every = np.arange(count)
    is_free = np.zeros((count, size), dtype=bool)
    rest = projectors.copy()
    for _ in range(size):  # Cholesky with pivoting
        best = np.einsum("vii->vi", rest).argmax(axis=1)
        column, pivot = rest[every, best], rest[every, best, best]
        taken = pivot > 1e-3
        is_free[every[taken], best[taken]] = True
        rest[taken] -= column[taken, :, None] * column[taken, None] / pivot[taken, None, None]
    columns = projectors * is_free[:, None]
    return is_free, columns @ np.linalg.inv(np.where(is_free[:, :, None], columns, np.eye(size)))
