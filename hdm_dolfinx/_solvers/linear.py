"""Choosing between the direct solver and multigrid."""

import contextlib
from collections.abc import Callable

from petsc4py import PETSc

from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._mesh.groups import has_parents
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.ksp import DivergenceError, LinearSolver
from hdm_dolfinx._solvers.multigrid import MultigridSolver, coarser_levels
from hdm_dolfinx._solvers.petsc_options import Options

METHODS = ("auto", "direct", "multigrid")

_MULTIGRID_FROM = 400_000  # unknowns


def check_method(discretisation: Discretisation, method: str) -> None:
    """Refuse a method that is unknown, or that the scheme or its mesh rules out."""
    require_choice("solver", method, METHODS)
    if method != "multigrid":
        return
    if not (isinstance(discretisation, CompiledDiscretisation) and discretisation.has_multigrid):
        raise InputError(f"{discretisation.name} has no multigrid. Use the direct solver.")
    if not has_parents(discretisation.mesh):
        raise InputError(
            "Multigrid needs coarser meshes. Start from a coarse mesh and refine it (refine = N in "
            "[mesh], or hdm.refine), or use a built-in shape."
        )


class SolverChain:
    """The solvers to try on a matrix, each set up only if those before it diverge. Collective.

    "auto" tries multigrid on a large matrix that is known to be positive definite, unless there
    are options, which are then taken to be the direct solver's.

    Args:
        matrix_on: Assembles the model on a coarser level, or raises an `InputError`.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        matrix: PETSc.Mat,
        method: str,
        petsc_options: Options | None,
        matrix_on: Callable[[CompiledDiscretisation], PETSc.Mat] | None = None,
        positive_definite: bool = False,
    ) -> None:
        is_large = (
            discretisation.size >= _MULTIGRID_FROM and positive_definite and not petsc_options
        )
        wants_levels = method == "multigrid" or (method == "auto" and is_large)
        levels = coarser_levels(discretisation) if wants_levels else []
        if method == "multigrid" and not levels:
            raise InputError(
                "Multigrid found no coarser level: the next mesh is too coarse for the scheme or "
                "the supports. Refine, or use the direct solver."
            )
        settings = positive_definite, petsc_options
        self._untried: list[Callable[[], LinearSolver]] = []
        if levels and matrix_on:
            with contextlib.suppress(InputError):
                coarse = [matrix_on(level.discretisation) for level in levels]
                self._untried.append(lambda: MultigridSolver(matrix, levels, coarse, *settings))
        if levels:
            self._untried.append(lambda: MultigridSolver(matrix, levels, None, *settings))
        if method != "multigrid":
            is_plane = discretisation.cells.dimension == 2
            self._untried.append(lambda: DirectSolver(matrix, *settings, is_plane))
        self.current = self._untried.pop(0)()

    def run[T](self, work: Callable[[LinearSolver], T]) -> T:
        """Do some work with the first solver that converges."""
        while True:
            try:
                return work(self.current)
            except DivergenceError:
                if not self._untried:
                    raise
            self.current = self._untried.pop(0)()
