"""Weighted points in the cells: the one form that loads, springs and foundations all take."""

from dataclasses import dataclass, replace

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._mesh.coefficients import Data, evaluate
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.search import Location

# Data given as a function is integrated as if it were a polynomial of this degree.
_FUNCTION_DEGREE = 4


def degree_of(*data: Data) -> int:
    """The degree to allow for a product of data."""
    return _FUNCTION_DEGREE * any(map(callable, data))


@dataclass(frozen=True)
class QuadraturePoints:
    """The functional v ↦ Σ weights · v(points), or the same of the slope along `normals`.

    Every method is collective.
    """

    discretisation: CompiledDiscretisation
    cells: Ints  # (cells,), owned, perhaps repeated
    points: Floats  # (1 or cells, points, 2), in the reference cell
    weights: Floats  # (cells, points)
    normals: Floats | None = None  # (cells, 2)

    def coordinates(self) -> Floats:
        """Where the points are: (cells, points, 2). Not collective."""
        return self.discretisation.cells.push_forward(self.cells, self.points)

    def times(self, name: str, data: Data) -> "QuadraturePoints":
        """The sites with their weights multiplied by the data there."""
        if callable(data):
            values = evaluate(self.discretisation.mesh.comm, name, data, self.coordinates())
            return replace(self, weights=self.weights * values)
        return replace(self, weights=self.weights * data)

    def load(self) -> Floats:
        """The owned part of the functional, as a load."""
        if self.normals is None:
            return self.discretisation.load(0, self.cells, self.points, self.weights)
        weights = self.weights[..., None] * self.normals[:, None]
        return self.discretisation.load(1, self.cells, self.points, weights)

    def resistance(self, dofs: fem.Function) -> Floats:
        """The load that springs of these weights take from a deflection."""
        samples = self.discretisation.sample(
            dofs, int(self.normals is not None), self.cells, self.points
        )
        if self.normals is not None:
            samples = np.vecdot(samples, self.normals[:, None])
        return replace(self, weights=self.weights * samples).load()

    def matrix(self) -> PETSc.Mat:
        """The matrix of `resistance`, on the unknowns."""

        def blocks(part: Ints) -> Floats:
            points = self.points if len(self.points) == 1 else self.points[part]
            basis = self.discretisation.basis(
                int(self.normals is not None), self.cells[part], points
            )
            if self.normals is not None:
                basis = np.einsum("cpin,ci->cpn", basis, self.normals[part])
            return basis.mT @ (self.weights[part, :, None] * basis)

        return self.discretisation.unknowns.assemble(
            self.discretisation.dofmap.cell_dofs(self.cells), blocks
        )


def on_cells(discretisation: CompiledDiscretisation, chosen: Mask, degree: int) -> QuadraturePoints:
    """The integral over some owned cells, against something of that degree."""
    cells = np.flatnonzero(chosen)
    points, weights = discretisation.load_rule(degree)
    return QuadraturePoints(
        discretisation,
        cells,
        points[None],
        np.abs(discretisation.cells.determinants[cells, None]) * weights,
    )


def on_edges(
    discretisation: CompiledDiscretisation,
    facets: Mask,
    degree: int,
    of_slope: bool = False,
    rule: tuple[Floats, Floats] | None = None,
) -> QuadraturePoints:
    """The same along edges; `of_slope` takes the slope out of the cell. Collective."""
    cells = discretisation.cells
    cell, side, share = cells.sides_on(facets, discretisation.bcs.boundary)
    steps, weights = rule or discretisation.edge_rule(degree, of_slope)
    ends = cells.reference_vertices[cells.facet_corners[side]]  # (edges, 2, 2)
    real_ends = cells.vertices[cell[:, None], cells.facet_corners[side]]
    chords = real_ends[:, 1] - real_ends[:, 0]
    lengths = np.linalg.norm(chords, axis=1, keepdims=True)
    normals = left_normal(chords) / lengths
    normals *= np.sign(np.vecdot(normals, real_ends[:, 0] - cells.centroids[cell]))[:, None]
    points = np.hstack([1 - steps, steps]) @ ends
    return QuadraturePoints(
        discretisation,
        cell,
        points,
        share[:, None] * lengths * weights,
        normals if of_slope else None,
    )


def at_points(discretisation: CompiledDiscretisation, location: Location) -> QuadraturePoints:
    """The sum over points, each counted once however many cells and ranks share it."""
    return QuadraturePoints(
        discretisation, location.cell, location.reference, location.share[:, None]
    )
