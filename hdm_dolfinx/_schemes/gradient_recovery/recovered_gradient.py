"""Choosing the projector Q_h that recovers the gradient."""

from functools import partial

import numpy as np

from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import global_max, one_of
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE
from hdm_dolfinx._schemes.gradient_recovery.biorthogonal import BiorthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.orthogonal import OrthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector
from hdm_dolfinx._schemes.gradient_recovery.quadratic import QuadraticFit


def choose_projector(
    patches: Patches, length: float, recovery: str, boundary: str, has_data: bool
) -> Projector:
    """The recovery that the options ask for, on a domain of that length. Collective."""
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


def meets_assumption_m(patches: Patches) -> bool:
    """Whether it is sure to, because every patch is symmetric. Collective."""
    return global_max(patches.comm, patches.asymmetry[0]) <= SHAPE_TOLERANCE


def _checked_against_mesh(patches: Patches, length: float, recovery: str) -> str:
    """For "auto", the biorthogonal recovery if every patch is symmetric. Collective.

    One mesh cannot show that an asymmetry is O(h), so the choice is strict, and the warning
    lenient enough for smoothly graded meshes.
    """
    comm = patches.comm
    asymmetry, sizes = patches.asymmetry
    if recovery == "auto":
        return "biorthogonal" if meets_assumption_m(patches) else "quadratic"
    breaks = asymmetry > np.minimum(4 * sizes / length, 0.1)
    if count := comm.allreduce(int(breaks.sum())):
        place = one_of(comm, patches.points[breaks])
        warn(
            f"The mesh breaks assumption (M) at {count} vertices, one of them at {place}: the "
            f"{recovery} recovery may converge slowly or not at all. Use recovery = 'quadratic'."
        )
    return recovery
