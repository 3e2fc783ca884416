"""The protocol between schemes and models."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import basix
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._core.reconstruction import Reconstruction
from hdm_dolfinx._core.restraints import Restraints
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._core.unknowns import Layout, Unknowns
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.sub_cells import composite_rule

type Expr = ufl.core.expr.Expr


@dataclass(frozen=True)
class Region:
    """The model's tensor on some owned cells, perhaps times a positive factor that varies.

    The factor takes cells and reference points, gives (cells, points), and is collective.
    """

    tensor: Tensor
    cells: Ints
    factor: Callable[[Ints, Floats], Floats] | None = None


class Discretisation(ABC):
    """A Hessian discretisation D = (X_{D,0}, Π_D, ∇_D, ℋ_D), made by `discretisation`.

    Public are `name`, `mesh`, `size`, `options` and `has_hessian`. The rest is the protocol that
    the package's own models use, and may change:

    - the general route: `reconstruction`, and `value`, `gradient`, `hessian` and `laplacian`,
      which read the fields off an argument or a function of its space;
    - the fast route: `stiffness`, `forces`, `basis`, `load` and `sample`.

    Matrices and loads are on all degrees of freedom, and `unknowns` restricts them. Reference
    points have shape (1, points, d) if all the cells share them, or (cells, points, d).
    """

    name: ClassVar[str]
    requirement: ClassVar[str]  # what the cells must be, to complete "needs ..."
    preferred_cell: ClassVar[str]  # the cell type of built-in shapes
    highest_derivative: ClassVar[int] = 2  # that `sample` gives, and that converges
    curvature_can_jump: ClassVar[bool] = True  # across an edge, all along it
    degree: int  # of Π_D u on a cell, in each variable on quadrilaterals
    pieces: Floats | None = None  # the sub-cells on which Π_D u is polynomial, if there are any
    layout: Layout
    unknowns: Unknowns
    side_dofs: Ints  # (facets a cell, ...): a cell's deflections that a support on a facet holds

    def __init__(self, restraints: Restraints) -> None:
        """Set the scheme up on suitable cells, with these supports. Collective."""
        self.restraints = restraints
        self.cells = restraints.cells
        self.mesh = self.cells.mesh
        self.options: dict[str, str | float] = {}

    @property
    def size(self) -> int:
        """The number of unknowns on all ranks together."""
        return self.unknowns.size

    @property
    def has_hessian(self) -> bool:
        """Whether there is a Hessian, and not only a Laplacian."""
        return self.highest_derivative >= 2

    def __repr__(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        return f"<{self.name}: {self.size} unknowns{options}>"

    @classmethod
    @abstractmethod
    def suitable(cls, cells: Cells) -> Mask:
        """Which of the owned cells meet the `requirement`. Collective."""

    def check_tensor(self, tensor: Tensor) -> None:
        """Refuse a tensor with which the scheme would not converge."""
        if tensor.dimension != self.cells.dimension:
            raise InputError(
                f"The tensor has dimension {tensor.dimension}, the mesh {self.cells.dimension}."
            )

    def prepare_form(self, form: ufl.Form) -> ufl.Form:
        """The form as it should be compiled; refused if it would be silently wrong. Collective."""
        return form

    @cached_property
    def reconstruction(self) -> Reconstruction:
        """R and its space, built at the first use. Collective."""
        return self._reconstruct()

    @abstractmethod
    def _reconstruct(self) -> Reconstruction: ...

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

    def everywhere(self, tensor: Tensor) -> list[Region]:
        """The regions of a model with one constant tensor."""
        return [Region(tensor, np.arange(self.cells.count))]

    @abstractmethod
    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        """The matrix K of ∫ A ℋ_D u : ℋ_D v, with room for any cell's own entries. Collective."""

    @abstractmethod
    def forces(self, regions: Sequence[Region], dofs: fem.Function) -> Floats:
        """The owned part of K u, by way of ℋ_D u: K itself loses digits as h⁻⁴. Collective."""

    @abstractmethod
    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        """Derivatives of Π_D of each of a cell's degrees of freedom: (cells, points, d, ..., n)."""

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        """The transpose of `sample`: the owned part of v ↦ Σ weights · samples of v. Collective."""
        basis = self.basis(derivative, cells, points)
        count = int(np.prod(weights.shape[1:]))
        local = weights.reshape(len(cells), 1, count) @ basis.reshape(
            len(basis), count, basis.shape[-1]
        )
        return self.layout.assemble(self.layout.cell_dofs(cells), local)

    @abstractmethod
    def sample(self, dofs: fem.Function, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The function or a derivative of it, of shape (cells, points, d, ...). Collective."""

    def translation(self) -> Floats:
        """The owned degrees of freedom of the constant function 1."""
        return np.ones(self.layout.owned)

    def reactions(self, residual: Floats) -> Floats:
        """The force that each rigid support takes, from the residual f − K u. Collective.

        Where supports meet, their edges share the force at the vertex equally.
        """
        restraints, cells = self.restraints, self.cells
        cell, side, share = cells.sides_on(restraints.holds_deflection, restraints.boundary)
        dofs = np.take_along_axis(self.layout.cell_dofs(cell), self.side_dofs[side], axis=1)
        shares = np.broadcast_to(share[:, None], dofs.shape)
        totals = self.layout.assemble(dofs, shares)
        per_share = self.layout.function(residual / np.where(totals > 0, totals, 1)).x.array
        support = restraints.governing[cells.entities(cells.dimension - 1)[cell, side]]
        forces = np.bincount(
            support, (per_share[dofs] * shares).sum(axis=1), len(restraints.supports)
        )
        return global_sum(self.mesh.comm, forces)

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """Reference points (points, d) and weights, exact to a degree on each of the `pieces`."""
        return composite_rule(self.cells.type, self.pieces, degree)

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """The quadrature for a load that is of about this degree."""
        return self.quadrature(self.degree + load_degree)

    def edge_rule(self, load_degree: int, of_slope: bool) -> tuple[Floats, Floats]:
        """The same along an edge, on [0, 1], for a load on the function or on its normal slope."""
        return composite_rule(basix.CellType.interval, None, self.degree + load_degree)
