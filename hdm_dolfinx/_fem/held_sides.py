"""How the forces on held degrees of freedom are shared among the edges that hold them."""

from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats

# Edges inside a held area take only the force at vertices that no other edge reaches.
_LAST_RESORT = 1e-30


class HeldSides:
    """The sides of owned cells along which a scheme's deflection is held. All is collective.

    Attributes:
        support: The index of the support that holds each.
    """

    def __init__(self, D: Any) -> None:
        bcs, cells, self._dofmap = D.bcs, D.cells, D.dofmap
        cell, side, share = cells.sides_on(bcs.holds_deflection, bcs.boundary)
        facets, dofs = cells.entities(1)[cell, side], D.dofmap.cell_dofs(cell)
        self.cell, self.side, self.support = cell, side, bcs.governing[facets]
        if D.degree:
            self._ends = np.take_along_axis(dofs, D.side_dofs[side], axis=1)
        else:  # one value in each cell, and after those one on each simply supported side
            is_simple = ~bcs.holds_slope[facets]
            one = np.where(is_simple, cells.count + np.cumsum(is_simple) - 1, dofs[:, 0])
            self._ends = np.column_stack([one, one])

        is_within = bcs.within_areas[facets]
        shares = np.repeat(share * np.where(is_within, _LAST_RESORT, 1), 2).reshape(-1, 2)
        self._shares = shares / self._at_ends(D.dofmap.assemble(self._ends, shares))

        self._bubbles = None
        if D.has_degrees and D.degree > 1:
            # The residual of an edge's parabola is the reaction per length there, times its
            # integral, which is 2/3 of its height times the length.
            middles = cells.reference_vertices[cells.facet_corners[side]].mean(axis=1)
            heights = D.basis(0, cell, middles[:, None])[:, 0]
            heights[:, : len(cells.reference_vertices)] = 0
            place = np.arange(len(cell)), np.abs(heights).argmax(axis=1)
            self._bubbles = dofs[place], share * ~is_within * 0.75 / heights[place]

    def forces(self, residual: Floats) -> Floats:
        """The force (sides, 2) at both ends of each, from the owned part of f − K u.

        An edge with a degree of freedom of its own first takes what that shows it to bear. The
        edges at a vertex share the rest equally.
        """
        if self._bubbles is None:
            return self._shares * self._at_ends(residual)
        dofs, factors = self._bubbles
        own = np.repeat(self._dofmap.function(residual).x.array[dofs] * factors, 2).reshape(-1, 2)
        return own + self._shares * self._at_ends(residual - self._dofmap.assemble(self._ends, own))

    def _at_ends(self, owned: Floats) -> Floats:
        return self._dofmap.function(owned).x.array[self._ends]
