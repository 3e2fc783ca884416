"""Where a line of edges ends, and where its predicate goes on beyond that. All collective."""

import math

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._mesh.boundary import facet_vertices, mark, owned, vertex_coordinates
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._mesh.selectors import Selector, holds, split


def line_ends(cells: Cells, facets: Mask) -> Mask:
    """The local vertices at which just one of the facets ends."""
    ends = facet_vertices(cells)[owned(cells.mesh, 1, facets)]
    return accumulate(cells.mesh.topology.index_map(0), ends, 1.0) == 1


def partly_selected(
    cells: Cells, boundary: Mask, facets: Mask, selector: Selector, fraction: float
) -> Mask:
    """The edges that go straight on from the selected facets, with that fraction selected too.

    Round a corner, a predicate that holds a little way is more likely loose than meant.
    """
    mesh, predicates = cells.mesh, split(selector)[1]
    if not predicates or cells.dimension != 2:
        return np.zeros_like(facets)
    x, ends, is_end = vertex_coordinates(mesh), facet_vertices(cells), line_ends(cells, facets)
    mine = owned(mesh, 1, facets)
    kinds = np.broadcast_to(boundary[mine, None, None], (len(mine), 2, 1))
    told = np.concatenate([_directions(x, ends[mine]), kinds], axis=2)
    others = owned(mesh, 1, ~facets & is_end[ends].any(axis=1))
    arriving = accumulate(mesh.topology.index_map(0), ends[mine], told)[ends[others]]
    goes_on = np.vecdot(_directions(x, ends[others]), arriving[..., :2]) < -math.cos(CORNER_ANGLE)
    goes_on &= is_end[ends[others]] & (arriving[..., 2] == boundary[others, None])
    edge, end = np.nonzero(goes_on)
    near, far = x[ends[others[edge], end]], x[ends[others[edge], 1 - end]]
    found = [holds(cells, p, near + fraction * (far - near)) for p in predicates]
    return mark(mesh, 1, others[edge][np.any(found, axis=0)])


def _directions(x: Floats, ends: Ints) -> Floats:
    """The unit vector from each end of some edges to the other."""
    chords = x[ends[:, ::-1]] - x[ends]
    return chords / np.linalg.norm(chords, axis=2, keepdims=True)
