"""How a tetrahedron is cut into eight."""

from itertools import pairwise

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._mesh.cells import Cells

# A cell's points are its vertices, then the midpoints of its edges 23, 13, 12, 03, 02 and 01.
_TIPS = [[0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]]
# Between the tips is an octahedron. Its diagonal k joins the midpoints of edges k and 5 − k.
_EIGHTHS = np.array(
    [
        [*_TIPS, [4, 9, 6, 5], [4, 9, 8, 6], [4, 9, 7, 8], [4, 9, 5, 7]],
        [*_TIPS, [5, 8, 4, 6], [5, 8, 6, 9], [5, 8, 9, 7], [5, 8, 7, 4]],
        [*_TIPS, [6, 7, 5, 4], [6, 7, 9, 5], [6, 7, 8, 9], [6, 7, 4, 8]],
    ],
    dtype=np.int8,
)
_OPPOSITE_EDGES = [(2, 3, 0, 1), (1, 3, 0, 2), (1, 2, 0, 3)]
_OBLIQUE = np.array([0.31, 0.53, 0.79])


def eighths(cells: Cells) -> Ints:
    """The points (cells, 8, 4) of the children, round the octahedron's shortest diagonal.

    That choice keeps the cells from flattening as the levels go on. Of equal diagonals it takes the
    one between the edges that are most alike in length, which cuts the six tetrahedra of a box into
    those of its eight half-size boxes. If that is a tie too, the direction decides.
    """
    x = cells.vertices
    costs = np.empty((3, 3, cells.count))  # by criterion and diagonal; each is a squared length
    for k, (a, b, c, d) in enumerate(_OPPOSITE_EDGES):
        first, second = x[:, a] - x[:, b], x[:, c] - x[:, d]
        diagonal = (x[:, a] - x[:, c] + (x[:, b] - x[:, d])) / 2
        costs[0, k] = np.vecdot(diagonal, diagonal)
        costs[1, k] = np.abs(np.vecdot(first, first) - np.vecdot(second, second))
        costs[2, k] = -((diagonal @ _OBLIQUE) ** 2)
    slack = 4 * cells.tolerances * cells.sizes
    for cost, next_cost in pairwise(costs):
        next_cost[cost > cost.min(axis=0) + slack] = np.inf
    children: Ints = _EIGHTHS[costs[-1].argmin(axis=0)]
    return children
