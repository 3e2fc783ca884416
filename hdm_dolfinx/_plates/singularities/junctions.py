"""The vertices where the boundary, a support, a hinge, a beam or a section change turns or ends."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.parallel import accumulate, anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import Support, is_held_in_plane
from hdm_dolfinx._mesh.curves import STRAIGHT_ANGLE
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._plates.sections.changes import laws_on_the_left, section_changes
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.singularities.wedges import Ray, Sector, from_polar, least_exponent

_NAMES = {
    (True, True): "clamped",
    (True, False): "simply supported",
    (False, True): "symmetry",
    (False, False): "free",
}


class _Arm(NamedTuple):
    """A line that leaves a vertex. Arms sort by their vertex, and then anticlockwise."""

    vertex: int
    angle: float
    at: tuple[float, float]
    length: float
    support: Any
    is_hinge: bool
    is_boundary: bool
    beam: list[bool]  # whether one along it resists bending, twisting and stretching
    stiffness: Floats  # the section's on its left; zero if that is outside the plate, or is held

    def ray(self, in_plane: bool = False, is_thick: bool = False, is_linear: bool = True) -> Ray:
        """Near enough to the vertex, any beam is stiff enough to act as a support."""
        support, (bends, twists, stretches) = self.support, self.beam
        if in_plane:
            is_held = is_held_in_plane(support, is_linear)
            return Ray(is_held or stretches, is_held or support._is_mirror, False, self.is_boundary)
        along = support._holds_deflection and not (is_thick and getattr(support, "soft", False))
        along = along or (bends and not is_thick)
        return Ray(along, support._holds_slope or twists, self.is_hinge, self.is_boundary)


@dataclass(frozen=True)
class Junction:
    """One of them, with the arms that leave it."""

    arms: list[_Arm]
    is_linear: bool = True  # whether the analysis is, in which simple supports slide

    @property
    def at(self) -> tuple[float, float]:
        return self.arms[0].at

    @property
    def is_of_sections(self) -> bool:
        """Whether only different sections meet there."""
        return not any(any(arm.ray()) for arm in self.arms)

    @property
    def angle(self) -> float:
        """That of the plate around it."""
        return sum(angle for _, _, angle in self._wedges())

    @cached_property
    def exponent(self) -> float:
        """The `least_exponent` of a thin plate's slope."""
        return self.exponent_of()

    def exponent_of(self, in_plane: bool = False, is_thick: bool = False) -> float:
        """The same of the displacement in the plane, or of a thick plate's rotation."""
        part, wedges = slice(0, 3) if in_plane else slice(3, 6), self._wedges()
        scale = max(arm.stiffness[part, part].trace() for arm in self.arms)
        sectors, digits = [], 1 if len(wedges) == 1 else 4
        for first, last, angle in wedges:  # rounded, so that equal junctions share the work
            turn = from_polar(first.angle)
            stiffness = np.round(turn.T @ first.stiffness[part, part] @ turn / scale, 8)
            rays = [arm.ray(in_plane, is_thick, self.is_linear) for arm in (first, last)]
            sectors.append(
                Sector(
                    rays[0],
                    rays[1],
                    math.radians(round(math.degrees(angle), digits)),
                    tuple(stiffness.ravel().tolist()),
                )
            )
        return least_exponent(tuple(sectors), not (in_plane or is_thick)) if sectors else 2.0

    def describe(self) -> str:
        """In words."""
        if self.is_of_sections:
            return "a corner of a change of section"
        if beams := sum(any(arm.beam) for arm in self.arms):
            return "the end of a beam" if beams == 1 else "a corner or a junction of beams"
        edges = sorted(_NAMES[arm.ray()[:2]] for arm in self.arms if arm.is_boundary)
        inner = [arm.ray() for arm in self.arms if not arm.is_boundary]
        if inner:
            kind = "support" if any(any(ray[:2]) for ray in inner) else "hinge"
            kind = kind if any(map(any, inner)) else "change of section"
            return f"the end of a {kind}" if edges or len(inner) == 1 else f"a corner of a {kind}"
        if abs(self.angle - math.pi) < 1e-3:
            ends = "free" in edges
            return "the end of a support" if ends else "a change from " + " to ".join(edges)
        names = " and ".join(dict.fromkeys(edges))
        return f"a corner of {math.degrees(self.angle):.0f}° between {names} edges"

    def _wedges(self) -> list[tuple[_Arm, _Arm, float]]:
        pairs = zip(self.arms, [*self.arms[1:], self.arms[0]], strict=True)
        turn = 2 * math.pi
        wedges = [(a, b, (b.angle - a.angle) % turn) for a, b in pairs if a.stiffness.any()]
        return [(a, b, angle if angle > 1e-4 else turn) for a, b, angle in wedges]


