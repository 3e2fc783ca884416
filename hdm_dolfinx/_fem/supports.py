"""What a support is, and the rigid kinds."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, folded, require_choice
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import Data, require_data
from hdm_dolfinx._mesh.groups import labels_named
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.selectors import AddGroup, AtPoints, Located, Selector, cells_at, split

# ∂w/∂n along the outward normal, or the gradient of w as a pair or a function that returns one.
type Slope = Data | Sequence[Data]


class _Unsaid(str):
    """A default that can be told from the same word, given."""


_HELD = _Unsaid("held")


class Support(Located):
    """Any support. A rigid one constrains the unknowns, and an elastic one is a term of a plate."""

    _is_rigid: ClassVar[bool] = True  # whether the discretisation places and imposes it
    _has_section: ClassVar[bool] = False  # whether it bears on an area round each of its points
    _holds_deflection: ClassVar[bool] = False
    _holds_slope: ClassVar[bool] = False
    _is_mirror: ClassVar[bool] = False  # whether the plate goes on beyond it, as its image
    _is_hinge: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_flag("tension", getattr(self, "tension", True))

    @property
    def _is_elastic(self) -> bool:
        return not self._is_rigid

    def _clearance(self, arms: Floats) -> Floats:
        """How far a disc may reach from places (..., 2) relative to one of its points, and still
        leave out none of the finite peak over that."""
        return np.full(arms.shape[:-1], np.inf)

    def _sections(self, bcs: Any, index: int) -> list[Any]:
        """If it `_has_section`, the shape round each of its points. Collective."""
        return []

    def _terms(self, discretisation: Any, index: int) -> Sequence[Any]:
        """What it adds to a plate of which it is that support. Collective."""
        return ()

    def _mass(self, discretisation: Any, section: Any) -> Sequence[Any]:
        """The integrals of its mass against the deflection, if it has any. Collective."""
        return ()


@dataclass(frozen=True)
class EdgeSupport(Support):
    """A support along edges, on the boundary or inside the plate.

    Where one support's edges lie among another's, the narrower support holds there.

    Args:
        on: A group's name or number, a list of them, "boundary", or a predicate of points x.
        curved: Whether the edges stand for a smooth curve. By default the mesh decides.
        area: For a support that holds the deflection, whether `on` selects cells, all of which it
            holds flat. By default a group of cells does, and a predicate selects edges.
    """

    _dimension = 1

    on: Selector = "boundary"
    _: KW_ONLY
    curved: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("curved", "soft", "area"):
            if (flag := getattr(self, key, None)) is not None:
                require_flag(key, flag)
        require_choice("in_plane", getattr(self, "in_plane", "free"), ("held", "free"))
        deflection, slope = prescribed(self)
        require_data("A support's deflection", deflection)
        if isinstance(slope, Sequence) and len(slope) not in (2, 3):
            raise InputError("A support's slope is one value, or the components of a gradient.")
        for part in slope if isinstance(slope, Sequence) else [slope]:
            require_data("A support's slope", part)

    def _places(self, cells: Cells) -> tuple[list[Any], list[Any]]:
        """The parts of `on` that select edges, and those that select cells. Not collective."""
        groups, predicates = split(self.on)
        if (area := getattr(self, "area", False)) is not None:
            return ([], [*groups, *predicates]) if area else ([*groups, *predicates], [])
        d, mesh = cells.dimension, cells.mesh
        labels = [g for g in groups if not isinstance(g, Shape) and folded(g) != "boundary"]
        names = [name for name in labels if labels_named(mesh, name, d)]
        areas = [name for name in names if not labels_named(mesh, name, d - 1)]
        return [*(name for name in groups if name not in areas), *predicates], areas

    def _grouped(self, bcs: Any, add_group: AddGroup) -> Self:
        if not getattr(self, "area", False):
            return super()._grouped(bcs, add_group)
        members = mark(bcs.cells.mesh, 2, np.flatnonzero(cells_at(bcs.cells, self.on)))
        return replace(self, on=add_group(2, members))


@dataclass(frozen=True, kw_only=True)
class Clamped(EdgeSupport):
    """Holds the deflection and the slope across the edge, at zero unless they are given.

    In large deflection the edge is also "held" `in_plane`, unless that is "free".
    """

    _holds_deflection = _holds_slope = True

    deflection: Data = 0.0
    slope: Slope = 0.0
    in_plane: str = "held"
    area: bool | None = None


@dataclass(frozen=True, kw_only=True)
class SimplySupported(EdgeSupport):
    """Holds the deflection, at zero unless it is given, and lets the plate turn about the edge.

    In large deflection the edge is also "held" `in_plane`, unless that is "free". A thick plate's
    edge is also held against twisting, unless the support is `soft`. Without `tension`, the plate
    rests on it and may lift off, and it is always soft.
    """

    deflection: Data = 0.0
    in_plane: str = _HELD
    soft: bool = False
    area: bool | None = None
    tension: bool = True

    @property
    def _holds_deflection(self) -> bool:  # type: ignore[override]
        return self.tension

    def _places(self, cells: Cells) -> tuple[list[Any], list[Any]]:
        edges, areas = super()._places(cells)
        if areas and not self.tension:
            raise InputError(
                "A simple support with tension = false lies along edges. Under an area, use a "
                "foundation with tension = false, whose stiffness is zero elsewhere."
            )
        return edges, areas


@dataclass(frozen=True, kw_only=True)
class Symmetry(EdgeSupport):
    """Holds the slope across the edge, at zero unless it is given, and lets the plate deflect."""

    _holds_slope = _is_mirror = True

    slope: Slope = 0.0


@dataclass(frozen=True, kw_only=True)
class Free(EdgeSupport):
    """Holds nothing. Its use is to exempt some edges from a wider support."""


@dataclass(frozen=True)
class Hinge(Support):
    """A line inside the plate that passes on shear but no bending moment. It goes among the
    supports, and one of those may lie under it.

    Args:
        on: The edges, as for `Clamped`.
    """

    _dimension, _is_hinge = 1, True

    on: Selector


@dataclass(frozen=True, kw_only=True)
class PointSupport(AtPoints, Support):
    """Holds the deflection at points, which need not be vertices.

    Without `tension`, the plate rests on them and may lift off.
    """

    deflection: Data = 0.0
    tension: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_data("A support's deflection", self.deflection)

    @property
    def _is_rigid(self) -> bool:  # type: ignore[override]
        return self.tension and not self._is_elastic

    @property
    def _is_elastic(self) -> bool:
        return False


def require_tension(supports: Sequence[Support]) -> None:
    """Refuse, for a user's form, supports that the plate may lift off."""
    for support in supports:
        if not getattr(support, "tension", True):
            raise InputError(
                f"A form cannot take a {type(support).__name__} with tension = false. Give it to "
                "Plate, or write the contact in the form of a NonlinearProblem."
            )


def require_flag(name: str, flag: object) -> None:
    """Refuse what is neither true nor false."""
    if flag not in (True, False):
        raise InputError(f"{name} must be true or false, not {flag!r}.")


def is_held_in_plane(support: Support, is_linear: bool) -> bool:
    """In a linear analysis a simple support slides, as a beam's does, unless it is told not to."""
    in_plane = getattr(support, "in_plane", "free")
    return in_plane == "held" and not (is_linear and isinstance(in_plane, _Unsaid))


def prescribed(support: EdgeSupport) -> tuple[Data, Slope]:
    """The support's deflection and slope; zero for one that it does not hold."""
    return getattr(support, "deflection", 0.0), getattr(support, "slope", 0.0)
