"""Supports on the facets of tetrahedra, as conditions on (u, g) at their vertices.

Held on each facet exactly, a surface that stands for a curved one would be clamped. So facets
whose normals differ by less than a corner's angle count as one, with their mean normal.
"""

import math

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import accumulate, anywhere, global_max, one_of
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._mesh.boundary import vertex_coordinates
from hdm_dolfinx._mesh.curves import CORNER_ANGLE, DECLARED_CORNER_ANGLE, STRAIGHT_ANGLE

_DOUBTFUL_ANGLE = math.radians(50)


def conditions_on_surfaces(bcs: BoundaryConditions) -> tuple[Ints, Floats, Floats]:
    """The local vertices that are held, with the projector and the data of each. Collective."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    if anywhere(comm, bcs.governed(lambda s: prescribed(s)[1] != 0) & ~bcs.boundary):
        raise InputError("Inside a solid, a support can hold the slope only at zero.")
    facets = BoundaryFacets.on(bcs, bcs.holds_deflection | bcs.holds_slope)
    numbers = cells.entities(2)[facets.cell, facets.side]
    corners = cells.entities(0)[facets.cell[:, None], cells.facet_corners[facets.side]]
    index_map = cells.mesh.topology.index_map(0)
    vertices = np.flatnonzero(accumulate(index_map, corners, 1.0))

    def mean(weights: Floats, values: Floats) -> Floats:
        """Over the facets at each vertex, of values (facets, 1 or 3, rows, columns)."""
        weights = np.broadcast_to(weights, corners.shape)[..., None, None]
        total, sums = (accumulate(index_map, corners, x) for x in (weights, weights * values))
        return sums[vertices] / np.where(total > 0, total, 1)[vertices]

    on_deflection, on_slope = bcs.holds_deflection[numbers, None], bcs.holds_slope[numbers, None]
    across = facets.normals[:, None, :, None] * facets.normals[:, None, None]

    def conditions(weights: Floats, of: Floats) -> Floats:
        along = np.eye(3) - across
        return mean(weights * on_deflection, along @ of) + mean(weights * on_slope, across @ of)

    a, b = (np.roll(facets.corners, k, axis=1) - facets.corners for k in (1, 2))
    areas = np.linalg.norm(np.cross(a, b), axis=2)
    by_angle = np.arctan2(areas, np.vecdot(a, b))
    by_max = areas / (np.vecdot(a, a) * np.vecdot(b, b))  # Max's normal is exact on a sphere

    # A crease of angle α gives the eigenvalue sin²(α / 2).
    turns = 2 * np.arcsin(np.linalg.eigvalsh(conditions(by_angle, np.eye(3))).clip(0, 1) ** 0.5)
    declared = np.stack([bcs.declared(True)[numbers], bcs.declared(False)[numbers]], axis=1)
    is_curved, is_flat = mean(np.ones(1), 1.0 * declared[:, None, None])[:, 0].T > 0
    least = np.select([is_curved, is_flat], [DECLARED_CORNER_ANGLE, STRAIGHT_ANGLE], CORNER_ANGLE)
    binds = turns > least[:, None]
    points = vertex_coordinates(cells.mesh)[vertices]
    is_doubtful = (binds & (turns < _DOUBTFUL_ANGLE)).any(axis=1) & ~is_flat & ~is_curved
    if place := one_of(comm, points[is_doubtful]):
        warn(
            f"A supported surface has slight creases, one at {place}, and is taken as a "
            "polyhedron, which is far stiffer than a curved surface. If it stands for one, set "
            "curved = true; if not, curved = false."
        )

    eigenvalues, vectors = np.linalg.eigh(conditions(by_max, np.eye(3)))
    vectors = vectors * binds[:, None]
    amounts = vectors.mT @ conditions(by_max, facets.gradients()[..., None])
    slopes = vectors @ (amounts / np.where(binds, eigenvalues, 1)[..., None])
    given = facets.deflection(facets.corners)[..., None, None]
    is_held, deflections = (mean(1.0 * on_deflection, x) for x in (np.ones(1), given))
    spread = mean(1.0 * on_deflection, given**2) - deflections**2
    if place := one_of(comm, points[spread[:, 0, 0] > 1e-12 * global_max(comm, given**2)]):
        raise InputError(f"Supports prescribe different deflections at {place}, where they meet.")

    projectors = np.zeros((len(vertices), 4, 4))
    projectors[:, :1, :1], projectors[:, 1:, 1:] = 1 - is_held, np.eye(3) - vectors @ vectors.mT
    return vertices, projectors, np.hstack([deflections, slopes])[..., 0]
