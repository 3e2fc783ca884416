"""Multigrid through PCMG, first down in order and then on the meshes that a scheme's comes from."""

import warnings
from typing import Any

from petsc4py import PETSc

from hdm_dolfinx._base.errors import HDMWarning, InputError, require_choice
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.triple_product import triple_product
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation, Patches
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import has_parents, parent_map_of
from hdm_dolfinx._solvers.ksp import LinearSolver
from hdm_dolfinx._solvers.petsc_options import Options, set_up
from hdm_dolfinx._solvers.schwarz import Schwarz

# A level of this many unknowns is factorised sooner than it is cycled.
_COARSE_ENOUGH = 5000

_DEFAULTS = {
    "ksp_rtol": 1e-8,
    "ksp_max_it": 200,
    "pc_mg_cycle_type": "w",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",
    "mg_coarse_ksp_type": "preonly",
}
# A cell lies in three patches, which bounds the eigenvalues.
_ON_PATCHES = {"pc_type": "python", "ksp_max_it": 1, "ksp_chebyshev_eigenvalues": "0.5,3"}
_SYMMETRIC = {"ksp_type": "cg", "ksp_norm_type": "natural"}


class Level:
    """A coarser discretisation, and the map from its unknowns to the next finer level's.

    If that has a higher degree, it is smoothed on the `patches`.
    """

    def __init__(
        self,
        discretisation: CompiledDiscretisation,
        prolongation: PETSc.Mat,
        patches: Patches | None = None,
    ) -> None:
        self.discretisation, self.prolongation, self.patches = discretisation, prolongation, patches
        self.size, self.smoothing = discretisation.size, discretisation.smoothing
        self._mesh = discretisation.mesh  # which owns the communicator of the level's matrices

    def release(self) -> None:
        """Let the discretisation go: the cycle needs only the rest."""
        del self.discretisation


def check_method(discretisation: Discretisation, method: str) -> None:
    """Refuse a method that is unknown, or that the scheme or its mesh rules out."""
    require_choice("solver", method, ("auto", "direct", "multigrid"))
    if method != "multigrid":
        return
    if not (isinstance(discretisation, CompiledDiscretisation) and discretisation.has_multigrid):
        subject = discretisation.without_multigrid or discretisation.variant or discretisation.name
        advice = f"{other}, or" if (other := discretisation.alternative) else "Use"
        raise InputError(f"{subject} has no multigrid. {advice} the direct solver.")
    if not (has_parents(discretisation.mesh) or discretisation.has_degrees):
        raise InputError(
            "Multigrid needs coarser meshes. Start from a coarse mesh and refine it (refine = N in "
            "[mesh], or hdm.refine), or use a built-in shape."
        )


def coarser_levels(discretisation: Discretisation, unknowns: Unknowns | None = None) -> list[Level]:
    """The same supports at a low order, and on each coarser mesh, finest first. Collective.

    The list ends at a level that is small, or before one on which the supports cannot be placed.
    The first level maps to the `unknowns`, which are by default all the discretisation's.
    """
    levels: list[Level] = []
    while isinstance(discretisation, CompiledDiscretisation) and discretisation.has_multigrid:
        if levels and discretisation.size <= _COARSE_ENOUGH:
            break
        fine = discretisation.unknowns if levels or unknowns is None else unknowns
        try:
            with warnings.catch_warnings(action="ignore", category=HDMWarning):
                level = _next_level(discretisation, fine)
        except InputError:
            break
        if level is None or level.size == 0:
            break
        levels.append(level)
        discretisation = level.discretisation
    return levels


def _next_level(discretisation: CompiledDiscretisation, fine: Unknowns) -> Level | None:
    if discretisation.has_degrees:
        return Level(*discretisation.low_order(fine), discretisation.vertex_patches(fine))
    if (parent_map := parent_map_of(discretisation.mesh)) is None:
        return None
    release_garbage(parent_map.mesh)
    cells = Cells(parent_map.mesh)
    if cells.describe(~discretisation.suitable(cells)):
        return None
    coarse = discretisation.on_coarser(BoundaryConditions(cells, discretisation.bcs.supports))
    return Level(coarse, discretisation.prolongation(coarse, parent_map))


