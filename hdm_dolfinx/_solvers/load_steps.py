"""Newton's method with the load applied in steps, for a system that has an energy."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._solvers.newton import Newton, NewtonError
from hdm_dolfinx._solvers.petsc_options import Options
from hdm_dolfinx._solvers.system import System

_MOST_CUTS, _MOST_STEPS = 5, 200


class LoadStep(NamedTuple):
    """A fraction of the load, and the relative size of each of Newton's corrections there."""

    factor: float
    corrections: list[float]


def solve_in_steps(
    system: System[Any],
    load: Floats,
    dofs: Floats,
    increment: float,
    petsc_options: Options,
    progress: Callable[[str], object],
) -> tuple[Floats, list[LoadStep], bool]:
    """The degrees of freedom under the whole load, the steps, and whether that is stable.

    It starts from `dofs` at no load, with that `increment` of the load factor. Collective.
    """
    steps: list[LoadStep] = []
    reached, cuts = 0.0, 0
    while reached < 1:
        factor = 1.0 if reached + 1.2 * increment > 1 else reached + increment
        if len(steps) == _MOST_STEPS:
            raise SolveError(
                f"Newton's method reached only {reached:.3g} of the load in {len(steps)} steps."
            )
        newton = Newton(system, factor * load, petsc_options, is_symmetric=True)
        try:
            dofs = newton.solve(dofs)
        except NewtonError as error:
            cuts, increment = cuts + 1, (factor - reached) / 4
            if cuts > _MOST_CUTS:
                raise SolveError(
                    f"{error} That was at {reached:.3g} of the load, and smaller steps did not "
                    "help. The plate may snap through or wrinkle there."
                ) from error
            continue
        steps.append(LoadStep(factor, newton.corrections))
        progress(f"Load factor {factor:.3g}: {len(newton.corrections)} Newton iterations")
        growth = 1 if cuts else 4 if len(newton.corrections) <= 10 else 2
        reached, cuts, increment = factor, 0, (factor - reached) * growth
    return dofs, steps, not newton.factors.negative_eigenvalues
