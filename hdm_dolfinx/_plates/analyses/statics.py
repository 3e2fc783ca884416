"""The linear static analysis."""

import time
from functools import partial

from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.loads import Load, load_vector
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._solvers.iterative_refinement import solve_refined


def solve_static(model: AssembledModel, loads: list[Load]) -> PlateResult:
    """The response to the sum of the loads and any prescribed data. Collective."""
    start, discretisation = time.perf_counter(), model.discretisation
    model.require_stable()
    load = load_vector(discretisation, model.section, loads)
    assembled = time.perf_counter()
    dofs = model.solvers.run(
        partial(solve_refined, discretisation.unknowns, load, model.forces, discretisation.has_data)
    )
    seconds = model.seconds(start, assembled)

    solver, residual = model.solvers.current, load - model.forces(dofs)
    if not solver.is_direct:
        model.balance(dofs, residual)
    quantities = Quantities(Solution._of(discretisation, dofs), model.section)
    return PlateResult(model, quantities, load, residual, solver.description, seconds)
