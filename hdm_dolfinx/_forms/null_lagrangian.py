"""∫ ℋu : ℋv − Δu Δv, which vanishes for the true functions but not for every scheme's.

Adding t times it to a form leaves the problem as it is, and lowers Poisson's ratio by t / D. So it
turns ∫ Δu Δv into a form that controls the whole Hessian.
"""

from collections.abc import Sequence

import numpy as np
import ufl

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.supports import EdgeSupport, prescribed
from hdm_dolfinx._forms.cell_moduli import distinct, size_of

_WEAK = 0.19  # the margin below which a form is completed


def null_lagrangian(left: Expr, right: Expr) -> Expr:
    """The integrand, from two Hessians."""
    return ufl.inner(left, right) - ufl.tr(left) * ufl.tr(right)


def best_multiple(discretisation: Discretisation, bending: Floats) -> tuple[float, Floats]:
    """The t that a form with these moduli needs, or 0; and each cell's margin with it. Collective.

    A margin says how well the whole Hessian is controlled. For an isotropic plate it is 1 − |ν|.
    """
    comm, traces = discretisation.mesh.comm, np.einsum("cii->c", bending)
    sign = 1 if global_max(comm, traces) >= global_max(comm, -traces) else -1
    is_diagonal = np.arange(bending.shape[1]) < discretisation.cells.dimension
    null = np.eye(len(is_diagonal)) - np.outer(is_diagonal, is_diagonal)
    low, high = _definite_range(bending, sign, null)
    margins = np.where(size_of(bending) > 0, _margins(low, high, 0.0), 1.0)
    worst = -global_max(comm, -margins)
    if worst >= _WEAK:
        return 0.0, margins
    t = (global_max(comm, low) - global_max(comm, -high)) / 2
    if discretisation.takes_laplacian:  # then only a direction that lacks stiffness does harm
        sizes = np.abs(np.linalg.eigvalsh(sign * bending + (low + high)[:, None, None] / 2 * null))
        ratios = sizes.min(axis=1) / np.where(sizes.any(axis=1), sizes.max(axis=1), 1)
        return 0.0, np.maximum(margins, np.sqrt(ratios))
    better = _margins(low, high, t)
    if -global_max(comm, -better) > worst + 1e-12 and _is_null(discretisation.bcs):
        return sign * t, better
    return 0.0, margins


def _definite_range(bending: Floats, sign: int, null: Floats) -> tuple[Floats, Floats]:
    """For each cell, the t between which sign · bending + t · null is positive definite.

    They are the two largest eigenvalues of that pencil, since `null` has one negative direction.
    """
    relative = np.einsum("ij,cjk->cik", -sign * np.linalg.inv(null), distinct(bending))
    roots = np.sort(np.linalg.eigvals(relative).real, axis=1)
    roots = np.broadcast_to(roots, bending.shape[:2])
    # A double root comes out as two that differ by the square root of round-off.
    is_open = roots[:, -1] - roots[:, -2] > 1e-7 * np.abs(relative).max(axis=(1, 2))
    return np.where(is_open, roots[:, -2], 0), np.where(is_open, roots[:, -1], 0)


def _margins(low: Floats, high: Floats, t: float) -> Floats:
    margins: Floats = np.minimum(t - low, high - t).clip(0)
    return 2 * margins / np.where(high > low, high - low, 1)


def _is_null(bcs: BoundaryConditions) -> bool:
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
    if bcs.cells.dimension == 3:
        return False  # nothing tells its flat faces from curved ones
    return not anywhere(comm, bcs.curves.is_curved[rest[bcs.curves.edges.indices]])
