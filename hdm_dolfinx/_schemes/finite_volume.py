"""Finite volumes on Δ-adapted meshes: one unknown a cell, a Laplacian and no Hessian."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import basix
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import accumulate, to_global
from hdm_dolfinx._base.sparse import interleave_rows, matrix_from_entries, multiply
from hdm_dolfinx._core.boundary_data import BoundaryFacets
from hdm_dolfinx._core.compiled import CompiledDiscretisation, Region
from hdm_dolfinx._core.discretisation import Expr
from hdm_dolfinx._core.form_checks import differentiates_arguments
from hdm_dolfinx._core.reconstruction import Reconstruction
from hdm_dolfinx._core.restraints import Restraints
from hdm_dolfinx._core.tensors import biharmonic_factor
from hdm_dolfinx._core.unknowns import Layout, Unknowns
from hdm_dolfinx._meshes.cells import Cells


class FiniteVolume(CompiledDiscretisation):
    """Two-point fluxes between the cells' circumcentres x_K.

    Δ_K u = Σ_σ τ_σ (u_L − u_K) / |K| and ∇_K u = Σ_σ τ_σ (u_L − u_K) (x̄_σ − x_K) / |K|, with the
    transmissibility τ_σ = |σ| / d_σ. A cell with a clamped facet is held fixed.
    """

    name = "finite-volume"
    requirement = "rectangles, boxes, or triangles with all angles below 90°"
    preferred_cell = "quadrilateral"
    highest_derivative = 1
    degree = 0
    _offset: Floats | None

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        if cells.type != basix.CellType.triangle:
            return cells.rectangular()
        distances = _facet_geometry(cells, _kernels(cells))[:, :, 1]
        return distances.min(axis=1) > cells.tolerances

    def __init__(self, restraints: Restraints) -> None:
        super().__init__(restraints)
        restraints.require_clamped(self.name)
        cells = self.cells
        space = fem.functionspace(self.mesh, ("DG", 0))
        own = space.dofmap.list[: cells.count]  # (cells, 1)
        facets = cells.entities(cells.dimension - 1)
        fixed = np.zeros(cells.count, dtype=bool)
        fixed[own[:, 0]] = restraints.boundary[facets].any(axis=1)
        self.layout = Layout(space)
        self.side_dofs = np.zeros((facets.shape[1], 1), dtype=int)

        # A sum over a facet's two cells, less one's own part, is the neighbour's: no ghost cells.
        def both_sides(values: Floats) -> Floats:
            facet_map = self.mesh.topology.index_map(cells.dimension - 1)
            return accumulate(facet_map, facets, values)[facets]

        numbers = to_global(space.dofmap.index_map, own)
        neighbours = (both_sides(numbers + 1.0) - numbers - 2).astype(np.int64)  # −1 for none
        self._stencils = np.hstack([numbers, neighbours]).astype(PETSc.IntType)
        self._kernels = _kernels(cells)
        geometry = _facet_geometry(cells, self._kernels)
        measures, distances = geometry[:, :, 0], geometry[:, :, 1]
        self._transmissibilities = np.where(neighbours < 0, 0, measures / both_sides(distances))
        data = BoundaryFacets.with_data(restraints)
        lift, self._offset = (None, None) if data is None else self._lift(data, geometry)
        self.unknowns = Unknowns(self.layout, ~fixed, lift=lift)

    def _lift(self, facets: BoundaryFacets, geometry: Floats) -> tuple[Floats, Floats]:
        """The boundary cells' values, by Taylor's formula, and what the boundary's fluxes add to
        each cell's (u_K, ∇_K u, Δ_K u)."""
        centres, geometry = facets.corners.mean(axis=1), geometry[facets.cell, facets.side]
        deflections, slopes = facets.deflection(centres), facets.slope(centres)
        dofs = self.layout.cell_dofs(facets.cell)[:, 0]
        counts = np.maximum(self.layout.assemble(dofs, np.ones(len(dofs))), 1)
        lift = self.layout.assemble(dofs, deflections - geometry[:, 1] * slopes) / counts
        fluxes = geometry[:, 0] * slopes / self.cells.volumes[facets.cell]
        parts = [0 * fluxes, *(fluxes * geometry[:, 2:].T), fluxes]
        return lift, np.column_stack([self.layout.assemble(dofs, part) for part in parts])

    def check_form(self, form: ufl.Form) -> None:
        if differentiates_arguments(form):
            raise InputError(
                "The fields of finite-volume are constant on each cell, so UFL's derivatives of "
                "them vanish. Write .gradient or .laplacian instead."
            )

    def _reconstruct(self) -> Reconstruction:
        """u ↦ (u_K, ∇_K u, Δ_K u)."""
        own = self._stencils[:, :1]
        steps = _facet_geometry(self.cells, self._kernels)[:, :, 2:]
        gradient = [self._flux_sums(steps[:, :, k]) for k in range(self.cells.dimension)]
        parts = [self._matrix(own, own, 1.0), *gradient, self._laplacian]
        space = fem.functionspace(self.mesh, ("DG", 0, (len(parts),)))
        offset = None if self._offset is None else self._offset.ravel()
        return Reconstruction(space, interleave_rows(parts), offset)

    def _flux_sums(self, factors: Floats | float) -> PETSc.Mat:
        """u ↦ Σ_σ τ_σ (u_L − u_K) · factor_σ / |K|."""
        weights = self._transmissibilities * factors / self.cells.volumes[:, None]
        rows = np.hstack([-weights.sum(axis=1, keepdims=True), weights])
        return self._matrix(self._stencils[:, :1], self._stencils, rows)

    @cached_property
    def _laplacian(self) -> PETSc.Mat:
        return self._flux_sums(1.0)

    def value(self, w: Expr) -> Expr:
        return w[0]

    def gradient(self, w: Expr) -> Expr:
        return ufl.as_vector([w[1 + k] for k in range(self.cells.dimension)])

    def hessian(self, w: Expr) -> Expr:
        raise _no_hessian()

    def laplacian(self, w: Expr) -> Expr:
        return w[1 + self.cells.dimension]

    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        factor = self._factor(regions)
        stencils = self._stencils
        local = self._kernels.map_cells(
            "stiffness", (stencils.shape[1],) * 2, self.cells.volumes, self._transmissibilities
        )
        matrix = self._matrix(stencils[:, :, None], stencils[:, None, :], local)
        matrix.scale(factor)
        return matrix

    def forces(self, regions: Sequence[Region], dofs: fem.Function) -> Floats:
        volumes = np.empty(self.cells.count)
        volumes[self.layout.cell_dofs(np.arange(self.cells.count))[:, 0]] = self.cells.volumes
        laplacians = multiply(self._laplacian, dofs.x.array[: self.layout.owned])
        weighted = volumes * (laplacians + (0 if self._offset is None else self._offset[:, -1]))
        return self._factor(regions) * multiply(self._laplacian, weighted, transposed=True)

    def _factor(self, regions: Sequence[Region]) -> float:
        """The c for which the model is c Δ²."""
        if len(regions) > 1 or regions[0].factor is not None:
            raise InputError(
                "finite-volume has a Laplacian and no Hessian, which is enough only for one "
                "material of one thickness. Choose another scheme."
            )
        self.check_tensor(regions[0].tensor)
        return biharmonic_factor(regions[0].tensor) or 0.0

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        if derivative:
            raise InputError("finite-volume cannot take a moment as a load.")
        return np.ones((len(points), points.shape[1], 1))

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """The paper's load is |K| f(centroid), whatever f is."""
        return super().load_rule(0)

    def sample(self, dofs: fem.Function, derivative: int, cells: Ints, points: Floats) -> Floats:
        if derivative > 1:
            raise _no_hessian()
        values = dofs.x.array
        if derivative == 1:
            fields = self.reconstruction.function(dofs).x.array
            values = fields.reshape(-1, self.cells.dimension + 2)[:, 1:-1]
        return np.repeat(values[self.layout.cell_dofs(cells)], points.shape[1], axis=1)

    def cell_points(self) -> Floats:
        """The x_K of the owned cells, of shape (cells, d)."""
        cells = self.cells
        first_facet = cells.vertices[:, cells.facet_corners[0]].mean(axis=1)
        return first_facet - _facet_geometry(cells, self._kernels)[:, 0, 2:]

    def _matrix(self, rows: Ints, columns: Ints, values: Floats | float) -> PETSc.Mat:
        return matrix_from_entries(self.mesh.comm, (self.cells.count,) * 2, rows, columns, values)


def _no_hessian() -> InputError:
    return InputError(
        "finite-volume has a Laplacian and no Hessian. Write .laplacian, or Tensor.energy for a "
        "form that suits every scheme."
    )


def _kernels(cells: Cells) -> Kernels:
    corners = cells.reference_vertices[cells.facet_corners]  # (facets, vertices, d)
    measures = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)  # 1 for a box's faces too
    vectors = basix.cell.facet_outward_normals(cells.type) * measures[:, None]
    constants = {
        "DIM": cells.dimension,
        "FACETS": len(corners),
        "FACET_VECTOR": np.round(vectors, 12),
        "FACET_CENTRE": corners.mean(axis=1),
    }
    return Kernels(cells.mesh.comm, Path(__file__).with_suffix(".c"), constants)


def _facet_geometry(cells: Cells, kernels: Kernels) -> Floats:
    """|σ|, dist(x_K, σ) and x̄_σ − x_K, of shape (cells, facets, 2 + d)."""
    shape = (len(cells.facet_corners), 2 + cells.dimension)
    return kernels.map_cells("facet_geometry", shape, cells.jacobians)
