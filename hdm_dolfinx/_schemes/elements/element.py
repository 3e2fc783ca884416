"""An element as Ciarlet's triple, and the tables on its reference cell."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._meshes.cells import centre_gradients
from hdm_dolfinx._meshes.sub_cells import composite_rule
from hdm_dolfinx._schemes.elements.polynomials import Polynomials

# Directions. X and Y are the plane's axes on triangles, and the grid's on rectangles.
X, Y, NORMAL = 0, 1, 2


@dataclass(frozen=True)
class Derivative:
    """The functional that differentiates along some directions; along none, the value.

    On an edge it is the sum, with these weights, over equally spaced points inside the edge.
    """

    directions: tuple[int, ...]
    weights: tuple[int, ...] = (1,)


VALUE = (Derivative(()),)
GRADIENT = (Derivative((X,)), Derivative((Y,)))
TWIST = (Derivative((X, Y)),)
HESSIAN = (Derivative((X, X)), *TWIST, Derivative((Y, Y)))
MIDPOINT_SLOPE = (Derivative((NORMAL,)),)


@dataclass(frozen=True)
class Element:
    """A cell, polynomials on it, and functionals at each vertex and on each edge.

    The functionals `vanishing_on_edges` are not degrees of freedom: they cut the space down.

    The engine works in the reference basis: the one dual to all the functionals on the reference
    cell. On a real cell most functionals then see few of its members, so the matrix to invert
    is sparse and well conditioned.
    """

    cell: basix.CellType
    polynomials: Polynomials
    at_vertices: tuple[Derivative, ...]
    on_edges: tuple[Derivative, ...] = ()
    vanishing_on_edges: tuple[Derivative, ...] = ()

    @property
    def size(self) -> int:
        """The number of degrees of freedom of a cell: its vertices', and then its edges'."""
        return len(basix.geometry(self.cell)) * (len(self.at_vertices) + len(self.on_edges))

    @cached_property
    def functionals(self) -> list[tuple[Floats, Derivative, tuple[int, ...]]]:
        """Each with its points, and its directions, in which NORMAL + k is edge k's normal."""
        vertices = basix.geometry(self.cell).astype(np.longdouble)
        placed = [(v[None], f, f.directions) for v in vertices for f in self.at_vertices]
        for functionals in (self.on_edges, self.vanishing_on_edges):
            for k, (start, end) in enumerate(vertices[np.array(basix.topology(self.cell)[1])]):
                for f in functionals:
                    steps = np.linspace(start, end, len(f.weights) + 2)[1:-1]
                    placed.append((steps, f, tuple(d + k * (d == NORMAL) for d in f.directions)))
        return placed

    def _seen_by_functionals(self) -> Floats:
        """The reference derivatives that each takes of the polynomials: (functionals, 4, ·)."""
        size = len(self.functionals)
        table = np.zeros((size, 4, size), dtype=np.longdouble)
        for row, (points, functional, directions) in zip(table, self.functionals, strict=True):
            derivatives = self.polynomials.tabulate(points, len(directions))
            row[: 2 ** len(directions)] = np.tensordot(functional.weights, derivatives, 1)
        return table

    @cached_property
    def _coefficients(self) -> Floats:
        """The reference basis in terms of the polynomials, in extended precision.

        An error in these tables repeats on every cell, and the solve multiplies it by h⁻⁴.
        """
        vectors = np.vstack([np.eye(2), basix.cell.facet_outward_normals(self.cell)])
        rows = []
        for seen, (_, _, directions) in zip(
            self._seen_by_functionals(), self.functionals, strict=True
        ):
            row = seen[: 2 ** len(directions)].reshape(*[2] * len(directions), -1)
            for direction in directions:
                row = np.tensordot(vectors[direction], row, 1)
            rows.append(row)
        vandermonde = np.array(rows)
        inverse = np.linalg.inv(vandermonde.astype(np.float64)).astype(np.longdouble)
        return inverse + inverse @ (np.eye(len(rows)) - vandermonde @ inverse)

    def tabulate(self, points: Floats, derivative: int) -> Floats:
        """The reference basis' derivatives, of shape (..., 2^order, basis).

        Points that all cells share, (1, points, 2), are worked in extended precision.
        """
        precision = np.longdouble if len(points) == 1 else np.float64
        table = self.polynomials.tabulate(points.astype(precision), derivative)
        return (table @ self._coefficients.astype(precision)).astype(np.float64)

    def energy_rule(self, varying: bool) -> tuple[Floats, Floats]:
        """A rule for the product of two Hessians, and if `varying` a cubic factor too."""
        degree = self.polynomials.degree - 2 * (self.cell == basix.CellType.triangle)
        return composite_rule(self.cell, self.polynomials.pieces, 2 * degree + 3 * varying)

    def kernel_constants(self, nodes: Floats) -> dict[str, ArrayLike]:
        """The tables that engine.c describes, for a reconstruction space with these nodes."""
        directions = [functional[2] for functional in self.functionals]
        functionals = self._seen_by_functionals() @ self._coefficients
        points, weights = self.energy_rule(varying=False)
        hessians = self.tabulate(points[None], 2)[0][:, [0, 1, 3]].astype(np.longdouble)
        points, varying_weights = self.energy_rule(varying=True)
        nodal = (
            self.polynomials.tabulate_pieces(nodes.astype(np.longdouble), 0) @ self._coefficients
        )
        return {
            "N": len(directions),
            "DOFS": self.size,
            "VERTICES": len(basix.geometry(self.cell)),
            "CENTRE_GRADIENT": centre_gradients(self.cell),
            "EDGE": basix.topology(self.cell)[1],
            "ORDER": [len(pair) for pair in directions],
            "DIRECTION": [(*pair, 0, 0)[:2] for pair in directions],
            "FUNCTIONAL": np.where(np.abs(functionals) < 1e-13, 0, functionals),
            "ENERGY": np.einsum("q,qai,qbj->abij", weights, hessians, hessians),
            "POINTS": len(points),
            "WEIGHT": varying_weights,
            "HESSIAN": self.tabulate(points[None], 2)[0][:, [0, 1, 3]],
            "NODES": nodal.shape[0] * nodal.shape[1],
            "NODAL": nodal.reshape(-1, len(directions)),
        }
