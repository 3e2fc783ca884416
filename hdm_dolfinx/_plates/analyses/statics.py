"""The linear static analysis."""

import time
from functools import partial

from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.loads import Load, load_vector
from hdm_dolfinx._plates.model import Structure
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._solvers.iterative_refinement import solve_refined


def solve_static(structure: Structure, loads: list[Load]) -> PlateResult:
    """The response to the sum of the loads and any prescribed data. Collective."""
    start, scheme = time.perf_counter(), structure.scheme
    structure.require_stable()
    load = load_vector(scheme, structure.sections, loads)
    assembled = time.perf_counter()
    dofs = structure.solvers.run(
        partial(solve_refined, scheme.unknowns, load, structure.forces, scheme.has_data)
    )
    seconds = structure.seconds(start, assembled)

    solver, residual = structure.solvers.current, load - structure.forces(dofs)
    if not solver.is_direct:
        structure.balance(dofs, residual)
    quantities = Quantities(Solution._of(scheme, dofs), structure.sections)
    return PlateResult(structure, quantities, load, residual, solver.description, seconds)
