"""Williams's eigenvalues: near a vertex the rotations vary as r^z, for certain complex z.

The moments are infinite if 0 < Re z < 1, and the shear forces if Re z < 2. Galerkin's method in the
angle gives a polynomial eigenproblem, for any materials, supports and hinges around the vertex.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hdm_dolfinx._base.arrays import Floats

_DEGREE = 8  # on each quarter turn
_RIGID = 1e-3  # z = 0 is a rigid rotation
_WHOLE = 0.02  # a whole z is a polynomial, and one this near it grows too slowly to show


class Ray(NamedTuple):
    """What a line from the vertex does to the two components of a rotation or a displacement."""

    holds_along: bool = False
    holds_across: bool = False
    is_hinge: bool = False
    is_boundary: bool = False


class Sector(NamedTuple):
    """The material between two rays, anticlockwise. Its stiffness is in the first ray's axes."""

    first: Ray
    last: Ray
    angle: float
    stiffness: tuple[float, ...]  # 3 × 3


def from_polar(angles: Floats | float) -> Floats:
    """Matrices (..., 3, 3) from the strains (rr, θθ, 2 rθ) to (xx, yy, 2 xy)."""
    c, s = np.cos(angles), np.sin(angles)
    rows = [[c * c, s * s, -c * s], [s * s, c * c, c * s], [2 * c * s, -2 * c * s, c * c - s * s]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


@lru_cache(1024)
def least_exponent(sectors: tuple[Sector, ...], is_gradient: bool) -> float:
    """The least Re z of a term that is no polynomial, or 2 if there is none below that.

    Args:
        sectors: In order round the vertex.
        is_gradient: Whether the field is the slope of a thin plate, and not any plane vector.
    """
    parts = [(s, k, n) for s in sectors for n in [math.ceil(s.angle / 1.6)] for k in range(n)]
    size, order = (_DEGREE + 1) * (2 - is_gradient), 2 + 2 * is_gradient
    pencil = np.zeros((order + 1, len(parts) * size, len(parts) * size))
    traces = np.zeros((len(parts), 2, 2, len(parts) * size))  # by end, and along or across
    steps, weights, _ = _tables()
    for index, (sector, k, count) in enumerate(parts):
        mine, half = slice(index * size, (index + 1) * size), sector.angle / count / 2
        strains, traces[index, ..., mine] = _strains(half, is_gradient)
        strains = from_polar(half * (2 * k + 1 + steps)) @ strains
        stresses = half * weights[:, None, None] * np.reshape(sector.stiffness, (3, 3)) @ strains
        for i, j in np.ndindex(len(strains), len(strains)):  # a test function varies as r^-z
            pencil[i + j, mine, mine] += (-1) ** i * (strains[i].mT @ stresses[j]).sum(axis=0)

    conditions = [np.zeros((1, pencil.shape[1]))]
    for index, (sector, k, count) in enumerate(parts):
        first, last = sector.first if k == 0 else Ray(), sector.last if k == count - 1 else Ray()
        conditions += [traces[index, 0][list(first[:2])], traces[index, 1][list(last[:2])]]
        if not last.is_boundary:
            gaps = traces[index, 1] - traces[(index + 1) % len(parts), 0]
            conditions.append(gaps[: 2 - last.is_hinge])
    _, sizes, directions = np.linalg.svd(np.vstack(conditions))
    free = directions[np.count_nonzero(sizes > 1e-9) :]
    pencil = free @ pencil @ free.T
    companion = np.eye(order * len(free), k=len(free))
    companion[-len(free) :] = -np.linalg.solve(pencil[-1], np.hstack(list(pencil[:-1])))
    z = np.linalg.eigvals(companion)
    counts = (z.real > _RIGID) & (np.abs(z - 1) > _WHOLE) & (z.real < 2 - _WHOLE)
    return float(z.real[counts].min(initial=2))


def _strains(half: float, is_gradient: bool) -> tuple[Floats, Floats]:
    """The basis's polar strains (powers of z, points, 3, ·), and its traces (2 ends, 2, ·)."""
    values = _tables()[2] / half ** np.arange(3)[:, None, None]
    f, df, ddf = values[:, 2:]
    if is_gradient:  # of w = r^(1 + z) f(θ)
        strains = [[0 * f, f + ddf, 0 * f], [f, f, 2 * df], [f, 0 * f, 0 * f]]
        return np.swapaxes(strains, 1, 2), values[:2, :2].swapaxes(0, 1)
    along, across = np.dstack([values, 0 * values]), np.dstack([0 * values, values])
    (a, da), (b, db) = along[:2, 2:], across[:2, 2:]
    strains = [[0 * a, a + db, da - b], [a, 0 * a, b]]
    return np.swapaxes(strains, 1, 2), np.stack([along[0, :2], across[0, :2]], axis=1)


@cache
def _tables() -> tuple[Floats, Floats, Floats]:
    """Gauss's rule; and Legendre's polynomials with two derivatives, at ±1 and at its points."""
    steps, weights = legendre.leggauss(_DEGREE + 5)
    series = [legendre.legder(np.eye(_DEGREE + 1), order) for order in range(3)]
    return steps, weights, np.array([legendre.legval([-1, 1, *steps], c).T for c in series])
