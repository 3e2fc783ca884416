"""The basis ψ_i that is biorthogonal to the P1 basis φ_j, as a custom Basix element."""

from functools import cache

import basix
import basix.ufl
import numpy as np


@cache
def dual_element(cell_type: basix.CellType) -> basix.ufl._ElementBase:
    """ψ_i = (d + 2) λ_i − 1 on each simplex around vertex i, so that ∫ ψ_i φ_j = δ_ij ∫ φ_j.

    Its degrees of freedom sit at the vertices, so its dofmap is that of P1, though its functions
    jump between cells. Interpolating into it is meaningless for that reason.
    """
    vertices = basix.geometry(cell_type)
    count, dimension = vertices.shape
    topology = basix.topology(cell_type)
    points = [[np.zeros((0, dimension)) for _ in entities] for entities in topology]
    weights = [[np.zeros((0, 1, 0, 1)) for _ in entities] for entities in topology]
    # Functional i is v ↦ (v(x_i) + Σ_j v(x_j)) / (d + 2).
    points[0] = [vertices] * count
    weights[0] = [(row + 1).reshape(1, 1, count, 1) / (dimension + 2) for row in np.eye(count)]
    return basix.ufl.custom_element(
        cell_type,
        (),
        np.eye(count),
        points,
        weights,
        0,
        basix.MapType.identity,
        basix.SobolevSpace.L2,
        False,
        1,
        1,
    )
