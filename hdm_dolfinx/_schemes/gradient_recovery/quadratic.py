"""A recovery that is exact for quadratics on any mesh: the gradient of a least-squares fit."""

import math
from functools import cache
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.compressed import Compressed, collected, local_rows, to_petsc
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import anywhere, fetch, one_of
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector

_MOST_RINGS = 3
# The fit is refused when the normal matrix, which is of order 1, has an inverse larger than
# this: the points then lie close to one conic.
_LARGEST_INVERSE = 1e4
# A ring that is three times as long as it is wide. Beyond that, the fit's error along the cells
# varies so fast across them that it stiffens the plate.
_MOST_STRETCH = 2.7
_RIDGE = 1e-3


class QuadraticFit(Projector):
    """It recovers gradients alone, from the values of u, which hold the boundary's data too."""

    def fields(self) -> PETSc.Mat:
        patches = self._patches
        rows = fitted_fields(patches, ~patches.on_boundary[: patches.count])
        return to_petsc(patches.comm, rows, patches.count)

    def project(self, fields: Floats) -> Floats:
        return np.zeros_like(fields)


def fitted_fields(
    patches: Patches, wanted: Mask, is_sharp: bool = False, walls: Mask | None = None
) -> Compressed:
    """The rows of u ↦ (u, g), in which g is zero unless `wanted`. Collective.

    A vertex's patch is its ring of neighbours, grown until it has more points than a quadratic has
    coefficients, and determines one. It does not grow through the local vertices of `walls`.

    A fit that `is_sharp` favours the near points. It takes two rings at the boundary and on
    stretched cells, and there fits as much of a cubic as they determine.
    """
    comm, d = patches.comm, patches.cells.dimension
    fewest_points = math.comb(d + 2, 2) + 1
    pending, sets = np.arange(patches.count), patches.rings()
    sources: list[tuple[Compressed, Ints, Ints]] = []
    for rings in range(1, _MOST_RINGS + 1):
        kernels = _kernels(d, is_sharp, is_sharp and rings > 1).load(comm)
        rows, sizes, inverse_norms, stretches = _fit(kernels, patches, pending, sets)
        sets.destroy()
        is_sound = (inverse_norms < _LARGEST_INVERSE) & (sizes >= fewest_points) & wanted[pending]
        if is_sharp and rings == 1:
            is_sound &= (stretches < _MOST_STRETCH) & ~patches.on_boundary[: patches.count]
        if rings == 1:
            sources.append((rows, (1 + d) * pending, (1 + d) * pending))
        firsts, targets = (1 + d) * np.flatnonzero(is_sound), (1 + d) * pending[is_sound]
        sources += [(rows, firsts + k, targets + k) for k in range(1, 1 + d)]
        pending = pending[~is_sound & wanted[pending]]
        if not anywhere(comm, len(pending)):
            return collected(comm, (1 + d) * patches.count, sources)
        sets = patches.grow(patches.grow(patches.sets(pending[:, None]), 1), rings, walls)
    place = one_of(comm, patches.points[pending])
    raise InputError(
        f"The mesh is too coarse around {place} to fit a quadratic to its vertices: gradient "
        "recovery needs at least two cells across every part. Refine it."
    )


def _fit(
    kernels: Kernels, patches: Patches, centres: Ints, sets: PETSc.Mat
) -> tuple[Compressed, Ints, Floats, Floats]:
    (starts, members, _), distant = local_rows(sets)
    points = np.vstack([patches.points, fetch(patches.comm, patches.points, distant)])
    numbers = np.concatenate([patches.start + np.arange(patches.count), distant])
    count, d = len(centres), points.shape[1]
    rows = Compressed.with_room((1 + d) * count, count + d * len(members))
    inverse_norms, stretches = np.empty((2, count))
    kernels(
        "fit", count, centres, starts, members, points, numbers, *rows, inverse_norms, stretches
    )
    return rows, np.diff(starts), inverse_norms, stretches


@cache
def _kernels(dimension: int, is_weighted: bool, has_cubics: bool) -> Kernels:
    cubics = math.comb(dimension + 2, 3) * has_cubics
    constants = {"DIM": dimension, "IS_WEIGHTED": is_weighted, "CUBICS": cubics, "RIDGE": _RIDGE}
    return Kernels(Path(__file__).with_suffix(".c"), constants)
