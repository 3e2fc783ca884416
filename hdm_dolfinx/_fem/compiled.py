"""The fast route: what a scheme adds to the protocol so that a model needs no UFL form."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol, Self

import basix
import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import Blocks
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.held_sides import HeldSides
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._mesh.sub_cells import composite_rule

type Patches = tuple[PETSc.Mat, Floats]  # rows whose entries mark unknowns, and each one's weight

# The four entries of a symmetric matrix, from (xx, xy, yy).
_SYMMETRIC = np.array([[1.0, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True)
class Region:
    """The model's tensor on some owned cells, perhaps times a positive factor that varies.

    The factor takes cells and reference points, gives (cells, points), and is collective.
    """

    tensor: Tensor
    cells: Ints
    factor: Callable[[Ints, Floats], Floats] | None = None


class HeldPoints(Protocol):
    """Rigid supports at points, as `PointSupports` imposes them."""

    unknowns: Unknowns
    cells: Ints  # the owned ones that they reach

    def reactions(self, residual: Floats) -> tuple[dict[int, Floats], Floats]: ...


class CompiledDiscretisation(Discretisation):
    """A discretisation with its own stiffness and loads. Every built-in one is."""

    curvature_can_jump: ClassVar[bool] = True  # across an edge, all along it
    fits_over_cells: ClassVar[bool] = False  # whether its slope comes from a fit that spans several
    has_multigrid = True
    smoothing: ClassVar = 3, 0.1  # Chebyshev steps, and where they start in the spectrum
    can_adapt: ClassVar[bool] = False  # whether it takes any mesh that local refinement makes
    point_supports: HeldPoints | None = None
    side_slope: ClassVar[int] = 1  # whose normal part a moment on an edge turns
    interior = 0  # how many of a cell's degrees of freedom, the last ones, can be condensed
    side_dofs: Ints  # (facets a cell, ...): a cell's deflections that a support on a facet holds

    def everywhere(self, tensor: Tensor) -> list[Region]:
        """The regions of a model with one constant tensor."""
        return [Region(tensor, np.arange(self.cells.count))]

    def tabulate_regions(
        self, regions: Sequence[Region], points: Floats
    ) -> tuple[Ints, Floats | None]:
        """Each cell's region, and any factors at its reference points. Collective."""
        region_of = np.zeros(self.cells.count, dtype=np.int32)
        varies = any(region.factor for region in regions)
        factors = np.ones((self.cells.count, len(points))) if varies else None
        for index, region in enumerate(regions):
            region_of[region.cells] = index
            if factors is not None and region.factor is not None:
                factors[region.cells] = region.factor(region.cells, points[None])
        return region_of, factors

    def energies(
        self, regions: Sequence[Region], points: Floats
    ) -> tuple[Ints, Floats, Floats | None]:
        """The same with each region's energy on (xx, xy, yy), as kernels take them. Collective."""
        region_of, factors = self.tabulate_regions(regions, points)
        tensors = np.array([region.tensor.components.reshape(4, 4) for region in regions])
        return region_of, _SYMMETRIC @ tensors @ _SYMMETRIC.T, factors

    def stiffness_blocks(self, regions: Sequence[Region]) -> Blocks:
        """The owned cells' matrices of ∫ A ℋ_D u : ℋ_D v, if that is a sum of such. Collective."""
        raise NotImplementedError

    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        """Its matrix K, on the unknowns. Collective."""
        dofs = self.dofmap.table[: self.cells.count]
        return self.unknowns.assemble(dofs, self.stiffness_blocks(regions))

    @abstractmethod
    def forces(self, regions: Sequence[Region], dofs: DofValues) -> Floats:
        """The same applied to u, on all owned degrees of freedom. Collective.

        It goes by way of ℋ_D u, since K itself loses digits as h⁻⁴.
        """

    def of_degree(self, degree: int) -> Self:
        """If it `has_degrees`, the same at another one, which may pass the highest. Collective."""
        raise NotImplementedError

    def low_order(self, fine: Unknowns) -> tuple["CompiledDiscretisation", PETSc.Mat]:
        """If it `has_degrees`, a scheme with fewer unknowns on the same mesh, and the map from
        those to the `fine` ones. Collective."""
        raise NotImplementedError

    def vertex_patches(self, unknowns: Unknowns) -> Patches:
        """If it `has_degrees`, for each vertex the unknowns whose functions lie within the cells
        around it. Collective."""
        raise NotImplementedError

    def on_coarser(self, bcs: BoundaryConditions) -> Self:
        """If it `has_multigrid`, the same scheme on a coarser mesh. Collective."""
        return type(self)(bcs)

    def prolongation(self, coarse: Self, parent_map: ParentMap) -> PETSc.Mat:
        """If it `has_multigrid`, the map to its unknowns from a coarser mesh's. Collective."""
        raise NotImplementedError

    @abstractmethod
    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        """Derivatives of Π_D of each of a cell's degrees of freedom: (cells, points, d, ..., n)."""

    def matrix(self, derivative: int, cells: Ints, blocks: Blocks) -> PETSc.Mat:
        """The sum of the cells' square blocks on that `basis`, on the unknowns. Collective."""
        return self.unknowns.assemble(self.dofmap.cell_dofs(cells), blocks)

    @abstractmethod
    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        """The transpose of `sample`: the owned part of v ↦ Σ weights · samples of v. Collective."""

    def warn_of_point_load(self) -> None:
        """Warn if it is far off under one."""

    def warn_of_response(self, regions: Sequence[Region], load: Floats, dofs: DofValues) -> None:
        """Warn if a static solution, or its load, shows that it is far off. Collective."""

    def translation(self) -> Floats:
        """The owned degrees of freedom of the constant function 1."""
        return np.ones(self.dofmap.owned)

    def point_reactions(self, residual: Floats) -> tuple[dict[int, Floats], Floats]:
        """For each rigid support at points the force at each, and what they leave of the residual
        f − K u. Collective."""
        return self.point_supports.reactions(residual) if self.point_supports else ({}, residual)

    @cached_property
    def held_sides(self) -> HeldSides:
        """The sides of cells along which the deflection is held. Collective."""
        return HeldSides(self)

    def edge_reactions(self, residual: Floats) -> Floats:
        """The force that each support takes along edges, from what is left. Collective."""
        sides = self.held_sides
        forces = sides.forces(residual).sum(axis=1)
        return global_sum(
            self.mesh.comm, np.bincount(sides.support, forces, len(self.bcs.supports))
        )

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """The quadrature for a load that is of about this degree."""
        return self.quadrature(self.degree + load_degree)

    def edge_rule(self, load_degree: int, of_slope: bool) -> tuple[Floats, Floats]:
        """The same along an edge, on [0, 1], for a load on the function or on its normal slope."""
        return composite_rule(basix.CellType.interval, None, max(self.degree + load_degree, 2))
