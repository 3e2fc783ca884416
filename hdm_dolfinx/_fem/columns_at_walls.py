"""Which rigid columns count as part of a wall. Everything is collective.

Where a wall runs through a section's middle, holding the mean as well would fix the slope or the
curvature across the wall, by a huge pair of forces. Anywhere else the column holds.
"""

from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import format_point, warn
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.plane_shapes import Shape, distance_to_segment, nearest_on_segment
from hdm_dolfinx._mesh.search import pairs_of

_MIDDLE = 0.5  # of a section's width
_ON_AN_EDGE = np.linspace([1, 0], [0, 1], 17)
_CURE = "To have it share the load, give it E and height."


def left_to_walls(
    bcs: BoundaryConditions, centres: Floats, sections: Sequence[Shape], is_on_one: Mask
) -> Mask:
    """Which of some points, with or without sections, leave their load to a wall.

    Args:
        is_on_one: Whether each centre lies on a wall.
    """
    if not sections:
        return is_on_one
    mesh, reach = bcs.cells.mesh, sections[0]._length() / 2
    mine = facet_coordinates(mesh, owned(mesh, 1, bcs.holds_deflection))
    is_near = (distance_to_segment(centres[:, None], mine[:, 0], mine[:, 1]) < reach).any(axis=0)
    edges = np.concatenate(mesh.comm.allgather(mine[is_near]))
    if not len(edges):
        return is_on_one
    ends, along = _ends(bcs.cells, edges), (_ON_AN_EDGE @ edges).reshape(-1, 2)
    found, tolerance = [], 1e-6 * reach
    for centre, section in zip(centres, sections, strict=True):
        wall = np.vstack([nearest_on_segment(centre, edges[:, 0], edges[:, 1]), along])
        wall = wall[np.linalg.norm(wall - centre, axis=1) < reach]
        middle = [centre + (x - centre) / _MIDDLE for x in (wall, ends)]
        found.append([section._contains(x, tolerance).any() for x in (wall, ends, *middle)])
        found[-1].append(section._contains(ends, -tolerance).any())
    touches, at_an_end, meets_middle, ends_in_middle, sticks_out = np.array(found).T
    is_idle: Mask = (is_on_one | meets_middle) & ~ends_in_middle
    if len(doubtful := centres[is_idle & (~is_on_one | sticks_out)]):
        warn(
            f"A supported edge runs through the middle of the rigid column at "
            f"{format_point(doubtful[0])}, so the column is left out: it counts as part of that "
            f"wall, and the rest of its section holds nothing. {_CURE}"
        )
    if len(doubtful := centres[touches & ~is_idle & (~at_an_end | sticks_out)]):
        warn(
            f"The rigid column at {format_point(doubtful[0])} has a supported edge in or along "
            "its section. Both hold the plate, so they clamp it there by a couple: their forces "
            f"may be large, opposite and dependent on the mesh, so use only their sum. {_CURE}"
        )
    return is_idle


def _ends(cells: Cells, edges: Floats) -> Floats:
    """Where runs of edges (edges, 2, 2) stop and the plate goes on."""
    tips, chords = edges.reshape(-1, 2), (edges - edges[:, ::-1]).reshape(-1, 2)
    _, first, counts = np.unique(tips, axis=0, return_index=True, return_counts=True)
    lengths, last = np.linalg.norm(chords, axis=1, keepdims=True), first[counts == 1]
    step = 0.01 * lengths.min()
    beyond = (tips + step * chords / lengths)[last]
    # With a margin, since a curved boundary turns away from the last edge.
    inside = pairs_of(cells, beyond, np.full((cells.count, 1), step / 2))[0]
    return tips[
        last[global_sum(cells.mesh.comm, 1.0 * np.bincount(inside, minlength=len(last))) > 0]
    ]
