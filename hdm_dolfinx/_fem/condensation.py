"""Static condensation: the unknowns inside a cell are eliminated before the matrix is assembled."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import Blocks
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._fem.constraints import Unknowns


class Condensation:
    """A positive definite sum of cells' blocks, on the remaining unknowns. All is collective.

    Args:
        unknowns: All of them.
        interior: How many of a cell's degrees of freedom, the last ones, are its own.
        kept: Cells to leave as they are, since a constraint reaches inside them.
        blocks: The matrices of owned cells.
        following: The unknowns of further fields, without data, which vectors hold after these.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        interior: int,
        kept: Ints,
        blocks: Blocks,
        following: Sequence[Unknowns] = (),
    ) -> None:
        dofmap = self._dofmap = unknowns.dofmap
        count, size = dofmap.table.shape
        self._kernels = _kernels(size, interior).load(dofmap.comm)
        chosen, factors = np.ones(count, np.int32), np.empty((count, interior, size))
        chosen[kept], self.free = 0, unknowns.free.copy()
        self.free[dofmap.table[chosen > 0, -interior:]] = False
        self.unknowns, self.lifting = replace(unknowns, free=self.free), unknowns.lifting
        self._following = following
        self.free = np.concatenate([self.free, *(field.free for field in following)])
        if self.lifting is not None:
            self.lifting = np.pad(self.lifting, (0, len(self.free) - dofmap.owned))
        self._tables = count, chosen, dofmap.table, factors

        def condensed(cells: Ints) -> Floats:
            self._kernels("condense", len(cells), cells, chosen, values := blocks(cells), factors)
            return values

        self.matrix = self.unknowns.assemble(dofmap.table, condensed)

    def restrict(self, load: Floats) -> Floats:
        """The load on the remaining unknowns, from that on all degrees of freedom."""
        passed = self._dofmap.summed(lambda x: self._kernels("pass_on", *self._tables, load, x))
        fields = [self.unknowns, *self._following]
        first, *rest = np.split(
            load, np.cumsum([field.dofmap.owned for field in fields[:-1]], dtype=int)
        )
        return np.concatenate(list(map(Unknowns.restrict, fields, [first + passed, *rest])))

    def response(self, values: Floats, load: Floats) -> Floats:
        """All degrees of freedom under that load, given the remaining unknowns."""
        fields = [self.unknowns, *self._following]
        parts = np.split(values, np.cumsum([field.owned for field in fields[:-1]], dtype=int))
        first, *rest = map(Unknowns.extend, fields, parts)
        dofs = self._dofmap.function(first).x.array
        self._kernels("complete", *self._tables, load, dofs)
        return np.concatenate([dofs[: self._dofmap.owned], *rest])


@cache
def _kernels(size: int, interior: int) -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"), {"N": size, "INNER": interior})
