"""How far a mesh is from the paper's assumption (M), which the biorthogonal recovery needs."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches


def patch_asymmetry(patches: Patches) -> tuple[Floats, Floats]:
    """For each owned vertex v, |Σ_K |K| (x̄_K − v)| / |S_v| relative to h_v, and h_v. Collective.

    (M) asks that the first be O(h). It is zero for a patch that is symmetric about its vertex,
    and is reported as zero on the boundary.
    """
    cells = patches.cells

    def patch_integral(values: Floats | float) -> Floats:
        weighted = cells.volumes[:, None] * values
        return accumulate(patches.index_map, patches.cell_vertices, weighted)[: patches.count]

    measures = patch_integral(1.0)
    sizes = (measures / (cells.dimension + 1)) ** (1 / cells.dimension)
    squared_shift = np.zeros(patches.count)
    for axis in range(cells.dimension):
        steps = cells.centroids[:, axis, None] - cells.vertices[:, :, axis]
        squared_shift += (patch_integral(steps) / measures) ** 2
    shift = np.maximum(np.sqrt(squared_shift) - cells.round_off, 0)
    return np.where(patches.on_boundary[: patches.count], 0, shift / sizes), sizes
