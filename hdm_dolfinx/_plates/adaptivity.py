"""Any analysis to a tolerance: solve, estimate, mark and refine. Everything is collective."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import HDMWarning, InputError, SolveError, require_number
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._meshes.refinement import quarter, refine_cells
from hdm_dolfinx._plates.estimate import indicators
from hdm_dolfinx._plates.following import Places
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.outcome import Outcome, Step
from hdm_dolfinx._plates.result import PlateResult
from hdm_dolfinx._plates.structure import Structure

# An analysis of a plate under some loads; for an estimate's sake, if the flag is set.
type Analysis[R] = Callable[[Structure, list[Load], bool], R]

MAX_UNKNOWNS = 250_000
_BULK = 0.5  # Dörfler's parameter: the marked cells hold this much of the squared error
_SMALLEST = 1e4  # times the round-off in the coordinates
_MOST_STEPS = 200


@dataclass(frozen=True)
class Accuracy:
    """What a `Plate` was asked for."""

    tolerance: float | None
    estimate: bool
    max_unknowns: int
    progress: Callable[[str], object]

    def check(self, structure: Structure) -> None:
        """Refuse what is out of range, or beyond the scheme."""
        scheme = structure.scheme
        if not isinstance(self.max_unknowns, Integral) or self.max_unknowns < 1:
            raise InputError(f"max_unknowns must be a whole number, not {self.max_unknowns!r}.")
        if self.estimate and not scheme.has_hessian:
            raise InputError(f"{scheme.name} has no Hessian, and so no error estimate.")
        if self.tolerance is None:
            return
        require_number("tolerance", self.tolerance, above=0, below=1)
        if not (scheme.cells.is_simplex and scheme.degree > 1):
            raise InputError(
                f"{scheme.name} cannot refine to a tolerance. That takes one of the triangular "
                "elements: hct, morley, bell or argyris."
            )
        if structure.definition.solver == "multigrid":
            raise InputError(
                "Meshes refined to a tolerance have no multigrid. Leave the solver out."
            )

    def run[R: Outcome](self, first: Structure, loads: list[Load], analyse: Analysis[R]) -> R:
        """The outcome on the first mesh that meets the tolerance, or else on the last one."""
        if self.tolerance is None and not self.estimate:
            return analyse(first, loads, False)
        start, places = time.perf_counter(), Places(first.scheme.restraints)
        definition = replace(
            first.definition,
            materials=list(map(places.pinned, first.sections.materials)),
            supports=list(map(places.pinned, first.scheme.restraints.supports)),
        )
        pinned = list(map(places.pinned, loads))

        def attempt(structure: Structure, mesh: Mesh) -> tuple[R, Floats, list[Warning | str]]:
            with warnings.catch_warnings(record=True, action="always", category=HDMWarning) as own:
                outcome = analyse(structure, loads if structure is first else pinned, False)
            with warnings.catch_warnings(action="ignore", category=HDMWarning):
                bulges = structure.scheme.restraints.bulges()
                fine = definition.on(quarter(mesh, bulges, in_place=True))
                reference = analyse(fine, pinned, True)._deflections
            are_modes = not isinstance(outcome, PlateResult)
            estimate, parts = indicators(outcome._deflections, reference, fine, are_modes)
            steps.append(Step(structure.scheme.size, estimate))
            self.progress(
                f"Step {len(steps)}: {steps[-1].unknowns:,} unknowns, error estimate {estimate:.2e}"
            )
            return outcome, parts, [warning.message for warning in own]

        steps: list[Step] = []
        structure, mesh, obstacle = first, places.mesh, None
        outcome, parts, doubts = attempt(structure, mesh)
        while self.tolerance is not None and steps[-1].error_estimate > self.tolerance:
            cells = structure.scheme.cells
            marked = _bulk(mesh.comm, parts)
            smallest = _SMALLEST * global_max(mesh.comm, np.array(cells.round_off))
            if tiny := cells.describe(marked & (cells.sizes < smallest)):
                obstacle = f"the coordinates have too few digits to refine {tiny}"
                break
            mesh = refine_cells(mesh, marked, structure.scheme.restraints.bulges())
            with warnings.catch_warnings(action="ignore", category=HDMWarning):
                structure = definition.on(mesh)
            if structure.scheme.size > self.max_unknowns or len(steps) == _MOST_STEPS:
                obstacle = f"the next mesh would pass max_unknowns = {self.max_unknowns:,}"
                obstacle = (
                    obstacle if len(steps) < _MOST_STEPS else f"{_MOST_STEPS} steps is the limit"
                )
                break
            try:
                outcome, parts, doubts = attempt(structure, mesh)
            except SolveError as error:
                obstacle = f"the next mesh failed ({str(error).rstrip('.')})"
                break

        outcome.error_estimate, outcome.steps = steps[-1].error_estimate, steps
        seconds = outcome._seconds
        seconds["estimate"] = max(time.perf_counter() - start - sum(seconds.values()), 0.0)
        if obstacle:
            doubts.append(
                HDMWarning(
                    f"The tolerance {self.tolerance:g} is not met: the error estimate is "
                    f"{steps[-1].error_estimate:.2g} with {steps[-1].unknowns:,} unknowns, and "
                    f"{obstacle}."
                )
            )
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=4)
        return outcome


def _bulk(comm: MPI.Intracomm, parts: Floats) -> Mask:
    """The cells with the largest parts that together hold the bulk of the sum, and their equals."""
    goal = _BULK * comm.allreduce(parts.sum())
    low, high = 0.0, 2 * global_max(comm, parts)
    for _ in range(50):
        middle = (low + high) / 2
        is_enough = comm.allreduce(parts[parts >= middle].sum()) >= goal
        low, high = (middle, high) if is_enough else (low, middle)
    return parts >= low * (1 - 1e-4)
