"""A recovery that is exact for quadratics on any mesh: the gradient of a least-squares fit."""

import math

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import fetch, one_of
from hdm_dolfinx._base.sparse import entries, matrix_from_entries
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector

_MOST_RINGS = 3
# The fit is refused when the normal matrix, which is of order 1, has an inverse larger than
# this: the points then lie close to one conic.
_LARGEST_INVERSE = 1e4


class QuadraticFit(Projector):
    """It recovers gradients alone, from the values of u, which hold the boundary's data too."""

    def gradient_matrices(self) -> list[PETSc.Mat]:
        return quadratic_recovery(self._patches)

    def project(self, fields: Floats) -> Floats:
        return np.zeros_like(fields)


def quadratic_recovery(patches: Patches) -> list[PETSc.Mat]:
    """The matrices from P1 to each component of the recovered gradient. Collective.

    The patch of an interior vertex is its ring of neighbours, grown until it has more points
    than a quadratic has coefficients, and determines one. Boundary vertices get zero.
    """
    comm, dimension = patches.comm, patches.cells.dimension
    fewest_points = math.comb(dimension + 2, 2) + 1
    pending = np.flatnonzero(~patches.on_boundary[: patches.count])
    rows, columns = [pending[:0]], [pending[:0]]
    weights: list[Floats] = [np.empty((0, dimension))]
    for rings in range(1, _MOST_RINGS + 1):
        patch, members, _ = entries(patches.grow(patches.sets(pending[:, None]), rings))
        steps = fetch(comm, patches.points, members) - patches.points[pending[patch]]
        sizes = np.bincount(patch, minlength=len(pending))
        starts = np.cumsum(sizes) - sizes
        fitted = np.zeros(len(pending), dtype=bool)
        for size in np.unique(sizes[sizes >= fewest_points]):
            group = np.flatnonzero(sizes == size)
            slots = starts[group, None] + np.arange(size)
            fit, is_sound = _gradient_weights(steps[slots])
            fitted[group[is_sound]] = True
            rows.append(np.repeat(pending[group[is_sound]], size))
            columns.append(members[slots[is_sound]].ravel())
            weights.append(fit[is_sound].reshape(-1, dimension))
        pending = pending[~fitted]
        if comm.allreduce(len(pending)) == 0:
            break
    else:
        place = one_of(comm, patches.points[pending])
        raise InputError(
            f"The mesh is too coarse around {place} to fit a quadratic to its vertices. Refine it."
        )

    row, column = patches.start + np.concatenate(rows), np.concatenate(columns)
    return [
        matrix_from_entries(comm, (patches.count,) * 2, row, column, component)
        for component in np.concatenate(weights).T
    ]


def _gradient_weights(steps: Floats) -> tuple[Floats, Mask]:
    """Weights of the fit's gradient at the origin, like `steps` of shape (patches, points, d).

    Also returns which patches determine a quadratic.
    """
    _, size, dimension = steps.shape
    # Coordinates in which each patch is round and of size 1. The fit is the same in any, but
    # this way neither units nor stretched cells affect its conditioning.
    whitening = np.linalg.inv(np.linalg.cholesky(steps.mT @ steps / size))
    x = steps @ whitening.mT
    i, j = np.triu_indices(dimension)
    products = x[:, :, i] * x[:, :, j] * np.where(i == j, 1, math.sqrt(2))  # rotation-invariant
    monomials = np.concatenate([x, products, np.ones((*x.shape[:2], 1))], axis=2)
    normal = monomials.mT @ monomials / size
    # The shift is below round-off for a sound patch, and keeps LAPACK from refusing the batch.
    inverse = np.linalg.inv(normal + 1e-15 * np.eye(normal.shape[1]))
    is_sound = np.linalg.norm(inverse, axis=(1, 2)) < _LARGEST_INVERSE
    return monomials @ (inverse[:, :, :dimension] @ whitening) / size, is_sound
