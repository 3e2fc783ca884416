"""A shift σ for K x = λ M x when nothing is known of its spectrum. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.eigen import Pencil

_SPARE_VECTORS = 6  # to reach past the rigid modes, however few eigenvalues are wanted


def choose_shift(pencil: Pencil, count: int) -> tuple[float, DirectSolver]:
    """A shift below the spectrum from which `count` eigenvalues are resolved, and its factors."""
    shift, solver = _below_the_spectrum(pencil)
    rough = _rough_eigenvalues(pencil, count + _SPARE_VECTORS, solver)
    # A shift too near the lowest eigenvalue would leave the others to round-off. So would none,
    # if round-off or a soft spring is all that makes K definite.
    if len(rough) and rough.min() - shift < 1e-5 * np.ptp(rough):
        safer = float(rough.min() - np.ptp(rough) / 100)
        if factors := pencil.factorised_if_definite(safer):
            return safer, factors
    return shift, solver


def _below_the_spectrum(pencil: Pencil) -> tuple[float, DirectSolver]:
    if solver := pencil.factorised_if_definite(0.0):
        return 0.0, solver
    typical = _typical_quotient(pencil)
    for power in range(-9, 4):
        if solver := pencil.factorised_if_definite(shift := -typical * 10.0**power):
            return shift, solver
    raise SolveError("EigenProblem needs a or b to be positive definite, and neither is.")


def _typical_quotient(pencil: Pencil) -> float:
    """The least K_ii / M_ii: an eigenvalue at the scale of the largest cells."""
    stiffness, mass = (np.abs(m.getDiagonal().array) for m in (pencil.system.matrix, pencil.mass))
    both = (stiffness > 0) & (mass > 0)
    return -global_max(pencil.system.mesh.comm, -stiffness[both] / mass[both])


def _rough_eigenvalues(pencil: Pencil, count: int, solver: DirectSolver) -> Floats:
    """Rayleigh quotients that span the lowest eigenvalues, by two steps of subspace iteration.

    Unlike a Krylov method in the norm of K − σ M, this works with nearly singular factors.
    """
    comm, mass = pencil.system.mesh.comm, pencil.mass
    weights = np.abs(mass.getDiagonal().array)
    shape = min(count, pencil.system.size), len(weights)
    basis = np.random.default_rng(comm.rank).standard_normal(shape) / solver.scale
    for _ in range(2):
        images, kept = [solver.solve(multiply(mass, x)) for x in basis], 0
        for x in images:
            before = global_sum(comm, x @ (weights * x))
            for _ in range(2):
                x = x - global_sum(comm, basis[:kept] @ (weights * x)) @ basis[:kept]
            if (after := global_sum(comm, x @ (weights * x))) > 1e-29 * before:
                basis[kept], kept = x / np.sqrt(after), kept + 1
        basis = basis[:kept]
    energies, masses = (
        global_sum(comm, np.array([x @ multiply(matrix, x) for x in basis]))
        for matrix in (pencil.system.matrix, mass)
    )
    quotients: Floats = energies[masses > 0] / masses[masses > 0]
    return quotients
