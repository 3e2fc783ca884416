"""Integrals of data that may end or jump inside a cell. Everything is collective."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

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
from hdm_dolfinx._fem.shape_integration import (
    cells_by_shape,
    on_triangles,
    triangles_of,
    within_shapes,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import Data, evaluate, evaluate_field, is_symbolic
from hdm_dolfinx._mesh.cut_cells import Field, cut, cut_cells, misfits
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.selectors import (
    Predicate,
    Selector,
    cells_at,
    holds,
    nothing_at,
    shapes_in,
    split,
)

type _Region = Callable[[Ints, Floats], Mask]  # of cells, and coordinates in them

_SLIVER = 1e-4  # of the cells around it: a region with less area is a line, given by mistake


def over_region(
    D: CompiledDiscretisation, name: str, data: Data, on: Selector | None, degree: int = 0
) -> list[QuadraturePoints]:
    """The integral of the data over a region, against something of that degree."""
    cells, degree = D.cells, degree + degree_of(data)
    shapes, others = shapes_in(on, cells, are_regions=True)
    groups, predicates = split(others or None)
    listed = cells_at(cells, groups or None) & bool(groups or on is None)
    _warn_of_conditionals(cells, name, data)
    rules = _over_shapes(D, name, data, shapes, listed, predicates, degree) if shapes else []
    if others or on is None:
        rules += _over_cells(D, name, data, listed, predicates, degree)
    return rules


def _over_shapes(
    D: CompiledDiscretisation,
    name: str,
    data: Data,
    shapes: list[Shape],
    listed: Mask,
    predicates: list[Predicate],
    degree: int,
) -> list[QuadraturePoints]:
    """That over some shapes, less the listed cells and the regions of the predicates."""
    cells, comm = D.cells, D.mesh.comm
    is_whole, is_near = np.any([cells_by_shape(cells, shape) for shape in shapes], axis=0) & ~listed
    is_met, sampled = is_whole | is_near, 1.0 if is_symbolic(data) else data

    def region(chosen: Ints, x: Floats) -> Mask:
        return ~_is_inside(cells, ~is_met, predicates, chosen, x)

    field = partial(_values, cells, name, sampled, region)
    if may_jump := bool(predicates or callable(sampled)):
        is_whole &= ~cut_cells(cells, field)
    cell, corners = triangles_of(D, is_met & ~is_whole)
    if may_jump:
        source, corners = cut(comm, field, cell, corners)
        cell = cell[source]
    rules = [on_cells(D, is_whole, degree), *within_shapes(D, cell, corners, shapes, degree)]
    rules = [rule for rule in rules if anywhere(comm, len(rule.cells))]
    if may_jump:
        rules = [replace(x, weights=x.weights * field(x.cells, x.points)) for x in rules]
    return rules if may_jump and sampled is data else [rule.times(name, data) for rule in rules]


def _over_cells(
    D: CompiledDiscretisation,
    name: str,
    data: Data,
    listed: Mask,
    predicates: list[Predicate],
    degree: int,
) -> list[QuadraturePoints]:
    """That over the listed cells and the regions of the predicates."""
    cells, comm, sampled = D.cells, D.mesh.comm, 1.0 if is_symbolic(data) else data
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
    cells: Cells, name: str, data: Data, region: _Region | None, chosen: Ints, points: Floats
) -> Floats:
    """The data inside the region, and zero outside it."""
    x = cells.push_forward(chosen, points)
    inside = np.ones(x.shape[:2], bool) if region is None else region(chosen, x)
    values = np.zeros(inside.shape)
    # Samples come nearer to a pole, or to the rim of a square root, than a cell's own rule does.
    with np.errstate(all="ignore"):
        values[inside] = evaluate(cells.mesh.comm, name, data, x[inside], undefined=0.0)
    return values


def _parts(D: CompiledDiscretisation, field: Field, chosen: Mask, degree: int) -> QuadraturePoints:
    """The integral over some cells, by triangles in which the field is smooth."""
    cell, corners = triangles_of(D, chosen)
    source, corners = cut(D.mesh.comm, field, cell, corners)
    return on_triangles(D, cell[source], corners, degree)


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
