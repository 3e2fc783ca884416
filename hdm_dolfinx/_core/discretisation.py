"""The protocol between schemes and models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import basix
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._core.unknowns import Unknowns
from hdm_dolfinx._meshes.cells import Cells

type Expr = ufl.core.expr.Expr


@dataclass(frozen=True)
class Reconstruction:
    """A sparse map R from all degrees of freedom into an ordinary DOLFINx space W.

    Every method is collective.
    """

    space: fem.FunctionSpace
    matrix: PETSc.Mat

    def function(self, dofs: fem.Function) -> fem.Function:
        """R u."""
        image = fem.Function(self.space)
        rows, columns = self.matrix.getLocalSize()
        image.x.array[:rows] = multiply(self.matrix, dofs.x.array[:columns])
        image.x.scatter_forward()
        return image

    def assemble_matrix(self, form: fem.Form) -> PETSc.Mat:
        """Rᵀ A R, for a bilinear form A on W."""
        on_space = fem_petsc.assemble_matrix(form)
        on_space.assemble()
        product = on_space.ptap(self.matrix)
        # The product keeps its factors and work space alive; a copy lets them go.
        matrix = product.duplicate(copy=True)
        product.destroy()
        on_space.destroy()
        return matrix

    def assemble_vector(self, form: fem.Form) -> Floats:
        """The owned part of Rᵀ b, for a linear form b on W."""
        on_space = fem_petsc.assemble_vector(form)
        on_space.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return multiply(self.matrix, on_space.array, transposed=True)


class Discretisation(ABC):
    """A Hessian discretisation D = (X_{D,0}, Π_D, ∇_D, ℋ_D), made by `discretisation`.

    Public are `name`, `mesh`, `size`, `options` and `has_hessian`. The rest is the protocol that
    the package's own models use, and may change:

    - the general route: `reconstruction`, and `value`, `gradient`, `hessian` and `laplacian`,
      which read the fields off an argument or a function of its space;
    - the fast route: `stiffness`, `load` and `sample`.

    Matrices and loads are on all degrees of freedom, and `unknowns` restricts them. Reference
    points have shape (1, points, d) if all the cells share them, or (cells, points, d).
    """

    name: ClassVar[str]
    requirement: ClassVar[str]  # what the cells must be, to complete "needs ..."
    preferred_cell: ClassVar[str]  # the cell type of built-in shapes
    has_hessian: ClassVar[bool] = True
    degree: int  # of Π_D u on a cell, in each variable on quadrilaterals
    unknowns: Unknowns

    def __init__(self, cells: Cells, clamped: Mask) -> None:
        """Set the scheme up on suitable cells, with the given facets clamped. Collective."""
        self.cells = cells
        self.mesh = cells.mesh
        self.options: dict[str, str | float] = {}

    @property
    def size(self) -> int:
        """The number of unknowns on all ranks together."""
        return self.unknowns.size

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

    def check_form(self, form: ufl.Form) -> None:  # noqa: B027 (most schemes take any form)
        """Refuse a form that would give a wrong answer without failing. Collective."""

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

    @abstractmethod
    def stiffness(self, tensor: Tensor) -> PETSc.Mat:
        """The matrix of ∫ A ℋ_D u : ℋ_D v. Collective."""

    @abstractmethod
    def load(self, cells: Ints, points: Floats, weights: Floats) -> Floats:
        """The owned part of v ↦ Σ weights · Π_D v(points); weights (cells, points). Collective."""

    @abstractmethod
    def sample(self, dofs: fem.Function, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The function, gradient or Hessian, of shape (cells, points, d, ...). Collective."""

    @abstractmethod
    def translation(self) -> Floats:
        """The owned degrees of freedom of the constant function 1."""

    def load_rule(self, load_degree: int) -> tuple[Floats, Floats]:
        """Reference points (points, d) and weights for a load that is of about this degree."""
        points, weights = basix.make_quadrature(self.cells.type, self.degree + load_degree)
        return points, weights
