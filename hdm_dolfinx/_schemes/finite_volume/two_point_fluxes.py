"""The cell kernels of finite volumes, and the geometry that they give."""

from functools import cache
from pathlib import Path

import basix
import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._mesh.cells import Cells


@cache
def flux_kernels(cell_type: basix.CellType) -> Kernels:
    """Those of a type of cell, yet to be loaded."""
    corners = basix.geometry(cell_type)[np.array(basix.topology(cell_type)[-2])]
    measures = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)  # 1 for a box's faces too
    vectors = basix.cell.facet_outward_normals(cell_type) * measures[:, None]
    constants = {
        "DIM": corners.shape[2],
        "FACETS": len(corners),
        "FACET_VECTOR": np.round(vectors, 12),
        "FACET_CENTRE": corners.mean(axis=1),
    }
    return Kernels(Path(__file__).with_suffix(".c"), constants)


def facet_geometry(cells: Cells, kernels: Kernels) -> Floats:
    """|σ|, dist(x_K, σ) and x̄_σ − x_K, of shape (cells, facets, 2 + d)."""
    geometry = np.empty((cells.count, len(cells.facet_corners), 2 + cells.dimension))
    kernels("facet_geometry", cells.count, cells.jacobians, geometry)
    return geometry
