"""The static analysis of a plate that stretches as it bends."""

import time
from collections.abc import Callable

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.terms.term import Samples, State
from hdm_dolfinx._plates.theory_warnings import warn_if_thick
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import solve_refined
from hdm_dolfinx._solvers.load_steps import solve_in_steps

# A thin plate's first correction stretches it far too much, and the second undoes that. A line
# search would not allow the first.
_FULL_STEPS = {"snes_linesearch_type": "basic", "snes_max_it": 25}
# The theory takes the slopes for small: beyond this its strains are some percent off.
_STEEPEST = 0.3


def solve_large_deflection(
    model: AssembledModel, loads: list[Load], progress: Callable[[str], object]
) -> PlateResult:
    """The response to the sum of the loads, applied in steps. Collective."""
    start, options = time.perf_counter(), dict(model.definition.petsc_options or {})
    if model.definition.solver == "multigrid":
        raise InputError("Large deflection has no multigrid. Use the direct solver.")
    if options.get("snes_type", "newtonls") == "newtonls":
        options = _FULL_STEPS | options
    model.require_stable()
    system, by_block = model.stretching(), model.load(loads)
    load, assembled = system.join(by_block), time.perf_counter()
    unloaded, first = _first_step(model, model.join(by_block))
    dofs = system.join({"w": unloaded[: model.discretisation.dofmap.owned]})
    dofs, steps, is_stable = solve_in_steps(system, load, dofs, first, options, progress)
    seconds, state = model.seconds(start, assembled), model.state(system, dofs)

    if not is_stable:
        warn(
            "This equilibrium is unstable: the membrane forces buckle the plate before the full "
            "load, and a real one would take another shape."
        )
    slopes = np.linalg.norm(_at_centroids(state).derivative(1), axis=-1)
    if (steepest := global_max(model.mesh.comm, slopes)) > _STEEPEST:
        warn(
            f"The slope reaches {steepest:.2g}, and von Kármán's theory holds only up to about "
            f"{_STEEPEST}."
        )
    warn_if_thick(model, [state])
    iterations = sum(len(step.corrections) for step in steps)
    forces = system.split(load), system.split(load - system.forces(dofs))
    solver: dict[str, str | int] = {"method": "newton", "iterations": iterations}
    result = PlateResult(state, loads, *forces, solver, seconds)
    result.load_steps = steps
    return result


def _first_step(model: AssembledModel, load: Floats) -> tuple[Floats, float]:
    """The deflection under no load, and the part of the load that adds a thickness to it."""
    # The definition's options are Newton's.
    solver, unloaded = DirectSolver(model.matrix, positive_definite=True, is_plane=True), 0 * load
    if model.has_data:
        unloaded = solve_refined(model, unloaded, model.forces, True, solver)
    change = _at_centroids(model.state(model, model.extend(solver.solve(model.restrict(load)))))
    ratios = np.abs(change["w"]) / model.section.thickness(*change.where)
    return unloaded, 1 / max(global_max(model.mesh.comm, ratios), 1)


def _at_centroids(state: State) -> Samples:
    cells = state.discretisation.cells
    return Samples(state, np.arange(cells.count), cells.reference_centroid[None, None])
