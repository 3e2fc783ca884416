"""Spaces of polynomials on a reference cell."""

import math
from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.arrays import Floats


@dataclass(frozen=True)
class Polynomials:
    """The span of the monomials X^i Y^j with the given exponents.

    It must be the same space however the cell's vertices are numbered.
    """

    exponents: tuple[tuple[int, int], ...]

    @classmethod
    def complete(cls, degree: int) -> "Polynomials":
        """P_k."""
        return cls(tuple((i, k - i) for k in range(degree + 1) for i in range(k + 1)))

    def plus(self, *exponents: tuple[int, int]) -> "Polynomials":
        """The space with more monomials."""
        return Polynomials(self.exponents + exponents)

    @property
    def degree(self) -> int:
        """The highest power of either variable."""
        return max(map(max, self.exponents))

    def tabulate(self, points: Floats, derivative: int) -> Floats:
        """Derivatives of that order at points (..., 2), in the precision of the points.

        The shape is (..., 2^order, monomials): every ordered choice of axes has its row.
        """
        x, y = points[..., 0, None], points[..., 1, None]
        i, j = np.array(self.exponents).T
        by_count = []
        for along_y in range(derivative + 1):
            along_x = derivative - along_y
            factors = [math.perm(a, along_x) * math.perm(b, along_y) for a, b in self.exponents]
            by_count.append(
                np.array(factors)
                * x ** np.maximum(i - along_x, 0)
                * y ** np.maximum(j - along_y, 0)
            )
        return np.stack([by_count[axes.bit_count()] for axes in range(2**derivative)], axis=-2)
