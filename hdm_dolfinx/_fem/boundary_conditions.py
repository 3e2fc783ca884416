"""A list of supports, placed on a mesh."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, anywhere, fail_together, one_of
from hdm_dolfinx._fem.supports import Clamped, EdgeSupport, PointSupport, Support, prescribed
from hdm_dolfinx._mesh.boundary import boundary_facets, facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curved_cells import cells_of_geometry, cells_on_arcs
from hdm_dolfinx._mesh.curves import Curves
from hdm_dolfinx._mesh.edges import Edges, offsets_of_geometry
from hdm_dolfinx._mesh.groups import midside_offsets, stored_arcs
from hdm_dolfinx._mesh.outer_border import outer_border
from hdm_dolfinx._mesh.partial_edges import PartialEdges
from hdm_dolfinx._mesh.search import Location, as_points, distances_beyond, locate
from hdm_dolfinx._mesh.selectors import (
    Predicate,
    Selector,
    cells_at,
    describe,
    facets_at,
    narrowest,
    points_at,
)

_KEPT, _FEW_POINTS = 8, 1000


class BoundaryConditions:
    """Which support acts where. Construction and every method are collective.

    Attributes:
        boundary: Which local facets, ghosts too, are on the boundary.
        edge_supports: The rigid supports along edges, by index; and so `point_supports`.
        governing: For each local facet, the index of the edge support that holds there, or -1.
        area_supports: The indices of those edge supports that hold cells, and so all their facets.
        areas: For each owned cell, the index of the one that holds it, or -1.
        within_areas: Which local facets have such a cell on both sides.
        hinges: Which local facets are hinges.
    """

    def __init__(self, cells: Cells, supports: Support | Sequence[Support]) -> None:
        supports = supports if isinstance(supports, Sequence) else [supports]
        if not all(isinstance(s, Support) for s in supports):
            raise InputError(
                f"supports must be a list of supports such as Clamped, not {supports!r}."
            )
        self.cells, self._located = cells, dict[bytes | None, Location]()
        self.supports = tuple(supports)
        self.boundary = boundary_facets(cells.mesh)
        self.edge_supports: dict[int, EdgeSupport] = self._rigid(dimension=1)
        self.point_supports: dict[int, PointSupport] = self._rigid(dimension=0)
        claims = [np.zeros_like(self.boundary)] * max(len(supports), 1)
        places = {index: support._places(cells) for index, support in self.edge_supports.items()}
        for index, (edges, _) in places.items():
            if edges:
                claims[index] = facets_at(cells, self.boundary, edges)
        self.governing = narrowest(cells, cells.dimension - 1, claims, self._check_overlap)
        self.area_supports = [index for index, (_, area) in places.items() if area]
        self.areas: Ints = np.full(cells.count, -1, dtype=np.int32)
        self.within_areas = np.zeros_like(self.boundary)
        if self.area_supports:
            self._place_areas({k: cells_at(cells, places[k][1]) for k in self.area_supports})
        self.hinges = np.zeros_like(self.boundary)
        for support in self._supports_on(dimension=1).values():
            if support._is_hinge:
                self.hinges |= self._inner_line(support.on)
        self._straight: BoundaryConditions | None = None

    def _place_areas(self, chosen: dict[int, Mask]) -> None:
        """An area overrules any support on its edges. Held flat, it is clamped along them."""
        cells, d = self.cells, self.cells.dimension
        claims = [chosen.get(k, self.areas >= 0) for k in range(len(self.supports))]
        self.areas = narrowest(cells, d, claims, partial(self._check_overlap, kind="cells"))
        sides, facet_map = cells.entities(d - 1), cells.mesh.topology.index_map(d - 1)
        for index in chosen:
            support: Any = self.edge_supports[index]
            if callable(support.deflection) or prescribed(support)[1] != 0:
                raise InputError("A support holds an area level: at one deflection, with no slope.")
            if not support._holds_slope and support._places(cells)[0]:
                raise InputError("Give a simple support's edges and its area as two supports.")
            same = {key: getattr(support, key) for key in ("curved", "deflection", "in_plane")}
            self.edge_supports[index] = Clamped(support.on, **same)
            counts = accumulate(facet_map, sides[self.areas == index], 1.0)
            self.governing[counts > 0] = index
            self.within_areas |= counts == 2

    @cached_property
    def locations(self) -> dict[int, Location]:
        """For each support at points, by index, where they are."""
        return {k: self._locate_support(s) for k, s in self._supports_on(dimension=0).items()}

    def _locate_support(self, support: PointSupport) -> Location:
        points = points_at(self.cells, support.at, support.on)
        return locate(self.cells, points, lambda: self.reach + support._overhang)

    def _inner_line(self, on: Selector) -> Mask:
        facets = facets_at(self.cells, self.boundary, on) & ~self.boundary
        if not anywhere(self.cells.mesh.comm, facets):
            raise InputError(
                f"A hinge lies inside the plate, and the edges at {describe(on)} are all on its "
                "boundary. An edge that can turn there is simply supported."
            )
        return facets

    def on_curved_cells(self, degree: int) -> "BoundaryConditions":
        """The same on the cells of a higher-order mesh, or else on cells of that degree which
        follow the `smooth_arcs`."""
        cells, mesh = self.cells, self.cells.mesh
        if mesh.geometry.cmaps[0].degree > 1:
            cells = cells_of_geometry(cells, offsets_of_geometry(mesh))
        elif degree > 1 and not self.is_rectilinear:
            cells = cells_on_arcs(cells, self.smooth_arcs(), degree)
        if cells is self.cells:
            return self
        curved = copy.copy(self)
        curved.cells, curved._straight, curved._located = cells, self, {}
        vars(curved).pop("locations", None)
        return curved

    @property
    def on_straight_cells(self) -> "BoundaryConditions":
        """Those from which these come."""
        return self._straight or self

    @cached_property
    def lines(self) -> Mask:
        """The local facets of the boundary, and of the supported and hinged lines inside."""
        held = (self.holds_deflection | self.holds_slope) & ~self.within_areas
        return self.boundary | held | self.hinges

    @cached_property
    def is_rectilinear(self) -> bool:
        """Whether those all run along the axes, so that none stands for a curve."""
        cells = self.cells
        if midside_offsets(cells.mesh) is not None:
            return False
        steps = cells.tangents(*cells.sides_on(self.lines, self.boundary)[:2], np.zeros((1, 1, 2)))
        return not anywhere(cells.mesh.comm, steps.all(axis=2))

    def _supports_on(self, dimension: int) -> dict[int, Any]:
        return {k: s for k, s in enumerate(self.supports) if s._dimension == dimension}

    def _rigid(self, dimension: int) -> dict[int, Any]:
        supports = self._supports_on(dimension).items()
        return {k: s for k, s in supports if s._is_rigid and not s._is_hinge}

    def _check_overlap(self, i: int, j: int, kind: str = "edges") -> None:
        first, second = self.edge_supports[i], self.edge_supports[j]
        if replace(first, on=second.on) != second:
            raise InputError(
                f"{type(first).__name__} on {describe(first.on)} and {type(second).__name__} on "
                f"{describe(second.on)} claim the same {kind}. Supports may overlap only if one "
                "lies strictly within the other, which it then overrules."
            )

    def governed(self, is_chosen: Callable[[EdgeSupport], bool]) -> Mask:
        """The local facets on which one of some supports holds."""
        chosen = np.zeros(len(self.supports) + 1, dtype=bool)
        chosen[[k for k, s in self.edge_supports.items() if is_chosen(s)]] = True
        return chosen[self.governing]

    @cached_property
    def holds_deflection(self) -> Mask:
        """The local facets whose deflection is held."""
        return self.governed(lambda support: support._holds_deflection)

    @cached_property
    def holds_slope(self) -> Mask:
        """The local facets across which the slope is held."""
        return self.governed(lambda support: support._holds_slope)

    def declared(self, curved: bool) -> Mask:
        """The local facets whose support has `curved` set to that."""
        return self.governed(lambda support: support.curved == curved)

    @cached_property
    def curves(self) -> Curves:
        """The geometry of the boundary and of the supported lines inside, in a plane mesh."""
        return self.curves_along(self.lines)

    def curves_along(self, facets: Mask) -> Curves:
        """The same with other lines."""
        mesh = self.cells.mesh
        edges = Edges(mesh, facets, self.boundary)
        mirrors = self.governed(lambda support: support._is_mirror)
        declared = self.declared(True).astype(int) - self.declared(False)
        nodes = midside_offsets(mesh)
        mine = edges.indices
        held = self.holds_deflection[mine]
        offsets = None if nodes is None else nodes[mine]
        return Curves(edges, held, mirrors[mine], declared[mine], offsets)

    def _on_facets(self, values: Floats) -> Floats:
        return accumulate(self.cells.mesh.topology.index_map(1), self.curves.edges.indices, values)

    def midside_offsets(self) -> Floats:
        """For each local edge, the step from its midpoint to the curve that it stands for."""
        offsets = self._on_facets(self.curves.midside_offsets())
        if (nodes := midside_offsets(self.cells.mesh)) is not None:
            from_nodes = nodes.any(axis=1) & ~self.declared(False)
            offsets[from_nodes] = nodes[from_nodes]
        return offsets

    def smooth_arcs(self) -> Floats:
        """The same, moved as far as it takes to leave no kinks, with a twist for each edge."""
        mesh = self.cells.mesh
        if (arcs := stored_arcs(mesh)) is not None and arcs.shape[1] == 3:
            arcs = arcs * ~self.declared(False)[:, None]
            if anywhere(mesh.comm, lacking := self.declared(True) & ~arcs.any(axis=1)):
                arcs[lacking] = self._on_facets(self.curves.smooth_arcs())[lacking]
            return arcs
        arcs = self._on_facets(self.curves.smooth_arcs())
        if (nodes := midside_offsets(mesh)) is not None:
            arcs[~self.lines, :2] = nodes[~self.lines]
        return arcs

    @cached_property
    def reach(self) -> Floats:
        """How far from each side (owned cells, sides) the curve that it stands for may lie."""
        sides = self.cells.entities(self.cells.dimension - 1)
        if self.cells.dimension != 2:
            return np.zeros(sides.shape)
        return 1.2 * np.linalg.norm(self.midside_offsets(), axis=1)[sides]

    @cached_property
    def outer_border(self) -> Floats:
        """Short segments along the plate's outline, without its holes, on every rank."""
        return outer_border(self.cells.mesh, self.boundary, self.midside_offsets())

    def locate(self, points: ArrayLike) -> Location:
        """Locate points in the plate, which reaches from the polygon out to its curved edges.

        The last few small sets are kept, since every load case asks for the same ones.
        """
        comm, d = self.cells.mesh.comm, self.cells.dimension
        points = fail_together(comm, lambda: as_points(points, d).copy())
        key = points.tobytes() if len(points) <= _FEW_POINTS else None
        if anywhere(comm, key not in self._located) or len(set(comm.allgather(key))) > 1:
            found = locate(self.cells, points, lambda: self.reach)
            if key is None:
                return found
            self._located = {**dict(list(self._located.items())[-_KEPT:]), key: found}
        return self._located[key]

    def partial_edges(self, facets: Mask, predicates: list[Predicate]) -> PartialEdges:
        """Those of some predicates, along the curves."""
        return PartialEdges(self.cells, self.boundary, self.midside_offsets(), facets, predicates)

    def lie_on(self, where: Location, facets: Mask) -> Mask:
        """Which points lie on one of the facets, between it and its curve, or in its held area."""
        cells = self.cells
        reach = self.reach[where.cell] + cells.tolerances[where.cell, None]
        is_near = np.abs(distances_beyond(cells, where.cell, where.reference)) <= reach
        is_near |= self.areas[where.cell, None] >= 0
        sides = cells.entities(cells.dimension - 1)[where.cell]
        touches = (is_near & facets[sides]).any(axis=1, keepdims=True)
        return where.average(cells, touches.astype(float)) > 0

    def describe_facets(self, chosen: Mask) -> str | None:
        """How many facets are chosen and where one is; None if none is."""
        mesh = self.cells.mesh
        mine = owned(mesh, self.cells.dimension - 1, chosen)
        place = one_of(mesh.comm, facet_coordinates(mesh, mine).mean(axis=1))
        return place and f"{mesh.comm.allreduce(len(mine))} edges, one of them at {place}"

    def why_not_clamped(self, at_zero: bool = False) -> str | None:
        """How the supports differ from a boundary that is clamped all round, if they do."""
        fault = None
        for index, support in enumerate(self.supports):
            if not (support._holds_deflection and support._holds_slope):
                fault = f"and this plate has a {type(support).__name__} support"
            elif at_zero and prescribed(self.edge_supports[index]) != (0, 0):
                fault = f"at zero, and support {index + 1} prescribes a deflection or a slope"
        free = self.describe_facets(self.boundary & ~self.holds_deflection)
        inside = self.describe_facets(self.holds_deflection & ~self.boundary)
        fault = fault or (free and f"and there is no support on {free}")
        return fault or (inside and f"and nowhere else, but it is also clamped on {inside}")

    def require_clamped(
        self,
        scheme: str,
        at_zero: bool = False,
        advice: str = "hhj and the elements take every support.",
    ) -> None:
        """Refuse those that do."""
        if fault := self.why_not_clamped(at_zero):
            raise InputError(
                f"{scheme} is known to converge only for a plate clamped on its whole boundary, "
                f"{fault}. {advice}"
            )
