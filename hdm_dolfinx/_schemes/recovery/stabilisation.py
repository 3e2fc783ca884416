"""The stabilisation S_h = √r · s · e / L of the recovered Hessian.

s is 1 on the sub-simplices at a cell's corners and constant on the rest, with mean zero. By
symmetry it is then orthogonal to every linear function, which is the paper's property (P5).
"""

import math

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._meshes.boundary import facet_coordinates, owned
from hdm_dolfinx._meshes.cells import Cells

# Forms that hold S_h are integrated with a rule of this degree on each sub-cell. The scheme
# itself needs 2; the rest is for variable coefficients and error norms.
_DEGREE = 4


def domain_length(cells: Cells, boundary: Mask) -> float:
    """L = 2d |Ω| / |∂Ω|, which is 1 for the unit square and cube. Collective."""
    mesh, dimension = cells.mesh, cells.dimension
    corners = facet_coordinates(mesh, owned(mesh, dimension - 1, boundary))
    edges = corners[:, 1:] - corners[:, :1]
    surface = np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / math.factorial(dimension - 1)
    return float(
        2 * dimension * mesh.comm.allreduce(cells.volumes.sum()) / mesh.comm.allreduce(surface)
    )


def sub_cell_rule(cell_type: basix.CellType) -> tuple[Floats, Floats, Floats]:
    """Points and weights of a rule that respects the sub-cells, and s at the points."""
    vertices = basix.geometry(cell_type)
    dimension = vertices.shape[1]
    midpoints = (vertices[:, None] + vertices) / 2  # row i is the sub-simplex at corner i
    if dimension == 2:
        middle = midpoints[[1, 0, 0], [2, 2, 1]][None]
    else:
        # The octahedron as eight tetrahedra about its centre: no diagonal is preferred, so the
        # rule is the same in any vertex order.
        faces = [np.delete(midpoints[i], i, axis=0) for i in range(4)]
        faces += [midpoints[np.roll(rest, 1), rest] for rest in _all_but_one(4)]
        middle = np.array([[vertices.mean(axis=0), *face] for face in faces])
    pieces = np.concatenate([midpoints, middle])  # (sub-cells, d + 1, d)
    edges = pieces[:, 1:] - pieces[:, :1]
    fractions = np.abs(np.linalg.det(edges))
    corner_fraction = fractions[: dimension + 1].sum()
    signs = np.ones(len(pieces))
    signs[dimension + 1 :] = -corner_fraction / (1 - corner_fraction)  # −3 in 2D, −1 in 3D

    points, weights = basix.make_quadrature(cell_type, _DEGREE)
    return (
        (pieces[:, :1] + points @ edges).reshape(-1, dimension),
        np.outer(fractions, weights).ravel(),
        np.repeat(signs, len(weights)),
    )


def sign_function(cells: Cells) -> fem.Function:
    """s, in a quadrature space, which imposes `sub_cell_rule` on any form it is in. Collective."""
    points, weights, signs = sub_cell_rule(cells.type)
    element = basix.ufl.quadrature_element(cells.type, points=points, weights=weights)
    function = fem.Function(fem.functionspace(cells.mesh, element), name="stabilisation")
    function.x.array[function.function_space.dofmap.list] = signs
    return function


def energy_rule(cell_type: basix.CellType) -> tuple[Floats, Floats]:
    """A rule on the vertices and the centroid that gives ∫ s² p q for all linear p and q."""
    points, weights, signs = sub_cell_rule(cell_type)
    vertices = basix.geometry(cell_type)
    # By symmetry ∫ s² λ_i λ_j has one value on the diagonal and one off it.
    same, different = (weights * signs**2 * points[:, 0]) @ points[:, :2]
    rule = [same - different] * len(vertices) + [different * len(vertices) ** 2]
    return np.vstack([vertices, vertices.mean(axis=0)]), np.array(rule)


def _all_but_one(count: int) -> list[list[int]]:
    return [[j for j in range(count) if j != i] for i in range(count)]
