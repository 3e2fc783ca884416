"""An element as Ciarlet's triple, and the tables on its reference cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import basix
import basix.ufl
import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._mesh.cells import centre_gradients
from hdm_dolfinx._mesh.sub_cells import composite_rule
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


@dataclass(frozen=True)
class Derivative:
    """A functional of an `Element`: the value, or a derivative.

    Args:
        directions: "" for the value; otherwise letters x and y, or on an edge n for its normal.
            On rectangles, x and y are the axes of the grid.
        weights: On an edge, the functional is a sum over that many equally spaced points inside
            the edge, with these weights.
    """

    directions: str = ""
    weights: tuple[float, ...] = (1,)

    def __post_init__(self) -> None:
        if self.directions not in ("", "x", "y", "xx", "xy", "yy", "n"):
            raise InputError(f"A derivative is '', x, y, xx, xy, yy or n, not {self.directions!r}.")


VALUE = (Derivative(),)
GRADIENT = (Derivative("x"), Derivative("y"))
TWIST = (Derivative("xy"),)
HESSIAN = (Derivative("xx"), *TWIST, Derivative("yy"))
MIDPOINT_SLOPE = (Derivative("n"),)


@dataclass(frozen=True)
class Element:
    """A finite element, from its polynomials and functionals, to use in place of a scheme's name.

    Args:
        name: For messages and tables.
        cell: "triangle", or "quadrilateral" for rectangles.
        polynomials: The space, on the reference cell.
        at_vertices: The value; then the gradient, if any; then "xx", "xy" and "yy" or, on
            rectangles, "xy" alone.
        on_edges: Nothing, or on triangles the normal slope at the midpoint.
        vanishing_on_edges: Functionals that are not degrees of freedom, but cut the space down.

    The engine works in the reference basis: the one dual to all the functionals on the reference
    cell. On a real cell most functionals then see few of its members, so there is next to
    nothing to invert.
    """

    name: str
    cell: str
    polynomials: Polynomials
    at_vertices: Sequence[Derivative]
    on_edges: Sequence[Derivative] = ()
    vanishing_on_edges: Sequence[Derivative] = ()

    def __post_init__(self) -> None:
        require_choice("cell of an element", self.cell, ("triangle", "quadrilateral"))
        is_triangle = self.cell == "triangle"
        jets = [VALUE, VALUE + GRADIENT, VALUE + GRADIENT + (HESSIAN if is_triangle else TWIST)]
        on_edges = [(), MIDPOINT_SLOPE] if is_triangle else [()]
        if tuple(self.at_vertices) not in jets or tuple(self.on_edges) not in on_edges:
            raise InputError(
                f"{self.name}: at_vertices must be, in this order, one of "
                f"{[[f.directions for f in jet] for jet in jets]}, and on_edges one of "
                f"{[[f.directions for f in choice] for choice in on_edges]}."
            )
        if any(f.directions not in ("", "n") for f in self.vanishing_on_edges):
            raise InputError(
                f"{self.name}: what vanishes on edges must be a value or a normal slope."
            )
        if len(self.functionals) != self.polynomials.dimension:
            raise InputError(
                f"{self.name} has {len(self.functionals)} functionals, but its polynomials have "
                f"dimension {self.polynomials.dimension}."
            )

    @property
    def _type(self) -> basix.CellType:
        return basix.CellType[self.cell]

    @property
    def size(self) -> int:
        """The number of degrees of freedom of a cell: its vertices', and then its edges'."""
        return len(basix.geometry(self._type)) * (len(self.at_vertices) + len(self.on_edges))

    @cached_property
    def functionals(self) -> list[tuple[Floats, Derivative, tuple[int, ...]]]:
        """Each with its points, and its directions, 0 and 1 for the axes and 2 + k for edge k."""
        vertices = basix.geometry(self._type).astype(np.longdouble)
        placed = [
            (v[None], f, tuple(map("xy".index, f.directions)))
            for v in vertices
            for f in self.at_vertices
        ]
        for functionals in (self.on_edges, self.vanishing_on_edges):
            for k, (start, end) in enumerate(vertices[np.array(basix.topology(self._type)[1])]):
                for f in functionals:
                    steps = np.linspace(start, end, len(f.weights) + 2)[1:-1]
                    placed.append((steps, f, (2 + k,) * len(f.directions)))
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
        vectors = np.vstack([np.eye(2), basix.cell.facet_outward_normals(self._type)])
        rows = []
        for seen, (_, _, directions) in zip(
            self._seen_by_functionals(), self.functionals, strict=True
        ):
            row = seen[: 2 ** len(directions)].reshape(*[2] * len(directions), -1)
            for direction in directions:
                row = np.tensordot(vectors[direction], row, 1)
            rows.append(row)
        vandermonde = np.array(rows)
        if np.linalg.cond(vandermonde.astype(np.float64)) > 1e10:
            raise InputError(f"The functionals of {self.name} do not determine its polynomials.")
        if not self.polynomials._has_symmetry_of(self._type):
            raise InputError(
                f"The polynomials of {self.name} change when the cell's vertices are renumbered, "
                "so the element would depend on the numbering."
            )
        inverse = np.linalg.inv(vandermonde.astype(np.float64)).astype(np.longdouble)
        inverse += inverse @ (np.eye(len(rows)) - vandermonde @ inverse)
        at_vertices = np.arange(len(basix.geometry(self._type))) * len(self.at_vertices)
        points, _ = self.energy_rule(varying=True)
        sums = self.polynomials.tabulate(points, 0) @ inverse[:, at_vertices].sum(axis=1)
        if np.abs(sums - 1).max() > 1e-8:
            raise InputError(f"The functions of {self.name} lack the constants.")
        return inverse

    @cached_property
    def _basis(self) -> Polynomials:
        space, inverse = self.polynomials, self._coefficients
        functions = inverse[None] if space.functions is None else space.functions @ inverse
        return replace(space, functions=functions)

    def tabulate(self, points: Floats, derivative: int) -> Floats:
        """The reference basis' derivatives, of shape (..., 2^order, basis).

        Points that all cells share, (1, points, 2), are worked in extended precision.
        """
        precision = np.longdouble if len(points) == 1 else np.float64
        return self._basis.tabulate(points.astype(precision), derivative).astype(np.float64)

    def _is_continuous(self, derivative: int) -> bool:
        """Whether that derivative vanishes on an edge for the functions that belong elsewhere."""
        vertices, edges = basix.geometry(self._type), np.array(basix.topology(self._type)[1])
        elsewhere = np.concatenate(
            [
                np.repeat(~np.isin(np.arange(len(vertices)), edges[0]), len(self.at_vertices)),
                np.repeat(np.arange(len(edges)) > 0, len(self.on_edges)),
            ]
        )
        start, end = vertices[edges[0]]
        table = self.tabulate(np.linspace(start, end, 9)[None], derivative)
        return bool(np.abs(table[..., : self.size][..., elsewhere]).max() < 1e-9)

    def energy_rule(self, varying: bool) -> tuple[Floats, Floats]:
        """A rule for the product of two Hessians, and if `varying` a cubic factor too."""
        degree = self.polynomials.degree - 2 * (self.cell == "triangle")
        return composite_rule(self._type, self.polynomials.pieces, 2 * degree + 3 * varying)

    def _kernel_constants(self, nodes: Floats) -> dict[str, ArrayLike]:
        """The tables that engine.c describes, for a reconstruction space with these nodes."""
        polynomials, size = self.polynomials, len(self.functionals)
        vertices = basix.geometry(self._type)
        on_edges = slice(len(vertices) * len(self.at_vertices), None)
        seen = self._seen_by_functionals()[on_edges, :2] @ self._coefficients
        normals = [(*directions, 1)[0] - 2 for _, _, directions in self.functionals[on_edges]]
        exact, varying = self.energy_rule(varying=False), self.energy_rule(varying=True)
        points, weights = map(np.concatenate, zip(exact, varying, strict=True))
        hessians = self.tabulate(points[None], 2)[0][:, [0, 1, 3]]
        precise = hessians[: len(exact[1])].astype(np.longdouble)
        energy = np.einsum("q,qai,qbj->abij", exact[1], precise, precise)
        pairs = zip(*np.triu_indices(3), strict=True)
        pieces = vertices[None, :3] if polynomials.pieces is None else polynomials.pieces
        nodal = self._basis.tabulate(nodes[:, None].astype(np.longdouble), 0, np.eye(len(pieces)))
        return {
            "N": size,
            "DOFS": self.size,
            "VERTICES": len(vertices),
            "CENTRE_GRADIENT": centre_gradients(self._type),
            "EDGE": basix.topology(self._type)[1],
            "JET": len(self.at_vertices),
            "NORMAL": normals or [-1],
            "FUNCTIONAL": np.where(np.abs(seen) < 1e-13, 0, seen) if normals else [0.0],
            "ENERGY": [(energy[a, b] + (a != b) * energy[b, a]).ravel() for a, b in pairs],
            "EXACT_POINTS": len(exact[1]),
            "POINTS": len(points),
            "WEIGHT": weights,
            "HESSIAN": hessians,
            "NODES": nodal.shape[0] * nodal.shape[1],
            "NODAL": nodal.reshape(-1, size),
            "DEGREE": polynomials.degree,
            "MONOMIALS": len(polynomials.exponents),
            "EXPONENT": polynomials.exponents,
            "COEFFICIENT": self._basis.functions,
            "PIECES": len(pieces),
            "PIECE": np.linalg.inv(np.pad(pieces, [(0, 0), (0, 0), (0, 1)], constant_values=1)).mT,
        }

    @cached_property
    def _broken(self) -> basix.ufl._ElementBase:
        """The discontinuous Lagrange element that holds the polynomials of one piece."""
        return basix.ufl.element("DG", self.cell, self.polynomials.degree)

    @cached_property
    def _kernels(self) -> Kernels:
        constants = self._kernel_constants(self._broken.basix_element.points)
        return Kernels(Path(__file__).with_name("engine.c"), constants)
