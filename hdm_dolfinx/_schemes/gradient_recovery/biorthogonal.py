"""The paper's projector Q_h f = Σ_i (∫ ψ_i f / c_i) φ_i, summed over the interior vertices.

Dropping the boundary's ψ_k would lose the constants from the span of the rest, and with them
most of the accuracy. Each of the two modifications hands them to interior vertices instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import fetch, offset, one_of, to_global
from hdm_dolfinx._base.sparse import entries, matrix_from_entries, scale_rows
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.reconstruction import sum_of_forms
from hdm_dolfinx._fem.spaces import function_space, zero_function
from hdm_dolfinx._schemes.gradient_recovery.dual_basis import dual_element
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches, kernels_of
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector

MODIFICATIONS = ("closest-cell", "cell-by-cell")

# A corner needs three rings of cells to meet an interior one. From much further away, the
# barycentric coordinates are large and the extrapolation is unstable.
_REACH = 4


@dataclass(frozen=True)
class _Part:
    """A part of the modification: ψ_i gains Σ_k combination[i, k] · test function k.

    The `means` are those of the test functions, over the cells at the boundary.
    """

    test_function: Callable[[], Expr]
    combination: PETSc.Mat
    means: PETSc.Mat


class BiorthogonalProjector(Projector):
    """Q_h, with one of the boundary modifications. Construction and `matrix` are collective.

    The modification "auto" is "closest-cell" wherever that exists, and "cell-by-cell" otherwise.
    """

    def __init__(self, patches: Patches, modification: str) -> None:
        super().__init__(patches)
        self._rim = patches.touching(patches.on_boundary)
        self._is_outer = patches.on_boundary[patches.cell_vertices[self._rim]]  # (rim, d + 1)
        part = None
        if modification != "cell-by-cell":
            try:
                part = self._move_to_closest_cell()
            except InputError:
                if modification != "auto":
                    raise
        self.options["boundary"] = "closest-cell" if part else "cell-by-cell"
        self._part = part or self._share_cell_by_cell()
        # c_i = ∫ ψ_i φ_i = ∫ φ_i, which neither modification changes.
        is_inner = ~patches.on_boundary[: patches.count]
        self._scales = is_inner * (patches.cells.dimension + 1) / patches.moments[:, 0]

    @property
    def _dual_space(self) -> fem.FunctionSpace:
        return function_space(self._patches.cells.mesh, dual_element(self._patches.cells.type))

    def matrix(self, f: Expr) -> PETSc.Mat:
        own, gained = (
            sum_of_forms([compiled_form(f * test_function * ufl.dx)])
            for test_function in (ufl.TestFunction(self._dual_space), self._part.test_function())
        )
        return scale_rows(own + self._part.combination.matMult(gained), self._scales)

    def fields(self) -> PETSc.Mat:
        """The same as the forms give, but faster: ∇u is constant on a cell, so only the mean of
        each ψ_i over it counts. Before the modification that is 1 / (d + 1)."""
        patches, cells, width = self._patches, self._patches.cells, self._is_outer.shape[1]
        gains = self._part.means.matMult(self._part.combination.transpose(PETSc.Mat()))
        cell, heir, gain = entries(gains)
        count, first = cells.count, width * patches.start
        vertices = patches.to_global(patches.cell_vertices)

        # A block for each cell, and after those one for each gain, with the rows of its heir alone.
        table = width * patches.to_global(np.arange(len(patches.on_boundary)))[:, None]
        table = table + np.arange(width, dtype=table.dtype)
        table[:, 0] = table[patches.on_boundary] = -1
        rows = np.empty((count + len(cell), width, width), dtype=table.dtype)
        np.take(table, patches.cell_vertices, axis=0, out=rows[:count], mode="clip")
        rows.reshape(-1, width)[patches.corners, 0] = first + width * np.arange(patches.count)
        rows[count:], rows[count:, 0, 1:] = -1, width * heir[:, None] + np.arange(1, width)
        columns = np.vstack([vertices, vertices[self._rim[cell]]])
        cell = np.append(np.arange(count), self._rim[cell])
        kernels = kernels_of(Path(__file__), cells.dimension).load(patches.comm)

        def blocks(some: Ints) -> Floats:
            out, start = np.empty((len(some), width**2, width)), np.searchsorted(some, count)
            kernels("blocks", len(some), cell[some], cells.jacobians, cells.determinants, out)
            out[start:] *= width * gain[some[start:] - count, None, None]
            return out

        shape, rows = (width * patches.count, patches.count), rows.reshape(-1, width**2)
        factors = np.ones((patches.count, width))
        factors[:, 1:] = self._scales[:, None] / width
        return scale_rows(
            assemble(patches.comm, shape, rows, columns, blocks, True), factors.ravel()
        )

    def _on_rim(self, size: int, columns: Ints, means: Floats) -> PETSc.Mat:
        """The matrix of some means, with a row for each cell at the boundary."""
        comm, count = self._patches.comm, len(self._rim)
        rows = offset(comm, count) + np.arange(count)[:, None]
        return assemble(comm, (count, size), rows, columns, means[:, None], drop_zeros=True)

    def _move_to_closest_cell(self) -> _Part:
        """ψ_i gains α_i ψ_k, where α is x_k in barycentric terms of the closest interior cell."""
        patches, cells, comm = self._patches, self._patches.cells, self._patches.comm
        boundary = np.flatnonzero(patches.on_boundary[: patches.count])
        origins = patches.points[boundary]
        nearby = patches.cells_around(patches.grow(patches.sets(boundary[:, None]), _REACH - 1))
        is_interior = np.ones(cells.count, dtype=bool)
        is_interior[self._rim] = False
        which, cell, share = patches.closest(nearby, origins, cells.vertices, is_interior)

        stranded = np.delete(origins, which, axis=0)
        if count := comm.allreduce(len(stranded)):
            raise InputError(
                f"boundary = 'closest-cell' needs an interior cell near every boundary vertex. "
                f"{count} have none, one of them at {one_of(comm, stranded)}. "
                "Refine the mesh, or choose boundary = 'cell-by-cell'."
            )

        corners = fetch(comm, patches.to_global(patches.cell_vertices), cell).astype(
            np.int64
        )  # (pairs, d + 1)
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
        columns = patches.to_global(patches.cell_vertices[self._rim])
        on_rim = self._on_rim(patches.count, columns, self._is_outer / (cells.dimension + 1))
        return _Part(lambda: ufl.TestFunction(self._dual_space), moved, on_rim)

    def _share_cell_by_cell(self) -> _Part:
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
        heirs = patches.to_global(patches.cell_vertices[cell, corner])

        bare = np.flatnonzero(inner_count == 0)
        which, adopters, share = patches.closest(
            patches.grow(patches.sets(patches.cell_vertices[bare]), _REACH - 1),
            cells.centroids[bare],
            patches.points[:, None],
            ~patches.on_boundary[: patches.count],
        )
        shared = matrix_from_entries(
            patches.comm,
            (patches.count, cells.count),
            np.concatenate([heirs, adopters]),
            columns[np.concatenate([cell, bare[which]])],
            np.concatenate([1 / inner_count[cell], share]),
        )

        def test_function() -> Expr:
            boundary_sum = zero_function(self._dual_space)
            boundary_sum.x.array[:] = patches.on_boundary
            return boundary_sum * ufl.TestFunction(constants)

        means = self._is_outer.mean(axis=1, keepdims=True)
        on_rim = self._on_rim(cells.count, columns[self._rim, None], means)
        return _Part(test_function, shared, on_rim)