def _coarse_options(size: int, positive_definite: bool, is_symmetric: bool) -> dict[str, Any]:
    if size > _COARSE_ENOUGH or not positive_definite:
        return {
            "mg_coarse_pc_type": "cholesky" if is_symmetric else "lu",
            "mg_coarse_pc_factor_mat_solver_type": "mumps",
            "mg_coarse_mat_mumps_icntl_14": 100,
        }
    # A W-cycle comes here often, so each rank has its own copy of the factors.
    return {
        "mg_coarse_pc_type": "redundant",
        "mg_coarse_redundant_pc_type": "cholesky",
        "mg_coarse_redundant_pc_factor_mat_ordering_type": "nd",
        "mg_coarse_redundant_pc_factor_zeropivot": 0.0,
    }


class MultigridSolver(LinearSolver):
    """CG, or GMRES for a matrix that is not symmetric, with a W-cycle. All is collective.

    Args:
        matrix: The matrix.
        levels: The coarser levels.
        coarse_matrices: The model's own matrix on each. They are much sparser than the default,
            Galerkin's Pᵀ A P, but unlike those need not make the cycle positive definite.
        positive_definite: Whether that is known of the matrix.
        petsc_options: Options of the KSP, without a prefix. They override the defaults.
    """

    _advice = " Multigrid suffers from stretched cells: try the direct solver."

    def __init__(
        self,
        matrix: PETSc.Mat,
        levels: list[Level],
        coarse_matrices: list[PETSc.Mat] | None = None,
        positive_definite: bool = False,
        petsc_options: Options | None = None,
    ) -> None:
        super().__init__(matrix)
        self._levels = levels
        maps = [level.prolongation for level in levels]
        operators = [matrix, *(coarse_matrices or ())]
        for prolongation in maps[len(operators) - 1 :]:
            operators.append(triple_product(operators[-1], prolongation))

        asked = {key.lstrip("-") for key in petsc_options or ()}
        patches = None if asked & {"mg_levels_pc_type", "mg_levels_ksp_type"} else levels[0].patches

        def configure(ksp: PETSc.KSP) -> None:
            cycle = ksp.getPC()
            cycle.setType("mg")
            cycle.setMGLevels(len(operators))
            for index, operator in enumerate(reversed(operators)):
                if positive_definite:
                    operator.setOption(PETSc.Mat.Option.SPD, True)
                # PETSc's products by groups of rows are slower than its plain ones.
                operator.setOption(PETSc.Mat.Option.USE_INODES, False)
                cycle.getMGSmoother(index).setOperators(operator)
                if index:
                    cycle.setMGInterpolation(index, maps[-index])
            if patches:
                smoother = cycle.getMGSmoother(len(maps)).getPC()
                smoother.setType("python")
                smoother.setPythonContext(Schwarz(matrix, *patches))

        is_symmetric = positive_definite or self._is_symmetric()
        defaults = _DEFAULTS | (_SYMMETRIC if is_symmetric else {"ksp_type": "gmres"})
        steps, start = levels[-1].smoothing
        defaults["mg_levels_ksp_max_it"] = steps
        if start != 0.1:  # PETSc's default
            defaults["mg_levels_ksp_chebyshev_esteig"] = f"0,{start},0,1.1"
        defaults |= _coarse_options(levels[-1].size, positive_definite, is_symmetric)
        for key, value in _ON_PATCHES.items() if patches else ():
            if f"mg_levels_{key}" not in asked:
                defaults[f"mg_levels_{len(maps)}_{key}"] = value
        self._ksp = set_up(matrix, defaults, petsc_options, configure)
        if not positive_definite:
            self._require_regular()

    @property
    def description(self) -> dict[str, str | int]:
        if self._ksp.getPC().getType() != "mg":
            return super().description
        return super().description | {"method": "multigrid", "levels": len(self._levels) + 1}
