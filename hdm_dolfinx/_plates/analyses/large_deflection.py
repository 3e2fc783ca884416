"""Von Kármán's equations, by Newton's method with the load applied in steps."""

import time
import warnings
from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMWarning, InputError, SolveError
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._forms.arguments import TestFunction
from hdm_dolfinx._forms.blocks import FunctionBlock, SolutionBlock
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._forms.system import System
from hdm_dolfinx._plates.loads import Load, load_vector
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.results.static_result import LoadStep, PlateResult
from hdm_dolfinx._plates.terms.membrane import Membrane
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import solve_refined
from hdm_dolfinx._solvers.newton import NewtonError

_MOST_CUTS, _MOST_STEPS = 5, 200
# A thin plate's first correction stretches it far too much, and the second undoes that. A line
# search would not allow the first.
_FULL_STEPS = {"snes_linesearch_type": "basic", "snes_max_it": 25}
# The theory takes the slopes for small: beyond this its strains are some percent off.
_STEEPEST = 0.3


class _VonKarman(System):
    """The stretching terms as forms; the bending and the load come from the kernels."""

    is_symmetric = True

    def __init__(self, model: AssembledModel, w: Solution, membrane: Membrane) -> None:
        discretisation, space = model.discretisation, membrane.displacement.function_space
        N, dx, shift = membrane.forces(w.gradient), membrane.dx, ufl.TestFunction(space)
        forms = [
            ufl.dot(N * w.gradient, TestFunction(discretisation).gradient) * dx,
            ufl.inner(N, ufl.grad(shift)) * dx,
        ]
        blocks = [SolutionBlock(w), FunctionBlock(membrane.displacement, membrane.unknowns())]
        options = dict(model.definition.petsc_options or {})
        if options.get("snes_type", "newtonls") == "newtonls":
            options = _FULL_STEPS | options
        super().__init__([discretisation], forms, blocks, options)
        self._model = model
        self.load: Floats = np.zeros(discretisation.dofmap.owned)
        # The plate may be free to slide or spin in its plane, which no force drives. A faint bed
        # of springs, in the Jacobian alone, keeps those motions out of the corrections.
        faint = fem.Constant(
            discretisation.mesh, 1e-6 * membrane.modulus / discretisation.cells.extent() ** 2
        )
        bed = self.compile(faint * ufl.dot(ufl.TrialFunction(space), shift) * dx)
        self._bed = self.restricted(bed, 1, 1)

    def forces(self) -> list[Floats]:
        across, in_plane = super().forces()
        return [across + self._model.forces(self.blocks[0].dofs) - self.load, in_plane]

    def jacobian(self) -> list[list[PETSc.Mat]]:
        blocks = super().jacobian()
        blocks[0][0].axpy(1.0, self._model.matrix)
        blocks[1][1].axpy(1.0, self._bed)
        return blocks


def solve_large_deflection(
    model: AssembledModel, loads: list[Load], progress: Callable[[str], object]
) -> PlateResult:
    """The response when the plate stretches as it bends. Collective."""
    start, discretisation = time.perf_counter(), model.discretisation
    if model.definition.solver == "multigrid":
        raise InputError("Large deflection has no multigrid. Use the direct solver.")
    model.require_stable()
    membrane, w = Membrane(discretisation, model.section), Solution(discretisation)
    load = load_vector(discretisation, model.section, loads)
    system = _VonKarman(model, w, membrane)
    assembled = time.perf_counter()
    first = _first_factor(model, w, load)
    steps = _step(system, load, first, progress)
    seconds = model.seconds(start, assembled)

    cells = discretisation.cells
    slopes = discretisation.sample(
        w._dofs, 1, np.arange(cells.count), cells.reference_centroid[None, None]
    )
    if (
        steepest := global_max(discretisation.mesh.comm, np.linalg.norm(slopes, axis=-1))
    ) > _STEEPEST:
        warnings.warn(
            f"The slope reaches {steepest:.2g}, and von Kármán's theory holds only up to about "
            f"{_STEEPEST}.",
            HDMWarning,
            stacklevel=2,
        )
    iterations = sum(len(step.corrections) for step in steps)
    solver: dict[str, str | int] = {"method": "newton", "iterations": iterations}
    quantities = Quantities(w, model.section, membrane)
    result = PlateResult(model, quantities, load, -system.forces()[0], solver, seconds)
    result.load_steps = steps
    return result


def _first_factor(model: AssembledModel, w: Solution, load: Floats) -> float:
    """The part of the load that bends the plate by its thickness. Starts w without any."""
    discretisation, cells = model.discretisation, model.discretisation.cells
    unloaded = 0 * load
    # The definition's options are Newton's.
    solver = DirectSolver(model.matrix, positive_definite=True, is_plane=True)
    if discretisation.has_data:
        unloaded = solve_refined(discretisation.unknowns, unloaded, model.forces, True, solver)
    w._set(unloaded)
    change = discretisation.dofmap.function(
        discretisation.unknowns.extend(solver.solve(discretisation.unknowns.restrict(load)))
    )
    centres = np.arange(cells.count), cells.reference_centroid[None, None]
    ratios = np.abs(discretisation.sample(change, 0, *centres)) / model.section.thickness(*centres)
    return 1 / max(global_max(discretisation.mesh.comm, ratios), 1)


def _step(
    system: _VonKarman, load: Floats, increment: float, progress: Callable[[str], object]
) -> list[LoadStep]:
    steps: list[LoadStep] = []
    reached, cuts, is_stable = 0.0, 0, True
    while reached < 1:
        factor = 1.0 if reached + 1.2 * increment > 1 else reached + increment
        system.load = factor * load
        if len(steps) == _MOST_STEPS:
            raise SolveError(
                f"Newton's method reached only {reached:.3g} of the load in {len(steps)} steps."
            )
        try:
            newton = system.solve()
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
        is_stable = not newton.factors.negative_eigenvalues
    if not is_stable:
        warnings.warn(
            "This equilibrium is unstable: the membrane forces buckle the plate before the full "
            "load, and a real one would take another shape.",
            HDMWarning,
            stacklevel=3,
        )
    return steps
