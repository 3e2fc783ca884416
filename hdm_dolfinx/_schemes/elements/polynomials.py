"""Spaces of polynomials, or of piecewise polynomials, on a reference cell."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._meshes.sub_cells import barycentric

# A point this close to several pieces belongs to each of them equally.
_ON_INTERFACE = 1e-7


@dataclass(frozen=True)
class Polynomials:
    """A space that is the same however the cell's vertices are numbered.

    Attributes:
        exponents: The (i, j) of the monomials X^i Y^j.
        pieces: The vertices (pieces, 3, 2) of the sub-triangles, if the cell is split.
        functions: If so, a basis: its monomials on each piece, (pieces, monomials, functions).
    """

    exponents: tuple[tuple[int, int], ...]
    pieces: Floats | None = None
    functions: Floats | None = None

    @classmethod
    def complete(cls, degree: int) -> "Polynomials":
        """P_k."""
        return cls(tuple((i, k - i) for k in range(degree + 1) for i in range(k + 1)))

    @classmethod
    def tensor_product(cls, degree: int) -> "Polynomials":
        """Q_k."""
        return cls(tuple((i, j) for j in range(degree + 1) for i in range(degree + 1)))

    def plus(self, *exponents: tuple[int, int]) -> "Polynomials":
        """The space with more monomials."""
        return replace(self, exponents=self.exponents + exponents)

    @property
    def degree(self) -> int:
        """The highest power of either variable."""
        return max(map(max, self.exponents))

    def shares(self, points: Floats) -> Floats:
        """How much of each of the points (..., 2) belongs to each piece: (..., pieces)."""
        assert self.pieces is not None
        inverses = np.linalg.inv(self.pieces[:, 1:] - self.pieces[:, :1])
        local = np.einsum("...pi,pij->...pj", points[..., None, :] - self.pieces[:, 0], inverses)
        depth = barycentric(local).min(axis=-1)
        inside = depth >= np.minimum(depth.max(axis=-1, keepdims=True), 0) - _ON_INTERFACE
        return inside / inside.sum(axis=-1, keepdims=True).astype(points.dtype)

    def tabulate(self, points: Floats, derivative: int) -> Floats:
        """Derivatives of that order at points (..., 2), in the precision of the points.

        The shape is (..., 2^order, functions): every ordered choice of axes has its row.
        """
        if self.functions is None:
            return self._monomials(points, derivative)
        by_piece = self.tabulate_pieces(points, derivative)
        return np.einsum("...p,...paf->...af", self.shares(points), by_piece)

    def tabulate_pieces(self, points: Floats, derivative: int) -> Floats:
        """The same for each piece's polynomial, wherever the points are: (..., pieces, ., .)."""
        monomials = self._monomials(points, derivative)[..., None, :, :]
        return monomials if self.functions is None else monomials @ self.functions

    def _monomials(self, points: Floats, derivative: int) -> Floats:
        powers = points[..., None] ** np.arange(self.degree + 1)  # (..., 2, degree + 1)
        i, j = np.array(self.exponents).T
        by_count = []
        for along_y in range(derivative + 1):
            along_x = derivative - along_y
            factors = [math.perm(a, along_x) * math.perm(b, along_y) for a, b in self.exponents]
            x, y = (
                powers[..., 0, np.maximum(i - along_x, 0)],
                powers[..., 1, np.maximum(j - along_y, 0)],
            )
            by_count.append(np.array(factors) * x * y)
        return np.stack([by_count[axes.bit_count()] for axes in range(2**derivative)], axis=-2)
