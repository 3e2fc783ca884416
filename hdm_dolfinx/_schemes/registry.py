"""The schemes by name, and the checks that come before any of them."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.corners import OBTUSE, warn_of_corners
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.support_warnings import warn_of_places
from hdm_dolfinx._fem.supports import Clamped, Support, require_tension
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.checks import checked_cells
from hdm_dolfinx._mesh.refine import triangulated
from hdm_dolfinx._schemes.custom import Scheme, from_scheme
from hdm_dolfinx._schemes.elements.adini import Adini
from hdm_dolfinx._schemes.elements.argyris import Argyris
from hdm_dolfinx._schemes.elements.bell import Bell
from hdm_dolfinx._schemes.elements.bfs import BognerFoxSchmit
from hdm_dolfinx._schemes.elements.element import Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.hct import HsiehCloughTocher
from hdm_dolfinx._schemes.elements.morley import Morley
from hdm_dolfinx._schemes.finite_volume.finite_volume import FiniteVolume
from hdm_dolfinx._schemes.gradient_recovery.choice import GradientRecovery
from hdm_dolfinx._schemes.hhj.hellan_herrmann_johnson import HellanHerrmannJohnson

# In order of preference: the default is the first that takes the mesh's type of cell.
SCHEMES: dict[str, type[Discretisation]] = {
    scheme.name: scheme
    for scheme in (
        HellanHerrmannJohnson,
        HsiehCloughTocher,
        Morley,
        Bell,
        Argyris,
        BognerFoxSchmit,
        Adini,
        GradientRecovery,
        FiniteVolume,
    )
}


type SchemeChoice = str | Element | Scheme


def scheme_named(scheme: SchemeChoice) -> type[Discretisation]:
    """The scheme of that name, or the one that a user defined."""
    if isinstance(scheme, Element):
        return type("CustomElement", (ElementDiscretisation,), {"element": scheme})
    if isinstance(scheme, Scheme):
        return from_scheme(scheme)
    require_choice("scheme", scheme, SCHEMES)
    return SCHEMES[scheme]


def suited_mesh(mesh: Mesh, scheme: SchemeChoice | None) -> Mesh:
    """The mesh, with its quadrilaterals cut in two if the scheme needs triangles. Collective."""
    if not isinstance(mesh, Mesh) or mesh.basix_cell().name != "quadrilateral":
        return mesh
    if scheme is None:
        cells = checked_cells(mesh)
        needs_triangles = not schemes_for(cells, [BognerFoxSchmit.name])
    else:
        needs_triangles = scheme_named(scheme).preferred_cell == "triangle"
    return triangulated(checked_cells(mesh).mesh) if needs_triangles else mesh


def schemes_for(cells: Cells, among: Iterable[str] = SCHEMES) -> list[str]:
    """The names of those that take the cells as they are. Collective."""
    is_straight = cells.mesh.geometry.cmaps[0].degree == 1
    names = [name for name in among if is_straight or SCHEMES[name].has_curved_cells]
    return [name for name in names if not cells.describe(~SCHEMES[name].suitable(cells))]


def default_scheme(cell_type: str) -> str:
    """The scheme that a plate gets when none is named."""
    matching = (name for name, scheme in SCHEMES.items() if scheme.preferred_cell == cell_type)
    return next(matching, next(iter(SCHEMES)))


def discretisation(
    mesh: Mesh, scheme: SchemeChoice, supports: Sequence[Support] | None = None, **options: Any
) -> Discretisation:
    """The Hessian discretisation of a mesh by the named scheme. Collective.

    Args:
        mesh: A DOLFINx mesh, with or without ghost cells.
        scheme: "hhj", "hct", "morley", "bell", "argyris", "bfs", "adini", "gradient-recovery"
            or "finite-volume"; or an `Element` or a `Scheme` of your own.
        supports: By default the whole boundary is clamped.
        **options: The scheme's own. The result's `options` shows what was chosen.

    Raises:
        InputError: On every rank, if the scheme does not suit the mesh or the supports.
    """
    listed: Sequence[Any] = supports if isinstance(supports, Sequence) else [supports]
    require_tension(listed)
    if not all(getattr(support, "_is_rigid", True) for support in listed):
        raise InputError(
            "Springs, beams and elastic columns are terms of a model: give them to Plate, or "
            "write them in the form."
        )
    result = build(mesh, scheme, [Clamped()] if supports is None else supports, options)
    # A form has no check after its solve. An obtuse corner does a Laplacian no harm.
    warn_of_corners(result.bcs, least=OBTUSE if result.has_hessian else math.inf)
    warn_of_places(result.bcs)
    return result


def build(
    mesh: Mesh,
    scheme: SchemeChoice | None,
    supports: Sequence[Support],
    options: Mapping[str, Any],
    is_thick: bool = False,
) -> Discretisation:
    """`discretisation` for a model that adds any springs and warnings itself. Collective."""
    cells = checked_cells(mesh)
    release_garbage(mesh)
    scheme = default_scheme(cells.type.name) if scheme is None else scheme
    factory = scheme_named(scheme).for_thick_plates() if is_thick else scheme_named(scheme)
    if mesh.geometry.cmaps[0].degree > 1 and not factory.has_curved_cells:
        raise InputError(
            f"The mesh has curved cells. {factory.name} needs a first-order geometry; on "
            "triangles, hhj takes any."
        )
    construct = factory.constructor()
    for option in options:
        _, *known = inspect.signature(construct).parameters
        require_choice(f"option of {factory.name}", option, known)

    if unsuitable := cells.describe(~factory.suitable(cells)):
        others = schemes_for(cells)
        advice = f"Schemes that suit this mesh: {', '.join(others)}."
        if not others:
            usual = default_scheme("triangle")
            advice = f"No scheme suits it; meshed with triangles, {usual} would."
        raise InputError(
            f"{factory.name} needs {factory.requirement}. Unsuitable: {unsuitable}. {advice}"
        )

    bcs = BoundaryConditions(cells, supports)
    if not factory.has_hinges and any(support._is_hinge for support in bcs.supports):
        raise InputError(f"{factory.name} has no hinges: it keeps the slope continuous. Use hhj.")
    result = construct(bcs, **options)
    result.bcs.locations  # noqa: B018 (now, while every rank is here)
    if result.size == 0:
        raise InputError(f"The mesh is too coarse: the supports leave {factory.name} no unknowns.")
    return result
