"""What was decided of the vertices along each support, and which corners will converge slowly."""

import math
import warnings

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import HDMWarning, format_point
from hdm_dolfinx._base.parallel import first_point, global_max
from hdm_dolfinx._core.restraints import Restraints
from hdm_dolfinx._meshes.edges import Edges

# At a simply supported corner of angle α < π the deflection's error falls as h^(2π/α − 2) on
# uniform meshes: as h^0.8 at this angle.
_OBTUSE = math.radians(130)


def count_vertices(restraints: Restraints, index: int) -> dict[str, int]:
    """How many of an edge support's vertices are on curves, and in corners. Collective."""
    curves = restraints.curves
    mine = (restraints.governing[curves.edges.indices] == index)[:, None]
    return {
        "curved_vertices": _count(curves.edges, mine & curves.is_curved),
        "corners": _count(curves.edges, mine & curves.is_corner),
    }


def warn_of_obtuse_corners(restraints: Restraints) -> None:
    """Warn of very obtuse or re-entrant corners between simply supported edges. Collective."""
    comm = restraints.cells.mesh.comm
    is_hinged = restraints.holds_deflection & ~restraints.holds_slope
    if not comm.allreduce(int(is_hinged.any())):
        return
    curves = restraints.curves
    edges = curves.edges
    hinged = np.broadcast_to(is_hinged[edges.indices, None], curves.turn.shape)
    # A line inside the plate has an angle on either side; the one below π is the worse.
    angles = np.pi + np.where(
        edges.on_boundary[:, None], curves.turn * edges.outward, -np.abs(curves.turn)
    )
    obtuse = curves.is_corner & hinged & curves.across(hinged) & (angles > _OBTUSE)
    obtuse &= angles < 2 * np.pi - 1e-3  # a line that ends on a line of symmetry, and doubles back
    if count := _count(edges, obtuse):
        place = first_point(comm, edges.ends[obtuse])
        angle = global_max(comm, angles[obtuse & (edges.ends == place).all(axis=2)])
        warnings.warn(
            f"Simply supported edges meet in {count} very obtuse or re-entrant corner(s), one of "
            f"{math.degrees(angle):.0f}° at {format_point(place)}. The moments are infinite there, "
            "and on a uniform mesh the whole plate comes out far too stiff (too flexible with "
            "morley). Grade the mesh towards the corners or, if the edge stands for a smooth "
            "curve, set curved = true.",
            HDMWarning,
            stacklevel=4,
        )


def _count(edges: Edges, ends: Mask) -> int:
    """The number of distinct vertices at the chosen ends."""
    shares = ends / np.maximum(edges.at_vertices(ends.astype(float)), 1)
    return round(edges.comm.allreduce(shares.sum()))
