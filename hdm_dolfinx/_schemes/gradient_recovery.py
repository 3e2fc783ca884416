"""The paper's scheme on P1: differentiate a recovered gradient, and stabilise."""

import math
import warnings
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import (
    HDMWarning,
    InputError,
    format_point,
    require_choice,
    require_number,
)
from hdm_dolfinx._base.parallel import first_point, global_max
from hdm_dolfinx._base.sparse import interleave_rows
from hdm_dolfinx._core.discretisation import Discretisation, Expr, Reconstruction
from hdm_dolfinx._core.form_checks import weak_cells
from hdm_dolfinx._core.tensors import Tensor, contract, is_definite, on_all_matrices
from hdm_dolfinx._core.unknowns import Unknowns
from hdm_dolfinx._meshes.cells import SHAPE_TOLERANCE, Cells, centre_gradients
from hdm_dolfinx._schemes.recovery import stabilisation
from hdm_dolfinx._schemes.recovery.assumption import patch_asymmetry
from hdm_dolfinx._schemes.recovery.biorthogonal import MODIFICATIONS, BiorthogonalProjector
from hdm_dolfinx._schemes.recovery.patches import Patches
from hdm_dolfinx._schemes.recovery.quadratic import quadratic_recovery

_NEEDS_WHOLE_HESSIAN = (
    "gradient-recovery needs an energy that controls the whole Hessian, and {} does not. "
    "On clamped functions ∫ Δu Δv equals ∫ ℋu : ℋv, so write that, or use Tensor.identity."
)


