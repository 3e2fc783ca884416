"""The paper's scheme: ℋ_D u = ∇(Q_h∇u) + S_h ⊗ (Q_h∇u − ∇u), on a clamped domain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.patterns import Rule, pattern_function
from hdm_dolfinx._mesh.cells import centre_gradients
from hdm_dolfinx._schemes.gradient_recovery import stabilisation
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.recovered_gradient import choose_projector
from hdm_dolfinx._schemes.gradient_recovery.recovered_hessian import RecoveredHessian

_SUBJECT = "gradient-recovery with the paper's stabilisation"
_ADVICE = 'Use stabilisation = "edge"'
_WHY = "the options recovery, boundary and r choose the paper's."
_CONCENTRATED = 0.15  # the share of a load on one vertex at which it is some percent off


class PaperRecovery(RecoveredHessian):
    """Construction is collective. The options are those of `GradientRecovery`."""

    stabilisation = "paper"
    has_multigrid = False
    variant, alternative = _SUBJECT, _ADVICE

    def __init__(
        self, bcs: BoundaryConditions, patches: Patches, recovery: str, boundary: str, r: float
    ) -> None:
        bcs.require_clamped(
            _SUBJECT, advice=f"{_ADVICE}, which takes every support. Without it, {_WHY}"
        )
        length = stabilisation.domain_length(bcs.cells, bcs.boundary)
        super().__init__(bcs, patches, math.sqrt(r) / length)
        data = BoundaryFacets.with_data(bcs)
        projector = choose_projector(patches, length, recovery, boundary, data is not None)
        self.options |= {**projector.options, "r": r}
        self.reconstruction = projector.reconstruction()
        self.lends_stiffness = self.options["recovery"] != "orthogonal"  # which has no entries
        self.unknowns = Unknowns(self.dofmap, ~patches.on_boundary[: patches.count])
        self._lifting = data and partial(projector.lifting, data)
        self.impose_supports()

    def _constrain(self) -> None:
        if self._lifting:
            lifting, offset = self._lifting()
            self.unknowns = replace(self.unknowns, lifting=lifting)
            self.reconstruction = replace(self.reconstruction, offset=offset)

    def hessian(self, w: Expr) -> Expr:
        S = self._amplitude * self._sign * ufl.unit_vector(0, self.cells.dimension)
        return ufl.grad(self.gradient(w)) + ufl.outer(S, self._defect(w))

    @cached_property
    def _sign(self) -> fem.Function:
        return pattern_function(self.mesh, stabilisation.sign, self.fine_rule())

    def fine_rule(self) -> Rule:
        return stabilisation.sub_cell_rule(self.cells.type)

    def _energy_rule(self, varies: bool) -> tuple[Rule, Floats]:
        if varies:
            points, _ = rule = self.fine_rule()
            return rule, np.column_stack([np.ones(len(points)), stabilisation.sign(points)])
        # By (P5) a constant tensor has no cross terms, and each square has a short exact rule.
        rules = self.quadrature(0), stabilisation.energy_rule(self.cells.type)
        points, weights = map(np.concatenate, zip(*rules, strict=True))
        return (points, weights), np.repeat(np.eye(2), [len(rule[1]) for rule in rules], axis=0)

    def warn_of_point_load(self) -> None:
        warn(
            f"Under a point load or a small patch, {_SUBJECT} is far too flexible: its deflection "
            f"alternates from vertex to vertex, and is up to 30 % off on 32 × 32 cells. {_ADVICE}."
        )

    def warn_of_response(self, regions: Sequence[Region], load: Floats, dofs: DofValues) -> None:
        comm, forces = self.mesh.comm, np.abs(load[self.unknowns.free])
        if global_max(comm, forces) > _CONCENTRATED * global_sum(comm, np.abs(load).sum()):
            self.warn_of_point_load()

    def oscillations(self, functions: Sequence[Floats]) -> tuple[Floats, Floats]:
        """‖∇u − Q_h∇u‖² and ‖∇u‖²: the recovery does not see a function that alternates."""
        cells, every = self.cells, self._every_cell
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
