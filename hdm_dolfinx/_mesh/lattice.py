"""Evenly spaced points on a plane reference cell."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints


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
