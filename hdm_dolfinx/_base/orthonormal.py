"""Basix's orthonormal polynomials on the reference triangle, and Legendre's along an edge."""

from functools import cache, lru_cache

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats

_TRIANGLE = basix.CellType.triangle
_FEW = 400  # coordinates, as in a quadrature rule, whose tables are worth keeping


def orthonormal(degree: int, points: Floats, gradient: bool = False) -> Floats:
    """Their values (..., polynomials) at points (..., 2), or gradients (..., 2, polynomials)."""
    tabulate = _remembered if points.size <= _FEW else _tabulate
    table = tabulate(degree, points.astype(np.float64, copy=False).tobytes(), gradient)
    return table.reshape(*points.shape[:-1], *table.shape[1:])


def _tabulate(degree: int, points: bytes, gradient: bool) -> Floats:
    flat = np.frombuffer(points).reshape(-1, 2)
    table = basix.polynomials.tabulate_polynomial_set(
        _TRIANGLE, basix.PolysetType.standard, degree, int(gradient), flat
    )
    table = np.ascontiguousarray(table[1:].transpose(2, 0, 1) if gradient else table[0].T)
    table.flags.writeable = False
    return table


_remembered = lru_cache(128)(_tabulate)


@cache
def projection(degree: int) -> tuple[Floats, Floats]:
    """Some points, and the matrix from a polynomial's values there to its coefficients."""
    points, weights = basix.make_quadrature(_TRIANGLE, 2 * max(degree, 1))
    return points, orthonormal(degree, points).T * weights


def legendre(count: int, steps: Floats) -> Floats:
    """The first few (..., count) on [0, 1], each with the value 1 at the end."""
    return np.polynomial.legendre.legvander(2 * steps - 1, count - 1)
