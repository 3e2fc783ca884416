"""The paper's three measures of accuracy, C_D, S_D and W_D, for any discretisation."""

import math
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.tensor_fields import TensorField
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._forms.assembly import restricted_matrix
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.krylov import largest_quotient
from hdm_dolfinx._studies.energy import Energy, Triple
from hdm_dolfinx._studies.exact import tabulated

_MOST_REWEIGHTINGS = 60


class Bracket(NamedTuple):
    """A minimum lies between `lower` and `value`, which is attained."""

    value: float
    lower: float


def coercivity(D: Discretisation, tensor: Tensor | TensorField | None = None) -> float:
    """C_D: the most that ‖Π_D w‖ or ‖∇_D w‖ can be when ‖ℋ_D^B w‖ = 1. Collective.

    The tensor is A = BᵀB; by default the identity.

    Raises:
        SolveError: If ‖ℋ_D^B ·‖ is not a norm.
    """
    return coercivity_of(Energy(D, tensor))


def consistency(
    D: Discretisation,
    phi: Expr,
    tensor: Tensor | TensorField | None = None,
    *,
    tolerance: float = 1e-3,
) -> Bracket:
    """S_D(φ): the least ‖Π_D w − φ‖ + ‖∇_D w − ∇φ‖ + ‖ℋ_D^B w − ℋ^B φ‖. Collective.

    φ is a UFL expression on the mesh. The search stops once `value` and `lower` agree to the
    relative tolerance, or round-off keeps them apart.
    """
    energy = Energy(D, tensor)
    _require_shape("phi", phi, ())
    tolerance = require_number("tolerance", tolerance, above=0, below=1)
    return consistency_of(energy, tabulated(D, *energy.exact_triple(phi)), tolerance)


def limit_conformity(
    D: Discretisation, xi: Expr, tensor: Tensor | TensorField | None = None
) -> float:
    """W_D(ξ): the most that ∫ (ℋ : Aξ) Π_D w − Bξ : ℋ_D^B w can be when ‖ℋ_D^B w‖ = 1. Collective.

    ξ is a UFL expression on the mesh, of shape (d, d).
    """
    energy = Energy(D, tensor)
    _require_shape("xi", xi, (D.cells.dimension,) * 2)
    return limit_conformity_of(energy, *tabulated(D, energy.load_of(xi), energy.second(xi)))


def coercivity_of(energy: Energy) -> float:
    """`coercivity`."""
    forms = map(energy.compiled, energy.bilinear[:2])
    numerators = (restricted_matrix(energy.D, form) for form in forms)
    return math.sqrt(max(largest_quotient(matrix, energy.factorised) for matrix in numerators))


def limit_conformity_of(energy: Energy, load: Expr, second: Expr) -> float:
    """`limit_conformity`, from ℋ : Aξ and ξ: the norm of a functional r is √(rᵀ K⁻¹ r)."""
    value, _, hessian = energy.triple(energy.test)
    defect = energy.vector(energy.compiled(load * value - energy.product(second, hessian)))
    return math.sqrt(max(energy.D.mesh.comm.allreduce(defect @ energy.factorised.solve(defect)), 0))


def consistency_of(energy: Energy, exact: Triple, tolerance: float = 1e-3) -> Bracket:
    """`consistency`, by least squares with each norm n_i weighted by 1 / (its last value t_i).

    The weighted residuals are orthogonal to X_D, so scaled into the unit ball they are feasible
    for the dual problem. That gives the lower bound Σ (n_i² / t_i) / max (n_i / t_i).
    """
    D = energy.D
    w = Solution(D)
    errors = [known - found for known, found in zip(exact, energy.triple(w), strict=True)]
    weights = fem.Constant(D.mesh, np.ones(3))

    def weighted(integrands: list[Expr]) -> fem.Form:
        return energy.compiled(ufl.dot(weights, ufl.as_vector(integrands)))

    matrix = weighted(energy.bilinear)
    residual = weighted(energy.products(errors, energy.triple(energy.test)))
    norms = energy.norms(errors)
    sizes = norms.roots()
    best, noise = Bracket(float(sizes.sum()), 0.0), 1e-13 * sizes.sum()
    dofs = w._dofs.x.array[: D.dofmap.owned].copy()
    for _ in range(_MOST_REWEIGHTINGS):
        if best.value - best.lower <= tolerance * best.value + noise:
            break
        release_garbage(D.mesh)
        weights.value = 1 / np.maximum(sizes, 1e-8 * sizes.max())
        solver = DirectSolver(restricted_matrix(D, matrix), positive_definite=True)
        for _ in range(2):  # the second pass removes the round-off of the first
            dofs += D.unknowns.extend(solver.solve(energy.vector(residual)))
            w._set(dofs)
        sizes = norms.roots()
        lower = weights.value @ sizes**2 / max((weights.value * sizes).max(), 1e-300)
        best = Bracket(min(best.value, float(sizes.sum())), max(best.lower, float(lower)))
    return Bracket(best.value, min(best))


def _require_shape(name: str, field: Expr, shape: tuple[int, ...]) -> None:
    if not isinstance(field, ufl.core.expr.Expr) or field.ufl_shape != shape:
        raise InputError(f"{name} must be a UFL expression of shape {shape}.")
