"""Meshes that Gmsh makes from an outline."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from hdm_dolfinx._base.errors import InputError, folded, require_number
from hdm_dolfinx._base.memory import require_memory
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.floor_plan import FloorPlan
from hdm_dolfinx._io.gmsh_script import BYTES_PER_CELL, CELLS_PER_SQUARE
from hdm_dolfinx._io.mesh_files import checked_mesh
from hdm_dolfinx._io.readers.advice import Advice
from hdm_dolfinx._io.readers.geo import run_gmsh
from hdm_dolfinx._io.readers.mesh_data import MeshData
from hdm_dolfinx._mesh.boundary import boundary_facets
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import GroupedMesh, Label, stored_arcs
from hdm_dolfinx._mesh.plane_shapes import Polygon, Shape
from hdm_dolfinx._mesh.search import as_points
from hdm_dolfinx._mesh.selectors import Located, shapes_in, split
from hdm_dolfinx._mesh.shape_edges import facets_along


def outline_mesh(
    outline: ArrayLike | Shape,
    holes: Sequence[ArrayLike | Shape] = (),
    *,
    cell_size: float,
    parts: Sequence[Located | Shape] = (),
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Mesh:
    """Triangles inside an outline, with the groups "outline" and "holes". Collective.

    Cells are curved along circles, and smaller at columns, re-entrant corners and ends of walls.

    Args:
        outline: The corners of a polygon, or a closed shape.
        holes: A list of the same.
        cell_size: The length of an edge, away from those places.
        parts: Materials, supports, beams and loads, or bare shapes. The mesh follows their shapes,
            and has vertices at their points.
        comm: The ranks.

    Raises:
        InputError: On every rank, for geometry that makes no plate, or if Gmsh is missing.
    """
    cell_size = require_number("cell_size", cell_size, above=0)
    border = _closed(outline, "The outline")
    openings = [_closed(hole, f"Hole {k}") for k, hole in enumerate(_listed(holes, "holes"), 1)]
    parts = _listed(parts, "parts")
    if strays := [part for part in parts if not isinstance(part, Located | Shape)]:
        raise InputError(f"parts takes materials, supports, loads and shapes, not {strays[0]!r}.")
    data = on_root(comm, lambda: _meshed(border, openings, cell_size, parts))
    advice = Advice(join=", by moving the holes apart")
    mesh = checked_mesh(comm, data or MeshData(np.empty((0, 3))), "The outline's mesh", advice)

    cells = Cells(mesh)
    for part in filter(_is_along_edges, parts):
        for shape in _shapes_of(part):
            try:
                facets_along(cells, shape)
            except InputError as error:
                raise InputError(f"The {type(part).__name__} cannot be placed. {error}") from None
    groups = {Label(1, "outline", 1): (outer := facets_along(cells, border))}
    if openings:
        groups[Label(1, "holes", 2)] = boundary_facets(mesh) & ~outer
    return GroupedMesh(mesh, groups, stored_arcs(mesh))


def _meshed(outline: Shape, holes: list[Shape], cell_size: float, parts: list[Any]) -> MeshData:
    plan = FloorPlan(outline, holes, cell_size)
    area = outline._area() - sum(hole._area() for hole in holes)
    count = CELLS_PER_SQUARE * area / cell_size / cell_size
    what = f"With cell_size = {cell_size:g}, the {count:.3g} cells"
    require_memory(MPI.COMM_SELF, BYTES_PER_CELL * count, what)
    located = [part for part in parts if isinstance(part, Located)]
    for part in located:
        for shape in _shapes_of(part) if part._follows_edges else ():
            plan.add(shape, f"the {type(part).__name__} on {shape}")
            if _is_along_edges(part):
                plan.grade_line(shape)
    named = {"outline": [outline], "holes": holes, "boundary": [outline, *holes]}
    for part in filter(_is_simple_support, located):
        for place in split(part.on)[0]:  # type: ignore[attr-defined]
            for shape in [place] if isinstance(place, Shape) else named.get(folded(place), []):
                plan.grade_simple_support(shape)
    for part in located:
        if getattr(part, "at", None) is not None:
            points, footprints = as_points(part.at, 2), part._footprints()  # type: ignore[attr-defined]
            for point, footprint in zip(points, footprints or [None] * len(points), strict=True):
                plan.add_point(point, type(part).__name__, footprint, part._overhang)
    loose = [shape for part in located if not part._follows_edges for shape in _shapes_of(part)]
    for shape in dict.fromkeys([*(part for part in parts if isinstance(part, Shape)), *loose]):
        plan.add_if_clear(shape)

    job, origin, unit = plan.job()
    data = run_gmsh(job)
    data.points[:, :2] = origin + unit * data.points[:, :2]
    return data


def _shapes_of(part: Located) -> list[Shape]:
    return shapes_in(getattr(part, "on", None), are_regions=part._dimension == 2)[0]


def _is_along_edges(part: Any) -> bool:
    is_on_lines = getattr(part, "_dimension", None) == 1 and not getattr(part, "area", False)
    return is_on_lines and part._follows_edges


def _is_simple_support(part: Any) -> bool:
    return getattr(part, "_holds_deflection", False) and not part._holds_slope


def _closed(given: ArrayLike | Shape, name: str) -> Shape:
    try:
        shape = given if isinstance(given, Shape) else Polygon(given)
    except InputError as error:
        raise InputError(name + str(error).removeprefix("A polygon")) from None
    if not shape._is_closed:
        raise InputError(f"{name} must be a list of corners or a closed shape, not {shape}.")
    return shape


def _listed(given: Any, name: str) -> list[Any]:
    if isinstance(given, Shape | Located):
        return [given]
    if not isinstance(given, list | tuple | np.ndarray):
        raise InputError(f"{name} must be a list, not {given!r:.200}.")
    return list(given)
