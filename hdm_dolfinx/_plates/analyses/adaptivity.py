"""Any analysis to a tolerance: solve, estimate, mark and refine. Everything is collective."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import HDMError, HDMWarning, InputError, require_number, warn
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._mesh.refine import refine_cells, refine_uniformly
from hdm_dolfinx._plates.analyses.error_estimate import indicators
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.result import Result, Step
from hdm_dolfinx._plates.transfer import with_predicates_as_groups

# An analysis of a plate under some loads; for an estimate's sake, if the flag is set.
type Analysis[R] = Callable[[AssembledModel, list[Load], bool], R]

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

    def check(self, model: AssembledModel) -> None:
        """Refuse what is out of range, or beyond the scheme."""
        discretisation = model.discretisation
        if not isinstance(self.max_unknowns, Integral) or self.max_unknowns < 1:
            raise InputError(f"max_unknowns must be a whole number, not {self.max_unknowns!r}.")
        if self.estimate and not discretisation.has_hessian:
            raise InputError(f"{discretisation.name} has no Hessian, and so no error estimate.")
        if self.tolerance is None:
            return
        require_number("tolerance", self.tolerance, above=0, below=1)
        if discretisation.has_degrees:
            return
        if discretisation.alternative:
            raise InputError(
                f"{discretisation.variant} cannot refine to a tolerance. "
                f"{discretisation.alternative}."
            )
        if not discretisation.can_adapt:
            raise InputError(
                f"{discretisation.name} cannot refine to a tolerance. That takes hhj, "
                "gradient-recovery, or one of the triangular elements: hct, morley, bell or "
                "argyris."
            )
        if model.definition.solver == "multigrid":
            raise InputError(
                "Meshes refined to a tolerance have no multigrid, except with hhj. Leave the "
                "solver out."
            )

    def run[R: Result](self, first: AssembledModel, loads: list[Load], analyse: Analysis[R]) -> R:
        """The result on the first mesh that meets the tolerance, or else on the last one."""
        if self.tolerance is None and not self.estimate:
            return analyse(first, loads, False)
        start, loop = time.perf_counter(), _Loop(self, first, loads, analyse)
        obstacle = None
        while not obstacle and loop.steps[-1].error_estimate > (self.tolerance or math.inf):
            try:
                obstacle = loop.refine()
            except HDMError as error:
                obstacle = f"the next mesh failed ({str(error).rstrip('.')})"

        result, (unknowns, estimate) = loop.result, loop.steps[-1]
        result.error_estimate, result.steps = estimate, loop.steps
        for part in result._parts:
            part.error_estimate, part.steps = estimate, loop.steps
        seconds = result._seconds
        seconds["estimate"] = max(time.perf_counter() - start - sum(seconds.values()), 0.0)
        for doubt in loop.doubts:
            warnings.warn(doubt.message, stacklevel=4)
        if obstacle:
            warn(
                f"The tolerance {self.tolerance:g} is not met: the error estimate is "
                f"{estimate:.2g} with {unknowns:,} unknowns, and {obstacle}."
            )
        return result


class _Loop[R: Result]:
    """The last mesh that was analysed, with its result, its estimate and the warnings on it."""

    def __init__(
        self, accuracy: Accuracy, first: AssembledModel, loads: list[Load], analyse: Analysis[R]
    ) -> None:
        self._accuracy, self._analyse = accuracy, analyse
        bcs = first.discretisation.bcs
        mesh, (materials, supports, self._loads) = with_predicates_as_groups(
            bcs, first.section.materials, bcs.supports, loads
        )
        self._definition = replace(first.definition, materials=materials, supports=supports)
        self.steps: list[Step] = []
        self._take(first, mesh, loads)

    def refine(self) -> str | None:
        """Go on to the next mesh, or say what is in the way."""
        if len(self.steps) == _MOST_STEPS:
            return f"{_MOST_STEPS} steps is the limit"
        discretisation, comm = self.result.discretisation, self._mesh.comm
        marked, cells = _bulk(comm, self._parts), discretisation.cells
        smallest = _SMALLEST * global_max(comm, np.array(cells.round_off))
        if tiny := cells.describe(marked & (cells.sizes < smallest)):
            return f"the coordinates have too few digits to refine {tiny}"
        mesh = refine_cells(self._mesh, marked, discretisation.bcs.smooth_arcs())
        with warnings.catch_warnings(action="ignore", category=HDMWarning):
            model = self._definition.on(mesh)
        if model.discretisation.size > (limit := self._accuracy.max_unknowns):
            return f"the next mesh would pass max_unknowns = {limit:,}"
        self._take(model, mesh, self._loads)
        return None

    def _take(self, model: AssembledModel, mesh: Mesh, loads: list[Load]) -> None:
        with warnings.catch_warnings(record=True, action="always", category=HDMWarning) as doubts:
            result = self._analyse(model, loads, False)
        with warnings.catch_warnings(action="ignore", category=HDMWarning):
            D = model.discretisation
            if D.has_degrees:
                fine = AssembledModel(model.definition, D.of_degree(D.degree + 1))
            else:
                finer_mesh = refine_uniformly(mesh, D.bcs.smooth_arcs(), in_place=True)
                fine, loads = self._definition.on(finer_mesh), self._loads
            estimate, parts = indicators(result, self._analyse(fine, loads, True), fine)
        self.result, self.doubts, self._mesh, self._parts = result, doubts, mesh, parts
        self.steps.append(Step(model.discretisation.size, estimate))
        size = f"{model.size:,} unknowns"
        self._accuracy.progress(f"Step {len(self.steps)}: {size}, error estimate {estimate:.2e}")


def _bulk(comm: MPI.Intracomm, parts: Floats) -> Mask:
    """The cells with the largest parts that together hold the bulk of the sum, and their equals."""
    goal = _BULK * comm.allreduce(parts.sum())
    low, high = 0.0, 2 * global_max(comm, parts)
    for _ in range(50):
        middle = (low + high) / 2
        is_enough = comm.allreduce(parts[parts >= middle].sum()) >= goal
        low, high = (middle, high) if is_enough else (low, middle)
    return parts >= low * (1 - 1e-4)
