"""Geometric multigrid through PCMG, on the meshes that a scheme's own comes from."""

import warnings

from petsc4py import PETSc

from hdm_dolfinx._base.errors import HDMWarning, InputError
from hdm_dolfinx._base.sparse import triple_product
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._core.restraints import Restraints
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.groups import parentage_of
from hdm_dolfinx._solvers.linear import LinearSolver, Options, set_up

# A level of this many unknowns a rank is factorised sooner than it is cycled.
_COARSE_ENOUGH = 3000

_DEFAULTS = {
    "ksp_rtol": 1e-8,
    "ksp_atol": 0.0,  # an absolute tolerance would depend on the units
    "ksp_max_it": 200,
    "pc_mg_cycle_type": "w",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 3,
    "mg_levels_pc_type": "jacobi",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_factor_mat_solver_type": "mumps",
    "mg_coarse_mat_mumps_icntl_14": 100,
}
_SYMMETRIC = {"ksp_type": "cg", "ksp_norm_type": "natural", "mg_coarse_pc_type": "cholesky"}
_UNSYMMETRIC = {"ksp_type": "gmres", "mg_coarse_pc_type": "lu"}


def prolongations(scheme: Discretisation) -> list[PETSc.Mat]:
    """The maps from each coarser level's unknowns to the next, finest first. Collective.

    The list ends at a level that is small, or on which the supports cannot be placed.
    """
    maps: list[PETSc.Mat] = []
    while isinstance(scheme, CompiledDiscretisation) and scheme.has_multigrid:
        is_small = maps and scheme.size <= _COARSE_ENOUGH * scheme.mesh.comm.size
        if is_small or (parentage := parentage_of(scheme.mesh)) is None:
            break
        cells = Cells(parentage.mesh)
        if cells.describe(~scheme.suitable(cells)):
            break
        try:
            with warnings.catch_warnings(action="ignore", category=HDMWarning):
                coarse = type(scheme)(Restraints(cells, scheme.restraints.supports))
        except InputError:
            break
        if coarse.size == 0:
            break
        maps.append(scheme.prolongation(coarse, parentage))
        scheme = coarse
    return maps


class MultigridSolver(LinearSolver):
    """CG, or GMRES for a matrix that is not symmetric, with a Galerkin cycle. All is collective."""

    _advice = " Multigrid suffers from stretched cells: try the direct solver."

    def __init__(
        self,
        matrix: PETSc.Mat,
        maps: list[PETSc.Mat],
        positive_definite: bool = False,
        petsc_options: Options | None = None,
    ) -> None:
        super().__init__(matrix)
        self._levels = len(maps) + 1
        is_symmetric = positive_definite or self._is_symmetric()

        def configure(ksp: PETSc.KSP) -> None:
            cycle, operator = ksp.getPC(), matrix
            cycle.setType("mg")
            cycle.setMGLevels(self._levels)
            for level, prolongation in zip(range(len(maps), 0, -1), maps, strict=True):
                cycle.setMGInterpolation(level, prolongation)
                operator.setOption(PETSc.Mat.Option.SPD, positive_definite)
                operator = triple_product(operator, prolongation)
                cycle.getMGSmoother(level - 1).setOperators(operator)
            operator.setOption(PETSc.Mat.Option.SPD, positive_definite)

        defaults = _DEFAULTS | (_SYMMETRIC if is_symmetric else _UNSYMMETRIC)
        self._ksp = set_up(matrix, defaults, petsc_options, configure)
        if not positive_definite:
            self._require_regular()

    @property
    def description(self) -> dict[str, str | int]:
        if self._ksp.getPC().getType() != "mg":
            return super().description
        return super().description | {"method": "multigrid", "levels": self._levels}