class GradientRecovery(Discretisation):
    """Π_D u = u, ∇_D u = Q_h∇u and ℋ_D u = ∇(Q_h∇u) + S_h ⊗ (Q_h∇u − ∇u), for u in P1.

    Args:
        recovery: "biorthogonal", "quadratic", or "auto" to choose from the mesh.
        boundary: The biorthogonal recovery's modification: "closest-cell", "cell-by-cell", "auto".
        r: The factor on the stabilisation's energy.
    """

    name = "gradient-recovery"
    requirement = "triangles or tetrahedra"
    preferred_cell = "triangle"
    degree = 1

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        return np.full(cells.count, cells.is_simplex)

    def __init__(
        self,
        cells: Cells,
        clamped: Mask,
        *,
        recovery: str = "auto",
        boundary: str = "auto",
        r: float = 1.0,
    ) -> None:
        super().__init__(cells, clamped)
        require_choice("recovery", recovery, ("auto", "biorthogonal", "quadratic"))
        require_choice("boundary modification", boundary, ("auto", *MODIFICATIONS))
        r = require_number("r", r, above=0)
        if recovery == "quadratic" and boundary != "auto":
            raise InputError("The option boundary belongs to the biorthogonal recovery alone.")

        patches = Patches(cells, clamped)
        self.unknowns = Unknowns(patches.space, patches.on_boundary)
        length = stabilisation.domain_length(cells, clamped)
        direction = np.eye(cells.dimension)[0]
        self._amplitude = fem.Constant(self.mesh, math.sqrt(r) / length * direction)  # S_h / s

        if recovery != "quadratic":
            recovery = _choose_recovery(patches, length, forced=recovery != "auto")
        self.options["recovery"] = recovery
        if recovery == "biorthogonal":
            projector = BiorthogonalProjector(patches, boundary)
            self.options["boundary"] = projector.modification
            gradient = ufl.grad(ufl.TrialFunction(patches.space))
            recovered = [projector.matrix(component) for component in gradient]
        else:
            recovered = quadratic_recovery(patches)
        self.options["r"] = r
        identity = patches.sets(np.arange(patches.count)[:, None])
        self._matrix = interleave_rows([identity, *recovered])

    def check_tensor(self, tensor: Tensor) -> None:
        super().check_tensor(tensor)
        if not is_definite(tensor):
            raise InputError(_NEEDS_WHOLE_HESSIAN.format("a semi-definite tensor"))

    def check_form(self, form: ufl.Form) -> None:
        def leading(w: Expr, hessian: Expr) -> tuple[Expr, Expr]:
            d = self.cells.dimension
            return ufl.grad(w), ufl.as_matrix([[0] * d, *([*hessian[k, :]] for k in range(d))])

        if len(form.arguments()) == 2 and self.cells.describe(
            weak_cells(self.cells, form, leading)
        ):
            raise InputError(_NEEDS_WHOLE_HESSIAN.format("this form"))

    def _reconstruct(self) -> Reconstruction:
        """u ↦ (u, Q_h∇u)."""
        space = fem.functionspace(self.mesh, ("Lagrange", 1, (1 + self.cells.dimension,)))
        return Reconstruction(space, self._matrix)

    def value(self, w: Expr) -> Expr:
        return w[0]

    def gradient(self, w: Expr) -> Expr:
        return ufl.as_vector([w[1 + k] for k in range(self.cells.dimension)])

    def hessian(self, w: Expr) -> Expr:
        return ufl.grad(self.gradient(w)) + self._sign * self._unsigned_stabilisation(w)

    @cached_property
    def _sign(self) -> fem.Function:
        return stabilisation.sign_function(self.cells)

    def _unsigned_stabilisation(self, w: Expr) -> Expr:
        return ufl.outer(self._amplitude, self.gradient(w) - ufl.grad(self.value(w)))

    def stiffness(self, tensor: Tensor) -> PETSc.Mat:
        """By (P5) a constant tensor has no cross terms, and each square has a short exact rule."""
        self.check_tensor(tensor)
        space = self.reconstruction.space
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        A = fem.Constant(self.mesh, on_all_matrices(tensor))
        points, weights = stabilisation.energy_rule(self.cells.type)
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": points,
            "quadrature_weights": weights,
        }
        bending = contract(A, ufl.grad(self.gradient(u)), ufl.grad(self.gradient(v)))
        penalty = contract(A, self._unsigned_stabilisation(u), self._unsigned_stabilisation(v))
        form = bending * ufl.dx + penalty * ufl.dx(metadata=rule)
        return self.reconstruction.assemble_matrix(fem.form(form))

    def load(self, cells: Ints, points: Floats, weights: Floats) -> Floats:
        return self.unknowns.assemble(cells, np.einsum("cp,cpv->cv", weights, _barycentric(points)))

    def sample(self, dofs: fem.Function, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The Hessian at a point is the symmetric part of its cell's mean, ∇(Q_h∇u).

        The stabilisation has mean zero and no meaning at a point.
        """
        vertices = self.unknowns.cell_dofs(cells)
        if derivative == 0:
            return np.einsum("cpv,cv->cp", _barycentric(points), dofs.x.array[vertices])
        fields = self.reconstruction.function(dofs).x.array
        recovered = fields.reshape(-1, 1 + self.cells.dimension)[vertices, 1:]  # (cells, d + 1, d)
        if derivative == 1:
            return _barycentric(points) @ recovered
        inverses = np.linalg.inv(self.cells.jacobians[cells])
        mean = recovered.mT @ centre_gradients(self.cells.type) @ inverses
        return np.repeat((mean + mean.mT)[:, None] / 2, points.shape[1], axis=1)

    def translation(self) -> Floats:
        return np.ones(self.unknowns.owned_dofs)


def _barycentric(points: Floats) -> Floats:
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


def _choose_recovery(patches: Patches, length: float, forced: bool) -> str:
    """The biorthogonal recovery if it is forced or every patch is symmetric. Collective.

    One mesh cannot show that an asymmetry is O(h), so the choice is strict, and the warning
    lenient enough for smoothly graded meshes.
    """
    comm = patches.comm
    asymmetry, sizes = patch_asymmetry(patches)
    worst = global_max(comm, asymmetry)
    if not forced:
        return "biorthogonal" if worst <= SHAPE_TOLERANCE else "quadratic"
    breaks = asymmetry > np.minimum(4 * sizes / length, 0.1)
    if count := comm.allreduce(int(breaks.sum())):
        place = format_point(first_point(comm, patches.points[breaks]))
        warnings.warn(
            f"The mesh breaks assumption (M) at {count} vertices, one of them at {place}: the "
            "biorthogonal recovery may converge slowly or not at all. Use recovery = 'quadratic'.",
            HDMWarning,
            stacklevel=4,
        )
    return "biorthogonal"
