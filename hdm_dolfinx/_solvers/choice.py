"""Choosing between the direct solver and multigrid."""

from petsc4py import PETSc

from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._meshes.groups import has_parents
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.linear import LinearSolver, Options
from hdm_dolfinx._solvers.multigrid import MultigridSolver, prolongations

METHODS = ("auto", "direct", "multigrid")

_MULTIGRID_FROM = 200_000  # unknowns


def check_method(scheme: Discretisation, method: str) -> None:
    """Refuse a method that is unknown, or that the scheme or its mesh rules out."""
    require_choice("solver", method, METHODS)
    if method != "multigrid":
        return
    if not (isinstance(scheme, CompiledDiscretisation) and scheme.has_multigrid):
        raise InputError(f"{scheme.name} has no multigrid. Use the direct solver.")
    if not has_parents(scheme.mesh):
        raise InputError(
            "Multigrid needs coarser meshes. Start from a coarse mesh and refine it (refine = N in "
            "[mesh], or hdm.refine), or use a built-in shape."
        )


def linear_solver(
    scheme: Discretisation,
    matrix: PETSc.Mat,
    method: str,
    positive_definite: bool = False,
    petsc_options: Options | None = None,
) -> LinearSolver:
    """The solver of a matrix on the scheme's unknowns. Collective.

    "auto" is multigrid for a large matrix that is known to be positive definite, unless there are
    options, which are then taken to be the direct solver's.
    """
    is_large = scheme.size >= _MULTIGRID_FROM and positive_definite and not petsc_options
    if method == "multigrid" or (method == "auto" and is_large):
        if maps := prolongations(scheme):
            return MultigridSolver(matrix, maps, positive_definite, petsc_options)
        if method == "multigrid":
            raise InputError(
                "Multigrid found no coarser level: the next mesh is too coarse for the scheme or "
                "the supports. Refine, or use the direct solver."
            )
    return DirectSolver(matrix, positive_definite, petsc_options)
