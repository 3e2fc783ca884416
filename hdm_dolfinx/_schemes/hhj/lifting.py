"""The Hessian ℋ_D: the weak gradient of the rotation θ = ∇w − γ, with α as its normal trace.

    ∫ ℋ_D : τ = −∫ θ · div τ + ∮ (θ_t τ_nt + α τ_nn)

for all τ whose entries are polynomials of degree k − 1 on the reference cell, as those of ℋ_D are.
Nothing is differentiated twice, so the map's curvature needs no term of its own. On a curved side
α is the polynomial times |chord| / |dx/ds|, which keeps the rigid motions exact.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.orthonormal import orthonormal
from hdm_dolfinx._mesh.curved_cells import CurvedCells, determinants_of, inverses_of
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.sub_cells import composite_rule
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, STEPS, TRIANGLE, Basis, gauss, on_sides


class Lifting:
    """The tables for one basis, and the `kernels` that apply them.

    Attributes:
        points, weights: The rule for a curved cell, or for an energy with a cubic factor.
    """

    def __init__(self, basis: Basis) -> None:
        k, self._size = basis.degree, basis.size
        self.points, self.weights = composite_rule(TRIANGLE, None, 2 * k + 1)
        self._values = orthonormal(k - 1, self.points)
        self._tests = self.weights[:, None, None] * orthonormal(k - 1, self.points, gradient=True)
        self._rotations = basis.rotations(self.points).reshape(-1, basis.size)
        steps, weights = gauss(k + 2)
        self._side_points = on_sides(steps)
        self._side_tests = weights[:, None] * orthonormal(k - 1, self._side_points)
        along = np.einsum("eqaj,ea->eqj", basis.rotations(self._side_points), STEPS)
        self._traces = np.stack([along, basis.side_slopes(steps)], axis=2).reshape(-1, basis.size)
        reference = self._moments(np.eye(2)[None, None], STEPS[None, :, None], np.ones((1, 3)))
        reference = np.where(np.abs(reference) < 1e-11, 0, reference).reshape(-1, basis.size)
        constants: dict[str, ArrayLike] = {
            "K": k,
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
            "WEIGHT": self.weights,
            "PHI": self._values,
        }
        self.kernels = Kernels(Path(__file__).with_name("hhj.c"), constants)

    def on_curved(self, cells: CurvedCells) -> tuple[Floats, Floats]:
        """For the curved cells, the matrices (cells, 3, polynomials, ·) from degrees of freedom to
        the entries (xx, xy, yy) of ℋ_D; and |det J| at the points."""
        count, shape = len(cells.curved), self._side_points.shape
        points = np.concatenate([self.points, *self._side_points])
        inside, around = np.split(
            cells.jacobians_at(cells.curved, points[None]), [len(self.points)], 1
        )
        tangents = np.vecdot(around.reshape(count, *shape, 2), STEPS[:, None, None])
        chords = np.diff(cells.vertices[cells.curved][:, ENDS], axis=2)[:, :, 0]
        measures = np.abs(determinants_of(inside))
        masses = self._values.T * (self.weights * measures[:, None]) @ self._values
        moments = self._moments(inside, tangents, np.linalg.norm(chords, axis=2))
        return np.linalg.inv(masses)[:, None] @ moments, measures

    def _moments(self, jacobians: Floats, tangents: Floats, chords: Floats) -> Floats:
        """∫ ℋ_D φ for each entry, polynomial φ and degree of freedom."""
        count, polynomials, i, j = len(jacobians), self._values.shape[1], [0, 0, 1], [0, 1, 1]
        inverses, determinants = inverses_of(jacobians), determinants_of(jacobians)
        gradients = inverses.mT @ self._tests * np.abs(determinants)[..., None, None]
        rows = inverses[..., i, None] * gradients[:, :, None, j]
        rows += inverses[..., j, None] * gradients[:, :, None, i]
        inside = rows.reshape(count, len(self._rotations), 3 * polynomials).mT @ self._rotations

        left = left_normal(tangents)
        outward = left * (np.sign(determinants[:, :1]) * [-1, 1, -1])[..., None, None]
        frames = np.stack([tangents, left * chords[..., None, None]], axis=3)
        frames /= np.vecdot(tangents, tangents)[..., None, None]
        outer = frames[..., i] * outward[..., None, j] + frames[..., j] * outward[..., None, i]
        rows = outer[..., None] * self._side_tests[:, :, None, None]
        around = rows.reshape(count, len(self._traces), 3 * polynomials).mT @ self._traces
        return (around - inside).reshape(count, 3, polynomials, self._size) / 2


@cache
def lifting_of(basis: Basis) -> Lifting:
    """The one of that basis."""
    return Lifting(basis)
