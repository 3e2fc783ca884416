"""Iterative refinement, to win back the digits that an assembled matrix loses."""

from collections.abc import Callable

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._core.unknowns import Unknowns
from hdm_dolfinx._solvers.direct import DirectSolver

# A correction of this relative size leaves an error of about its square.
_SMALL_CORRECTION = 1e-5
_MOST_CORRECTIONS = 12


def solve_refined(
    unknowns: Unknowns,
    solver: DirectSolver,
    load: Floats,
    forces: Callable[[Floats], Floats],
    has_data: bool,
) -> tuple[Floats, Floats, Floats]:
    """All degrees of freedom; and the last correction, with the residual before it. Collective.

    The matrix has round-off that grows as h⁻⁴. `forces` applies it by way of the reconstruction,
    which has not, and includes any prescribed data.
    """
    dofs = np.zeros_like(load) if unknowns.lift is None else unknowns.lift.copy()
    values = solver.solve(unknowns.restrict(load - forces(dofs) if has_data else load))
    dofs += unknowns.extend(values)
    for _ in range(_MOST_CORRECTIONS):
        residual = load - forces(dofs)
        step = solver.solve(unknowns.restrict(residual))
        correction = unknowns.extend(step)
        dofs += correction
        if solver.size(step) <= _SMALL_CORRECTION * max(
            solver.size(values), solver.size(dofs[unknowns.free])
        ):
            return dofs, correction, residual
    raise SolveError(
        "Round-off swamps the solution. The cells are too small or too thin for this problem, or "
        "what holds it is too soft beside its stiffness."
    )
