"""What a support at points feels of the deflection. Everything is collective."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import global_sum, local_sums
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.columns_at_walls import left_to_walls
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.search import Location

_NAME = "A support's deflection"


class PointMeans:
    """A row for each point of some supports: the value there, or the mean over its section.

    The arrays have an entry for each row, and are the same on every rank.

    Attributes:
        owners: The index of its support.
        points: Where it is.
        levels: The deflection that is prescribed there.
        areas: That of its section within the plate; 1 for a mere point.
        is_idle: Whether it is rigid and left to an edge support, so that its row is zero.
        parts: Quadratures that make up the means, each with the row of each of its cells.
    """

    def __init__(self, discretisation: CompiledDiscretisation, indices: list[int]) -> None:
        bcs, self.discretisation = discretisation.bcs, discretisation
        counts = [len(bcs.locations[index].points) for index in indices]
        self.owners = np.repeat(indices, counts)
        self.points = np.concatenate([bcs.locations[index].points for index in indices])
        self.levels, self.is_idle = np.zeros(sum(counts)), np.zeros(sum(counts), dtype=bool)
        self.parts: list[tuple[Ints, QuadraturePoints]] = []
        for index in indices:
            self._add(index, np.flatnonzero(self.owners == index))
        self.areas = self.of(lambda part: np.ones(part.weights.shape))
        scales = ~self.is_idle / self.areas
        self.parts = [
            (rows, replace(part, weights=part.weights * scales[rows, None]))
            for rows, part in self.parts
        ]

    def _add(self, index: int, rows: Ints) -> None:
        D, bcs = self.discretisation, self.discretisation.bcs
        support: Any = bcs.supports[index]
        where, sections = bcs.locations[index], support._sections(bcs, index)
        deflection = getattr(support, "deflection", 0.0)
        self.levels[rows] = evaluate(D.mesh.comm, _NAME, deflection, where.points)
        if not support._is_elastic:
            is_held = _on_held_edges(bcs, where, self.levels[rows])
            self.is_idle[rows] = left_to_walls(bcs, where.points, sections, is_held)
        if not sections:
            self.parts.append((rows[where.point], at_points(D, where)))
        for row, section in zip(rows, sections, strict=False):
            for part in over_region(D, "A column's section", 1.0, section):
                self.parts.append((np.full(len(part.cells), row), part))

    def of(self, field: Callable[[QuadraturePoints], Floats]) -> Floats:
        """The means of a field, which gives (cells, points, ...) on a quadrature."""
        count = len(self.points)
        sums = [
            local_sums(count, rows, np.einsum("cp,cp...->c...", part.weights, field(part)))
            for rows, part in self.parts
        ]
        return global_sum(self.discretisation.mesh.comm, np.sum(sums, axis=0))

    def on_root(self, values: Floats) -> Floats:
        """The entries for the rows of the `matrix` that this rank owns. Not collective."""
        return values if self.discretisation.mesh.comm.rank == 0 else values[:0]

    @cached_property
    def sizes(self) -> Floats:
        """Those of the cells around each point."""
        sizes = self.discretisation.cells.sizes
        means = self.of(lambda part: np.broadcast_to(sizes[part.cells, None], part.weights.shape))
        return np.where(self.is_idle, 1.0, means)

    @property
    def breadths(self) -> Floats:
        """The square root of each section's area, or else the size of the cells."""
        supports = self.discretisation.bcs.supports
        has_section = [supports[index]._has_section for index in self.owners]
        return np.where(has_section, np.sqrt(self.areas), self.sizes)

    def matrix(self) -> PETSc.Mat:
        """The rows, on all degrees of freedom. Rank 0 owns them."""
        D, dofmap = self.discretisation, self.discretisation.dofmap
        values = [
            np.einsum("cp,cpn->cn", part.weights, D.basis(0, part.cells, part.points))
            for _, part in self.parts
        ]
        rows = np.concatenate([rows for rows, _ in self.parts])[:, None]
        cells = np.concatenate([part.cells for _, part in self.parts])
        shape = len(self.on_root(self.levels)), dofmap.owned
        columns = dofmap.to_global(dofmap.cell_dofs(cells))
        return matrix_from_entries(D.mesh.comm, shape, rows, columns, np.concatenate(values))


def _on_held_edges(bcs: BoundaryConditions, where: Location, values: Floats) -> Mask:
    """Which points an edge support holds already.

    On a curve, w is not quite zero between the vertices, and holding it there would clamp it.
    """
    comm, is_held = bcs.cells.mesh.comm, np.zeros(len(values), dtype=bool)
    for index, support in bcs.edge_supports.items():
        if support._holds_deflection:
            on_it = bcs.lie_on(where, bcs.governing == index)
            given = evaluate(comm, _NAME, prescribed(support)[0], where.points[on_it])
            differs = ~np.isclose(given, values[on_it], rtol=1e-3, atol=1e-9 * np.abs(values).max())
            if differs.any():
                place = format_point(where.points[on_it][differs][0])
                raise InputError(f"Supports prescribe different deflections at {place}.")
            is_held |= on_it
    return is_held
