"""Where the section of a plate changes abruptly. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cut_cells import cells_with_jumps
from hdm_dolfinx._mesh.edges import cross, runs_backwards
from hdm_dolfinx._mesh.selectors import straddling_cells
from hdm_dolfinx._plates.sections.section import Section

_ABRUPT = 0.02  # a smaller change of stiffness makes no peak that a mesh could show
_INSET = 1e-4


def section_changes(section: Section) -> Mask:
    """The local facets across which the bending stiffness jumps."""
    cells, facet_map = section.cells, section.cells.mesh.topology.index_map(1)
    if len(section.materials) == 1 and not section.varies.any():
        return np.zeros(facet_map.size_local + facet_map.num_ghosts, dtype=bool)
    facets, tensors = cells.entities(1), section.stiffness[section.material_of, 3:, 3:]
    factors = section.scale(np.arange(cells.count), _middles(section)[None])[..., 3:4] ** 2
    own = np.dstack([factors * tensors[:, None, *np.triu_indices(3)], np.ones(facets.shape)])
    sums = accumulate(facet_map, facets, own)[facets]
    means = sums[..., :-1] / sums[..., -1:]
    jumps = 2 * np.abs(own[..., :-1] - means).max(axis=2) > _ABRUPT * means.max(axis=2)
    return mark(cells.mesh, 1, facets[jumps])


def laws_on_the_left(section: Section, facets: Ints, chords: Floats, is_void: Mask) -> Floats:
    """The section's law (facets, 6, 6) to the left of some facets, each run along its chord.

    It is zero outside the plate, and in the void cells.
    """
    cells, sides = section.cells, section.cells.entities(1)
    cell, side = np.nonzero(mark(cells.mesh, 1, facets)[sides] & ~is_void[:, None])
    ends = cells.vertices[cell[:, None], cells.facet_corners[side]]
    forwards = ~runs_backwards(ends[:, 1] - ends[:, 0])
    is_left = (cross(ends[:, 1] - ends[:, 0], cells.centroids[cell] - ends[:, 0]) > 0) == forwards
    factors = section.scale(cell, _middles(section)[side, None])[:, 0, [0, 3]]
    own = np.column_stack([section.material_of[cell], factors])[:, None]
    by_side = own * np.column_stack([~is_left, is_left])[..., None]
    table = accumulate(cells.mesh.topology.index_map(1), sides[cell, side], by_side)
    found = table[facets, 1 - runs_backwards(chords)]
    scale = np.repeat(found[:, 1:], 3, axis=1)
    return scale[..., None] * section.stiffness[found[:, 0].astype(int)] * scale[:, None]


def warn_of_cut_cells(section: Section) -> None:
    """Warn of a change that does not follow the edges of the mesh."""
    cells, cure = section.cells, "Mesh the plate with edges along it."
    for material in section.materials:
        if cut := cells.describe(straddling_cells(cells, material.on)):
            warn(
                f"The border of a material's region cuts through {cut}. Each cell has just one "
                f"material, so the border is moved, and the stiffness is off. {cure}"
            )
    if section.varies.any() and (cut := cells.describe(cells_with_jumps(cells, section.thickness))):
        warn(
            f"A step in the thickness cuts through {cut}. The plate comes out too stiff, and the "
            f"moments, shear forces and stresses in those cells are wrong. {cure}"
        )


def _middles(section: Section) -> Floats:
    """Reference points just inside the middle of each side."""
    cells = section.cells
    middles = cells.reference_vertices[cells.facet_corners].mean(axis=1)
    return middles + _INSET * (cells.reference_centroid - middles)
