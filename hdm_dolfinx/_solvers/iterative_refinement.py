"""Iterative refinement, to win back the digits that an assembled matrix loses."""

from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError, warn
from hdm_dolfinx._fem.condensation import Condensation
from hdm_dolfinx._solvers.ksp import LinearSolver
from hdm_dolfinx._solvers.system import System

# Relative errors of the solution: the aim, what calls for a warning, and what is refused.
_AIM, _DOUBTFUL, _USELESS = 1e-10, 1e-7, 1e-3
_MOST_CORRECTIONS = 20
_TOGETHER = 48  # loads
_CAUSE = (
    "The cells are too small or too thin for this problem, or its springs are far too soft or "
    "too stiff for it."
)


def solve_refined(
    unknowns: Condensation | System[Any],
    load: Floats,
    forces: Callable[[Floats], Floats],
    has_data: bool,
    solver: LinearSolver,
) -> Floats:
    """The owned degrees of freedom of the solution. Collective.

    The matrix has round-off that grows as h⁻⁴. `forces` applies it by way of the reconstruction,
    which has not, and includes any prescribed data.
    """
    return solve_each_refined(unknowns, [load], forces, has_data, solver)[0]


def solve_each_refined(
    unknowns: Condensation | System[Any],
    loads: Sequence[Floats],
    forces: Callable[[Floats], Floats],
    has_data: bool,
    solver: LinearSolver,
) -> list[Floats]:
    """The same for several loads. They go through the factors together, which is far quicker."""
    solutions, together = dict[int, Floats](), _TOGETHER if solver.is_direct else 1
    for first in range(0, len(loads), together):
        batch = enumerate(loads[first : first + together], first)
        runs = {k: _refinement(unknowns, load, forces, has_data, solver) for k, load in batch}
        residuals, is_first = {k: next(run) for k, run in runs.items()}, True
        while residuals:
            steps, is_converged = solver.solve_in_passes(list(residuals.values()), is_first)
            for k, step in zip(list(residuals), steps, strict=True):
                try:
                    residuals[k] = runs[k].send((step, is_converged))
                except StopIteration as end:
                    solutions[k] = end.value
                    del residuals[k]
            is_first = False
    return [solutions[k] for k in range(len(loads))]


def _refinement(
    unknowns: Condensation | System[Any],
    load: Floats,
    forces: Callable[[Floats], Floats],
    has_data: bool,
    solver: LinearSolver,
) -> Generator[Floats, tuple[Floats, bool], Floats]:
    """Yields each right-hand side, and is sent its solution and whether that has converged."""
    dofs = np.zeros_like(load) if unknowns.lifting is None else unknowns.lifting.copy()
    residual = load - forces(dofs) if has_data else load
    step, is_converged = yield unknowns.restrict(residual)
    dofs += unknowns.response(step, residual)
    size = error = last = max(solver.size(step), solver.size(dofs[unknowns.free]))
    aim = _AIM if solver.is_direct else max(_AIM, 10 * solver.tolerance)
    for _ in range(_MOST_CORRECTIONS):
        if is_converged and error <= aim * size:
            return dofs
        residual = load - forces(dofs)
        step, is_converged = yield unknowns.restrict(residual)
        dofs += unknowns.response(step, residual)
        error = solver.size(step)
        gain, last = error / (last or 1), error
        if gain > 0.7:
            break
        error *= gain / (1 - gain)  # the rest of a geometric series
    check_round_off(error / (size or 1))
    return dofs


def check_round_off(error: float) -> None:
    """Refuse a relative error that makes the answer useless, and warn of one that limits it."""
    if not error <= _USELESS:
        raise SolveError(f"Round-off swamps the solution. {_CAUSE}")
    if error > _DOUBTFUL:
        warn(f"Round-off limits the solution to a relative accuracy of about {error:.0e}. {_CAUSE}")
