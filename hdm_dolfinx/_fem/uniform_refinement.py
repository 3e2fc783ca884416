"""Uniform refinement onto the curves that the supports' edges stand for."""

import math
from collections.abc import Sequence
from numbers import Integral

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.corners import warn_of_corners
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.checks import checked_cells, require_room
from hdm_dolfinx._mesh.refine import refine_uniformly


def refine(mesh: Mesh, levels: int = 1, supports: Sequence[Support] = ()) -> Mesh:
    """Cut every cell into four, or every tetrahedron into eight, `levels` times over. Collective.

    The result keeps the groups, and remembers the coarser meshes for multigrid. In the plane, new
    vertices on a curved boundary go onto the curve. Give the plate's `supports` if they set
    `curved`, or lie along curves inside the plate. In 3D, new vertices stay on the flat faces.
    """
    if not isinstance(levels, Integral) or levels < 0:
        raise InputError(f"refine takes a whole number of levels, at least 0, not {levels!r}.")
    cells = checked_cells(mesh)
    require_room(mesh.comm, cells.index_map.size_global, levels, dimension=cells.dimension)
    on_edges = [s for s in supports if isinstance(s, Support) and s._dimension == 1]
    if cells.dimension == 3:
        _check_solid(cells, on_edges)
        for _ in range(levels):
            mesh = refine_uniformly(mesh)
        return mesh
    for level in range(levels):
        bcs = BoundaryConditions(checked_cells(mesh), on_edges)
        if level == 0:  # after which a coarse curve looks like any polygon
            warn_of_corners(bcs, least=math.inf)
        mesh = refine_uniformly(mesh, bcs.midside_offsets())
    return mesh


def _check_solid(cells: Cells, supports: Sequence[Support]) -> None:
    if not cells.is_simplex:
        raise InputError("In 3D refine takes tetrahedra, and this mesh is made of hexahedra.")
    if (degree := cells.mesh.geometry.cmaps[0].degree) > 1:
        raise InputError(
            f"In 3D refine takes straight cells, and this mesh has a higher-order geometry, of "
            f"degree {degree}. Create it with degree 1."
        )
    if any(getattr(support, "curved", None) for support in supports):
        warn(
            "A support sets curved, but in 3D refine leaves new vertices on the flat faces. To "
            "follow a curved surface, make a finer mesh of it."
        )
