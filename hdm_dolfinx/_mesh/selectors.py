"""From the selectors that users give to the cells, edges and points of a mesh. All collective."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, folded, warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._mesh.boundary import (
    facet_vertices,
    facets_between,
    mark,
    owned,
    vertex_coordinates,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.groups import group_members, groups_of, labels_named
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.shape_edges import cells_inside, facets_along
from hdm_dolfinx._mesh.surfaces import without_short_cuts

type Predicate = Callable[[Floats], ArrayLike]  # of points x, of shape (3, points)
type Place = str | int | Predicate | Shape
type Selector = Place | Sequence[Place]
type AddGroup = Callable[[int, Mask], str]  # from a dimension and members to a new name

_INSET = 0.1  # of the way from a vertex to the centroid


class Located:
    """A material, support or load, which acts `on` some entities of the mesh."""

    _dimension: ClassVar[int]  # of those: 0 for points, 1 for edges and 2 for cells
    _follows_edges: ClassVar[bool] = True  # whether its shapes must

    def __post_init__(self) -> None:
        """Refuse arguments that are out of range."""

    @property
    def _overhang(self) -> float:
        """How far outside the plate each of its points may lie."""
        return 0.0

    def _footprints(self) -> list[Any]:
        """If it acts at points, the shape that it bears on round each; none for a mere point."""
        return []

    def _grouped(self, bcs: Any, add_group: AddGroup) -> Self:
        """The same with groups in place of its predicates and shapes, to last through refinement.

        Asked again on a finer mesh, a predicate could miss the new vertices on a curve, or take
        tiny cells beside its line for part of it.
        """
        cells, (shapes, others) = bcs.cells, shapes_in(on := getattr(self, "on", None))
        groups, predicates = split(others or None)
        drawn: list[Place] = [*predicates, *shapes]
        if not drawn:
            return self
        if self._dimension == 0:
            return replace(self, at=points_at(cells, None, on), on=None)  # type: ignore[type-var]
        if self._dimension == 1:
            members = facets_at(cells, bcs.boundary, drawn)
        else:
            members = mark(cells.mesh, 2, np.flatnonzero(cells_at(cells, drawn)))
        return replace(self, on=[*groups, add_group(self._dimension, members)])  # type: ignore[type-var]


@dataclass(frozen=True)
class AtPoints(Located):
    """One that acts at a point, at each of a list of points, or on a group of points."""

    _dimension = 0

    at: ArrayLike | None = None
    _: KW_ONLY
    on: Selector | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at is None) == (self.on is None):
            raise InputError(f"A {type(self).__name__} needs either `at` or `on`.")


def describe(selector: Selector | None) -> str:
    """A selector as it appears in messages."""
    if selector is None:
        return "the whole plate"
    return ", ".join(
        "a predicate" if callable(part) else str(part) if isinstance(part, Shape) else repr(part)
        for part in _parts(selector)
    )


def split(selector: Selector | None) -> tuple[list[str | int | Shape], list[Predicate]]:
    """Its groups and shapes, which select whole entities, and its predicates. Not collective."""
    parts = [] if selector is None else _parts(selector)
    return [x for x in parts if not callable(x)], [x for x in parts if callable(x)]


def shapes_in(
    selector: Selector | None, cells: Cells | None = None, are_regions: bool = False
) -> tuple[list[Shape], list[Place]]:
    """Its shapes, and its other parts. Shapes that make no sense are refused. Not collective."""
    parts = [] if selector is None else _parts(selector)
    shapes = list(dict.fromkeys(x for x in parts if isinstance(x, Shape)))
    for shape in shapes:
        if cells is not None and cells.dimension != 2:
            raise InputError(f"A shape, such as {shape}, needs a plane mesh. Use a predicate.")
        if are_regions and not shape._is_closed:
            raise InputError(
                f"A region is needed, and {shape} has no area. Use a polygon, a rectangle or a "
                "circle."
            )
    return shapes, [x for x in parts if not isinstance(x, Shape)]


def holds(cells: Cells, predicate: Predicate, points: Floats) -> Mask:
    """Whether it holds at each of some points."""
    return evaluate(cells.mesh.comm, "A predicate", predicate, points) != 0


def nothing_at(kind: str, part: Selector) -> InputError:
    """The error for a selector that selects nothing. Not collective."""
    return InputError(f"No {kind} of the mesh is at {describe(part)}.")


def covered_cells(cells: Cells, predicate: Predicate) -> Mask:
    """The owned cells that lie wholly where it holds."""
    covered = holds(cells, predicate, vertex_coordinates(cells.mesh))[cells.entities(0)].all(axis=1)
    covered[covered] = holds(cells, predicate, cells.centroids[covered])
    return covered


def straddling_cells(cells: Cells, selector: Selector | None) -> Mask:
    """The owned cells that the border of a region cuts through."""
    groups, predicates = split(selector)
    if not predicates:
        return np.zeros(cells.count, dtype=bool)
    # A border that follows the edges passes the vertices by, even if it is a curve between them.
    corners = cells.vertices + _INSET * (cells.centroids[:, None] - cells.vertices)
    points = np.hstack([corners, cells.centroids[:, None]])
    inside = np.any([holds(cells, predicate, points) for predicate in predicates], axis=0)
    listed = cells_at(cells, groups) if groups else np.False_
    return inside.any(axis=1) & ~inside.all(axis=1) & ~listed


def facets_at(cells: Cells, boundary: Mask, selector: Selector) -> Mask:
    """Which local facets, ghosts too, are selected."""

    def select(part: Place) -> Mask:
        if callable(part):
            return facets_where(cells, boundary, part)
        if isinstance(part, Shape):
            return facets_along(cells, part)
        if part == "boundary":
            _warn_of_namesake(cells, boundary)
            return boundary
        if folded(part) == "boundary" and not labels_named(cells.mesh, part):
            return boundary
        return group_members(cells.mesh, cells.dimension - 1, part)

    shapes_in(selector, cells)
    return _union(cells, selector, select, "face" if cells.dimension == 3 else "edge")


def cells_at(cells: Cells, selector: Selector | None) -> Mask:
    """Which owned cells are selected; all for None. A predicate is asked of the centroid."""

    def select(part: Place) -> Mask:
        if callable(part):
            return holds(cells, part, cells.centroids)
        if isinstance(part, Shape):
            return cells_inside(cells, part, shapes)
        return group_members(cells.mesh, cells.dimension, part)[: cells.count]

    if selector is None:
        return np.ones(cells.count, dtype=bool)
    shapes = shapes_in(selector, cells, are_regions=True)[0]
    return _union(cells, selector, select, "cell")


def points_at(cells: Cells, at: ArrayLike | None, on: Selector | None) -> ArrayLike:
    """The points `at`, or else the coordinates of the vertices that `on` selects, on every rank."""
    if on is None:
        assert at is not None
        return at
    coordinates = vertex_coordinates(cells.mesh)

    def select(part: Place) -> Mask:
        if callable(part):
            return holds(cells, part, coordinates)
        if isinstance(part, Shape):
            raise InputError(
                f"What acts at points takes them as `at`, or as a group, and not as {part}."
            )
        return group_members(cells.mesh, 0, part)

    chosen = owned(cells.mesh, 0, _union(cells, on, select, "vertex"))
    return np.unique(np.concatenate(cells.mesh.comm.allgather(coordinates[chosen])), axis=0)


def narrowest(
    cells: Cells, dimension: int, claims: Sequence[Mask], check_overlap: Callable[[int, int], None]
) -> Ints:
    """For each entity the index of the smallest of the claims on it, or -1.

    `check_overlap` is called for two claims that overlap with neither strictly inside the other.
    """
    if len(claims) == 1:
        return claims[0].astype(np.int32) - 1
    count = cells.mesh.topology.index_map(dimension).size_local
    claimed = np.array(claims)[:, :count]
    shared = np.array([claimed[:, row].sum(axis=1) for row in claimed], dtype=float)
    overlaps = global_sum(cells.mesh.comm, shared)
    sizes = np.diag(overlaps)
    for i, j in zip(*np.nonzero(np.triu(overlaps, 1)), strict=True):
        if sizes[i] == sizes[j] or overlaps[i, j] < min(sizes[i], sizes[j]):
            check_overlap(i, j)
    winners = np.full(len(claims[0]), -1, dtype=np.int32)
    for index in np.argsort(sizes, kind="stable")[::-1]:
        winners[claims[index]] = index
    return winners


def _parts(selector: Selector) -> list[Place]:
    parts = list(selector) if isinstance(selector, list | tuple) else [selector]
    if not parts or not all(callable(x) or isinstance(x, str | Integral | Shape) for x in parts):
        raise InputError(
            "A place is a group's name or number, a predicate, a shape or a list of them, "
            f"not {selector!r}."
        )
    return parts  # type: ignore[return-value]


def _union(cells: Cells, selector: Selector, select: Callable[[Place], Mask], kind: str) -> Mask:
    masks = []
    for part in _parts(selector):
        masks.append(select(part))
        if not anywhere(cells.mesh.comm, masks[-1]):
            raise nothing_at(kind, part)
    return np.any(masks, axis=0)


def _warn_of_namesake(cells: Cells, boundary: Mask) -> None:
    groups = groups_of(cells.mesh)
    for label in groups:
        is_namesake = label.dimension == cells.dimension - 1 and folded(label.name) == "boundary"
        if is_namesake and cells.mesh.comm.allreduce(not np.array_equal(groups[label], boundary)):
            other = "Boundary" if label.name == "boundary" else label.name
            warn(
                f"'boundary' is taken as the whole boundary, which the mesh's group {label.name!r} "
                f"is not. For the group, write {other!r}."
            )


def facets_where(cells: Cells, boundary: Mask, predicate: Predicate) -> Mask:
    """The facets of a predicate's line or surface, or the boundary's within its region."""
    mesh, ends = cells.mesh, facet_vertices(cells)
    coordinates = vertex_coordinates(mesh)
    at_vertex = holds(cells, predicate, coordinates)
    candidates = at_vertex[ends].all(axis=1)
    if is_region := anywhere(mesh.comm, covered_cells(cells, predicate)):
        candidates &= boundary
        if cells.dimension == 2:
            return candidates

    solid = candidates.copy()
    solid[candidates] = holds(cells, predicate, coordinates[ends[candidates]].mean(axis=1))
    # A chord of a curve has only its ends on the line. So has a short cut across a corner.
    facets = candidates if is_region else solid | facets_between(cells, boundary, at_vertex)
    return facets if cells.dimension == 2 else without_short_cuts(cells, boundary, facets, solid)
