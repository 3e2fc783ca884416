"""Uniform refinement onto the curves that the supports' edges stand for."""

import math
from collections.abc import Sequence
from numbers import Integral

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.corners import warn_of_corners
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.checks import checked_cells, require_room
from hdm_dolfinx._mesh.refine import refine_uniformly


def refine(mesh: Mesh, levels: int = 1, supports: Sequence[Support] = ()) -> Mesh:
    """Cut every cell of a plane mesh into four, `levels` times over. Collective.

    The result keeps the groups, and remembers the coarser meshes for multigrid. New vertices on a
    curved boundary go onto the curve. Give the plate's `supports` if they set `curved`, or lie
    along curves inside the plate.
    """
    if not isinstance(levels, Integral) or levels < 0:
        raise InputError(f"refine takes a whole number of levels, at least 0, not {levels!r}.")
    if checked_cells(mesh).dimension != 2:
        raise InputError("Only a plane mesh can be refined here.")
    require_room(mesh.comm, mesh.topology.index_map(2).size_global, levels)
    on_edges = [s for s in supports if isinstance(s, Support) and s._dimension == 1]
    for level in range(levels):
        bcs = BoundaryConditions(checked_cells(mesh), on_edges)
        if level == 0:  # after which a coarse curve looks like any polygon
            warn_of_corners(bcs, least=math.inf)
        mesh = refine_uniformly(mesh, bcs.midside_offsets())
    return mesh
