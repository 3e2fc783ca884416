"""The static analysis on soil or supports that take no tension. Everything is collective."""

import time
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.overturning import FreeMotions
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.theory_warnings import warn_beyond_theory
from hdm_dolfinx._solvers.active_set import ActiveSet, Factors, Obstacles
from hdm_dolfinx._solvers.system import System

# A rigid bearing's modulus in the method of multipliers, over D / h². The answer is independent of
# it: a smaller one takes more passes, and a larger one more corrections for round-off.
_FIRM = 1e6
_MOST_SHARPENINGS = 8


@dataclass
class _Memory:
    """What one load leaves for the next on the same model, which it must not keep alive."""

    motions: FreeMotions
    factors: Factors
    closed: Mask | None = None


_MEMORIES = WeakKeyDictionary[AssembledModel, _Memory]()


def is_unilateral(model: AssembledModel) -> bool:
    """Whether any of its soil or supports takes no tension. Not collective."""
    return not all(term.is_linear for term in model.terms)


def require_bilateral(model: AssembledModel, analysis: str) -> None:
    """Refuse such a plate in an analysis, named as in "Large deflection"."""
    if is_unilateral(model):
        raise InputError(
            f"{analysis} cannot take soil or supports with tension = false: only the static "
            "analysis finds where the plate lifts. Allow tension, and leave out what lifts."
        )


def solve_contact(model: AssembledModel, loads: list[Load], checks: bool = True) -> PlateResult:
    """The response to the sum of the loads, from the contact that the last ones left.

    Without `checks`, it does not warn where the plate's theory fails.

    Raises:
        OverturningError: If the bearings cannot balance the loads.
    """
    start, D = time.perf_counter(), model.discretisation
    if model.definition.solver == "multigrid":
        require_bilateral(model, "Multigrid")
    model.require_stable()
    linear = System([term for term in model.terms if term.is_linear])
    bearings: list[Any] = [term for term in model.terms if not term.is_linear]
    if model not in _MEMORIES:
        factors = Factors(model.definition.petsc_options)
        _MEMORIES[model] = _Memory(FreeMotions(D, linear.terms), factors)
    memory, load = _MEMORIES[model], model.join(model.load(loads))
    contact = _Contact(model, bearings, memory.motions)
    work = (part for item in loads for part in item._work(D, model.section))
    memory.motions.require_balance(contact.motions[contact.moduli > 0], work)
    assembled = time.perf_counter()

    method = ActiveSet(linear, load, memory.factors)
    memory.closed = method.solve(contact, memory.closed)
    for _ in range(_MOST_SHARPENINGS):
        dofs = model.split(method.dofs)
        parts = [term.sharpened(dofs) or [term] for term in bearings]
        if sum(map(len, parts)) == len(bearings):
            break
        bearings = [term for part in parts for term in part]
        method.resume(contact := _Contact(model, bearings, memory.motions))
    if not contact.holds(method.touching):
        warn(
            "The plate can rock or float on the bearings that it touches, so its deflection is "
            "known only up to a rigid motion. Include the self-weight, or hold it down."
        )

    pairs = zip(bearings, contact.split(method.pressures), strict=True)
    state = model.state(linear, method.dofs)
    state = replace(state, terms=[*state.terms, *(term.carrying(x) for term, x in pairs)])
    residual = load - linear.forces(method.dofs) - contact.load(method.pressures)
    forces = model.split(load), model.split(residual)
    solver: dict[str, str | int] = {"method": "active set", "iterations": method.steps}
    seconds = model.seconds(start, assembled)
    D.warn_of_response(model.section.regions, load[: D.dofmap.owned], state.dofs["w"])
    if checks:
        warn_beyond_theory(model, state, loads)
    return PlateResult(state, loads, *forces, solver, seconds, checks)


class _Contact(Obstacles):
    """All the bearings of a plate, one after the other."""

    def __init__(self, model: AssembledModel, terms: list[Any], motions: FreeMotions) -> None:
        self._model, self._terms, self._free = model, terms, motions
        self._ends = np.cumsum([len(term.moduli) for term in terms])
        self.levels = np.concatenate([term.levels for term in terms])
        self.motions = np.concatenate([term.feel(motions.at) for term in terms])
        self.is_rigid = np.repeat([term.is_rigid for term in terms], np.diff([0, *self._ends]))
        self.moduli, self.faint = map(np.concatenate, zip(*map(self._moduli, terms), strict=True))

    def _moduli(self, term: Any) -> tuple[Floats, Floats]:
        """Its own, and those of springs that are faint beside both it and the plate."""
        section, cells = self._model.section, self._model.discretisation.cells

        def scales(at: QuadraturePoints) -> Floats:
            rigidity = section.stiffness[section.material_of[at.cells], 3, 3, None]
            rigidity = rigidity * section.scale(at.cells, at.points)[..., 3] ** 2
            both = np.broadcast_arrays(rigidity, cells.sizes[at.cells, None], at.weights)
            return np.stack(both[:2], axis=-1)

        rigidity, size = term.feel(scales).T
        if not term.is_rigid:
            plate = max(global_max(cells.mesh.comm, rigidity), 0) / cells.extent() ** 2
            total = cells.mesh.comm.allreduce(term.moduli.sum()) or 1
            return term.moduli, min(1e-3, 0.1 * plate / total) * term.moduli
        rigidity, size = rigidity * term.moduli, np.maximum(size, term.breadths)
        return _FIRM * rigidity / size**2, 1e-2 * rigidity * size / cells.extent() ** 3

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, self._ends[:-1])

    def apply(self, dofs: Floats) -> Floats:
        by_block = self._model.split(dofs)
        return np.concatenate([term.deflections(by_block) for term in self._terms])

    def load(self, forces: Floats) -> Floats:
        pairs = zip(self._terms, self.split(forces), strict=True)
        return self._model.join({"w": np.sum([term.load(x) for term, x in pairs], axis=0)})

    def tangent(self, moduli: Floats) -> Any:
        pairs = zip(self._terms, self.split(moduli), strict=True)
        parts = [{("w", "w"): term.matrix(x)} for term, x in pairs]
        return self._model.assemble([*parts, self._model._linear])

    def largest(self, dofs: Floats) -> float:
        D = self._model.discretisation
        return global_max(D.mesh.comm, np.abs(dofs[: D.dofmap.owned] * D.translation()))

    def holds(self, closed: Mask) -> bool:
        return self._free.are_stopped_by(self.motions[closed & (self.moduli > 0)])
