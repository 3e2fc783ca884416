"""The supports on which ∫ Δu Δv controls the whole Hessian. Everything is collective.

Finite volumes converge among the functions with Δu in L². Those lie in H², as a plate's must,
unless the Laplacian has a singular function r^λ with λ < 1 at a corner.
"""

import math

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, format_point, warn
from hdm_dolfinx._base.parallel import accumulate, anywhere, first_point, global_max
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import facet_vertices, mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curves import STRAIGHT_ANGLE

_CLAMPED, _SIMPLE, _SYMMETRY = range(3)
# For two kinds of support, the widest angle between them that has no such function.
_WIDEST = [
    ((_SIMPLE, _SIMPLE), 180, "Simply supported edges meet"),
    ((_SYMMETRY, _SYMMETRY), 180, "Symmetry edges meet"),
    ((_SIMPLE, _SYMMETRY), 90, "A simple support meets a symmetry edge"),
]
# A clamped edge rules them out. But the plate's own singularity leaves the first order at 180°,
# and less beyond.
_NEARLY_STRAIGHT = 165


def check_supports(bcs: BoundaryConditions) -> None:
    """Refuse those with which the scheme would solve another problem, and warn of slow ones."""
    if fault := _unknown_support(bcs):
        raise InputError(
            "finite-volume is known to converge only for a plate whose whole boundary is clamped, "
            f"simply supported or a line of symmetry, {fault}. hhj and the elements take every "
            "support."
        )
    if not _has_natural_edges(bcs):
        return
    corners = _Corners(bcs)
    for kinds, degrees, subject in _WIDEST:
        if place := corners.describe(corners.wider(kinds, degrees) & ~corners.is_smooth):
            raise InputError(
                f"{subject} {place}. finite-volume has only a Laplacian, and beyond {degrees}° it "
                "would converge to a wrong function, with infinite bending energy (Sapondzhyan's "
                "paradox). In the plane, hhj and the elements take any corner."
            )
    for kind, other in [(_SIMPLE, "a simple support"), (_SYMMETRY, "a symmetry edge")]:
        if place := corners.describe(corners.wider((_CLAMPED, kind), _NEARLY_STRAIGHT)):
            warn(
                f"A clamped edge meets {other} {place}. The moments are infinite there, and "
                "finite-volume converges no faster than h on the whole plate. Grade the mesh "
                "towards that point, or use hhj with a tolerance."
            )


def _unknown_support(bcs: BoundaryConditions) -> str | None:
    for index, support in enumerate(bcs.supports):
        if index not in bcs.edge_supports:
            return f"and this plate has a {type(support).__name__} support"
    is_held = bcs.holds_deflection | bcs.holds_slope
    if free := bcs.describe_facets(bcs.boundary & ~is_held):
        return f"and there is no support on {free}. A free edge needs the whole Hessian"
    verb = "supported" if _has_natural_edges(bcs) else "clamped"
    inside = bcs.describe_facets(is_held & ~bcs.boundary)
    return inside and f"with no support inside, but it is also {verb} on {inside}"


def _has_natural_edges(bcs: BoundaryConditions) -> bool:
    return anywhere(bcs.cells.mesh.comm, bcs.holds_deflection != bcs.holds_slope)


def _kinds(bcs: BoundaryConditions) -> Ints:
    return np.select([~bcs.holds_slope, ~bcs.holds_deflection], [_SIMPLE, _SYMMETRY], _CLAMPED)


class _Corners:
    """The rim of each boundary facet of the owned cells: its vertices, or in 3D its edges."""

    def __init__(self, bcs: BoundaryConditions) -> None:
        cells, d, mesh = bcs.cells, bcs.cells.dimension, bcs.cells.mesh
        cell, side, _ = cells.sides_on(bcs.boundary, bcs.boundary)
        links = basix.cell.sub_entity_connectivity(cells.type)[d - 1]
        rims = np.array([link[d - 2] for link in links])[side]
        corners = cells.entities(d - 2)[cell[:, None], rims]
        index_map = mesh.topology.index_map(d - 2)
        kinds = np.eye(3)[_kinds(bcs)[cells.entities(d - 1)[cell, side]]]
        ends = np.array(basix.topology(cells.type)[d - 2])[rims]

        self._comm = mesh.comm
        self._counts = accumulate(index_map, corners, kinds[:, None])[corners]
        self._angles = accumulate(index_map, cells.entities(d - 2), _cell_angles(cells))[corners]
        self._places = cells.vertices[cell[:, None, None], ends].mean(axis=2)
        self.is_smooth = np.zeros(corners.shape, dtype=bool)
        if cells.is_simplex:
            vertices = facet_vertices(cells)[bcs.curves.edges.indices]
            self.is_smooth = mark(mesh, 0, vertices[bcs.curves.is_smooth])[corners]

    def wider(self, kinds: tuple[int, int], degrees: float) -> Mask:
        """Where those two meet at more than an angle."""
        meet = (self._counts >= np.bincount(kinds, minlength=3)).all(axis=2)
        return meet & (self._angles > math.radians(degrees) + STRAIGHT_ANGLE)

    def describe(self, chosen: Mask) -> str | None:
        """The angle and the place of one of the chosen; None if none is."""
        if not anywhere(self._comm, chosen):
            return None
        place = first_point(self._comm, self._places[chosen])
        angle = global_max(self._comm, self._angles[chosen & (self._places == place).all(axis=2)])
        return f"at an angle of {math.degrees(angle):.4g}° at {format_point(place)}"


def _cell_angles(cells: Cells) -> Floats | float:
    if not cells.is_simplex:
        return np.pi / 2
    ahead, behind = (np.roll(cells.vertices, k, axis=1) - cells.vertices for k in (1, 2))
    return np.arctan2(np.abs(cells.determinants[:, None]), np.vecdot(ahead, behind))


def symmetry_faces_meet(bcs: BoundaryConditions) -> bool:
    """Whether two of a solid's do, at an angle."""
    if bcs.cells.dimension == 2 or not _has_natural_edges(bcs):
        return False
    corners, both = _Corners(bcs), (_SYMMETRY, _SYMMETRY)
    return anywhere(bcs.cells.mesh.comm, corners.wider(both, 0) & ~corners.wider(both, 90))
