"""The engine that turns an `Element` into a Hessian discretisation."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks, assemble
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._base.sparse import product, scale_rows
from hdm_dolfinx._fem.area_supports import hold_areas
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation, Region
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap
from hdm_dolfinx._fem.patterns import pattern_function, rule_metadata
from hdm_dolfinx._fem.point_supports import PointSupports
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._schemes.elements.edge_supports import constrain_edges
from hdm_dolfinx._schemes.elements.element import HESSIAN, Element
from hdm_dolfinx._schemes.elements.element_dofmap import ElementDofMap, grid_axis
from hdm_dolfinx._schemes.elements.jump_lifting import lifted_gradients, lifted_reconstruction
from hdm_dolfinx._schemes.elements.split_space import split_space


class ElementDiscretisation(CompiledDiscretisation):
    """Π_D u is the element's function on each cell; ∇_D and ℋ_D are its broken derivatives."""

    element: ClassVar[Element]
    dofmap: ElementDofMap
    _is_lifted = False  # if so, the gradient comes from R u, and its `basis` is in terms of that

    def __init_subclass__(cls) -> None:
        element = cls.element
        cls.name, cls.preferred_cell = element.name, element.cell
        is_triangle = element.cell == "triangle"
        cls.requirement = "triangles" if is_triangle else "rectangles with parallel sides"
        cls.can_adapt = is_triangle
        cls.highest_derivative = min(element.polynomials.degree, 3)
        on_vertices = (0.5 if is_triangle else 1) * len(element.at_vertices)
        cls.unknowns_per_cell = on_vertices + 1.5 * len(element.on_edges)
        cls.curvature_can_jump = not set(HESSIAN) <= set(element.at_vertices)

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        if cells.type.name != cls.element.cell:
            return np.zeros(cells.count, dtype=bool)
        if cells.is_simplex:
            return np.ones(cells.count, dtype=bool)
        rectangular = cells.rectangular()
        # One bad cell skews the grid's direction, which would condemn all the rest.
        all_rectangles = not anywhere(cells.mesh.comm, ~rectangular)
        return grid_axis(cells)[1] if all_rectangles else rectangular

    def __init__(self, bcs: BoundaryConditions) -> None:
        super().__init__(bcs)
        element = self.element
        self.degree, self.pieces = element.polynomials.degree, element.polynomials.pieces
        self.dofmap = ElementDofMap(self.cells, element)
        self.side_dofs = self.cells.facet_corners * len(element.at_vertices)
        self._axis = grid_axis(self.cells)[0]
        self._kernels = element._kernels.load(self.mesh.comm)
        self._reference_size = len(element.functionals)
        self.impose_supports()

    def _constrain(self) -> None:
        on_edges = constrain_edges(self.element, self.dofmap, self._axis, self.bcs)
        self.point_supports = PointSupports(self, hold_areas(self, on_edges), self.dofmap.orders)
        self.unknowns = self.point_supports.unknowns

    @cached_property
    def takes_tension(self) -> bool:  # type: ignore[override]
        return self.element._is_continuous(0)

    @cached_property
    def is_conforming(self) -> bool:  # type: ignore[override]
        return self.takes_tension and self.element._is_continuous(1)

    @property
    def has_taut_variant(self) -> bool:  # type: ignore[override]
        return not self.takes_tension and self.cells.is_simplex and self.pieces is None

    def taut(self) -> Self:
        if not self.has_taut_variant:
            return self
        other = self._copy()
        other.reconstruction, other._is_lifted, other.takes_tension = self._lifted, True, True
        return other

    @cached_property
    def _lifted(self) -> Reconstruction:
        return replace(self.reconstruction, matrix=lifted_reconstruction(self))

    # The general route

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """u ↦ Π_D u, in the discontinuous Lagrange space that holds the polynomials."""
        whole, polynomials = self.element._broken, self.element.polynomials
        if self.pieces is None:
            space = function_space(self.mesh, whole)
        else:
            space = split_space(self.mesh, whole, polynomials)
        image, dofmap = SpaceDofMap(space), self.dofmap
        rows, columns = (part.to_global(part.table[: self.cells.count]) for part in (image, dofmap))

        def blocks(cells: Ints) -> Floats:
            return self._map("reconstruction", (rows.shape[1], columns.shape[1]), cells)

        shape = (image.owned, dofmap.owned)
        return Reconstruction(space, assemble(self.mesh.comm, shape, rows, columns, blocks))

    @cached_property
    def _imposes_rule(self) -> fem.Function:
        return pattern_function(self.mesh, lambda x: np.ones(len(x)), self.fine_rule())

    def fine_rule(self) -> tuple[Floats, Floats]:
        return super().fine_rule() if self.pieces is None else self.quadrature(2 * self.degree + 2)

    def _scalar(self, field: Expr) -> Expr:
        return field if self.pieces is None else field[0, ...]

    def value(self, w: Expr) -> Expr:
        return self._scalar(w)

    def gradient(self, w: Expr) -> Expr:
        return self._scalar(ufl.grad(w))

    def hessian(self, w: Expr) -> Expr:
        """It jumps between pieces, so it brings a rule that respects them to any form."""
        hessian = self._scalar(ufl.grad(ufl.grad(w)))
        return hessian if self.pieces is None else self._imposes_rule * hessian

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        fields = {w: value, ufl.grad(w): gradient, ufl.grad(ufl.grad(w)): hessian}
        if self.pieces is None:
            return fields
        return {key: ufl.as_tensor([field]) for key, field in fields.items()}

    def prepare_form(self, form: ufl.Form) -> ufl.Form:
        """On split cells, every cell integral is taken piece by piece."""

        def by_pieces(integral: ufl.Integral) -> ufl.Integral:
            metadata = integral.metadata()
            if integral.integral_type() != "cell" or "quadrature_rule" in metadata:
                return integral
            degree = metadata.get("quadrature_degree", 2 * self.degree + 2)
            return integral.reconstruct(metadata=rule_metadata(self.quadrature(degree)))

        return form if self.pieces is None else ufl.Form(list(map(by_pieces, form.integrals())))

    # The fast route

    def stiffness_blocks(self, regions: Sequence[Region]) -> Blocks:
        energies = self.energies(regions, self.element.energy_rule(True)[0])
        return lambda cells: self._map("stiffness", (self.element.size,) * 2, cells, *energies)

    def forces(self, regions: Sequence[Region], dofs: DofValues) -> Floats:
        energies = self.energies(regions, self.element.energy_rule(True)[0])
        cells = np.arange(self.cells.count)
        return self._sum("forces", cells, *energies, self.dofmap.table, dofs.x.array)

    def prolongation(self, coarse: Self, parent_map: ParentMap) -> PETSc.Mat:
        """The fine functionals of the coarse function; where that jumps, their mean."""
        dofmap, count, unknowns = self.dofmap, self.cells.count, coarse.unknowns
        is_constrained = unknowns.constraints is not None
        dofs = coarse.dofmap.table[: coarse.cells.count]
        numbers = coarse.dofmap.to_global(dofs) if is_constrained else unknowns.numbers[dofs]
        parents, (vertices, columns) = parent_map.of_parents(coarse.cells.vertices, numbers)
        inputs = parents.astype(np.int32), np.ascontiguousarray(vertices), coarse._axis
        matrix = assemble(
            self.mesh.comm,
            (self.unknowns.owned, coarse.dofmap.owned if is_constrained else unknowns.owned),
            self.unknowns.numbers[dofmap.table[:count]],
            np.take(columns, parents, axis=0),
            lambda cells: self._map("prolongation", (self.element.size,) * 2, cells, *inputs),
            drop_zeros=True,
        )
        scale_rows(matrix, 1 / dofmap.assemble(dofmap.table[:count])[self.unknowns.free])
        return product(matrix, unknowns.extension) if is_constrained else matrix

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        if self._is_lifted and derivative == 1:
            return lifted_gradients(self, cells, points)
        to_reference = self._map("basis", (self._reference_size, self.element.size), cells)
        reference = self.element.tabulate(points, derivative) @ to_reference[:, None]
        real = self.cells.chain_rule(cells, derivative).mT[:, None] @ reference
        return real.reshape(*real.shape[:2], *[2] * derivative, self.element.size)

    def matrix(self, derivative: int, cells: Ints, blocks: Blocks) -> PETSc.Mat:
        if self._is_lifted and derivative == 1:
            return self.reconstruction.assemble_blocks(cells, blocks, self.unknowns)
        return super().matrix(derivative, cells, blocks)

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        weights = weights.reshape(*weights.shape[:2], 2**derivative)
        if derivative:
            weights = weights @ self.cells.chain_rule(cells, derivative).mT
        basis = self.element.tabulate(points, derivative)
        if len(points) == 1:
            on_reference = np.tensordot(weights, basis[0])
        else:
            on_reference = np.einsum("cpa,cpaj->cj", weights, basis)
        return self._sum("from_reference", cells, self.dofmap.table, on_reference)

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        if self._is_lifted and derivative == 1:
            nodal = self.reconstruction.on_cells(dofs, cells)
            return np.vecdot(self.basis(1, cells, points), nodal[:, None, None])
        constants = np.empty((len(cells), 1, 1))
        inputs = self.dofmap.table, dofs.x.array, constants
        coefficients = self._map("to_reference", (self._reference_size,), cells, *inputs)
        basis = self.element.tabulate(points, derivative)
        if len(points) == 1:
            values = np.tensordot(coefficients, basis[0], axes=(1, 2))
        else:
            values = np.einsum("cj,cpaj->cpa", coefficients, basis)
        if derivative:
            values = values @ self.cells.chain_rule(cells, derivative)
        else:
            values += constants
        return values.reshape(*values.shape[:2], *[2] * derivative)

    def translation(self) -> Floats:
        return (self.dofmap.orders == 0).astype(float)

    def _map(self, kernel: str, shape: tuple[int, ...], cells: Ints, *inputs: Any) -> Floats:
        """A kernel's output of that shape for each of the cells."""
        output = np.empty((len(cells), *shape))
        self._call(kernel, cells, *inputs, output)
        return output

    def _sum(self, kernel: str, cells: Ints, *inputs: Any) -> Floats:
        """The owned part of the load that a kernel adds up. Collective."""
        return self.dofmap.summed(lambda total: self._call(kernel, cells, *inputs, total))

    def _call(self, kernel: str, cells: Ints, *arrays: Any) -> None:
        self._kernels(kernel, len(cells), cells, *self._geometry, self._axis, *arrays)

    @cached_property
    def _geometry(self) -> tuple[Floats, Ints]:
        nodes = self.mesh.geometry.dofmaps[0][:, : len(self.cells.reference_vertices)]
        return self.mesh.geometry.x, np.ascontiguousarray(nodes)
