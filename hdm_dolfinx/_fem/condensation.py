"""Static condensation: the unknowns inside a cell are eliminated before the matrix is assembled."""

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
    """

    def __init__(self, unknowns: Unknowns, interior: int, kept: Ints, blocks: Blocks) -> None:
        dofmap = self._dofmap = unknowns.dofmap
        count, size = dofmap.table.shape
        self._kernels = _kernels(size, interior).load(dofmap.comm)
        chosen, factors = np.ones(count, np.int32), np.empty((count, interior, size))
        chosen[kept], self.free = 0, unknowns.free.copy()
        self.free[dofmap.table[chosen > 0, -interior:]] = False
        self.unknowns, self.lifting = replace(unknowns, free=self.free), unknowns.lifting
        self._tables = count, chosen, dofmap.table, factors

        def condensed(cells: Ints) -> Floats:
            self._kernels("condense", len(cells), cells, chosen, values := blocks(cells), factors)
            return values

        self.matrix = self.unknowns.assemble(dofmap.table, condensed)

    def restrict(self, load: Floats) -> Floats:
        """The load on the remaining unknowns, from that on all degrees of freedom."""
        passed = self._dofmap.summed(lambda x: self._kernels("pass_on", *self._tables, load, x))
        return self.unknowns.restrict(load + passed)

    def response(self, values: Floats, load: Floats) -> Floats:
        """All degrees of freedom under that load, given the remaining unknowns."""
        dofs = self._dofmap.function(self.unknowns.extend(values)).x.array
        self._kernels("complete", *self._tables, load, dofs)
        return dofs[: self._dofmap.owned].copy()


@cache
def _kernels(size: int, interior: int) -> Kernels:
    return Kernels(Path(__file__).with_suffix(".c"), {"N": size, "INNER": interior})
