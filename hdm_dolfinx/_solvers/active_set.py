"""A linear system against obstacles that only push, by a primal-dual active set. All collective.

It minimises ½ uᵀK u − fᵀu + Σ max(0, λ + k (B u − g))² / 2k by a semismooth Newton method. An
elastic obstacle has λ = 0. A rigid one's λ is updated by the method of multipliers until B u ≤ g,
so that its k leaves no trace in the answer.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import anywhere, fingerprint, global_max
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import check_round_off
from hdm_dolfinx._solvers.petsc_options import Options
from hdm_dolfinx._solvers.system import System

_AIM, _NOISE = 1e-10, 1e-7  # relative to the solution
_MOST_STEPS, _MOST_PASSES, _MOST_FULL_STEPS = 1000, 30, 25
_SOFT, _HARD = 1e6, 1e-4  # where a first guess starts, of the faint moduli; and ends, of the true


class Obstacles(ABC):
    """The rows of B. Arrays have an entry for each that this rank owns."""

    moduli: Floats  # k
    levels: Floats  # g
    is_rigid: Mask
    faint: Floats  # stands for k in the Jacobian where open, if that would else be singular

    @abstractmethod
    def apply(self, dofs: Floats) -> Floats:
        """B u."""

    @abstractmethod
    def load(self, forces: Floats) -> Floats:
        """Bᵀ p."""

    @abstractmethod
    def tangent(self, moduli: Floats) -> PETSc.Mat:
        """K + Bᵀ diag(moduli) B, on the unknowns."""

    @abstractmethod
    def largest(self, dofs: Floats) -> float:
        """The size of u, in the units of B u."""

    @abstractmethod
    def holds(self, closed: Mask) -> bool:
        """Whether that is regular, with only these."""


class Factors:
    """Those of the last Jacobian, which serve for later ones that differ little from it."""

    solver: DirectSolver

    def __init__(self, petsc_options: Options | None) -> None:
        self._options, self._exact, self._rigid = petsc_options, b"", b""

    def step(
        self, system: System[Any], obstacles: Obstacles, moduli: Floats, load: Floats, renew: bool
    ) -> tuple[Floats, bool]:
        """The response of all degrees of freedom, and whether the factors are this Jacobian's."""
        comm, load = system.mesh.comm, system.restrict(load)
        exact, rigid = fingerprint(comm, moduli), fingerprint(comm, moduli[obstacles.is_rigid])
        if exact == self._exact:
            return system.extend(self.solver.solve(load)), True
        if rigid == self._rigid and not renew:
            step = system.extend(values := self.solver.solve(load))
            new = step @ system.stiffened(step) + moduli @ obstacles.apply(step) ** 2
            if abs(comm.allreduce(new - load @ values)) <= 0.02 * comm.allreduce(load @ values):
                return step, False
        self._exact = self._rigid = b""
        vars(self).pop("solver", None)  # to free it first
        self.solver = DirectSolver(obstacles.tangent(moduli), True, self._options, system.is_plane)
        self._exact, self._rigid = exact, rigid
        return system.extend(self.solver.solve(load)), True


