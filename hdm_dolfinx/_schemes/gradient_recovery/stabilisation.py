"""The stabilisation S_h = √r · s · e / L of the recovered Hessian.

s is 1 on the sub-simplices at a cell's corners and constant on the rest, with mean zero. By
symmetry it is then orthogonal to every linear function, which is the paper's property (P5).
"""

import math

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._mesh.boundary import facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_rule

# Forms that hold S_h are integrated with a rule of this degree on each sub-cell. The scheme
# itself needs 2; the rest is for variable coefficients and error norms.
_DEGREE = {2: 4, 3: 3}


def domain_length(cells: Cells, boundary: Mask) -> float:
    """L = 2d |Ω| / |∂Ω|, which is 1 for the unit square and cube. Collective."""
    mesh, dimension = cells.mesh, cells.dimension
    corners = facet_coordinates(mesh, owned(mesh, dimension - 1, boundary))
    edges = corners[:, 1:] - corners[:, :1]
    surface = np.sqrt(np.linalg.det(edges @ edges.mT)).sum() / math.factorial(dimension - 1)
    volume, surface = global_sum(mesh.comm, np.array([cells.volumes.sum(), surface]))
    return float(2 * dimension * volume / surface)


def sign(points: Floats) -> Floats:
    """s at reference points (points, d). Away from the corners it is −3 in 2D and −1 in 3D."""
    dimension = points.shape[1]
    corners = (dimension + 1) / 2**dimension  # their share of the cell
    return np.where(barycentric(points).max(axis=1) > 0.5, 1, -corners / (1 - corners))


def sub_cell_rule(cell_type: basix.CellType) -> tuple[Floats, Floats]:
    """Points and weights of a rule that respects the sub-cells."""
    vertices = basix.geometry(cell_type)
    midpoints = (vertices[:, None] + vertices) / 2  # row i is the sub-simplex at corner i
    if len(vertices) == 3:
        middle = midpoints[[1, 0, 0], [2, 2, 1]][None]
    else:
        # The octahedron as eight tetrahedra about its centre, so that no diagonal is preferred.
        others = [np.delete(np.arange(4), i) for i in range(4)]
        faces = [midpoints[i, rest] for i, rest in enumerate(others)]
        faces += [midpoints[np.roll(rest, 1), rest] for rest in others]
        middle = np.array([[vertices.mean(axis=0), *face] for face in faces])
    pieces = np.concatenate([midpoints, middle])
    return composite_rule(cell_type, pieces, _DEGREE[vertices.shape[1]])


def energy_rule(cell_type: basix.CellType) -> tuple[Floats, Floats]:
    """A rule on the vertices and the centroid that gives ∫ s² p q for all linear p and q."""
    points, weights = sub_cell_rule(cell_type)
    vertices = basix.geometry(cell_type)
    # By symmetry ∫ s² λ_i λ_j has one value on the diagonal and one off it.
    same, different = (weights * sign(points) ** 2 * points[:, 0]) @ points[:, :2]
    rule = [same - different] * len(vertices) + [different * len(vertices) ** 2]
    return np.vstack([vertices, vertices.mean(axis=0)]), np.array(rule)
