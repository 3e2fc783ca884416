"""The Hsieh–Clough–Tocher triangle: C¹, and cubic on each of three sub-triangles."""

import basix
import numpy as np

from hdm_dolfinx._meshes.lattice import lattice
from hdm_dolfinx._meshes.sub_cells import barycentric
from hdm_dolfinx._schemes.elements.element import GRADIENT, MIDPOINT_SLOPE, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


def _split_cubics() -> Polynomials:
    """P3, and two more C¹ functions on the split at the centroid; piece k lies along edge k.

    With a = λ_k − λ_i and b = λ_k − λ_j, function k is 0 on piece k, a²(3b − a) on piece i and
    b²(3a − b) on piece j.
    """
    cubics = Polynomials.complete(3)
    vertices = basix.geometry(basix.CellType.triangle)
    pieces = np.array([[vertices.mean(axis=0), *np.delete(vertices, k, axis=0)] for k in range(3)])
    points, _ = lattice(True, 3)
    coordinates = barycentric(points).T
    values = np.zeros((3, len(points), 2))
    for k in range(2):
        i, j = (k + 1) % 3, (k + 2) % 3
        a, b = coordinates[k] - coordinates[i], coordinates[k] - coordinates[j]
        values[i, :, k], values[j, :, k] = a**2 * (3 * b - a), b**2 * (3 * a - b)
    extra = np.rint(np.linalg.solve(cubics.tabulate(points, 0)[:, 0], values))  # whole numbers
    functions = np.concatenate([np.tile(np.eye(10), (3, 1, 1)), extra], axis=2)
    return Polynomials(cubics.exponents, pieces, functions)


class HsiehCloughTocher(ElementDiscretisation):
    """The value and the gradient at each vertex, and the normal slope on each edge."""

    name = "hct"
    element = Element(
        cell=basix.CellType.triangle,
        polynomials=_split_cubics(),
        at_vertices=VALUE + GRADIENT,
        on_edges=MIDPOINT_SLOPE,
    )
