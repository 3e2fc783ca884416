"""An element as Ciarlet's triple, and the tables on its reference cell."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._schemes.elements.polynomials import Polynomials

X, Y = 0, 1


@dataclass(frozen=True)
class Derivative:
    """The functional that differentiates along these axes of the plane; along none, the value."""

    axes: tuple[int, ...]


VALUE = (Derivative(()),)
GRADIENT = (Derivative((X,)), Derivative((Y,)))


@dataclass(frozen=True)
class Element:
    """A cell, polynomials on it, and the functionals at each of its vertices.

    The engine works in the reference basis: the one dual to the functionals on the reference
    cell. On a real cell most functionals then see few of its members, so the matrix to invert
    is sparse and well conditioned.
    """

    cell: basix.CellType
    polynomials: Polynomials
    at_vertices: tuple[Derivative, ...]

    @cached_property
    def functionals(self) -> list[tuple[Floats, Derivative]]:
        """Each functional with its reference point, in the order of a cell's degrees of freedom."""
        vertices = basix.geometry(self.cell).astype(np.longdouble)
        return [(vertex, derivative) for vertex in vertices for derivative in self.at_vertices]

    @cached_property
    def _coefficients(self) -> Floats:
        """The reference basis in monomials, (monomials, basis), in extended precision.

        An error in these tables repeats on every cell, and the solve multiplies it by h⁻⁴.
        """
        rows = []
        for point, derivative in self.functionals:
            order = len(derivative.axes)
            table = self.polynomials.tabulate(point, order)
            rows.append(table.reshape(*[2] * order, -1)[derivative.axes])
        vandermonde = np.array(rows)
        inverse = np.linalg.inv(vandermonde.astype(np.float64)).astype(np.longdouble)
        return inverse + inverse @ (np.eye(len(rows)) - vandermonde @ inverse)

    def tabulate(self, points: Floats, derivative: int) -> Floats:
        """The reference basis' derivatives, of shape (..., 2^order, basis), in like precision."""
        coefficients = self._coefficients.astype(points.dtype)
        return self.polynomials.tabulate(points, derivative) @ coefficients

    def functional_table(self) -> Floats:
        """Each functional's reference derivatives of the basis, (functionals, 4, basis)."""
        size = len(self.functionals)
        table = np.zeros((size, 4, size))
        for row, (point, derivative) in zip(table, self.functionals, strict=True):
            order = len(derivative.axes)
            row[: 2**order] = self.tabulate(point, order)
        return np.where(np.abs(table) < 1e-13, 0, table)

    def energy_table(self) -> Floats:
        """∫ ∂_a φ_i ∂_b φ_j for a and b among XX, XY and YY, of shape (3, 3, basis, basis)."""
        points, weights = basix.make_quadrature(self.cell, 2 * self.polynomials.degree)
        hessians = self.tabulate(points.astype(np.longdouble), 2)[:, [0, 1, 3]]
        return np.einsum("q,qai,qbj->abij", weights, hessians, hessians)
