"""A value along a line that may begin and end inside edges."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import owned
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._mesh.partial_edges import on_arcs
from hdm_dolfinx._mesh.selectors import Predicate, Selector, facets_at, facets_where, split


def line_extent(bcs: BoundaryConditions, on: Selector, value: Data) -> tuple[Mask, Data]:
    """Its edges, and the value on them, which is zero where no predicate holds. Collective."""
    cells, mesh, (groups, predicates) = bcs.cells, bcs.cells.mesh, split(on)
    whole = facets_at(cells, bcs.boundary, groups) if groups else np.zeros_like(bcs.boundary)
    partial = np.zeros_like(whole)
    for predicate in predicates:
        facets = facets_where(cells, bcs.boundary, predicate)
        edges = bcs.partial_edges(facets, [predicate])
        parts = edges.beyond_the_ends(1e-3) | edges.elsewhere()
        if not anywhere(mesh.comm, facets | parts):
            raise InputError("No edge of the mesh is at a predicate. A line load runs along edges.")
        if edges.is_blind():
            warn(
                "A load's predicate ends on a curve, and holds only at the vertices, so the load "
                "ends at a vertex too. Loosen the predicate across the curve."
            )
        whole, partial = whole | facets & ~parts, partial | parts
    if not anywhere(mesh.comm, partial := partial & ~whole):
        return whole, value
    arcs = np.concatenate(mesh.comm.allgather(edges.arcs[owned(mesh, 1, partial)]))

    def masked(x: Floats) -> Floats:
        is_in = _is_selected(x[:2].T, arcs, predicates)
        return np.where(is_in, value(x) if callable(value) else value, 0.0)

    return whole | partial, masked


def _is_selected(points: Floats, arcs: Floats, predicates: list[Predicate]) -> Mask:
    """Whether each point is on none of the arcs, or else on a selected part of one."""
    is_in = np.ones(len(points), dtype=bool)
    for arc in arcs:
        chord, arms = arc[1] - arc[0], points - arc[0]
        steps, heights = arms @ chord / (chord @ chord), cross(chord, arms) / (chord @ chord)
        reach = 1e-6 + 1.5 * np.linalg.norm(arc[2]) / np.linalg.norm(chord)
        if (beside := (steps > 0) & (steps < 1) & (np.abs(heights) < reach)).any():
            x = np.pad(on_arcs(arc[None], steps[None, beside])[0].T, [(0, 1), (0, 0)])
            is_in[beside] = sum(np.asarray(predicate(x)) != 0 for predicate in predicates) > 0
    return is_in
