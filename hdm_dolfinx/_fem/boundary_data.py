"""Prescribed deflection and slope on a clamped boundary, in any dimension."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import Slope, prescribed
from hdm_dolfinx._mesh.coefficients import evaluate

# Data is differentiated through its interpolant at Chebyshev points, of a degree above any
# element's. The slope's points avoid the ends, since the normal jumps at a corner.
DEFLECTION_POINTS = (1 - np.cos(np.pi * np.arange(7) / 6)) / 2
SLOPE_POINTS = (1 - np.cos(np.pi * (np.arange(7) + 0.5) / 7)) / 2
INNER_SLOPE = (
    "A line inside the plate has no outward normal, so its slope must be given as a gradient, with "
    "two components."
)


def derivatives_at_start(values: Floats, fractions: Floats, count: int) -> Floats:
    """The value and further derivatives (..., count) at 0, from values (..., fractions)."""
    to_monomials = np.linalg.inv(np.vander(fractions, increasing=True))[:count]
    derivatives = (values - values[..., :1]) @ to_monomials.T * [1, 1, 2][:count]
    derivatives[..., 0] += values[..., 0]
    return derivatives


def evaluate_slope(comm: MPI.Intracomm, slope: Slope, points: Floats) -> Floats:
    """A gradient, shaped like the points, or else one outward slope for each. Collective."""
    name = "A support's slope"
    if isinstance(slope, Sequence):
        parts = [*slope, 0.0][: points.shape[-1]]
        return np.stack([evaluate(comm, name, part, points) for part in parts], axis=-1)
    return evaluate(comm, name, slope, points, may_be_vector=True)


@dataclass(frozen=True)
class BoundaryFacets:
    """The boundary facets of the owned cells. Methods are collective."""

    bcs: BoundaryConditions
    cell: Ints
    side: Ints
    support: Ints
    corners: Floats  # (facets, vertices, d)
    normals: Floats  # (facets, d), outward

    @classmethod
    def with_data(cls, bcs: BoundaryConditions) -> "BoundaryFacets | None":
        """The facets, or None if no support prescribes anything but zero."""
        if all(prescribed(support) == (0, 0) for support in bcs.edge_supports.values()):
            return None
        return cls.on(bcs, bcs.boundary)

    @classmethod
    def on(cls, bcs: BoundaryConditions, facets: Mask) -> "BoundaryFacets":
        """Some facets. One inside the domain is there for each of its cells."""
        cells = bcs.cells
        cell, side, _ = cells.sides_on(facets, bcs.boundary)
        support = bcs.governing[cells.entities(cells.dimension - 1)[cell, side]]
        corners = cells.vertices[cell[:, None], cells.facet_corners[side]]
        return cls(bcs, cell, side, support, corners, cells.outward_normals(cell, side))

    def deflection(self, points: Floats) -> Floats:
        """The deflection at points (facets, ..., d) of each facet."""
        values = np.zeros(points.shape[:-1])
        for index, support in self.bcs.edge_supports.items():
            mine, comm = self.support == index, self.bcs.cells.mesh.comm
            deflection, _ = prescribed(support)
            values[mine] = evaluate(comm, "A support's deflection", deflection, points[mine])
        return values

    def slope(self, points: Floats) -> Floats:
        """The outward slope at points (facets, ..., d) of each facet."""
        values = np.zeros(points.shape[:-1])
        for index, support in self.bcs.edge_supports.items():
            mine, comm = self.support == index, self.bcs.cells.mesh.comm
            given = evaluate_slope(comm, prescribed(support)[1], points[mine])
            if given.ndim == points.ndim:
                given = np.einsum("f...i,fi->f...", given, self.normals[mine])
            values[mine] = given
        return values

    def gradients(self) -> Floats:
        """The gradient (facets, vertices, d) at each vertex of facets that are simplices."""
        d = self.normals.shape[1]
        starts = self.corners[:, :, None]
        edges = np.stack([np.roll(self.corners, k, axis=1) for k in range(1, d)], axis=2) - starts
        points = starts[:, :, None] + DEFLECTION_POINTS[:, None] * edges[..., None, :]
        along = self.deflection(points)
        across = self.slope(starts + SLOPE_POINTS[:, None] * edges.mean(axis=2, keepdims=True) / 2)
        rises = [
            derivatives_at_start(along, DEFLECTION_POINTS, 2)[..., 1],
            derivatives_at_start(across, SLOPE_POINTS, 1),
        ]
        directions = np.concatenate([edges, self.normals[:, None, None] + 0 * starts], axis=2)
        return np.linalg.solve(directions, np.concatenate(rises, axis=2)[..., None])[..., 0]
