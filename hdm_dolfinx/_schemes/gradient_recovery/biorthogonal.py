"""The paper's projector Q_h f = Σ_i (∫ ψ_i f / c_i) φ_i, summed over the interior vertices.

Dropping the boundary's ψ_k would lose the constants from the span of the rest, and with them
most of the accuracy. Each of the two modifications hands them to interior vertices instead.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, fetch, one_of, to_global
from hdm_dolfinx._base.sparse import matrix_from_entries, scale_rows
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.reconstruction import sum_of_forms
from hdm_dolfinx._fem.spaces import function_space, zero_function
from hdm_dolfinx._schemes.gradient_recovery.dual_basis import dual_element
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector

MODIFICATIONS = ("closest-cell", "cell-by-cell")

# A corner needs three rings of cells to meet an interior one. From much further away, the
# barycentric coordinates are large and the extrapolation is unstable.
_REACH = 4


@dataclass(frozen=True)
class _Part:
    """A part of the modified dual basis: ψ_i gains Σ_k combination[i, k] · test function k."""

    test_function: Expr
    combination: PETSc.Mat


class BiorthogonalProjector(Projector):
    """Q_h, with one of the boundary modifications. Construction and `matrix` are collective.

    The modification "auto" is "closest-cell" wherever that exists, and "cell-by-cell" otherwise.
    """

    def __init__(self, patches: Patches, modification: str) -> None:
        super().__init__(patches)
        self._dual_space = function_space(patches.cells.mesh, dual_element(patches.cells.type))
        parts = None
        if modification != "cell-by-cell":
            try:
                parts = self._move_to_closest_cell()
            except InputError:
                if modification != "auto":
                    raise
        self.options["boundary"] = "closest-cell" if parts else "cell-by-cell"
        self._parts = parts or self._share_cell_by_cell()

        # c_i = ∫ ψ_i φ_i = ∫ φ_i, which neither modification changes.
        shares = patches.cells.volumes[:, None] / (patches.cells.dimension + 1)
        weights = accumulate(patches.index_map, patches.cell_vertices, shares)[: patches.count]
        for part in self._parts:
            scale_rows(part.combination, 1 / weights)

    def matrix(self, f: Expr) -> PETSc.Mat:
        first, *others = (
            part.combination.matMult(sum_of_forms([compiled_form(f * part.test_function * ufl.dx)]))
            for part in self._parts
        )
        return sum(others, first)

    def _keep_interior(self) -> PETSc.Mat:
        patches = self._patches
        interior = patches.start + np.flatnonzero(~patches.on_boundary[: patches.count])
        return matrix_from_entries(patches.comm, (patches.count,) * 2, interior, interior, 1.0)

    def _move_to_closest_cell(self) -> list[_Part]:
        """ψ_i gains α_i ψ_k, where α is x_k in barycentric terms of the closest interior cell."""
        patches, cells, comm = self._patches, self._patches.cells, self._patches.comm
        boundary = np.flatnonzero(patches.on_boundary[: patches.count])
        origins = patches.points[boundary]
        nearby = patches.cells_around(patches.grow(patches.sets(boundary[:, None]), _REACH - 1))
        is_interior = ~patches.on_boundary[patches.cell_vertices].any(axis=1)
        which, cell, share = patches.closest(nearby, origins, cells.centroids, is_interior)

        stranded = np.delete(origins, which, axis=0)
        if count := comm.allreduce(len(stranded)):
            raise InputError(
                f"boundary = 'closest-cell' needs an interior cell near every boundary vertex. "
                f"{count} have none, one of them at {one_of(comm, stranded)}. "
                "Refine the mesh, or choose boundary = 'cell-by-cell'."
            )

        numbers = to_global(patches.index_map, patches.cell_vertices)
        corners = fetch(comm, numbers.astype(float), cell).astype(np.int64)  # (pairs, d + 1)
        x = fetch(comm, patches.points, corners)  # (pairs, d + 1, d)
        steps = (origins[which] - x[:, 0])[:, :, None]
        rest = np.linalg.solve((x[:, 1:] - x[:, :1]).mT, steps)[:, :, 0]
        barycentric = np.column_stack([1 - rest.sum(axis=1), rest])
        moved = matrix_from_entries(
            comm,
            (patches.count,) * 2,
            corners,
            patches.start + boundary[which, None],
            share[:, None] * barycentric,
        )
        return [_Part(ufl.TestFunction(self._dual_space), self._keep_interior() + moved)]

    def _share_cell_by_cell(self) -> list[_Part]:
        """On each cell, the interior vertices share the boundary's ψ_k equally.

        A cell with no interior vertex gives them, and so the constant 1, to the closest one.
        This is the construction of Kim, Lazarov, Pasciak and Vassilevski.
        """
        patches, cells = self._patches, self._patches.cells
        constants = function_space(cells.mesh, ("DG", 0))
        columns = to_global(constants.dofmap.index_map, constants.dofmap.list[: cells.count, 0])
        inner = ~patches.on_boundary[patches.cell_vertices]  # (cells, d + 1)
        inner_count = inner.sum(axis=1)
        cell, corner = np.nonzero(inner & (inner_count <= cells.dimension)[:, None])
        heirs = to_global(patches.index_map, patches.cell_vertices[cell, corner])

        bare = np.flatnonzero(inner_count == 0)
        which, adopters, share = patches.closest(
            patches.grow(patches.sets(patches.cell_vertices[bare]), _REACH - 1),
            cells.centroids[bare],
            patches.points,
            ~patches.on_boundary[: patches.count],
        )
        shared = matrix_from_entries(
            patches.comm,
            (patches.count, cells.count),
            np.concatenate([heirs, adopters]),
            columns[np.concatenate([cell, bare[which]])],
            np.concatenate([1 / inner_count[cell], share]),
        )
        boundary_sum = zero_function(self._dual_space)
        boundary_sum.x.array[:] = patches.on_boundary
        return [
            _Part(ufl.TestFunction(self._dual_space), self._keep_interior()),
            _Part(boundary_sum * ufl.TestFunction(constants), shared),
        ]
