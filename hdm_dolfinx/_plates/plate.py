"""A plate on its supports, and its static solve."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import Data
from hdm_dolfinx._core.supports import Support
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.caveats import cells_without_shear, warn_if_curvature_jumps
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.materials import Material
from hdm_dolfinx._plates.quantities import Quantities
from hdm_dolfinx._plates.result import PlateResult
from hdm_dolfinx._plates.stability import require_stable
from hdm_dolfinx._plates.structure import Structure
from hdm_dolfinx._schemes.registry import SchemeChoice, build
from hdm_dolfinx._solvers.choice import SolverChain, check_method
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
        check_method(built, solver)
        self._structure = structure = Structure(built, material, foundation)
        require_stable(built, (sites for _, sites in structure.springs))
        warn_if_curvature_jumps(built, structure.sections.materials)
        self._matrix = structure.matrix()
        self._method, self._petsc_options = solver, petsc_options
        self._set_up_seconds = time.perf_counter() - start

    @cached_property
    def _solvers(self) -> SolverChain:
        return SolverChain(
            self.discretisation,
            self._matrix,
            self._method,
            self._petsc_options,
            lambda coarse: self._structure.on(coarse).matrix(),
            positive_definite=True,
        )

    def solve(self, loads: Load | Sequence[Load] = ()) -> PlateResult:
        """The plate's response to the sum of the loads and any prescribed data. Collective.

        The first call factorises the matrix or sets multigrid up, and later ones reuse that.
        """
        loads = [loads] if isinstance(loads, Load) else loads
        if not isinstance(loads, Sequence) or not all(isinstance(x, Load) for x in loads):
            raise InputError(f"loads must be a list of loads such as Pressure, not {loads!r}.")
        scheme, structure = self.discretisation, self._structure
        release_garbage(scheme.mesh)
        start = time.perf_counter()
        load = np.zeros(scheme.layout.owned)
        for part in loads:
            load += part._sites(scheme, structure.sections).load()
        assembled = time.perf_counter()
        dofs = self._solvers.run(
            partial(solve_refined, scheme.unknowns, load, structure.forces, scheme.has_data)
        )
        seconds = {
            "assemble": self._set_up_seconds + assembled - start,
            "solve": time.perf_counter() - assembled,
        }
        self._set_up_seconds = 0.0

        solver, residual = self._solvers.current, load - structure.forces(dofs)
        if not solver.is_direct:
            structure.balance(dofs, residual)
        solution = Solution._of(scheme, dofs)
        quantities = Quantities(solution, structure.sections, cells_without_shear(scheme))
        reactions, at_points = structure.reactions(solution, residual)
        return PlateResult(
            quantities, structure.total(load), reactions, at_points, solver.description, seconds
        )
