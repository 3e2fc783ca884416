"""The Hessian ℋ_D: the weak gradient of the rotation θ = ∇w − γ, with α as its normal trace.

    ∫ ℋ_D : τ = −∫ θ · div τ + ∮ (θ_t τ_nt + α τ_nn)

for all τ whose entries are polynomials of degree k − 1 on the reference cell, as those of ℋ_D are.
Nothing is differentiated twice, so the map's curvature needs no term of its own. On a curved side
α is the polynomial times |chord| / |dx/ds|, which keeps the rigid motions exact.
"""

from functools import cache, cached_property
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.orthonormal import orthonormal
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._mesh.sub_cells import composite_rule
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, STEPS, TRIANGLE, Basis, gauss, on_sides

_KERNELS = Kernels(Path(__file__).with_suffix(".c"), {})


class Lifting:
    """The tables for one basis.

    Attributes:
        points: Those of the rule for a curved cell, or for an energy with a cubic factor.
    """

    def __init__(self, basis: Basis) -> None:
        k, self._basis = basis.degree, basis
        self.points, self._weights = composite_rule(TRIANGLE, None, 2 * k + 1)
        steps, weights = gauss(k + 2)
        around = on_sides(steps)
        self._points = np.concatenate([self.points, *around])
        self._sizes = basis.moments, basis.size, len(self.points), len(steps)
        along = np.einsum("eqaj,ea->eqj", basis.rotations(around), STEPS)
        traces = np.stack([along, basis.side_slopes(steps)], axis=2)
        self._tables = (
            STEPS,
            np.concatenate([self._weights, *[weights] * 3]),
            orthonormal(k - 1, self._points),
            orthonormal(k - 1, self.points, gradient=True),
            np.concatenate([basis.rotations(self.points), *traces]),
        )

    def kernels(self, comm: MPI.Intracomm) -> Kernels:
        """Those of hhj.c, which apply it. Collective, and to be called before anything else."""
        _KERNELS.load(comm)
        return self._kernels.load(comm)

    @cached_property
    def _kernels(self) -> Kernels:
        basis, identities = self._basis, np.tile(np.eye(2), (1, len(self._points), 1, 1))
        reference = self._lift(identities, np.ones((1, 3)))[0].reshape(-1, basis.size)
        reference[np.abs(reference) < 1e-11] = 0
        constants: dict[str, ArrayLike] = {
            "K": basis.degree,
            "N": basis.size,
            "M": basis.moments,
            "SIDE": basis.per_side,
            "THICK": basis.is_thick,
            "ENDS": ENDS,
            "STEP": STEPS,
            "SIGN": basis.signs,
            "LIFT": reference,
            "LIFT_T": reference.T,
            "POINTS": len(self.points),
            "WEIGHT": self._weights,
            "PHI": orthonormal(basis.degree - 1, self.points),
        }
        return Kernels(Path(__file__).with_name("hhj.c"), constants)

    def on_curved(self, cells: CurvedCells) -> tuple[Floats, Floats]:
        """For the curved cells, the matrices (cells, 3, polynomials, ·) from degrees of freedom to
        the entries (xx, xy, yy) of ℋ_D; and |det J| at the points."""
        chords = STEPS @ cells.jacobians[cells.curved].mT
        jacobians = cells.jacobians_at(cells.curved, self._points[None])
        return self._lift(jacobians, np.sqrt(np.vecdot(chords, chords)))

    def _lift(self, jacobians: Floats, chords: Floats) -> tuple[Floats, Floats]:
        count = len(chords)
        outputs = np.empty((count, 3, *self._sizes[:2])), np.empty((count, len(self.points)))
        _KERNELS("lift", count, *self._sizes, jacobians, chords, *self._tables, *outputs)
        return outputs


@cache
def lifting_of(basis: Basis) -> Lifting:
    """The one of that basis."""
    return Lifting(basis)
