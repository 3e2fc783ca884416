"""A plate seen from above: its outline and its supports, as lines and points to draw."""

from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.selectors import facets_at


class Part(NamedTuple):
    """One support, hinge or beam."""

    support: Any
    segments: Floats  # (segments, 2, 2): this rank's share of its lines
    points: Floats  # (points, 2)
    footprints: list[Floats]  # the borders of its sections round those


def parts_of(bcs: BoundaryConditions) -> list[Part]:
    """Those of all the supports, in their order. Collective."""
    parts = []
    for index, support in enumerate(bcs.supports):
        facets = np.zeros_like(bcs.boundary)
        points: Floats = np.empty((0, 2))
        if index in bcs.locations:
            points = bcs.locations[index].points
        elif index in bcs.edge_supports:
            facets = (bcs.governing == index) & ~bcs.within_areas
        else:
            facets = facets_at(bcs.cells, bcs.boundary, getattr(support, "on", "boundary"))
            facets = facets & bcs.hinges if support._is_hinge else facets
        footprints = [shape._polyline(32) for shape in support._footprints()]
        parts.append(Part(support, segments_of(bcs, facets), points, footprints))
    return parts


def segments_of(bcs: BoundaryConditions, facets: Mask) -> Floats:
    """Straight pieces (pieces, 2, 2) that follow this rank's share of some edges. Collective."""
    cells = bcs.cells
    cell, side, _ = cells.sides_on(facets, bcs.boundary)
    edges, once = np.unique(cells.entities(1)[cell, side], return_index=True)
    cell, side = cell[once], side[once]
    steps = np.linspace([1, 0], [0, 1], 5)
    x = cells.push_forward(cell, steps @ cells.reference_vertices[cells.facet_corners[side]])
    is_curved = (cells.curved_facets & facets)[edges]
    pieces = np.stack([x[:, :-1], x[:, 1:]], axis=2)[is_curved].reshape(-1, 2, 2)
    return np.concatenate([x[~is_curved][:, [0, -1]], pieces])
