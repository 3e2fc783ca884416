"""Quadrature and sampling on a reference cell that may be cut into sub-simplices.

Pieces are given by their vertices, with shape (pieces, d + 1, d); None means the whole cell.
"""

from functools import cache

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints


def composite_rule(
    cell_type: basix.CellType, pieces: Floats | None, degree: int
) -> tuple[Floats, Floats]:
    """Points, all inside their piece, and positive weights, exact to a degree on each piece."""
    points, weights = map(np.copy, _rule(cell_type, degree))
    if pieces is None:
        return points, weights
    fractions = np.abs(np.linalg.det(pieces[:, 1:] - pieces[:, :1]))
    return _onto(pieces, points), np.outer(fractions, weights).ravel()


@cache
def _rule(cell_type: basix.CellType, degree: int) -> tuple[Floats, Floats]:
    # Basix's default rules for tetrahedra have points on the faces, and negative weights.
    is_tetrahedron = cell_type == basix.CellType.tetrahedron
    kind = basix.QuadratureType.xiao_gimbutas if is_tetrahedron else basix.QuadratureType.default
    return basix.make_quadrature(cell_type, max(degree, 1), kind)


def lattice(is_simplex: bool, divisions: int) -> tuple[Floats, Ints]:
    """Points (points, 2), and the small cells between them in DOLFINx's vertex order."""
    j, i = np.mgrid[: divisions + 1, : divisions + 1]
    inside = i + j <= divisions if is_simplex else np.ones_like(i, dtype=bool)
    numbers = np.where(inside, np.cumsum(inside).reshape(i.shape) - 1, -1)
    corners = [numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, :-1], numbers[1:, 1:]]
    pieces = np.stack(corners, axis=-1).reshape(-1, 4)
    if is_simplex:
        pieces = np.concatenate([pieces[:, [0, 1, 2]], pieces[:, [1, 3, 2]]])
    points = np.column_stack([i[inside], j[inside]]) / divisions
    return points, pieces[(pieces >= 0).all(axis=1)]


def composite_lattice(
    is_simplex: bool, pieces: Floats | None, divisions: int, inset: float = 0.0
) -> tuple[Floats, Ints]:
    """A `lattice` on each piece, drawn in towards its centre by the fraction `inset`."""
    points, cells = lattice(is_simplex, divisions)
    points = points + inset * (points.mean(axis=0) - points)
    if pieces is None:
        return points, cells
    starts = len(points) * np.arange(len(pieces))
    return _onto(pieces, points), (starts[:, None, None] + cells).reshape(-1, cells.shape[1])


def barycentric(points: Floats) -> Floats:
    """The barycentric coordinates (..., d + 1) of points (..., d) of a reference simplex."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def _onto(pieces: Floats, points: Floats) -> Floats:
    return (barycentric(points) @ pieces).reshape(-1, points.shape[1])
