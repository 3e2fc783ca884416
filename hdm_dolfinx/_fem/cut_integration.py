"""Integrals of data that may end or jump inside a cell. Everything is collective."""

from dataclasses import replace
from functools import partial

import basix
import numpy as np
import ufl
from ufl.corealg.traversal import unique_pre_traversal

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import (
    QuadraturePoints,
    degree_of,
    on_cells,
    on_edges,
    on_segments,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import Data, evaluate, evaluate_field, is_symbolic
from hdm_dolfinx._mesh.cut_cells import Field, cut, cut_cells, misfits
from hdm_dolfinx._mesh.selectors import Predicate, Selector, cells_at, holds, nothing_at, split
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_rule

_TRIANGLE = np.array([[[0.0, 0], [1, 0], [0, 1]]])
_QUARTERS = np.array([[a, b, [0.5, 0.5]] for a in ([0, 0], [1, 1]) for b in ([1, 0], [0, 1])])
_SLIVER = 1e-4  # of the cells around it: a region with less area is a line, given by mistake


def over_region(
    D: CompiledDiscretisation, name: str, data: Data, on: Selector | None, degree: int = 0
) -> list[QuadraturePoints]:
    """The integral of the data over a region, against something of that degree."""
    cells, comm, degree = D.cells, D.mesh.comm, degree + degree_of(data)
    groups, predicates = split(on)
    listed = cells_at(cells, groups or None) & bool(groups or not predicates)
    sampled = 1.0 if is_symbolic(data) else data
    _warn_of_conditionals(cells, name, data)
    if not predicates and not callable(sampled):
        return [on_cells(D, listed, degree).times(name, data)]

    region = partial(_is_inside, cells, listed, predicates)
    field = partial(_values, cells, name, sampled, region)
    is_cut = cut_cells(cells, field)
    at_centroids = [holds(cells, predicate, cells.centroids) for predicate in predicates]
    whole = on_cells(D, np.any([listed, *at_centroids], axis=0) & ~is_cut, degree).times(name, data)
    parts = _parts(D, field, is_cut, degree)
    for predicate, found in zip(predicates, at_centroids, strict=True):
        if not anywhere(comm, found) and anywhere(comm, sampled != 0):
            inside = parts.weights[holds(cells, predicate, parts.coordinates())].sum()
            area, around = global_sum(comm, np.array([inside, parts.weights.sum()]))
            if area <= _SLIVER * around:
                raise nothing_at("cell", predicate)
    weights = parts.weights * field(parts.cells, parts.points)
    if not anywhere(comm, kept := weights.any(axis=1)):
        return [whole]
    parts = replace(
        parts, cells=parts.cells[kept], points=parts.points[kept], weights=weights[kept]
    )
    return [whole, parts if sampled is data else parts.times(name, data)]


def along_line(
    D: CompiledDiscretisation, name: str, data: Data, facets: Mask, of_slope: bool = False
) -> QuadraturePoints:
    """The same along edges, against the deflection or the slope out of the cell."""
    cells, degree = D.cells, degree_of(data)
    whole = on_edges(D, facets, degree, of_slope).times(name, data)  # which checks the data
    if not callable(data):
        return whole
    cell, side, share = cells.sides_on(facets, D.bcs.boundary)
    field = partial(_values, cells, name, data, None)
    source, ends = cut(
        D.mesh.comm, field, cell, cells.reference_vertices[cells.facet_corners[side]]
    )
    rule = D.edge_rule(degree, of_slope)
    along = on_segments(D, cell[source], side[source], share[source], ends, rule, of_slope)
    return replace(along, weights=along.weights * field(along.cells, along.points))


def _is_inside(
    cells: Cells, listed: Mask, predicates: list[Predicate], chosen: Ints, x: Floats
) -> Mask:
    in_groups = np.broadcast_to(listed[chosen, None], x.shape[:2])
    return np.any([in_groups, *(holds(cells, predicate, x) for predicate in predicates)], axis=0)


def _values(
    cells: Cells, name: str, data: Data, region: Field | None, chosen: Ints, points: Floats
) -> Floats:
    """The data inside the region, and zero outside it."""
    x = cells.push_forward(chosen, points)
    inside = np.ones(x.shape[:2], bool) if region is None else region(chosen, x) != 0
    values = np.zeros(inside.shape)
    # Samples come nearer to a pole, or to the rim of a square root, than a cell's own rule does.
    with np.errstate(all="ignore"):
        values[inside] = evaluate(cells.mesh.comm, name, data, x[inside], undefined=0.0)
    return values


def _parts(D: CompiledDiscretisation, field: Field, chosen: Mask, degree: int) -> QuadraturePoints:
    """The integral over some cells, by triangles in which the field is smooth."""
    pieces = (_TRIANGLE if D.cells.is_simplex else _QUARTERS) if D.pieces is None else D.pieces
    cell = np.repeat(np.flatnonzero(chosen), len(pieces))
    source, corners = cut(D.mesh.comm, field, cell, np.tile(pieces, (int(chosen.sum()), 1, 1)))
    degree += D.degree * (1 if D.cells.is_simplex else 2)
    steps, weights = composite_rule(basix.CellType.triangle, None, degree)
    cell, points = cell[source], barycentric(steps) @ corners
    fractions = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))[:, None]
    return QuadraturePoints(D, cell, points, D.cells.measures(cell, points) * fractions * weights)


def _warn_of_conditionals(cells: Cells, name: str, data: Data) -> None:
    """UFL is compiled for points that all cells share, so a jump in it cannot be followed."""
    nodes = unique_pre_traversal(data) if is_symbolic(data) else ()
    if any(isinstance(node, ufl.classes.Conditional) for node in nodes):
        errors = misfits(cells, partial(evaluate_field, name, cells, data), divisions=8)[1]
        if jumps := cells.describe((np.abs(errors) > 0.1).any(axis=1)):
            warn(
                f"{name} is a UFL expression that jumps inside {jumps}, and is integrated only "
                "roughly there. Give a function of points, or give its region as a predicate `on`."
            )
