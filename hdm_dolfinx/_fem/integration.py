"""The one integrator: ∫ BᵀCB and ∫ Bᵀf over cells, edges or points, with B any derivative.

A scheme's `stiffness` is its quick case, for the Hessian over cells.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.patterns import Rule
from hdm_dolfinx._mesh.coefficients import Data, evaluate_field
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.search import Location

# Data given as a function is integrated as if it were a polynomial of this degree.
_FUNCTION_DEGREE = 4


def degree_of(*data: Data) -> int:
    """The degree to allow for a product of data."""
    return _FUNCTION_DEGREE * any(map(callable, data))


@dataclass(frozen=True)
class QuadraturePoints:
    """A quadrature rule, and the derivative B that it integrates. Every method is collective.

    B v has an entry for each choice of axes, such as (v_xx, v_xy, v_yx, v_yy), or else the one
    combination of those that `directions` gives. C is the `moduli`, or else the identity.
    """

    discretisation: CompiledDiscretisation
    cells: Ints  # (cells,), owned, perhaps repeated
    points: Floats  # (1 or cells, points, d), in the reference cell
    weights: Floats  # (cells, points)
    derivative: int = 0
    directions: Floats | None = None  # (cells, 1 or points, axes)
    moduli: Floats | None = None  # (cells, 1 or points, entries, entries)
    dimension: int | None = None  # of what each row integrates over, if that is known

    @property
    def _rank(self) -> int:
        return self.derivative if self.derivative >= 0 else 1

    def coordinates(self) -> Floats:
        """Where the points are: (cells, points, d). Not collective."""
        return self.discretisation.cells.push_forward(self.cells, self.points)

    def values(self, name: str, data: Data) -> Floats:
        """Data at the points."""
        return evaluate_field(name, self.discretisation.cells, data, self.cells, self.points)

    def times(self, name: str, data: Data) -> Self:
        """The rule with its weights multiplied by the data."""
        factor = self.values(name, data) if callable(data) else data
        return replace(self, weights=self.weights * factor)

    def load(self, stresses: Floats | float = 1.0) -> Floats:
        """∫ stresses · B v, on the owned degrees of freedom."""
        weights = self.weights[..., None] * stresses
        if self.directions is not None:
            weights = weights * self.directions
        weights = weights.reshape(self.weights.shape + (2,) * self._rank)
        return self.discretisation.load(self.derivative, self.cells, self.points, weights)

    def stresses(self, dofs: DofValues) -> Floats:
        """C B u, of shape (cells, points, entries). Their `load` is the `matrix` times u."""
        samples = self.discretisation.sample(dofs, self.derivative, self.cells, self.points)
        strains = self._strains(samples[..., None], slice(None))
        return (strains if self.moduli is None else self.moduli @ strains)[..., 0]

    def matrix(self) -> PETSc.Mat:
        """∫ C B u · B v, on the unknowns."""
        return self.discretisation.matrix(self.derivative, self.cells, self._blocks)

    def add_blocks(self, cells: Ints, blocks: Floats) -> None:
        """Add that to the matrices of some cells, which are ascending. Not collective."""
        order, ordered = self._sorted
        part = order[slice(*np.searchsorted(ordered, [cells[0], cells[-1] + 1]))]
        places = np.searchsorted(cells, self.cells[part])
        part, places = (x[cells[places] == self.cells[part]] for x in (part, places))
        if np.array_equal(self.cells[part], cells):
            blocks += self._blocks(part)
        elif len(part):
            np.add.at(blocks, places, self._blocks(part))

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints]:
        return (order := np.argsort(self.cells)), self.cells[order]

    def _blocks(self, part: Ints) -> Floats:
        points = self.points if len(self.points) == 1 else self.points[part]
        basis = self.discretisation.basis(self.derivative, self.cells[part], points)
        B = self._strains(basis, part)
        CB = B if self.moduli is None else self.moduli[part] @ B
        CB = self.weights[part, :, None, None] * CB
        rows = B.shape[1] * B.shape[2], B.shape[3]
        return B.reshape(len(B), *rows).mT @ CB.reshape(len(CB), *rows)

    def _strains(self, derivatives: Floats, part: Ints | slice) -> Floats:
        """B (cells, points, entries, functions), from derivatives (cells, points, d, ..., ·)."""
        B = derivatives.reshape(*derivatives.shape[:2], 2**self._rank, derivatives.shape[-1])
        return B if self.directions is None else self.directions[part, :, None] @ B


def on_cells(
    discretisation: CompiledDiscretisation, chosen: Mask, degree: int, rule: Rule | None = None
) -> QuadraturePoints:
    """The integral over some owned cells, against something of that degree or by a given rule."""
    cells = np.flatnonzero(chosen)
    points, weights = rule or discretisation.load_rule(degree)
    weights = discretisation.cells.measures(cells, points[None]) * weights
    return QuadraturePoints(discretisation, cells, points[None], weights, dimension=2)


def on_edges(
    discretisation: CompiledDiscretisation,
    facets: Mask,
    degree: int,
    of_slope: bool = False,
    rule: Rule | None = None,
) -> QuadraturePoints:
    """The same along edges; `of_slope` takes the slope out of the cell. Collective."""
    cells = discretisation.cells
    cell, side, share = cells.sides_on(facets, discretisation.bcs.boundary)
    ends = cells.reference_vertices[cells.facet_corners[side]]
    rule = rule or discretisation.edge_rule(degree, of_slope)
    return on_segments(discretisation, cell, side, share, ends, rule, of_slope)


def on_segments(
    discretisation: CompiledDiscretisation,
    cell: Ints,
    side: Ints,
    share: Floats,
    ends: Floats,
    rule: Rule,
    of_slope: bool,
) -> QuadraturePoints:
    """The same along parts of the sides of cells, with reference `ends` (parts, 2, 2)."""
    cells, (steps, weights) = discretisation.cells, rule
    points = np.hstack([1 - steps, steps]) @ ends
    share = share * np.abs(ends[:, 1] - ends[:, 0]).max(axis=1)
    tangents = cells.tangents(cell, side, points)
    lengths = np.linalg.norm(tangents, axis=2)
    weights = share[:, None] * lengths * weights
    along = QuadraturePoints(discretisation, cell, points, weights, dimension=1)
    if not of_slope:
        return along
    normals = left_normal(tangents) * (cells.turns(cell, side)[:, None] / lengths)[..., None]
    return replace(along, derivative=discretisation.side_slope, directions=normals)


def at_points(discretisation: CompiledDiscretisation, location: Location) -> QuadraturePoints:
    """The sum over points, each counted once however many cells and ranks share it."""
    weights = location.share[:, None]
    return QuadraturePoints(discretisation, location.cell, location.reference, weights, dimension=0)
