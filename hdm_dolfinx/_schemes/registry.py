"""The schemes by name, and the checks that come before any of them."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._core.supports import Clamped, clamped_boundary
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._schemes.elements.adini import Adini
from hdm_dolfinx._schemes.finite_volume import FiniteVolume
from hdm_dolfinx._schemes.gradient_recovery import GradientRecovery

# In order of preference: the default is the first that takes the mesh's type of cell.
SCHEMES: dict[str, type[Discretisation]] = {
    scheme.name: scheme for scheme in (GradientRecovery, Adini, FiniteVolume)
}


def scheme_named(name: str) -> type[Discretisation]:
    """The scheme of that name."""
    require_choice("scheme", name, SCHEMES)
    return SCHEMES[name]


def default_scheme(cell_type: str) -> str:
    """The scheme that a plate gets when none is named."""
    matching = (name for name, scheme in SCHEMES.items() if scheme.preferred_cell == cell_type)
    return next(matching, next(iter(SCHEMES)))


def discretisation(
    mesh: Mesh, scheme: str, supports: Sequence[Clamped] | None = None, **options: Any
) -> Discretisation:
    """The Hessian discretisation of a mesh by the named scheme. Collective.

    Args:
        mesh: A DOLFINx mesh, with or without ghost cells.
        scheme: "gradient-recovery", "finite-volume" or "adini".
        supports: By default the whole boundary is clamped.
        **options: The scheme's own. The result's `options` shows what was chosen.

    Raises:
        InputError: On every rank, if the scheme does not suit the mesh or the supports.
    """
    factory = scheme_named(scheme)
    parameters = inspect.signature(factory).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    for option in options:
        require_choice(f"option of {scheme}", option, known)

    cells = _checked_cells(mesh)
    if unsuitable := cells.describe(~factory.suitable(cells)):
        others = [n for n, other in SCHEMES.items() if not cells.describe(~other.suitable(cells))]
        advice = f"Schemes that suit this mesh: {', '.join(others)}."
        if not others:
            advice = (
                f"No scheme suits it; meshed with triangles, {default_scheme('triangle')} would."
            )
        raise InputError(
            f"{scheme} needs {factory.requirement}. Unsuitable: {unsuitable}. {advice}"
        )

    result = factory(cells, clamped_boundary(mesh, supports), **options)
    if result.size == 0:
        raise InputError(f"The mesh is too coarse: the supports leave {scheme} no unknowns.")
    return result


def _checked_cells(mesh: Mesh) -> Cells:
    """The cells of a mesh that some scheme might take. Collective."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"A DOLFINx mesh is needed, not a {type(mesh).__name__}.")
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise InputError("hdm_dolfinx needs a PETSc built with real, double-precision numbers.")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("The mesh is in single precision. Create it with dtype=numpy.float64.")
    if mesh.topology.dim not in (2, 3) or mesh.geometry.dim != mesh.topology.dim:
        raise InputError(
            f"The mesh has cells of dimension {mesh.topology.dim} in {mesh.geometry.dim} "
            "coordinates. Both must be 2, or both 3."
        )
    if mesh.geometry.cmaps[0].degree != 1:
        raise InputError("The mesh has curved cells. The schemes need a first-order geometry.")
    cells = Cells(mesh)
    if degenerate := cells.describe(cells.degenerate()):
        raise InputError(f"The mesh has cells that are flat or twisted: {degenerate}.")
    return cells
