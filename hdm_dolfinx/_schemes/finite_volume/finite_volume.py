"""Finite volumes on Δ-adapted meshes: one unknown a cell, a Laplacian and no Hessian."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import basix
import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, offset
from hdm_dolfinx._base.sparse import interleave_rows, multiply, product
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Expr, Vector
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.form_checks import derivatives_of_arguments
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._fem.tensors import Tensor, biharmonic_factor, check_tensor, is_isotropic
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._schemes.finite_volume.boundary_term import BoundaryTerm
from hdm_dolfinx._schemes.finite_volume.held_values import HeldValues
from hdm_dolfinx._schemes.finite_volume.two_point_fluxes import facet_geometry, flux_kernels
from hdm_dolfinx._schemes.finite_volume.valid_supports import check_supports
from hdm_dolfinx._schemes.stencil import StencilDiscretisation

_DAMPING = 0.6


class FiniteVolume(StencilDiscretisation):
    """Two-point fluxes between the cells' circumcentres x_K.

    Δ_K u = Σ_σ τ_σ (u_L − u_K) / |K| and ∇_K u = Σ_σ τ_σ (u_L − u_K) (x̄_σ − x_K) / |K|, with the
    transmissibility τ_σ = |σ| / d_σ. Across a simply supported facet, u_L is the deflection at its
    centre. Where the slope is held, it gives the flux. A cell with a clamped facet is held fixed.
    """

    name = "finite-volume"
    requirement = "rectangles, boxes, or triangles with all angles below 90°"
    preferred_cell = "quadrilateral"
    highest_derivative = 1
    degree = 0
    side_slope = Vector.SIDE_SLOPE
    _offset: Floats | None

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        if cells.type != basix.CellType.triangle:
            return cells.rectangular()
        distances = facet_geometry(cells, flux_kernels(cells.type).load(cells.mesh.comm))[:, :, 1]
        return distances.min(axis=1) > cells.tolerances

    def __init__(self, bcs: BoundaryConditions) -> None:
        super().__init__(bcs)
        check_supports(bcs)
        cells = self.cells
        self._held = HeldValues(bcs)
        self.dofmap = self._held.dofmap
        self._stencils = self._stencil(self.dofmap.to_global(np.arange(self.dofmap.owned)))
        self._kernels = flux_kernels(cells.type).load(self.mesh.comm)
        geometry = self._facet_geometry()
        measures, distances = geometry[:, :, 0], geometry[:, :, 1]
        is_given = self._stencils[:, 1:] < 0
        self._transmissibilities = np.where(is_given, 0, measures / self._both_sides(distances))
        self.unknowns, self._offset = Unknowns(self.dofmap, self._held.free), None
        self._boundary_term = BoundaryTerm(bcs)
        self._stands_for_hessian = False
        self.impose_supports()

    def _constrain(self) -> None:
        if data := BoundaryFacets.with_data(self.bcs):
            self._boundary_term = self._boundary_term.with_data(data)
            if self._stands_for_hessian:
                self._boundary_term.require_zero()
            lifting, self._offset = self._held.lifting(data, self._facet_geometry())
            self.unknowns = replace(self.unknowns, lifting=lifting)
            if "reconstruction" in vars(self):
                self.reconstruction = replace(self.reconstruction, offset=self._offset.ravel())

    def check_laplacian_for(self, tensor: Tensor) -> None:
        """Refuse a tensor whose energy is not c ∫ Δu Δv on these supports, now or with new data."""
        if not is_isotropic(tensor, trace_only=True):
            (self._latest or self)._boundary_term.require_zero(is_isotropic(tensor))
            self._stands_for_hessian = True

    def _both_sides(self, values: Floats) -> Floats:
        """For each side of each cell, the sum of the values there over the facet's two cells.

        Less one's own part that is the neighbour's, so no ghost cells are needed. Collective.
        """
        dimension = self.cells.dimension - 1
        facets = self.cells.entities(dimension)
        return accumulate(self.mesh.topology.index_map(dimension), facets, values)[facets]

    def _stencil(self, numbers: Ints) -> Ints:
        """The numbers of each cell's degree of freedom and its neighbours', or -1. Collective."""
        own = numbers[self.dofmap.table[: self.cells.count]]
        stencils = np.hstack([own, (self._both_sides(own + 1.0) - (own + 2)).astype(own.dtype)])
        cell, side, dofs = self._held.simple
        stencils[cell, 1 + side] = numbers[dofs]
        return stencils

    def _facet_geometry(self) -> Floats:
        return facet_geometry(self.cells, self._kernels)

    def check_form(self, form: ufl.Form) -> None:
        if derivatives_of_arguments(form):
            raise InputError(
                "The fields of finite-volume are constant on each cell, so UFL's derivatives of "
                "them vanish. Write .gradient or .laplacian instead."
            )

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """u ↦ (u_K, ∇_K u, Δ_K u)."""
        own = self._stencils[:, :1]
        steps = self._facet_geometry()[:, :, 2:]
        gradient = [self._flux_sums(steps[:, :, k]) for k in range(self.cells.dimension)]
        parts = [self._matrix(own, 1.0), *gradient, self._laplacian]
        space = function_space(self.mesh, ("DG", 0, (len(parts),)))
        data = None if self._offset is None else self._offset.ravel()
        return Reconstruction(space, interleave_rows(parts), data)

    def _flux_sums(self, factors: Floats | float) -> PETSc.Mat:
        """u ↦ Σ_σ τ_σ (u_L − u_K) · factor_σ / |K|."""
        return self._matrix(self._stencils, _on_stencil(self._flux_weights() * factors, 0.0))

    def _flux_weights(self) -> Floats:
        return self._transmissibilities / self.cells.volumes[:, None]

    @cached_property
    def _laplacian(self) -> PETSc.Mat:
        return self._flux_sums(1.0)

    def hessian(self, w: Expr) -> Expr:
        raise _no_hessian()

    def laplacian(self, w: Expr) -> Expr:
        return w[1 + self.cells.dimension]

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        return {w: ufl.as_vector([value, *gradient, ufl.tr(hessian)])}

    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        factor = self._factor(regions)
        unknowns = self.unknowns
        stencils = self._stencil(unknowns.numbers)

        def blocks(cells: Ints) -> Floats:
            out = np.empty((len(cells), stencils.shape[1], stencils.shape[1]))
            self._kernels("stiffness", len(cells), cells, volumes, self._transmissibilities, out)
            return out

        volumes = self.cells.volumes / factor
        return assemble(self.mesh.comm, (unknowns.owned,) * 2, stencils, stencils, blocks)

    def prolongation(self, coarse: Self, parent_map: ParentMap) -> PETSc.Mat:
        """The parent's u_K + ∇_K u · (x − x_K) at the fine points, then smoothed.

        That function jumps by O(h²), which Δ_D would see at order 1. A damped Jacobi step for the
        Laplacian takes most of it out.
        """
        comm, own = self.mesh.comm, self.dofmap.table[: self.cells.count]
        slopes = coarse._flux_weights()[:, :, None] * coarse._facet_geometry()[:, :, 2:]
        parents, (centres, weights, columns) = parent_map.of_parents(
            coarse.cell_points(), slopes, coarse._stencil(coarse.unknowns.numbers)
        )
        rises = np.einsum("cfi,ci->cf", weights[parents], self.cell_points() - centres[parents])
        taylor = assemble(
            comm,
            (self.dofmap.owned, coarse.unknowns.owned),
            self._stencils[:, :1],
            columns[parents],
            _on_stencil(rises, 1.0),
        )
        shares = self._transmissibilities / self._transmissibilities.sum(axis=1, keepdims=True)
        smoothing = assemble(
            comm,
            (self.unknowns.owned, self.dofmap.owned),
            self.unknowns.numbers[own],
            self._stencils,
            _on_stencil(_DAMPING * shares, 1.0),
        )
        return product(smoothing, taylor)

    def forces(self, regions: Sequence[Region], dofs: DofValues) -> Floats:
        volumes = np.empty(self.cells.count)
        volumes[self.dofmap.cell_dofs(np.arange(self.cells.count))[:, 0]] = self.cells.volumes
        laplacians = multiply(self._laplacian, dofs.x.array[: self.dofmap.owned])
        weighted = volumes * (laplacians + (0 if self._offset is None else self._offset[:, -1]))
        return self._factor(regions) * multiply(self._laplacian, weighted, transposed=True)

    def _factor(self, regions: Sequence[Region]) -> float:
        """The c for which the model is c Δ²."""
        if len(regions) > 1 or regions[0].factor is not None:
            raise InputError(
                "finite-volume has a Laplacian and no Hessian, which is enough only for one "
                "material of one thickness. Choose another scheme."
            )
        check_tensor(self, regions[0].tensor)
        return biharmonic_factor(regions[0].tensor) or 0.0

    def _shape_functions(self, points: Floats) -> Floats:
        return np.ones((*points.shape[:2], 1))

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """The paper's load is |K| f(centroid), whatever f is."""
        return super().load_rule(0)

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        if derivative > 1:
            raise _no_hessian()
        if derivative == 0:
            return super().sample(dofs, derivative, cells, points)
        fields = self.reconstruction.on_cells(dofs, cells)
        return self._shape_functions(points) @ fields[:, None, 1:-1]

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        if derivative == Vector.SIDE_SLOPE:
            return self._held.moments(cells, points, weights, self._facet_geometry()[cells])
        if derivative:
            return super().load(derivative, cells, points, weights)
        return self._held.forces(cells, points, weights)

    def edge_reactions(self, residual: Floats) -> Floats:
        return self._held.reactions(residual)

    def cell_points(self) -> Floats:
        """The x_K of the owned cells, of shape (cells, d)."""
        cells = self.cells
        first_facet = cells.vertices[:, cells.facet_corners[0]].mean(axis=1)
        return first_facet - self._facet_geometry()[:, 0, 2:]

    def _matrix(self, columns: Ints, values: Floats | float) -> PETSc.Mat:
        shape = self.cells.count, self.dofmap.owned
        rows = offset(self.mesh.comm, shape[0]) + self.dofmap.table[: shape[0]]
        return assemble(self.mesh.comm, shape, rows, columns, values)


def _on_stencil(weights: Floats, own: float) -> Floats:
    """The rows (cells, 1, stencil) of u ↦ own · u_K + Σ_σ weight_σ (u_L − u_K)."""
    return np.column_stack([own - np.einsum("cf->c", weights), weights])[:, None]


def _no_hessian() -> InputError:
    return InputError(
        "finite-volume has a Laplacian and no Hessian. Write .laplacian, or Tensor.energy for a "
        "form that suits every scheme."
    )
