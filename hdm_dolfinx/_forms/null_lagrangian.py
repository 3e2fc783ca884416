"""∫ ℋu : ℋv − Δu Δv, which vanishes for the true functions but not for every scheme's.

Adding t times it to a form leaves the problem as it is, and lowers Poisson's ratio by t / D. So it
turns ∫ Δu Δv into a form that controls the whole Hessian.
"""

from collections.abc import Sequence

import numpy as np
import ufl

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.supports import EdgeSupport, prescribed


def null_lagrangian(left: Expr, right: Expr) -> Expr:
    """The integrand, from two Hessians."""
    return ufl.inner(left, right) - ufl.tr(left) * ufl.tr(right)


def is_null(bcs: BoundaryConditions) -> bool:
    """Whether the supports cancel the boundary term, ∮ u_tt v_n − u_nt v_t. Collective.

    A clamped edge does. A simple support or a line of symmetry does if it is straight, and its
    data are constant.
    """

    def cancels(support: EdgeSupport) -> bool:
        deflection, slope = prescribed(support)
        data = [deflection, *(slope if isinstance(slope, Sequence) else [slope])]
        return (support._holds_deflection or support._holds_slope) and not any(map(callable, data))

    comm = bcs.cells.mesh.comm
    rest = bcs.boundary & ~(bcs.holds_deflection & bcs.holds_slope)
    if anywhere(comm, bcs.hinges | (rest & ~bcs.governed(cancels))):
        return False
    if not anywhere(comm, rest):
        return True
    return not anywhere(comm, bcs.curves.is_curved[rest[bcs.curves.edges.indices]])


def definite_range(bending: Floats, dimension: int) -> tuple[Floats, Floats]:
    """For each cell's moduli, the t between which the sum is positive definite.

    They are eigenvalues relative to (tr ξ)² − ξ : ξ, which is positive in one direction only.
    """
    trace = np.arange(bending.shape[1]) < dimension
    relative = np.linalg.inv(np.outer(trace, trace) - np.eye(len(trace))) @ bending
    is_uniform = np.abs(relative - relative[:1]).max(initial=0) <= 1e-13 * np.abs(relative).max(
        initial=0
    )
    roots = np.sort(np.linalg.eigvals(relative[:1] if is_uniform else relative).real, axis=1)
    roots = np.broadcast_to(roots, relative.shape[:2])
    return roots[:, -2], roots[:, -1]


def margins(low: Floats, high: Floats, t: float) -> Floats:
    """How well t lies in those ranges, from 0 to 1. For an isotropic plate that is 1 − |ν|."""
    half = (high - low) / 2
    is_open = half > 1e-7 * np.abs(high)
    return np.minimum(t - low, high - t).clip(0) * is_open / np.where(is_open, half, 1)
