"""Gradient recovery with a stabilisation on edges, which takes every support and has multigrid.

For an edge e from a to b, ρ_e = u(b) − u(a) − (g(a) + g(b)) · e / 2 vanishes for quadratics, so it
can be weighted as a curvature. With a length ℓ_e of the order of the cell's size,

    ℋ_D u = sym ∇g + c Σ_e (λ_a − λ_b) ρ_e / (|e| ℓ_e) · t_e ⊗ t_e.

Each term has mean zero, and is shaped as the curvature of the cubic along its edge.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Self

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.compressed import to_petsc
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.area_supports import hold_areas
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.patterns import Rule
from hdm_dolfinx._fem.point_supports import PointSupports
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._schemes.gradient_recovery.held_gradients import HeldVertices, held_vertices
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.quadratic import fitted_fields
from hdm_dolfinx._schemes.gradient_recovery.recovered_hessian import RecoveredHessian
from hdm_dolfinx._schemes.gradient_recovery.recovery_multigrid import interpolation
from hdm_dolfinx._schemes.gradient_recovery.slivers import warn_of_slivers
from hdm_dolfinx._schemes.gradient_recovery.stabilisation import domain_length

# The mean of c² (λ_a − λ_b)² over a cell, by dimension. docs/method.md has the measurements.
GAMMA = {2: 4.0, 3: 3.0}
# ℓ_e is the root mean square of the cell's edges: a short edge's own length would lock stretched
# cells. Past this share of the domain's length it falls to that, or long cells would not resist a
# function that alternates across them.
_REACH = 1 / 32
# A coarse level that is softer than its functions are on the fine one makes the cycle indefinite.
_COARSE_FACTOR = 1.5
# The stabilisation's share of the energy falls as h². At this one the deflection is about 8 % off.
_MOST_SHARE, _SURELY_FINE = 0.38, 250_000


class EdgeRecovery(RecoveredHessian):
    """g is the gradient of a fit, less what the supports hold. Construction is collective."""

    stabilisation = "edge"
    can_adapt = lends_stiffness = True
    smoothing = 2, 0.2

    def __init__(
        self, bcs: BoundaryConditions, patches: Patches, r: float, is_coarse: bool = False
    ) -> None:
        d = bcs.cells.dimension
        gamma = r * GAMMA[d] * (_COARSE_FACTOR if is_coarse else 1)
        super().__init__(bcs, patches, math.sqrt(gamma * (d + 1) * (d + 2) / 2))
        self.options |= {"recovery": "quadratic", "r": r}
        length = domain_length(self.cells, bcs.boundary)
        warn_of_slivers(self.cells, length)
        self.cells.release_jacobians()  # the kernels take the vertices
        self._reach = _REACH * length
        self._reach_squared = fem.Constant(self.mesh, self._reach**2)
        self._numbers, self._corners = patches.numbers, patches.corners
        self.impose_supports()
        # The curvature jumps across a line that holds the slope, so no fit may reach over one.
        inner = bcs.holds_slope & ~bcs.boundary
        walls = patches.vertices_on(inner) if anywhere(self.mesh.comm, inner) else None
        fitted = fitted_fields(patches, self._held.needs_fit(patches.count), True, walls)
        matrix = to_petsc(patches.comm, self._held.projected(fitted), patches.count)
        self.reconstruction = Reconstruction(patches.fields, matrix, self._offset())

    def _constrain(self) -> None:
        self._held: HeldVertices = held_vertices(self.bcs, self._numbers, self.dofmap.owned)
        dofs, projectors, data = self._held
        is_fixed, lifting = projectors[:, 0, 0] < 0.5, np.zeros(self.dofmap.owned)
        lifting[dofs] = data[:, 0]
        unknowns = Unknowns(self.dofmap, np.ones(self.dofmap.owned, dtype=bool))
        unknowns = unknowns.fixed(dofs[is_fixed], lifting)
        orders = np.zeros(self.dofmap.owned, dtype=int)
        self.point_supports = PointSupports(self, hold_areas(self, unknowns), orders)
        self.unknowns = self.point_supports.unknowns
        if "reconstruction" in vars(self):
            self.reconstruction = replace(self.reconstruction, offset=self._offset())

    def _offset(self) -> Floats | None:
        """The prescribed part of g. It is data even where the deflection's are zero."""
        dofs, _, data = self._held
        if not anywhere(self.mesh.comm, data[:, 1:]):
            return None
        offset = np.zeros((self.dofmap.owned, data.shape[1]))
        offset[dofs, 1:] = data[:, 1:]
        if self.unknowns.lifting is None:
            self.unknowns = replace(self.unknowns, lifting=np.zeros(self.dofmap.owned))
        return offset.ravel()

    def hessian(self, w: Expr) -> Expr:
        J, origin = ufl.Jacobian(self.mesh), ufl.geometry.CellVertices(self.mesh)[0, :]
        X = ufl.JacobianInverse(self.mesh) * (ufl.SpatialCoordinate(self.mesh) - origin)
        corners = list(map(ufl.as_vector, self.cells.reference_vertices.tolist()))
        shapes = [1 - sum(X), *X]
        pairs = list(combinations(range(len(corners)), 2))
        edges = [J * (corners[b] - corners[a]) for a, b in pairs]
        mean_square = sum(ufl.dot(e, e) for e in edges) / len(edges)
        slopes, terms = ufl.grad(self.gradient(w)), []
        for (a, b), e in zip(pairs, edges, strict=True):
            to_middle = J * ((corners[a] + corners[b]) / 2 - X)
            rho = -ufl.dot(self._defect(w) + slopes * to_middle, e)
            square = ufl.dot(e, e)
            most = ufl.max_value(1.5 * square, self._reach_squared)
            scale = square * ufl.sqrt(square * ufl.min_value(mean_square, most))
            terms.append((shapes[a] - shapes[b]) * rho / scale * ufl.outer(e, e))
        return ufl.sym(slopes) + self._amplitude * sum(terms[1:], terms[0])

    def _energy_rule(self, varies: bool) -> tuple[Rule, Floats]:
        rule = self.quadrature(5 if varies else 2)
        return rule, np.ones((len(rule[1]), 2))

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        if derivative == 0:
            return super().load(derivative, cells, points, weights)
        local = (weights[:, :, None] @ self.basis(1, cells, points)).sum(axis=(1, 2))
        dofs = self.reconstruction.image.cell_dofs(cells)
        return self.reconstruction.load(lambda total: np.add.at(total, dofs, local))

    def warn_of_response(self, regions: Sequence[Region], load: Floats, dofs: DofValues) -> None:
        if self.size > _SURELY_FINE:
            return
        u = dofs.x.array[: self.dofmap.owned]
        sums = [u @ self.forces(regions, dofs, weight) for weight in (1.0, 0.0)]
        whole, plain, work = global_sum(self.mesh.comm, np.array([*sums, u @ load]))
        # With no work, or little of it in bending, the plate may not bend at all.
        if whole - plain > _MOST_SHARE * whole > 1e-3 * work > 0 and not self.has_data:
            warn(
                f"The mesh is too coarse for {self.name}: {1 - plain / whole:.0%} of the bending "
                "energy is in its stabilisation, so the deflection may be off by 10 % or far more. "
                "A clamped span takes about ten cells. Refine it, or set a tolerance."
            )

    def on_coarser(self, bcs: BoundaryConditions) -> Self:
        return type(self)(bcs, Patches(bcs.cells, bcs.boundary), float(self.options["r"]), True)

    def prolongation(self, coarse: Self, parent_map: ParentMap) -> PETSc.Mat:
        return interpolation(self, self._corners, coarse, parent_map)
