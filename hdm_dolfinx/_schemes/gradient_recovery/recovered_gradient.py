"""Choosing the projector Q_h that recovers the gradient."""

from functools import partial

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, require_choice, warn
from hdm_dolfinx._base.parallel import accumulate, global_max, one_of
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE
from hdm_dolfinx._schemes.gradient_recovery.biorthogonal import MODIFICATIONS, BiorthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.orthogonal import OrthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector
from hdm_dolfinx._schemes.gradient_recovery.quadratic import QuadraticFit


def choose_projector(
    patches: Patches, length: float, recovery: str, boundary: str, has_data: bool
) -> Projector:
    """The recovery that the options ask for, on a domain of that length. Collective."""
    require_choice("recovery", recovery, ("auto", "biorthogonal", "quadratic", "orthogonal"))
    require_choice("boundary modification", boundary, ("auto", *MODIFICATIONS))
    if recovery in ("quadratic", "orthogonal") and boundary != "auto":
        raise InputError("The option boundary belongs to the biorthogonal recovery alone.")
    if boundary != "auto":
        recovery = "biorthogonal"
    if has_data and recovery == "auto":
        recovery = "quadratic"
    if has_data and recovery == "biorthogonal":
        warn(
            "With prescribed data the biorthogonal recovery is only first order at the boundary, "
            "so its Hessian converges as √h. Use recovery = 'quadratic'."
        )
    if recovery != "quadratic":
        recovery = _checked_against_mesh(patches, length, recovery)

    kinds = {"quadratic": QuadraticFit, "orthogonal": OrthogonalProjector}
    projector = kinds.get(recovery, partial(BiorthogonalProjector, modification=boundary))(patches)
    projector.options = {"recovery": recovery, **projector.options}
    return projector


def _checked_against_mesh(patches: Patches, length: float, recovery: str) -> str:
    """For "auto", the biorthogonal recovery if every patch is symmetric. Collective.

    One mesh cannot show that an asymmetry is O(h), so the choice is strict, and the warning
    lenient enough for smoothly graded meshes.
    """
    comm = patches.comm
    asymmetry, sizes = _patch_asymmetry(patches)
    if recovery == "auto":
        return "biorthogonal" if global_max(comm, asymmetry) <= SHAPE_TOLERANCE else "quadratic"
    breaks = asymmetry > np.minimum(4 * sizes / length, 0.1)
    if count := comm.allreduce(int(breaks.sum())):
        place = one_of(comm, patches.points[breaks])
        warn(
            f"The mesh breaks assumption (M) at {count} vertices, one of them at {place}: the "
            f"{recovery} recovery may converge slowly or not at all. Use recovery = 'quadratic'."
        )
    return recovery


def _patch_asymmetry(patches: Patches) -> tuple[Floats, Floats]:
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
