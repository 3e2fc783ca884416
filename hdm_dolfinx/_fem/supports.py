"""The kinds of support."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from hdm_dolfinx._base.errors import InputError, require_choice, require_number
from hdm_dolfinx._mesh.coefficients import Data, require_data
from hdm_dolfinx._mesh.selectors import Selector

# ∂w/∂n along the outward normal, or the gradient of w as a pair or a function that returns one.
type Slope = Data | Sequence[Data]


@dataclass(frozen=True)
class EdgeSupport:
    """A support along edges, on the boundary or inside the plate.

    Where one support's edges lie among another's, the narrower support holds there.

    Args:
        on: A group's name or number, a list of them, "boundary", or a predicate of points x.
        curved: Whether the edges stand for a smooth curve. By default the mesh decides.
    """

    _holds_deflection: ClassVar[bool] = False
    _holds_slope: ClassVar[bool] = False

    on: Selector = "boundary"
    _: KW_ONLY
    curved: bool | None = None

    def __post_init__(self) -> None:
        if self.curved not in (None, True, False):
            raise InputError(f"curved must be true or false, not {self.curved!r}.")
        require_choice("in_plane", getattr(self, "in_plane", "free"), ("held", "free"))
        deflection, slope = prescribed(self)
        require_data("A support's deflection", deflection)
        if isinstance(slope, Sequence) and len(slope) not in (2, 3):
            raise InputError("A support's slope is one value, or the components of a gradient.")
        for part in slope if isinstance(slope, Sequence) else [slope]:
            require_data("A support's slope", part)


@dataclass(frozen=True, kw_only=True)
class Clamped(EdgeSupport):
    """Holds the deflection and the slope across the edge, at zero unless they are given.

    In large deflection the edge is also "held" `in_plane`, unless that is "free".
    """

    _holds_deflection = _holds_slope = True

    deflection: Data = 0.0
    slope: Slope = 0.0
    in_plane: str = "held"


@dataclass(frozen=True, kw_only=True)
class SimplySupported(EdgeSupport):
    """Holds the deflection, at zero unless it is given, and lets the plate turn about the edge.

    In large deflection the edge is also "held" `in_plane`, unless that is "free".
    """

    _holds_deflection = True

    deflection: Data = 0.0
    in_plane: str = "held"


@dataclass(frozen=True, kw_only=True)
class Symmetry(EdgeSupport):
    """Holds the slope across the edge, at zero unless it is given, and lets the plate deflect."""

    _holds_slope = True

    slope: Slope = 0.0


@dataclass(frozen=True, kw_only=True)
class Free(EdgeSupport):
    """Holds nothing. Its use is to exempt some edges from a wider support."""


@dataclass(frozen=True)
class AtPoints:
    """Something that acts at a point, at each of a list of points, or on a group of points."""

    at: ArrayLike | None = None
    _: KW_ONLY
    on: Selector | None = None

    def __post_init__(self) -> None:
        if (self.at is None) == (self.on is None):
            raise InputError(f"A {type(self).__name__} needs either `at` or `on`.")


@dataclass(frozen=True, kw_only=True)
class PointSupport(AtPoints):
    """Holds the deflection at points, which need not be vertices."""

    deflection: Data = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_data("A support's deflection", self.deflection)


@dataclass(frozen=True, kw_only=True)
class PointSpring(AtPoints):
    """A spring at each point, with a `stiffness` in force per deflection."""

    stiffness: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("A spring's stiffness", self.stiffness, above=0)


@dataclass(frozen=True)
class LineSpring:
    """Springs along edges.

    Args:
        on: The edges, as for `Clamped`. Other supports may act on them too.
        stiffness: Force per length, per deflection.
        rotational_stiffness: Moment per length, per slope across the edge.
    """

    on: Selector = "boundary"
    _: KW_ONLY
    stiffness: float = 0.0
    rotational_stiffness: float = 0.0

    def __post_init__(self) -> None:
        values = [
            require_number(name, getattr(self, name))
            for name in ("stiffness", "rotational_stiffness")
        ]
        if min(values) < 0 or max(values) == 0:
            raise InputError("A line spring's stiffnesses must not be negative, nor both zero.")


type Support = EdgeSupport | PointSupport | PointSpring | LineSpring


def prescribed(support: EdgeSupport) -> tuple[Data, Slope]:
    """The support's deflection and slope; zero for one that it does not hold."""
    return getattr(support, "deflection", 0.0), getattr(support, "slope", 0.0)
