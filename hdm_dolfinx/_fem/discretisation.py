"""The protocol between schemes and models."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar, Self

import ufl

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import DofMap, DofValues
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.staleness import NodePositions, Readings
from hdm_dolfinx._mesh.sub_cells import composite_rule

type Expr = ufl.core.expr.Expr


class Vector(IntEnum):
    """Vector fields that only some schemes have, to be given in place of an order of derivative."""

    SIDE_SLOPE = -1  # across the side that the points lie on
    ROTATION = -2  # of a thick plate
    SHEAR_STRAIN = -3


class Discretisation(ABC):
    """A Hessian discretisation D = (X_{D,0}, Π_D, ∇_D, ℋ_D), made by `discretisation`.

    Public are `name`, `mesh`, `size`, `options` and `has_hessian`. The rest is the protocol that
    the package's own models use, and may change: `reconstruction`; `value`, `gradient`, `hessian`
    and `laplacian`, which read the fields off an argument or a function of its space; and `sample`.

    Loads are on all degrees of freedom, and `unknowns` restricts them. Reference points
    have shape (1, points, d) if all the cells share them, or (cells, points, d).
    """

    name: ClassVar[str]
    requirement: ClassVar[str]  # what the cells must be, to complete "needs ..."
    preferred_cell: ClassVar[str]  # the cell type of built-in shapes
    highest_derivative: int = 2  # that `sample` gives, and that converges
    needs_whole_hessian: ClassVar[bool] = False  # whether an energy that lacks a part is refused
    is_conforming: bool = False  # whether its functions are C¹, so that it takes any form
    takes_laplacian: bool = False  # whether it converges with ∫ Δu Δv alone
    takes_tension: bool = True  # whether it converges with ∫ ∇u · ∇v alone
    has_taut_variant: bool = False  # whether `taut` gives one that does
    lends_stiffness: bool = False  # whether forms take its compiled `stiffness` where they can
    unknowns_per_cell: ClassVar[float] = 1  # on a large plane mesh
    has_degrees: ClassVar[bool] = False  # whether its degree is an option
    has_hinges: ClassVar[bool] = False
    has_curved_cells: ClassVar[bool] = False
    is_thick: ClassVar[bool] = False  # whether it has a shear strain, and ℋ_D is the curvature
    variant: ClassVar[str] = ""  # what messages call it, if its name covers others too
    alternative: ClassVar[str] = ""  # and their advice to take one that lacks less
    without_multigrid = ""  # what they blame, if it is the plate and not the scheme that has none
    degree: int  # of Π_D u on a cell, in each variable on quadrilaterals
    pieces: Floats | None = None  # the sub-cells on which Π_D u is polynomial, if there are any
    dofmap: DofMap
    unknowns: Unknowns

    def __init__(self, bcs: BoundaryConditions) -> None:
        """Set the scheme up on suitable cells, with these supports. Collective."""
        self.bcs = bcs
        self.cells = bcs.cells
        self.mesh = self.cells.mesh
        self.options: dict[str, str | float] = {}
        self.nodes, self._readings = NodePositions(self.mesh), Readings()
        self._latest: Self | None = None

    def impose_supports(self) -> None:
        """Read the supports' data, and set all that depends on them. Collective."""
        with Readings() as self._readings:
            self._constrain()

    def _constrain(self) -> None:
        raise NotImplementedError

    def current(self) -> Self:
        """Itself, or a copy if the supports' functions give other data by now. Collective.

        Solutions with the earlier data stay as they are.
        """
        if (self._latest or self)._readings.have_changed(self.mesh.comm):
            if self._latest is None:
                self._readings.warn_if_rebound(self.mesh.comm)
            latest = self._copy()
            latest.impose_supports()
            self._latest = latest
        return self._latest or self

    def taut(self) -> Self:
        """The variant with the same unknowns and ℋ_D, and a conforming ∇_D. Collective."""
        return self

    def taut_from(self) -> Floats | float:
        """The N / D, a tension over a rigidity, from which that is the better one. Collective."""
        return 200 / self.cells.extent() ** 2

    def _copy(self) -> Self:
        other = copy.copy(self)
        other._latest = None
        return other

    @property
    def size(self) -> int:
        """The number of unknowns on all ranks together."""
        return self.unknowns.size

    @property
    def has_hessian(self) -> bool:
        """Whether there is a Hessian, and not only a Laplacian."""
        return self.highest_derivative >= 2

    @property
    def has_data(self) -> bool:
        """Whether the supports prescribe anything but zero."""
        return self.unknowns.lifting is not None

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        return f"<{self.name}: {self.size} unknowns{options}>"

    @classmethod
    @abstractmethod
    def suitable(cls, cells: Cells) -> Mask:
        """Which of the owned cells meet the `requirement`. Collective."""

    @classmethod
    def constructor(cls) -> Callable[..., "Discretisation"]:
        """What makes one from boundary conditions. Its keywords are the scheme's options."""
        return cls

    @classmethod
    def options_for_refinement(cls, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """Some options, completed so that multigrid and a tolerance work if they can."""
        return options

    @classmethod
    def density(cls, options: Mapping[str, Any]) -> float:
        """The `unknowns_per_cell` with some options, which have not been checked."""
        return cls.unknowns_per_cell

    @classmethod
    def for_thick_plates(cls) -> type["Discretisation"]:
        """The same scheme with a shear strain."""
        raise InputError(f'{cls.name} is for thin plates only. For theory = "mindlin", use hhj.')

    def degree_of_derivative(self, order: int) -> int:
        """The degree of what `sample` gives, on each of the `pieces`."""
        # Gradient recovery's slope is linear, like its deflection.
        return max(self.degree - order * self.cells.is_simplex, min(self.degree, order == 1))

    def check_form(self, form: ufl.Form) -> None:  # noqa: B027 (most schemes take any form)
        """Refuse a problem's form if it would give a wrong answer without failing. Collective."""

    def check_laplacian_for(self, tensor: Any) -> None:  # noqa: B027 (most have a Hessian)
        """If it has none, refuse supports on which its Laplacian cannot stand for the tensor."""

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        """What to put for w = R u and its derivatives in a form, so that its fields are these."""
        raise NotImplementedError

    def conforming_slope(self, w: Expr) -> dict[Expr, Expr]:
        """The same so that its gradient is that of the `taut` variant, if R alone does not."""
        return {}

    def prepare_form(self, form: ufl.Form) -> ufl.Form:
        """The form with the quadrature, and on the cells, that the scheme needs. Collective."""
        return form

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """R and its space, which a scheme may build at the first use. Collective."""
        raise NotImplementedError

    @abstractmethod
    def value(self, w: Expr) -> Expr:
        """Π_D u, where w = R u."""

    @abstractmethod
    def gradient(self, w: Expr) -> Expr:
        """∇_D u, where w = R u."""

    @abstractmethod
    def hessian(self, w: Expr) -> Expr:
        """ℋ_D u, where w = R u."""

    def laplacian(self, w: Expr) -> Expr:
        """Δ_D u, where w = R u."""
        return ufl.tr(self.hessian(w))

    @abstractmethod
    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The function or a derivative of it, of shape (cells, points, d, ...). Collective."""

    def oscillations(self, functions: Sequence[Floats]) -> tuple[Floats, Floats] | None:
        """If the scheme has modes that stand for no function, two Gram matrices of some owned
        degrees of freedom, whose quotient is near 1 on those and near 0 on the rest. Collective."""
        return None

    def cell_points(self) -> Floats | None:
        """If the function is one value a cell, the points (owned cells, d) that those stand for."""
        return None

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """Reference points (points, d) and weights, exact to a degree on each of the `pieces`."""
        return composite_rule(self.cells.type, self.pieces, degree)

    def fine_rule(self) -> tuple[Floats, Floats]:
        """The rule for norms of errors. A Hessian that brings a rule of its own brings this one."""
        return self.quadrature(14 if self.cells.dimension == 2 else 2 * self.degree + 5)