def junctions(
    bcs: BoundaryConditions, section: Section, stiffened: Mask | bool = False
) -> list[Junction]:
    """All that may be singular, by x and then y, on every rank. Collective.

    Beams resist bending, twisting and stretching along the facets that are `stiffened`.
    """
    if not np.ndim(stiffened) and _is_plain(bcs, section):
        return []
    beams = np.broadcast_to(stiffened, (3, len(bcs.boundary))).T
    cells, changes = (
        bcs.cells,
        (section_changes(section) | beams.any(axis=1)) & ~bcs.lines & ~bcs.within_areas,
    )
    has_changes = anywhere(cells.mesh.comm, changes)
    curves = bcs.curves_along(bcs.lines | changes) if has_changes else bcs.curves
    edges, mine = curves.edges, curves.edges.indices
    supports = [*(bcs.edge_supports.get(k, Support()) for k in range(len(bcs.supports))), Support()]
    kinds = np.column_stack([bcs.governing[mine], bcs.hinges[mine], edges.on_boundary, beams[mine]])
    kinds = np.broadcast_to(kinds[:, None], (len(mine), 2, 6)).astype(float)
    goes_on: Mask = curves.is_smooth & (edges.at_vertices(np.ones((len(mine), 2))) == 2)
    goes_on &= (edges.at_vertices(kinds) == 2 * kinds).all(axis=2)
    edge, end = np.nonzero(edges.at_vertices(~goes_on * 1.0))

    tangents, facets = curves.tangent[edge, end], mine[edge]
    stiffness = laws_on_the_left(section, facets, edges.chords[edge, end], bcs.areas >= 0)
    is_outline = bcs.boundary[facets] | np.isin(bcs.governing[facets], bcs.area_supports)
    columns = [edges.vertex_numbers()[edge, end], np.arctan2(tangents[:, 1], tangents[:, 0])]
    columns += [edges.ends[edge, end], edges.lengths[edge], bcs.governing[facets]]
    columns += [bcs.hinges[facets], is_outline, beams[facets]]
    rows = list(zip(*(column.tolist() for column in columns), stiffness, strict=True))
    arms = [
        _Arm(vertex, angle, tuple(at), length, supports[index], *rest)
        for part in cells.mesh.comm.allgather(rows)
        for vertex, angle, at, length, index, *rest in part
    ]
    arms.sort(key=lambda arm: arm[:2])
    found = [Junction(list(group)) for _, group in groupby(arms, key=lambda arm: arm.vertex)]
    return sorted(found, key=lambda junction: junction.at)


def _is_plain(bcs: BoundaryConditions, section: Section) -> bool:
    """Whether it is isotropic, held alike all round, and has no corners but square ones.

    On a small mesh the full search would take as long as the solve.
    """
    cells, comm, D = bcs.cells, bcs.cells.mesh.comm, section.stiffness[0, 3:, 3:]
    if len(bcs.edge_supports) != 1 or len(section.materials) > 1 or section.varies.any():
        return False
    turn = from_polar(1.0)
    is_odd = np.abs(turn.T @ D @ turn - D).max() > 1e-9 * D[0, 0]
    if is_odd or anywhere(comm, (bcs.holds_deflection != bcs.boundary) | bcs.hinges):
        return False
    cell, side, _ = cells.sides_on(bcs.boundary, bcs.boundary)
    ends = cells.facet_corners[side]
    tangents = cells.tangents(cell, side, cells.reference_vertices[ends]) * np.array([[1], [-1]])
    tangents /= np.linalg.norm(tangents, axis=2, keepdims=True)
    normals = left_normal(tangents) * (cells.turns(cell, side)[:, None] * [1, -1])[..., None]
    vertices, both = cells.entities(0)[cell[:, None], ends], np.dstack([tangents, normals])
    sums = accumulate(cells.mesh.topology.index_map(0), vertices, both)[vertices]
    bend = np.vecdot(sums[..., :2], sums[..., 2:])  # −2 times the sine of the corner's angle
    is_smooth = np.linalg.norm(sums[..., :2], axis=2) < STRAIGHT_ANGLE
    return not anywhere(comm, ~is_smooth & (bend > -2 + 1e-6))
