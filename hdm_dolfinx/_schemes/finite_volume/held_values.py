"""The degrees of freedom of finite volumes, and which of them the supports hold."""

import numpy as np
from dolfinx.common import IndexMap

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.garbage import shared
from hdm_dolfinx._base.parallel import anywhere, fingerprint, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.dofmap import DofMap, SpaceDofMap
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.search import distances_beyond


class HeldValues:
    """A value in each cell, and after those one on each simply supported facet. All is collective.

    The facet's value is never an unknown. It is there to take the data, and to feel the reaction.

    Attributes:
        free: Which of the owned degrees of freedom are unknowns.
        simple: The cell, the side and the degree of freedom of each such facet.
    """

    def __init__(self, bcs: BoundaryConditions) -> None:
        cells, mesh = bcs.cells, bcs.cells.mesh
        self._bcs, self._facets = bcs, cells.entities(cells.dimension - 1)
        self._is_simple: Mask = (bcs.holds_deflection & ~bcs.holds_slope)[self._facets]
        self.dofmap: DofMap = SpaceDofMap(function_space(mesh, ("DG", 0)))
        self._own = self.dofmap.table[: cells.count]
        cell, side = np.nonzero(self._is_simple)
        count = cells.count + len(cell)
        self.simple = cell, side, np.arange(cells.count, count)
        if anywhere(mesh.comm, len(cell)):
            key = "finite-volume", fingerprint(mesh.comm, [count])
            self._original = shared(mesh, key, lambda: DofMap(mesh, IndexMap(mesh.comm, count)))
            self.dofmap = DofMap(mesh, self._original._index_map)
            self.dofmap.table = self._own
        self.free = np.ones(count, dtype=bool)
        self.free[self._on_sides(*np.nonzero(bcs.holds_deflection[self._facets]))] = False

    def _on_sides(self, cells: Ints, sides: Ints) -> Ints:
        """What stands for the deflection on some sides: the facet's value, or else the cell's."""
        cell, side, _ = self.simple
        width = self._facets.shape[1]
        facets = np.searchsorted(cell * width + side, cells * width + sides) + len(self._own)
        return np.where(self._is_simple[cells, sides], facets, self._own[cells, 0])

    def lifting(self, facets: BoundaryFacets, geometry: Floats) -> tuple[Floats, Floats]:
        """The held values, by Taylor's formula in a clamped cell, and what the prescribed fluxes
        add to each cell's (u_K, ∇_K u, Δ_K u)."""
        dofmap, cells = self.dofmap, self._bcs.cells
        centres, geometry = facets.corners.mean(axis=1), geometry[facets.cell, facets.side]
        deflections, slopes = facets.deflection(centres), facets.slope(centres)
        is_held = self._bcs.holds_deflection[self._facets[facets.cell, facets.side]]
        held = self._on_sides(facets.cell, facets.side)[is_held]
        values = (deflections - geometry[:, 1] * slopes)[is_held]
        lifting = dofmap.assemble(held, values) / np.maximum(dofmap.assemble(held), 1)
        fluxes = geometry[:, 0] * slopes / cells.volumes[facets.cell]
        parts = [0 * fluxes, *(fluxes * geometry[:, 2:].T), fluxes]
        sums = [dofmap.assemble(self._own[facets.cell, 0], part) for part in parts]
        return lifting, np.column_stack(sums)[: cells.count]

    def forces(self, cells: Ints, points: Floats, weights: Floats) -> Floats:
        """The load of some forces. One that acts on a simple support goes straight into it."""
        is_near = self._is_simple[cells].any(axis=1)
        sums = (weights[:, None] @ np.ones((*points.shape[:2], 1)))[~is_near, 0]
        cell, side, is_on, near = self._nearest_sides(cells, points, is_near)
        dofs = np.where(is_on, self._on_sides(cell, side), self._own[cell, 0])
        dofs = np.append(self._own[cells[~is_near]], dofs)
        return self.dofmap.assemble(dofs, np.append(sums, weights[near]))

    def moments(self, cells: Ints, points: Floats, weights: Floats, geometry: Floats) -> Floats:
        """The same on the slopes (u_σ − u_K) / d_σ out of simple supports. The rest are held."""
        is_near = self._is_simple[cells].any(axis=1)
        cell, side, is_on, near = self._nearest_sides(cells, points, is_near)
        geometry = geometry[near[0], side]
        forces = is_on * np.vecdot(weights[near], geometry[:, 2:]) / geometry[:, 1] ** 2
        dofs = np.append(self._on_sides(cell, side), self._own[cell, 0])
        return self.dofmap.assemble(dofs, np.append(forces, -forces))

    def _nearest_sides(
        self, cells: Ints, points: Floats, chosen: Mask
    ) -> tuple[Ints, Ints, Mask, tuple[Ints, ...]]:
        """For each point of the chosen cells: its cell, the nearest simply supported side, whether
        it lies on that, and its place among the points."""
        points = np.broadcast_to(points, (len(cells), *points.shape[1:]))
        near = np.nonzero(np.broadcast_to(chosen[:, None], points.shape[:2]))
        cell, geometry = cells[near[0]], self._bcs.cells
        beyond = distances_beyond(geometry, cell, points[near][:, None])
        beyond[~self._is_simple[cell]] = -np.inf
        return cell, beyond.argmax(axis=1), beyond.max(axis=1) >= -geometry.tolerances[cell], near

    def reactions(self, residual: Floats) -> Floats:
        """The force on each support. The clamped facets of a cell share its force equally."""
        bcs = self._bcs
        cell, side = np.nonzero(bcs.holds_deflection[self._facets])
        dofs, support = self._on_sides(cell, side), bcs.governing[self._facets[cell, side]]
        shares = residual[dofs] / self.dofmap.assemble(dofs)[dofs]
        return global_sum(self.dofmap.comm, np.bincount(support, shares, len(bcs.supports)))
