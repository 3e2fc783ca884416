"""A plate on its supports, and its static solve."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.implicit import sparse_part
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import Data
from hdm_dolfinx._core.supports import PointSpring, Support
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.caveats import cells_without_shear, warn_if_curvature_jumps
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.materials import Material
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.result import PlateResult
from hdm_dolfinx._plates.sections import Sections
from hdm_dolfinx._plates.springs import elastic_supports
from hdm_dolfinx._plates.stability import require_stable
from hdm_dolfinx._schemes.registry import SchemeChoice, build
from hdm_dolfinx._solvers.choice import check_method, linear_solver
from hdm_dolfinx._solvers.linear import DivergenceError, LinearSolver
from hdm_dolfinx._solvers.multigrid import MultigridSolver
from hdm_dolfinx._solvers.refinement import solve_refined


class Plate:
    """A Kirchhoff plate. Construction assembles its stiffness, and is collective.

    Args:
        mesh: A plane DOLFINx mesh; one from `read_mesh` or `with_groups` brings its groups.
        material: A material, or a list of them, each `on` its region.
        supports: The supports and springs; an edge with none is free.
        scheme: A scheme's name or an `Element`. The default is "hct", or "bfs" on rectangles.
        foundation: The Winkler modulus, pressure per deflection: a number or a function.
        scheme_options: The scheme's options, as for `discretisation`.
        solver: "direct", "multigrid", or "auto" to choose by size.
        petsc_options: Options of the KSP, without a prefix.

    Raises:
        InputError: On every rank, also for a plate that can move as a rigid body.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material | Sequence[Material],
        supports: Sequence[Support] = (),
        scheme: SchemeChoice | None = None,
        *,
        foundation: Data = 0.0,
        scheme_options: Mapping[str, Any] | None = None,
        solver: str = "auto",
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        start = time.perf_counter()
        if isinstance(mesh, Mesh) and mesh.topology.dim != 2:
            raise InputError("A plate needs a plane mesh of its middle surface.")
        built = build(mesh, scheme, supports, scheme_options or {})
        if not isinstance(built, CompiledDiscretisation):
            raise InputError("Plate takes a built-in scheme or an Element. Use LinearProblem.")
        self.discretisation = built
        self._sections = Sections(self.discretisation.cells, material)
        self._springs = elastic_supports(self.discretisation, foundation)
        require_stable(self.discretisation, (sites for _, sites in self._springs))
        warn_if_curvature_jumps(self.discretisation, self._sections.materials)
        check_method(self.discretisation, solver)
        self._matrix = self.discretisation.stiffness(self._sections.regions)
        for _, sites in self._springs:
            sparse_part(self._matrix).axpy(1.0, sites.matrix())
        self._method, self._petsc_options = solver, petsc_options
        self._set_up_seconds = time.perf_counter() - start

    @cached_property
    def _solver(self) -> LinearSolver:
        scheme = self.discretisation
        return linear_solver(scheme, self._matrix, self._method, True, self._petsc_options)

    def _deflection(self, load: Floats) -> Floats:
        scheme = self.discretisation
        try:
            return solve_refined(scheme.unknowns, self._solver, load, self._forces, scheme.has_data)
        except DivergenceError:
            if self._method != "auto" or not isinstance(self._solver, MultigridSolver):
                raise
        del self._solver
        self._method = "direct"
        return self._deflection(load)

    def solve(self, loads: Load | Sequence[Load] = ()) -> PlateResult:
        """The plate's response to the sum of the loads and any prescribed data. Collective.

        The first call factorises the matrix or sets multigrid up, and later ones reuse that.
        """
        loads = [loads] if isinstance(loads, Load) else loads
        if not isinstance(loads, Sequence) or not all(isinstance(x, Load) for x in loads):
            raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
        scheme = self.discretisation
        release_garbage(scheme.mesh)
        start = time.perf_counter()
        load = np.zeros(scheme.layout.owned)
        for part in loads:
            load += part._sites(scheme, self._sections).load()
        assembled = time.perf_counter()
        dofs = self._deflection(load)
        seconds = {
            "assemble": self._set_up_seconds + assembled - start,
            "solve": time.perf_counter() - assembled,
        }
        self._set_up_seconds = 0.0

        solution = Solution._of(scheme, dofs)
        quantities = Quantities(solution, self._sections, cells_without_shear(scheme))
        reactions, at_points = self._reactions(solution, load - self._forces(dofs))
        return PlateResult(
            quantities, self._total(load), reactions, at_points, self._solver.description, seconds
        )

    def _reactions(self, solution: Solution, residual: Floats) -> tuple[Floats, dict[int, Floats]]:
        """Each support's force, then the foundation's; and for supports at points, each point's."""
        scheme, restraints = self.discretisation, self.discretisation.restraints
        at_points, rest = scheme.point_reactions(residual)
        totals = np.append(scheme.edge_reactions(rest), 0.0)
        for index, forces in at_points.items():
            totals[index] = forces.sum()
        for index, sites in self._springs:
            totals[index] += self._total(sites.resistance(solution._dofs))
        for index, support in enumerate(restraints.supports):
            if isinstance(support, PointSpring):
                at_points[index] = support.stiffness * solution.at(
                    restraints.locations[index].points
                )
        return totals, at_points

    def _forces(self, owned: Floats) -> Floats:
        dofs = self.discretisation.layout.function(owned)
        forces = self.discretisation.forces(self._sections.regions, dofs)
        return sum((sites.resistance(dofs) for _, sites in self._springs), forces)

    def _total(self, load: Floats) -> float:
        scheme = self.discretisation
        return scheme.mesh.comm.allreduce(float(scheme.translation() @ load))
