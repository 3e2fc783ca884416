"""The scheme: a continuous deflection of degree k, and a slope of degree k − 1 across each edge."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.area_supports import hold_areas
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation, Patches, Region
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation, Expr, Vector
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.point_supports import PointSupports
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, basis_of
from hdm_dolfinx._schemes.hhj.hhj_dofmap import HHJDofMap
from hdm_dolfinx._schemes.hhj.hhj_fields import CellFields
from hdm_dolfinx._schemes.hhj.hhj_forms import reconstruction_of, with_side_slopes
from hdm_dolfinx._schemes.hhj.hhj_multigrid import (
    ReducedCloughTocher,
    patches_of,
    prolongation_from_vertices,
)
from hdm_dolfinx._schemes.hhj.hhj_supports import held_on_edges

_DEGREE, _HIGHEST_DEGREE = 3, 6


class HellanHerrmannJohnson(CompiledDiscretisation):
    """Π_D u is that deflection and ∇_D u its gradient. lifting.py defines ℋ_D."""

    name, requirement, preferred_cell = "hhj", "triangles", "triangle"
    needs_whole_hessian = has_degrees = has_hinges = has_curved_cells = True
    side_slope, side_dofs = Vector.SIDE_SLOPE, ENDS
    dofmap: HHJDofMap

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        return np.full(cells.count, cells.type.name == "triangle")

    @classmethod
    def density(cls, options: Mapping[str, Any]) -> float:
        degree = min(options.get("degree", _DEGREE), _HIGHEST_DEGREE)
        return degree * (degree + 3) / 2

    @classmethod
    def for_thick_plates(cls) -> type[Discretisation]:
        return _Thick

    def __init__(self, bcs: BoundaryConditions, *, degree: int = _DEGREE) -> None:
        is_whole = isinstance(degree, Integral) and not isinstance(degree, bool)
        if not (is_whole and 1 <= degree <= _HIGHEST_DEGREE):
            raise InputError(
                f"The degree of hhj is a whole number from 1 to {_HIGHEST_DEGREE}, not {degree!r}."
            )
        if degree == 1 and self.is_thick:
            raise InputError('With theory = "mindlin", the degree of hhj must be at least 2.')
        self._set_up(bcs, int(degree))

    def _set_up(self, bcs: BoundaryConditions, degree: int) -> None:
        super().__init__(bcs.on_curved_cells(degree))
        self.degree, self.options = degree, {"degree": degree}
        self.highest_derivative = min(degree + 1, 3)
        basis = self._basis = basis_of(degree, self.is_thick)
        self.interior = basis.interior
        obstacles = {
            'theory = "mindlin"': self.is_thick,
            "A plate with hinges": anywhere(self.mesh.comm, bcs.hinges),
            # One ties all the smoother's patches under it together, and the cycle is not definite.
            "hhj on rigid columns": any(x._has_section for x in bcs.point_supports.values()),
        }
        self.without_multigrid = next(filter(obstacles.get, obstacles), "")
        self.has_multigrid = not self.without_multigrid
        self.dofmap = HHJDofMap(self.cells, basis, bcs.hinges)
        self._fields = CellFields(self.cells, basis, self.dofmap)
        self.impose_supports()

    def _constrain(self) -> None:
        on_edges = held_on_edges(self._basis, self.dofmap, self.bcs)
        self.point_supports = PointSupports(self, hold_areas(self, on_edges), self.dofmap.orders)
        self.unknowns = self.point_supports.unknowns

    def of_degree(self, degree: int) -> Self:
        other = object.__new__(type(self))
        other._set_up(self.bcs.on_straight_cells, degree)
        return other

    def degree_of_derivative(self, order: int) -> int:
        return max(self.degree - order + (order > 1), 0)

    # The general route

    @cached_property
    def reconstruction(self) -> Reconstruction:
        return reconstruction_of(self.cells, self._basis, self.dofmap, self._fields)

    def value(self, w: Expr) -> Expr:
        return w[0]

    def gradient(self, w: Expr) -> Expr:
        return ufl.grad(w)[0, :]

    def hessian(self, w: Expr) -> Expr:
        return ufl.as_matrix([[w[1], w[2]], [w[2], w[3]]])

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        entries = ufl.as_vector([value, hessian[0, 0], hessian[0, 1], hessian[1, 1], 0, 0])
        return {w: entries, ufl.grad(w): ufl.as_matrix([[*gradient], *[[0, 0]] * 5])}

    def prepare_form(self, form: ufl.Form) -> ufl.Form:
        return self.cells.on_curves(with_side_slopes(form, self.reconstruction.space))

    # The fast route

    def stiffness_blocks(self, regions: Sequence[Region]) -> Blocks:
        energies, shape = (
            self.energies(regions, self._fields.lifting.points),
            (self._basis.size,) * 2,
        )
        return lambda cells: self._fields.map("stiffness", shape, cells, *energies)

    def forces(self, regions: Sequence[Region], dofs: DofValues) -> Floats:
        inputs = (
            *self.energies(regions, self._fields.lifting.points),
            self.dofmap.table,
            dofs.x.array,
        )
        cells = np.arange(self.cells.count)
        return self.dofmap.summed(lambda total: self._fields.call("forces", cells, *inputs, total))

    def vertex_patches(self, unknowns: Unknowns) -> Patches:
        return patches_of(self._basis, self.bcs, unknowns)

    def low_order(self, fine: Unknowns) -> tuple[CompiledDiscretisation, PETSc.Mat]:
        coarse = ReducedCloughTocher(self.bcs.on_straight_cells)
        return coarse, prolongation_from_vertices(self.degree, self.dofmap, fine, coarse)

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """A curved cell's det J takes two more degrees, which gain two digits on a disc."""
        return super().load_rule(load_degree + 2 * isinstance(self.cells, CurvedCells))

    def edge_rule(self, load_degree: int, of_slope: bool) -> tuple[Floats, Floats]:
        return super().edge_rule(load_degree + 2 * isinstance(self.cells, CurvedCells), of_slope)

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        return self._fields.basis(derivative, cells, points)

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        local = self._fields.load(derivative, cells, points, weights)
        return self.dofmap.assemble(self.dofmap.cell_dofs(cells), local)

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        return self._fields.sample(dofs.x.array, derivative, cells, points)

    def translation(self) -> Floats:
        return (np.arange(self.dofmap.owned) < self.dofmap.vertex_count).astype(float)


class _Thick(HellanHerrmannJohnson):
    """With a shear strain γ, whose tangential part is continuous: ℋ_D is the gradient of ∇w − γ."""

    is_thick = True
