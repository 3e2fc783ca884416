"""Linear systems, by the direct solver or by multigrid."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import solve_each_refined
from hdm_dolfinx._solvers.ksp import DivergenceError, LinearSolver
from hdm_dolfinx._solvers.multigrid import Level, MultigridSolver
from hdm_dolfinx._solvers.petsc_options import Options
from hdm_dolfinx._solvers.system import System

_MULTIGRID_FROM = 400_000  # unknowns


class SolverChain:
    """The solvers to try on a matrix, each set up only if those before it diverge. Collective.

    "auto" tries multigrid on a large matrix that is known to be positive definite, unless there
    are options, which are then taken to be the direct solver's.

    Args:
        matrix: The system's stiffness, perhaps shifted or condensed.
        find_levels: Gives the coarser levels.
        matrix_on: Assembles the model on one of those, or raises an `InputError`.
    """

    def __init__(
        self,
        system: System[Any],
        matrix: PETSc.Mat,
        method: str,
        petsc_options: Options | None,
        find_levels: Callable[[], list[Level]],
        matrix_on: Callable[[Level], PETSc.Mat] | None = None,
        positive_definite: bool = False,
    ) -> None:
        is_large = system.size >= _MULTIGRID_FROM and positive_definite and not petsc_options
        levels = find_levels() if method == "multigrid" or (method == "auto" and is_large) else []
        if method == "multigrid" and not levels:
            raise InputError(
                "Multigrid found no coarser level: the next one is too coarse for the scheme or "
                "the supports. Refine, or use the direct solver."
            )
        settings = positive_definite, petsc_options
        self._untried: list[Callable[[], LinearSolver]] = []
        if levels and matrix_on:
            with contextlib.suppress(InputError):
                coarse = list(map(matrix_on, levels))
                self._untried.append(lambda: MultigridSolver(matrix, levels, coarse, *settings))
        for level in levels:
            level.release()
        if levels:
            self._untried.append(lambda: MultigridSolver(matrix, levels, None, *settings))
        if method != "multigrid":
            self._untried.append(partial(DirectSolver, matrix, *settings, system.is_plane))
        self.current = self._untried.pop(0)()

    def solve(self, system: System[Any], load: Floats) -> Floats:
        """All the degrees of freedom of the solution, by the first solver that converges.

        The system is given again: one that kept its chain and was kept by it would not be freed.
        """
        return self.solve_each(system, [load])[0]

    def solve_each(self, system: System[Any], loads: Sequence[Floats]) -> list[Floats]:
        """The same for several loads."""
        unknowns = system.condensation or system
        while True:
            try:
                return solve_each_refined(
                    unknowns, loads, system.forces, system.has_data, self.current
                )
            except DivergenceError:
                if not self._untried:
                    raise
            self.current = self._untried.pop(0)()
