"""Spaces of polynomials, or of piecewise polynomials, on a reference cell."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._mesh.sub_cells import barycentric, lattice

# A point this close to several pieces belongs to each of them equally.
_ON_INTERFACE = 1e-7


@dataclass(frozen=True)
class Polynomials:
    """The space of an `Element`, in the coordinates X and Y of the reference cell.

    Make one with `complete`, `tensor_product`, `span` or `clough_tocher`, and `plus`. Only those
    and `dimension` are public.
    """

    # The (i, j) of monomials X^i Y^j; the vertices (pieces, 3, 2) of any sub-triangles; and a
    # basis (pieces, monomials, functions), unless it is the monomials themselves.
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

    @classmethod
    def span(
        cls, degree: int, functions: Callable[[Floats, Floats], Sequence[Floats]]
    ) -> "Polynomials":
        """The span of what `functions` gives for arrays X and Y: polynomials up to a degree."""
        whole = cls.complete(degree)
        points, _ = lattice(True, degree + 2)
        values = np.column_stack(np.broadcast_arrays(*functions(*points.T), points[:, 0])[:-1])
        monomials = whole.tabulate(points, 0)[:, 0]
        coefficients = np.round(np.linalg.lstsq(monomials, values)[0], 10)
        if np.abs(monomials @ coefficients - values).max() > 1e-8 * np.abs(values).max():
            raise InputError(f"The functions are not all polynomials of degree at most {degree}.")
        return replace(whole, functions=coefficients[None])

    @classmethod
    def clough_tocher(cls) -> "Polynomials":
        """The C¹ functions that are cubic on each of the triangles between centroid and edges.

        They are P3 and two more. With a = λ_k − λ_i and b = λ_k − λ_j, function k is 0 on the
        piece along edge k, a²(3b − a) on piece i, and b²(3a − b) on piece j.
        """
        cubics = cls.complete(3)
        vertices = basix.geometry(basix.CellType.triangle)
        pieces = np.array(
            [[vertices.mean(axis=0), *np.delete(vertices, k, axis=0)] for k in range(3)]
        )
        points, _ = lattice(True, 3)
        coordinates = barycentric(points).T
        values = np.zeros((3, len(points), 2))
        for k in range(2):
            i, j = (k + 1) % 3, (k + 2) % 3
            a, b = coordinates[k] - coordinates[i], coordinates[k] - coordinates[j]
            values[i, :, k], values[j, :, k] = a**2 * (3 * b - a), b**2 * (3 * a - b)
        extra = np.rint(np.linalg.solve(cubics.tabulate(points, 0)[:, 0], values))  # whole numbers
        return cls(
            cubics.exponents,
            pieces,
            np.concatenate([np.tile(np.eye(10), (3, 1, 1)), extra], axis=2),
        )

    def plus(self, *exponents: tuple[int, int]) -> "Polynomials":
        """The space with more monomials X^i Y^j, each given as (i, j)."""
        if self.functions is not None:
            raise InputError("Monomials can be added only to a space of monomials.")
        return replace(self, exponents=self.exponents + exponents)

    @property
    def degree(self) -> int:
        """The highest power of either variable."""
        return max(map(max, self.exponents))

    @property
    def dimension(self) -> int:
        """The number of functions."""
        return len(self.exponents) if self.functions is None else self.functions.shape[2]

    def _has_symmetry_of(self, cell: basix.CellType) -> bool:
        """Whether two reflections, which generate all the cell's symmetries, keep the space."""
        points, _ = basix.make_quadrature(cell, 2 * self.degree + 8)
        x, y = points.T
        mirrored = 1 - x - y * (cell == basix.CellType.triangle)
        images = [points, points[:, ::-1], np.column_stack([mirrored, y])]
        together = np.hstack([self.tabulate(image, 0)[:, 0] for image in images])
        return bool(np.linalg.matrix_rank(together, rtol=1e-10) == self.dimension)

    def shares(self, points: Floats) -> Floats:
        """How much of each of the points (..., 2) belongs to each piece: (..., pieces)."""
        if self.pieces is None:
            return np.ones(1)
        # The points' axes go last, since NumPy is slow to reduce along a short last axis.
        inverses = np.linalg.inv(barycentric(self.pieces))
        depth = np.tensordot(inverses, barycentric(points.astype(float)), (1, -1)).min(axis=1)
        inside = depth >= np.minimum(depth.max(axis=0), 0) - _ON_INTERFACE
        return np.moveaxis(inside / inside.sum(axis=0).astype(points.dtype), 0, -1)

    def tabulate(self, points: Floats, derivative: int, shares: Floats | None = None) -> Floats:
        """Derivatives of that order at points (..., 2), in the precision of the points.

        The shape is (..., 2^order, functions): every ordered choice of axes has its row. The
        pieces are mixed in the given `shares`, or else in those of the points.
        """
        shares = self.shares(points) if shares is None else shares
        functions = np.eye(self.dimension)[None] if self.functions is None else self.functions
        powers = points[..., None] ** np.arange(self.degree + 1)  # (..., 2, degree + 1)
        by_count = []
        for along_y in range(derivative + 1):
            along_x = derivative - along_y
            factors = [math.perm(a, along_x) * math.perm(b, along_y) for a, b in self.exponents]
            left = np.flatnonzero(factors)  # the monomials that do not vanish
            i, j = (np.array(self.exponents)[left] - (along_x, along_y)).T
            monomials = np.array(factors)[left] * powers[..., 0, i] * powers[..., 1, j]
            terms = shares[..., None] * monomials[..., None, :]
            by_count.append(np.tensordot(terms, functions[:, left].astype(points.dtype)))
        return np.stack([by_count[axes.bit_count()] for axes in range(2**derivative)], axis=-2)
