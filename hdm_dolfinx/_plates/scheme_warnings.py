"""Where a scheme is too coarse or too smooth for the plate."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import accumulate, anywhere, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._mesh.boundary import mark, vertices_on
from hdm_dolfinx._mesh.components import components
from hdm_dolfinx._plates.sections.changes import section_changes
from hdm_dolfinx._plates.sections.section import Section


def warn_if_too_coarse(discretisation: CompiledDiscretisation) -> None:
    """Warn of a mesh, or a part of one, in which only derivatives are unknown. Collective."""
    is_free = discretisation.translation() * discretisation.unknowns.free
    if not anywhere(discretisation.mesh.comm, is_free):
        warn(
            "The mesh is too coarse: the supports hold every vertex, so the deflection may be far "
            "off, or even zero. Refine it, or set a tolerance."
        )
    elif discretisation.degree < 4 and (part := _held_part(discretisation.bcs)):
        warn(
            f"A part of the mesh is too coarse: the supports hold every vertex of {part}, so the "
            "deflection and the moments there may be far off. Refine it, or set a tolerance."
        )


def _held_part(bcs: BoundaryConditions) -> str | None:
    """The bays and strips that are one cell wide. The few such cells in a corner do not count."""
    cells, comm, walls = bcs.cells, bcs.cells.mesh.comm, bcs.holds_deflection
    is_held = reduce(np.logical_and, vertices_on(cells, walls)[cells.entities(0)].T, bcs.areas < 0)
    is_open, sides = ~(walls | bcs.boundary), cells.entities(1)[is_held]
    is_shared = accumulate(cells.mesh.topology.index_map(1), sides, 1.0)[sides] == 2
    if not anywhere(comm, (is_open[sides] & is_shared).any(axis=1) | ~is_open[sides].any(axis=1)):
        return None  # each stands alone
    to_others = mark(cells.mesh, 1, cells.entities(1)[~is_held])
    leaks = (is_open & to_others)[cells.entities(1)].sum(axis=1)
    count, piece = components(cells, walls | to_others)
    sizes, areas, leaking = global_sum(
        comm, np.array([np.bincount(piece, x, count) for x in (is_held, cells.volumes, leaks)])
    )
    is_large = (sizes >= 3 * (1 + cells.is_simplex)) | (sizes > 1) & (areas > 0.1 * areas.sum())
    return cells.describe(is_held & (is_large | (leaking == 0))[piece])


def warn_if_curvature_jumps(
    discretisation: CompiledDiscretisation, kinks: Iterable[Mask | bool], section: Section
) -> None:
    """Warn if the plate's curvature jumps along a line where the scheme's cannot. Collective."""
    if discretisation.curvature_can_jump:
        return
    bcs = discretisation.bcs
    turning = reduce(np.logical_or, kinks, bcs.holds_slope)
    is_inside = bcs.describe_facets(turning & ~bcs.boundary)
    if is_inside or anywhere(discretisation.mesh.comm, section_changes(section)):
        line = "a clamped line or rotational spring inside the plate, or a beam with GJ"
        where = line if is_inside else "a change of material"
        warn(
            f"The curvature jumps across {where}, but {discretisation.name} keeps it continuous "
            "at the vertices. It converges only as h, and its moments are wrong along that line. "
            "hct has no such limit."
        )


def warn_of_fits_over_materials(discretisation: CompiledDiscretisation, section: Section) -> None:
    """Warn if the scheme takes its slope from both sides of a change of material. Collective."""
    comm = discretisation.mesh.comm
    if discretisation.fits_over_cells and anywhere(comm, section_changes(section)):
        warn(
            f"The curvature jumps across a change of material, and {discretisation.name} recovers "
            "the slope there from both sides. It converges only as h, and may be some percent too "
            "stiff. Set a tolerance, or use hhj."
        )


def warn_of_held_hinges(discretisation: Discretisation, kinks: Iterable[Mask | bool]) -> None:
    """Warn of what looks like a semi-rigid joint, and is none. Collective."""
    bcs = discretisation.bcs
    held = bcs.hinges & reduce(np.logical_or, kinks, bcs.holds_slope)
    if anywhere(discretisation.mesh.comm, held):
        warn(
            f"A support or a spring holds the slope along a hinge, on {bcs.describe_facets(held)}. "
            "It ties each side to the ground, a spring with half of its stiffness. It does not "
            "join the two sides."
        )


def cells_without_shear(discretisation: Discretisation) -> Mask:
    """The owned cells whose shear forces do not converge. Collective.

    Along a clamped curve such an element's moments have an error of order h, in a layer of
    width h.
    """
    if not isinstance(discretisation, CompiledDiscretisation) or discretisation.curvature_can_jump:
        return np.zeros(discretisation.cells.count, dtype=bool)
    curves = discretisation.bcs.curves
    curved = mark(discretisation.mesh, 1, curves.edges.indices[curves.is_curved.any(axis=1)])
    touched = vertices_on(discretisation.cells, curved & discretisation.bcs.holds_slope)
    return touched[discretisation.cells.entities(0)].any(axis=1)
