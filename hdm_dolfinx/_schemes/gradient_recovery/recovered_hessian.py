"""The paper's scheme on P1: differentiate a recovered gradient, and stabilise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import require_number, warn
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap, cell_function, quadrature_function
from hdm_dolfinx._fem.form_checks import derivatives_of_arguments
from hdm_dolfinx._fem.patterns import pattern_function, rule_metadata
from hdm_dolfinx._fem.tensors import check_tensor, contract, on_all_matrices
from hdm_dolfinx._mesh.cells import Cells, centre_gradients
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._schemes.gradient_recovery import stabilisation
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.recovered_gradient import choose_projector
from hdm_dolfinx._schemes.stencil import StencilDiscretisation

# The taut variant's gradient is this share of ∇u, and the rest of Q_h∇u. On the meshes that suit
# the biorthogonal recovery Q_h∇u is the more accurate, and a little of ∇u stops the oscillations.
_SHARES = {"quadratic": 0.999, "orthogonal": 0.999, "biorthogonal": 0.25}


class GradientRecovery(StencilDiscretisation):
    """Π_D u = u, ∇_D u = Q_h∇u and ℋ_D u = ∇(Q_h∇u) + S_h ⊗ (Q_h∇u − ∇u), for u in P1.

    Args:
        recovery: "biorthogonal", "quadratic", "orthogonal", or "auto" to choose from the mesh.
        boundary: The biorthogonal recovery's modification: "closest-cell", "cell-by-cell", "auto".
        r: The factor on the stabilisation's energy.
    """

    name = "gradient-recovery"
    requirement = "triangles or tetrahedra"
    preferred_cell = "triangle"
    degree = 1
    has_multigrid = False
    unknowns_per_cell = 0.5
    needs_whole_hessian, takes_tension = True, False
    has_taut_variant = True
    _share = 0.0

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        return np.full(cells.count, cells.is_simplex)

    def __init__(
        self,
        bcs: BoundaryConditions,
        *,
        recovery: str = "auto",
        boundary: str = "auto",
        r: float = 1.0,
    ) -> None:
        super().__init__(bcs)
        bcs.require_clamped(self.name)
        cells, clamped = self.cells, bcs.boundary
        r = require_number("r", r, above=0)
        length = stabilisation.domain_length(cells, clamped)
        direction = np.eye(cells.dimension)[0]
        self._amplitude = fem.Constant(self.mesh, math.sqrt(r) / length * direction)  # S_h / s

        patches = Patches(cells, clamped)
        data = BoundaryFacets.with_data(bcs)
        projector = choose_projector(patches, length, recovery, boundary, data is not None)
        self.options |= {**projector.options, "r": r}
        self.reconstruction = projector.reconstruction()
        self.dofmap = SpaceDofMap(patches.space)
        self.unknowns = Unknowns(self.dofmap, ~patches.on_boundary[: patches.count])
        self.side_dofs = cells.facet_corners
        self._lifting = data and partial(projector.lifting, data)
        self.impose_supports()

    def _constrain(self) -> None:
        if self._lifting:
            lifting, offset = self._lifting()
            self.unknowns = replace(self.unknowns, lifting=lifting)
            self.reconstruction = replace(self.reconstruction, offset=offset)

    def check_form(self, form: ufl.Form) -> None:
        if derivatives_of_arguments(form) > 1:
            warn(
                f"The fields of {self.name} are linear on each cell, so UFL's second derivatives "
                "of them vanish, and the form loses those terms. Write .hessian instead."
            )

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        rows = [[*gradient], *([*hessian[k, :]] for k in range(self.cells.dimension))]
        return {w: ufl.as_vector([value, *gradient]), ufl.grad(w): ufl.as_matrix(rows)}

    def taut(self) -> Self:
        other = self._copy()
        other._share = _SHARES[str(self.options["recovery"])]
        return other

    def taut_from(self) -> Floats | float:
        """A projector's gradient is good until the tension dominates within a cell."""
        is_fitted = self.options["recovery"] == "quadratic"
        return super().taut_from() if is_fitted else 4 / self.cells.sizes**2

    def conforming_slope(self, w: Expr) -> dict[Expr, Expr]:
        """The stabilisation holds ∇_D u − ∇u too, so its amplitude makes up for the change."""
        share, gradients = self._share, ufl.grad(w)
        slope = (1 - share) * self.gradient(w) + share * gradients[0, :]
        amplitude = {self._amplitude: self._amplitude / (1 - share)}
        return {w: ufl.as_vector([w[0], *slope]), gradients: gradients, **amplitude}

    def hessian(self, w: Expr) -> Expr:
        return ufl.grad(self.gradient(w)) + self._sign * self._unsigned_stabilisation(w)

    @cached_property
    def _sign(self) -> fem.Function:
        return pattern_function(self.mesh, stabilisation.sign, self.fine_rule())

    def fine_rule(self) -> tuple[Floats, Floats]:
        return stabilisation.sub_cell_rule(self.cells.type)

    def _unsigned_stabilisation(self, w: Expr) -> Expr:
        return ufl.outer(self._amplitude, self.gradient(w) - ufl.grad(self.value(w)))

    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        u = ufl.TrialFunction(self.reconstruction.space)
        return self.reconstruction.assemble_matrix(self._energy(regions, u), on=self.unknowns)

    def forces(self, regions: Sequence[Region], dofs: DofValues) -> Floats:
        u = self.reconstruction.function(dofs)
        return self.reconstruction.assemble_vector(self._energy(regions, u))

    def _energy(self, regions: Sequence[Region], u: Expr) -> fem.Form:
        for region in regions:
            check_tensor(self, region.tensor)
        v = ufl.TestFunction(self.reconstruction.space)
        if len(regions) > 1 or regions[0].factor is not None:
            A, factor = self._coefficients(regions)
            return compiled_form(factor * contract(A, self.hessian(u), self.hessian(v)) * ufl.dx)
        # By (P5) a constant tensor has no cross terms, and each square has a short exact rule.
        A = fem.Constant(self.mesh, on_all_matrices(regions[0].tensor))
        bending = contract(A, ufl.grad(self.gradient(u)), ufl.grad(self.gradient(v)))
        penalty = contract(A, self._unsigned_stabilisation(u), self._unsigned_stabilisation(v))
        rule = rule_metadata(stabilisation.energy_rule(self.cells.type))
        return compiled_form(bending * ufl.dx + penalty * ufl.dx(metadata=rule))

    def _coefficients(self, regions: Sequence[Region]) -> tuple[Expr, Expr]:
        """The tensor on each cell, and its factor at each point of the sub-cell rule."""
        rule = self.fine_rule()
        region_of, factors = self.tabulate_regions(regions, rule[0])
        tensors = np.array([on_all_matrices(region.tensor) for region in regions])[region_of]
        A = cell_function(self.mesh, ("DG", 0, tensors.shape[1:]), tensors)
        return A, 1 if factors is None else quadrature_function(self.mesh, rule, factors)

    def oscillations(self, functions: Sequence[Floats]) -> tuple[Floats, Floats]:
        """‖∇u − Q_h∇u‖² and ‖∇u‖²: the recovery does not see a function that alternates."""
        cells, every = self.cells, np.arange(self.cells.count)
        slopes = centre_gradients(cells.type) @ cells.inverses
        roots = np.sqrt(cells.volumes)[:, None]
        unseen, whole = [], []
        for dofs in map(self.dofmap.function, functions):
            gradient = np.einsum("cv,cvi->ci", dofs.x.array[self.dofmap.cell_dofs(every)], slopes)
            recovered = self.sample(dofs, 1, every, cells.reference_centroid[None, None])[:, 0]
            unseen.append((roots * (gradient - recovered)).ravel())
            whole.append((roots * gradient).ravel())
        first, second = (global_sum(self.mesh.comm, np.inner(x, x)) for x in (unseen, whole))
        return first, second

    def _shape_functions(self, points: Floats) -> Floats:
        return barycentric(points)

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        basis = super().basis(derivative, cells, points)
        if not (derivative and self._share):
            return basis
        slopes = centre_gradients(self.cells.type) @ self.cells.inverses[cells]
        plain = np.kron(slopes.mT[:, None], np.eye(1, self._width))
        return (1 - self._share) * basis + self._share * plain

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The Hessian at a point is the symmetric part of its cell's mean, ∇(Q_h∇u).

        The stabilisation has mean zero and no meaning at a point.
        """
        if derivative == 1 and self._share:
            nodal = self.reconstruction.on_cells(dofs, cells)
            return np.vecdot(self.basis(1, cells, points), nodal[:, None, None])
        if derivative < 2:
            return super().sample(dofs, derivative, cells, points)
        recovered = super().sample(dofs, 1, cells, self.cells.reference_vertices[None])
        mean = recovered.mT @ centre_gradients(self.cells.type) @ self.cells.inverses[cells]
        return np.repeat((mean + mean.mT)[:, None] / 2, points.shape[1], axis=1)