class ActiveSet:
    """The solution under one load.

    Attributes:
        dofs: All the owned degrees of freedom.
        pressures: The force on each obstacle.
        touching: Which of them have no gap.
        steps: How many linear systems have been solved.
    """

    def __init__(self, system: System[Any], load: Floats, factors: Factors) -> None:
        self._system, self._load, self._factors, self._comm = (
            system,
            load,
            factors,
            system.mesh.comm,
        )
        self.dofs = np.zeros_like(load) if system.lifting is None else system.lifting.copy()
        self.steps, self._size, self._reach, self._preloads = 0, 0.0, 0.0, np.empty(0)

    def solve(self, obstacles: Obstacles, guess: Mask | None) -> Mask:
        """Solve from a guess at which obstacles are closed, if there is one, and give those."""
        self._preloads = np.zeros(np.count_nonzero(obstacles.is_rigid))
        self.resume(obstacles, self._first_guess(obstacles) if guess is None else guess)
        return self.touching

    def _first_guess(self, obstacles: Obstacles) -> Mask:
        """From obstacles that start soft, and harden at each step.

        Along a hard edge the border of the contact moves by only one point a step.
        """
        system, closed = self._system, np.ones(len(obstacles.moduli), dtype=bool)
        unbalanced, soft = self._load - system.forces(self.dofs), _SOFT * obstacles.faint
        gaps = obstacles.apply(self.dofs) - obstacles.levels
        hard = np.where(obstacles.is_rigid, _HARD, 0.25) * obstacles.moduli
        while anywhere(self._comm, soft < hard):
            moduli = closed * np.minimum(soft, obstacles.moduli)
            residual = unbalanced - obstacles.load(moduli * gaps)
            step, _ = self._factors.step(system, obstacles, moduli, residual, renew=True)
            self.steps, better = self.steps + 1, gaps + obstacles.apply(step) >= 0
            if not (anywhere(self._comm, better != closed) and obstacles.holds(better)):
                break
            closed, soft = better, 4 * soft
        return closed

    def resume(self, obstacles: Obstacles, guess: Mask | None = None) -> None:
        """Go on from the solution, against obstacles of which the elastic ones may be new."""
        is_rigid, last = obstacles.is_rigid & (obstacles.moduli > 0), np.inf
        preloads = np.zeros(len(is_rigid))
        preloads[obstacles.is_rigid] = self._preloads
        for _ in range(_MOST_PASSES):
            self._minimise(obstacles, preloads, guess)
            gaps, guess = obstacles.apply(self.dofs) - obstacles.levels, None
            self.pressures = np.maximum(preloads + obstacles.moduli * gaps, 0)
            sizes = np.abs(np.concatenate([gaps, obstacles.levels]))
            self._reach = max(
                self._reach, obstacles.largest(self.dofs), global_max(self._comm, sizes)
            )
            error = global_max(self._comm, np.abs(gaps[is_rigid & (self.pressures + preloads > 0)]))
            self._preloads = preloads[obstacles.is_rigid]
            preloads = self.pressures * is_rigid
            if error <= 1e-12 * self._reach or (0.7 * last < error <= _NOISE * self._reach):
                break
            last = error
        self.touching = (gaps >= -_NOISE * self._reach) | (self.pressures > 0)
        if error > 1e-5 * self._reach:
            raise SolveError(
                "A support that takes no tension prescribes a deflection that the other supports "
                f"do not let the plate keep to: it is passed by {error:.3g}."
            )

    def _minimise(self, obstacles: Obstacles, preloads: Floats, guess: Mask | None) -> None:
        """Full steps, until an active set recurs; from then on the energy falls at every step."""
        system, moduli, seen = self._system, obstacles.moduli, list[bytes]()
        is_cautious, renew, repeats, last = False, False, 0, np.inf
        for _ in range(_MOST_STEPS):
            pressures = preloads + moduli * (obstacles.apply(self.dofs) - obstacles.levels)
            closed = pressures >= 0 if guess is None else guess
            key, is_held = fingerprint(self._comm, closed), obstacles.holds(closed)
            is_same = seen[-1:] == [key]
            is_cautious |= (key in seen and not is_same) or len(seen) > _MOST_FULL_STEPS
            seen.append(key)

            unbalanced = self._load - system.forces(self.dofs)
            residual = unbalanced - obstacles.load(pressures * closed)
            tangent = np.where(closed, moduli, 0 if is_held else obstacles.faint)
            step, is_exact = self._factors.step(system, obstacles, tangent, residual, renew)
            if guess is None and (is_cautious or not is_held):
                step *= self._length(obstacles, step, unbalanced, pressures)
            self.dofs += step
            self.steps += 1

            error, size = (self._factors.solver.size(x[system.free]) for x in (step, self.dofs))
            size, repeats = max(size, self._size), repeats + 1 if is_same and is_exact else 0
            # Steps that no longer shrink are round-off, if they are tiny or solve one system.
            is_noise = error > 0.7 * last and (error <= _NOISE * size or (repeats > 1 and is_held))
            if guess is None and (error <= _AIM * size or is_noise):
                check_round_off(error / (size or 1))
                self._size = size
                return
            renew, last, guess = not is_exact and error > 0.2 * last, error, None
        raise SolveError(f"The contact did not settle in {_MOST_STEPS} steps.")

    def _length(
        self, obstacles: Obstacles, step: Floats, unbalanced: Floats, pressures: Floats
    ) -> float:
        """That at which the energy is least along the step."""
        closing = obstacles.apply(step)
        curvature = max(self._comm.allreduce(step @ self._system.stiffened(step)), 0.0)
        work = self._comm.allreduce(step @ unbalanced)

        def slope(length: float) -> float:
            pressing = np.maximum(pressures + length * obstacles.moduli * closing, 0)
            return length * curvature - work + self._comm.allreduce(closing @ pressing)

        low, high = 0.0, 1.0
        while slope(high) < 0 and high < 1e3:
            low, high = high, 2 * high
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if slope(middle) < 0 else (low, middle)
        return high
