"""The degrees of freedom of a cell, and their functions on the reference triangle.

In order: the deflection w at the three vertices; for each side, the Legendre coefficients of
dw/ds from the second on, those of the slope α across it and, in a thick plate, those of γ · dx/ds;
and last the interior ones of w and of γ. A side runs from its lower vertex to its higher one, and
α is towards its left. Lower degrees are thus part of higher ones.
"""

from functools import cache, cached_property

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.orthonormal import legendre, orthonormal, projection
from hdm_dolfinx._mesh.sub_cells import barycentric

TRIANGLE = basix.CellType.triangle
ENDS = np.array(basix.topology(TRIANGLE)[1])
CORNERS = basix.geometry(TRIANGLE)
STEPS = CORNERS[ENDS[:, 1]] - CORNERS[ENDS[:, 0]]


def on_sides(steps: Floats) -> Floats:
    """The reference points (3, steps, 2) at some fractions of each side."""
    return CORNERS[ENDS[:, :1]] + steps[:, None] * STEPS[:, None]


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss's points on [0, 1], and their weights."""
    points, weights = basix.make_quadrature(basix.CellType.interval, 2 * count - 1)
    return points[:, 0], weights


def to_legendre(count: int, points: int) -> Floats:
    """The matrix from values at so many Gauss points to the first few Legendre coefficients."""
    steps, weights = gauss(points)
    return (2 * np.arange(count) + 1)[:, None] * legendre(count, steps).T * weights


class Basis:
    """Those of one degree. Functions are given by their coefficients in the `orthonormal` basis.

    Attributes:
        along, across, shearing: Where the coefficients of dw/ds, α and γ are, (3 sides, ·).
        around: For each vertex, those whose functions vanish on the opposite side.
        signs: For each sum of 2^side over the reversed sides, what that does to each coefficient.
    """

    def __init__(self, degree: int, is_thick: bool) -> None:
        k = self.degree = degree
        self.is_thick, self.moments = is_thick, k * (k + 1) // 2
        self.bubbles = (k - 1) * (k - 2) // 2
        self.per_side, self.interior = 2 * k - 1 + k * is_thick, self.bubbles
        self.interior += k * (k - 2) * is_thick
        self.size = 3 + 3 * self.per_side + self.interior
        on_edges = 3 + np.arange(3 * self.per_side).reshape(3, -1)
        self.along, self.across, self.shearing = np.split(on_edges, [k - 1, 2 * k - 1], axis=1)
        inside = np.arange(self.size - self.interior, self.size)
        self.around = np.array(
            [np.r_[v, np.delete(on_edges, v, 0).ravel(), inside] for v in range(3)]
        )
        orders = np.r_[1:k, :k, : k * is_thick]
        self.signs = np.ones((8, self.size))
        for side, places in enumerate(on_edges):
            self.signs[np.flatnonzero(np.arange(8) >> side & 1)[:, None], places] = -(
                (-1.0) ** orders
            )

    @cached_property
    def deflection(self) -> Floats:
        """w, of shape (polynomials, degrees of freedom)."""
        points, matrix = projection(self.degree)
        values, coordinates = np.zeros((len(points), self.size)), barycentric(points)
        values[:, :3] = coordinates
        for places, (a, b) in zip(self.along, coordinates.T[ENDS], strict=True):
            for j, place in enumerate(places, 1):
                rise = np.polynomial.legendre.Legendre.basis(j).deriv()(b - a)
                values[:, place] = -2 * a * b * rise / (j * (j + 1))
        if self.bubbles:
            inner = coordinates.prod(axis=1)[:, None] * orthonormal(self.degree - 3, points)
            values[:, -self.interior :][:, : self.bubbles] = inner
        return matrix @ values

    @cached_property
    def shear_strain(self) -> Floats:
        """γ, of shape (2, polynomials, degrees of freedom), from Nédélec's second family."""
        k, (points, matrix) = self.degree, projection(self.degree - 1)
        coefficients = np.zeros((2, self.moments, self.size))
        if self.is_thick:
            variant = basix.LagrangeVariant.legendre
            element = basix.create_element(basix.ElementFamily.N2E, TRIANGLE, k - 1, variant)
            functions = matrix @ element.tabulate(0, points)[0].transpose(2, 0, 1)
            table = orthonormal(k - 1, on_sides(gauss(k)[0]))
            traces = to_legendre(k, k) @ np.einsum("eqm,amj,ea->eqj", table, functions, STEPS)
            edges = functions[..., : 3 * k] @ np.linalg.inv(traces[..., : 3 * k].reshape(3 * k, -1))
            coefficients[..., self.shearing.ravel()] = edges
            coefficients[..., self.size - k * (k - 2) :] = functions[..., 3 * k :]
        return coefficients

    def rotations(self, points: Floats) -> Floats:
        """∇w − γ, of shape (..., 2, degrees of freedom)."""
        slopes = orthonormal(self.degree, points, gradient=True) @ self.deflection
        return slopes - self.shear_strains(points) if self.is_thick else slopes

    def shear_strains(self, points: Floats) -> Floats:
        """γ, likewise."""
        return np.tensordot(orthonormal(self.degree - 1, points), self.shear_strain, (-1, 1))

    def side_slopes(self, steps: Floats) -> Floats:
        """α at some fractions of each side, of shape (3, steps, degrees of freedom)."""
        values = np.zeros((3, len(steps), self.size))
        for side, places in enumerate(self.across):
            values[side][:, places] = legendre(self.degree, steps)
        return values


@cache
def basis_of(degree: int, is_thick: bool) -> Basis:
    """The one of its kind, so that its tables are made once."""
    return Basis(degree, is_thick)
