"""What was decided of the vertices along each support, and which corners call for a warning."""

import math

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import format_point, warn
from hdm_dolfinx._base.parallel import anywhere, first_point, global_max
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.edges import Edges
from hdm_dolfinx._mesh.groups import midside_offsets

# At a simply supported corner of angle α < π the deflection's error falls as h^(2π/α − 2) on
# uniform meshes: as h^1.1 at the first angle, and as h^0.8 at the second.
OBTUSE, VERY_OBTUSE = math.radians(115), math.radians(130)
_GRADED = 0.01  # of the longest edge


def count_vertices(bcs: BoundaryConditions, index: int) -> dict[str, int]:
    """How many of an edge support's vertices are on curves, and in corners. Collective."""
    curves = bcs.curves
    mine = (bcs.governing[curves.edges.indices] == index)[:, None]
    return {
        "curved_vertices": _count(curves.edges, mine & curves.is_curved),
        "corners": _count(curves.edges, mine & curves.is_corner),
    }


def warn_of_corners(bcs: BoundaryConditions, least: float = VERY_OBTUSE) -> bool:
    """Warn of corners above the `least` angle, which spoil a uniform mesh, and of any that may be a
    coarse curve. Says whether there are any. Collective."""
    if bcs.cells.dimension != 2 or _is_plain(bcs):
        return False
    counts = list[int]()
    curves = bcs.curves
    edges = curves.edges
    deflection, slope = (
        np.broadcast_to(held[edges.indices, None], curves.turn.shape)
        for held in (bcs.holds_deflection, bcs.holds_slope)
    )
    # A line inside the plate has an angle on either side; the one below π is the worse.
    inner = np.where(edges.on_boundary[:, None], curves.turn * edges.outward, -np.abs(curves.turn))
    angles = np.pi + inner

    def warn_of(ends: Mask, message: str) -> None:
        if count := _count(edges, ends):
            place = first_point(edges.comm, edges.ends[ends])
            angle = global_max(edges.comm, angles[ends & (edges.ends == place).all(axis=2)])
            example = f"one of {math.degrees(angle):.0f}° at {format_point(place)}"
            warn(message.format(count=count, example=example))
            counts.append(count)

    # A whole turn is a line that ends on a line of symmetry, and doubles back in the image.
    obtuse = curves.is_corner & (angles > least) & (angles < 2 * np.pi - 1e-3)
    # Where the mesh is graded towards a re-entrant corner, a result's own check judges the error.
    is_graded = edges.lengths < _GRADED * global_max(edges.comm, edges.lengths)
    obtuse &= ~is_graded[:, None] | (angles < np.pi)
    for kind, ends in [
        ("Simply supported", deflection & ~slope),
        ("Symmetry", slope & ~deflection),
    ]:
        warn_of(
            obtuse & ends & curves.across(ends),
            kind + " edges meet in {count} very obtuse or re-entrant corner(s), {example}. The "
            "moments are infinite there, and on a uniform mesh the whole plate comes out too "
            "stiff (too flexible with hhj and morley). Set a tolerance, which grades the mesh "
            "towards the corners, or, if the edge stands for a smooth curve, set curved = true.",
        )
    if midside_offsets(bcs.cells.mesh) is None:
        slight = curves.is_corner & (np.abs(curves.turn) < np.pi - VERY_OBTUSE)
        undeclared = ~(bcs.declared(True) | bcs.declared(False))[edges.indices]
        warn_of(
            deflection & slope & (slight.all(axis=1) & undeclared)[:, None],
            "A clamped edge has {count} slight corners one cell apart, {example}, and is taken as "
            "a polygon. If it stands for a curve, set curved = true; if not, curved = false.",
        )
    return bool(counts)


def _is_plain(bcs: BoundaryConditions) -> bool:
    """Whether there is plainly nothing to warn of, which saves working the curves out."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    if all(s._holds_deflection == s._holds_slope for s in bcs.edge_supports.values()):
        return midside_offsets(cells.mesh) is not None or bcs.is_rectilinear
    if not bcs.is_rectilinear:
        return False
    cell, side, _ = cells.sides_on(bcs.lines, bcs.boundary)
    middles = cells.vertices[cell[:, None], cells.facet_corners[side]].sum(axis=1) / 2
    lows, highs = cells.box
    return not anywhere(comm, ((lows < middles) & (middles < highs)).all(axis=1))


def _count(edges: Edges, ends: Mask) -> int:
    """The number of distinct vertices at the chosen ends."""
    shares = ends / np.maximum(edges.at_vertices(ends.astype(float)), 1)
    return round(edges.comm.allreduce(shares.sum()))
