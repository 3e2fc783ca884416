"""The linear static analysis."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.theory_warnings import warn_beyond_theory

_CANCELLED = 2  # a case that does this many times the work of the sum is judged by itself


def solve_static(
    model: AssembledModel, loadings: Sequence[Sequence[Load]]
) -> Iterator[PlateResult]:
    """The response to each sum of loads, and to any prescribed data. Collective.

    The first is the sum of all loads. The others are load cases, which never act alone.
    """
    start = time.perf_counter()
    model.require_stable()
    vectors = [model.join(model.load(loads)) for loads in loadings]
    assembled = time.perf_counter()
    solutions = model.solvers.solve_each(model, [_bending_part(model, x) for x in vectors])
    seconds = model.seconds(start, assembled)
    # Cases may cancel in the sum, as wind from two sides does.
    works = global_sum(model.mesh.comm, np.array(list(map(np.dot, vectors, solutions))))
    works[0] *= _CANCELLED
    severest = np.argmax(np.abs(works))
    for index, parts in enumerate(zip(loadings, vectors, solutions, strict=True)):
        result = _result(model, *parts, dict(seconds), checks=index == 0)
        if index in (0, severest):
            warn_beyond_theory(model, result._states[0], parts[0])
        yield result


def _bending_part(model: AssembledModel, load: Floats) -> Floats:
    """The load; or zero, if the supports take it where it acts and leave only round-off."""
    left, whole = (global_max(model.mesh.comm, np.abs(x)) for x in (model.restrict(load), load))
    return 0 * load if left < 1e-14 * whole else load


def _result(
    model: AssembledModel,
    loads: Sequence[Load],
    load: Floats,
    dofs: Floats,
    seconds: dict[str, float],
    checks: bool,
) -> PlateResult:
    solver, residual = model.solvers.current, load - model.forces(dofs)
    if not solver.is_direct:
        _balance(model, dofs, residual)
    state, forces = model.state(model, dofs), (model.split(load), model.split(residual))
    D = model.discretisation
    D.warn_of_response(model.section.regions, load[: D.dofmap.owned], state.dofs["w"])
    return PlateResult(state, loads, *forces, solver.description, seconds, checks)


def _balance(model: AssembledModel, dofs: Floats, residual: Floats) -> None:
    """Minimise the energy along a translation of the unknowns, in place.

    An iterative solver leaves a residual that is small in energy, but whose sum is a force that
    no support takes. This makes that sum zero.
    """
    shift = model.extend(model.join({"w": model.discretisation.translation()})[model.free])
    forces = model.stiffened(shift)
    work, energy = global_sum(model.mesh.comm, np.array([shift @ residual, shift @ forces]))
    amount = work / (energy or np.inf)
    dofs += amount * shift
    residual -= amount * forces
