"""A plate on its supports, and the analyses that it offers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._fem.corners import VERY_OBTUSE, warn_of_corners
from hdm_dolfinx._fem.support_warnings import warn_of_places
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.coefficients import Data, require_field
from hdm_dolfinx._mesh.staleness import NodePositions, Readings
from hdm_dolfinx._plates.analyses.adaptivity import MAX_UNKNOWNS, Accuracy, Analysis
from hdm_dolfinx._plates.analyses.combinations import Solve, solve_cases
from hdm_dolfinx._plates.analyses.contact import is_unilateral, require_bilateral, solve_contact
from hdm_dolfinx._plates.analyses.large_deflection import solve_large_deflection
from hdm_dolfinx._plates.analyses.modal_and_buckling import buckle, vibrate
from hdm_dolfinx._plates.assumptions import warn_if_a_block
from hdm_dolfinx._plates.load_cases import (
    Combination,
    by_case,
    check_combinations,
    warn_of_unused_loads,
)
from hdm_dolfinx._plates.loads import Load, listed_loads, warn_of_upward_weight
from hdm_dolfinx._plates.model import AssembledModel, Model, scheme_needed
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._plates.results.result import Result
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.scheme_warnings import (
    warn_if_curvature_jumps,
    warn_if_too_coarse,
    warn_of_fits_over_materials,
    warn_of_held_hinges,
)
from hdm_dolfinx._plates.sections.changes import warn_of_cut_cells
from hdm_dolfinx._plates.sections.materials import Material
from hdm_dolfinx._plates.singularities.pollution import warn_of_pollution
from hdm_dolfinx._plates.terms.foundation import Foundation
from hdm_dolfinx._plates.transfer import moved
from hdm_dolfinx._schemes.registry import SchemeChoice, scheme_named, suited_mesh
from hdm_dolfinx._solvers.eigen import MOST_EIGENVALUES

# An estimate finds this many more modes on the finer mesh, where their order may differ.
_SPARE_MODES = 3


class Plate:
    """A plate. Construction assembles its stiffness. That and every method is collective.

    Args:
        mesh: A plane DOLFINx mesh; one from `read_mesh` or `with_groups` brings its groups.
        material: A material, or a list of them, each `on` its region.
        supports: The supports, springs and hinges; an edge with none is free.
        scheme: A scheme's name or an `Element`. The default is "hhj", or "bfs" on rectangles.
            For a scheme on triangles, quadrilaterals are cut in two.
        theory: "kirchhoff", or "mindlin" for a thick plate.
        foundation: The Winkler modulus, pressure per deflection: a number or a function; or a
            `Foundation`, which may take no tension.
        scheme_options: The scheme's options, as for `discretisation`.
        solver: "direct", "multigrid", or "auto" to choose by size.
        petsc_options: Options of the KSP and of the SNES, without a prefix.
        tolerance: If given, each analysis refines the mesh until its `error_estimate` is below it.
        max_unknowns: Where that refinement stops, with a warning.
        estimate: Whether to give the `error_estimate` without refining.
        progress: Is called on every rank with a line of text, for each mesh, case and load step.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Sequence[Material],
        supports: Sequence[Support] = (),
        scheme: SchemeChoice | None = None,
        *,
        theory: str = "kirchhoff",
        foundation: Data | Foundation = 0.0,
        scheme_options: Mapping[str, Any] | None = None,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
        tolerance: float | None = None,
        max_unknowns: int = MAX_UNKNOWNS,
        estimate: bool = False,
        progress: Callable[[str], object] | None = None,
    ) -> None:
        if scheme is None:
            scheme = scheme_needed(supports, theory, tolerance is not None)
        scheme_options = scheme_options or {}
        if scheme is not None and (solver == "multigrid" or tolerance is not None):
            scheme_options = scheme_named(scheme).options_for_refinement(scheme_options)
        definition = Model(
            material,
            supports,
            scheme,
            scheme_options,
            foundation,
            solver,
            petsc_options,
            theory,
        )
        with Readings() as self._readings:
            self._model = model = definition.on(suited_mesh(mesh, scheme))
        self._nodes = NodePositions(mesh)
        self.discretisation = model.discretisation
        self._meshes = mesh, model.discretisation.mesh
        self._accuracy = Accuracy(tolerance, estimate, max_unknowns, progress or _silent)
        self._accuracy.check(model)
        least = VERY_OBTUSE if tolerance is None and self.discretisation.has_hessian else math.inf
        self._corners_are_known = warn_of_corners(model.discretisation.bcs, least)
        warn_if_a_block(model)
        warn_of_places(model.discretisation.bcs)
        warn_of_cut_cells(model.section)
        kinks = [term.kinks for term in model.terms]
        warn_of_held_hinges(model.discretisation, kinks)
        warn_if_curvature_jumps(model.discretisation, kinks, model.section)
        if tolerance is None:
            warn_if_too_coarse(model.discretisation)
            warn_of_fits_over_materials(model.discretisation, model.section)

    def solve(
        self,
        loads: Load | Sequence[Load] = (),
        combinations: Combination | Sequence[Combination] = (),
    ) -> PlateResult:
        """The response to the sum of the loads and any prescribed data, with the results of the
        loads' `cases` and of some `combinations` of those.

        The first call factorises the matrix or sets multigrid up, and later ones reuse that.

        Raises:
            InputError: For a plate that can move as a rigid body.
        """
        contact = solve_contact if is_unilateral(self._model) else None
        return self._run_cases(loads, combinations, contact)

    def large_deflection(
        self,
        loads: Load | Sequence[Load] = (),
        combinations: Combination | Sequence[Combination] = (),
    ) -> PlateResult:
        """The same by von Kármán's theory, in which the plate stretches as it bends."""
        require_bilateral(self._model, "Large deflection")
        is_single = not by_case(listed_loads(loads)) and self._accuracy.tolerance is None

        def solve(on: AssembledModel, loads: list[Load], checks: bool) -> PlateResult:
            progress = self._accuracy.progress if is_single and on is self._model else _silent
            return solve_large_deflection(on, loads, progress)

        return self._run_cases(loads, combinations, solve)

    def modes(self, count: int = 6) -> ModalResult:
        """The lowest natural frequencies, each as often as it occurs, and their shapes."""
        require_bilateral(self._model, "A modal analysis")
        return self._run((), lambda on, _, is_finer: vibrate(on, _count(count, is_finer)))

    def buckling(
        self, *, Nx: Data = 0.0, Ny: Data = 0.0, Nxy: Data = 0.0, count: int = 6
    ) -> BucklingResult:
        """The lowest factors on some membrane forces at which the plate buckles, and the shapes.

        A force is per length, with tension positive: a number, a function of points, or UFL.
        """
        require_bilateral(self._model, "A buckling analysis")
        given = {"Nx": Nx, "Ny": Ny, "Nxy": Nxy}
        for name, force in given.items():
            require_field(name, force)

        def analyse(on: AssembledModel, _: list[Load], is_finer: bool) -> BucklingResult:
            return buckle(on, given | self._moved(given, on), _count(count, is_finer))

        return self._run((), analyse)

    def _run_cases(
        self,
        loads: Load | Sequence[Load],
        combinations: Combination | Sequence[Combination],
        nonlinear: Solve | None,
    ) -> PlateResult:
        listed = check_combinations(loads := listed_loads(loads), combinations)
        warn_of_unused_loads(loads, listed)
        warn_of_upward_weight(loads)

        def analyse(on: AssembledModel, loads: list[Load], is_finer: bool) -> PlateResult:
            progress = _silent if is_finer else self._accuracy.progress
            return solve_cases(on, loads, listed, progress, nonlinear)

        return self._run(loads, analyse)

    def _run[R: Result](self, loads: Load | Sequence[Load], analyse: Analysis[R]) -> R:
        def analyse_moved(on: AssembledModel, loads: list[Any], is_finer: bool) -> R:
            pairs = ((load, self._moved(vars(load), on)) for load in loads)
            return analyse(on, [replace(x, **new) if new else x for x, new in pairs], is_finer)

        self._nodes.warn_if_moved("Plate")
        self._readings.warn_if_changed(self.discretisation.mesh.comm)
        release_garbage(self.discretisation.mesh)
        result = self._accuracy.run(self._model, listed_loads(loads), analyse_moved)
        if self._accuracy.tolerance is None and not self._corners_are_known:
            warn_of_pollution(self._model, result._states, result._subject)
        return result

    def _moved(self, data: Mapping[str, Any], on: AssembledModel) -> dict[str, Any]:
        """Those of the data that change with the mesh."""
        new = {key: moved(x, self._meshes, on.mesh) for key, x in data.items()}
        return {key: x for key, x in new.items() if x is not data[key]}


def _count(count: int, is_finer: bool) -> int:
    return min(count + _SPARE_MODES, MOST_EIGENVALUES) if is_finer else count


def _silent(_: str) -> None:
    pass
