"""A user's own discretisation, from its reconstructions."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._mesh.cells import Cells


class Scheme(ABC):
    """A Hessian discretisation of your own, for a clamped boundary. Subclass it.

    An instance goes wherever a scheme's name does, except to `Plate`. Define `hessian`, or for a
    scheme that has none, `laplacian`.

    Attributes:
        name: For messages and tables.
        cell: The type of cell that it takes, such as "triangle".
        degree: The highest degree of its fields on a cell.
    """

    name: str
    cell: str = "triangle"
    degree: int = 1

    @abstractmethod
    def reconstruction(
        self, mesh: Mesh
    ) -> tuple[fem.FunctionSpace, Ints, fem.FunctionSpace, PETSc.Mat]:
        """The unknowns and their reconstruction. Collective.

        Returns:
            A space V that holds the degrees of freedom; the local indices of those that the
            boundary holds at zero; a space W; and the assembled matrix R from V to W.
        """

    @abstractmethod
    def value(self, w: Expr) -> Expr:
        """Π_D u in UFL, where w = R u."""

    @abstractmethod
    def gradient(self, w: Expr) -> Expr:
        """∇_D u in UFL, where w = R u."""

    def hessian(self, w: Expr) -> Expr:
        """ℋ_D u in UFL, where w = R u."""
        raise InputError(f"{self.name} has no Hessian.")

    def laplacian(self, w: Expr) -> Expr:
        """Δ_D u in UFL, where w = R u."""
        return ufl.tr(self.hessian(w))


class _CustomDiscretisation(Discretisation):
    definition: ClassVar[Scheme]

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        return np.full(cells.count, cells.type.name == cls.preferred_cell)

    def __init__(self, bcs: BoundaryConditions) -> None:
        super().__init__(bcs)
        bcs.require_clamped(self.name, at_zero=True)
        self.degree = self.definition.degree
        dof_space, fixed, space, matrix = self.definition.reconstruction(self.mesh)
        self.dofmap = SpaceDofMap(dof_space)
        shape = SpaceDofMap(space).owned, self.dofmap.owned
        if anywhere(self.mesh.comm, matrix.getLocalSize() != shape):
            raise InputError(
                f"The matrix of {self.name} must have W as its rows and V as its columns."
            )
        fixed = np.asarray(fixed, dtype=int)
        self.unknowns = Unknowns(self.dofmap, self.dofmap.assemble(fixed, np.ones(len(fixed))) == 0)
        self.reconstruction = Reconstruction(space, matrix)

    def value(self, w: Expr) -> Expr:
        return self.definition.value(w)

    def gradient(self, w: Expr) -> Expr:
        return self.definition.gradient(w)

    def hessian(self, w: Expr) -> Expr:
        return self.definition.hessian(w)

    def laplacian(self, w: Expr) -> Expr:
        return self.definition.laplacian(w)

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        w = self.reconstruction.function(dofs)
        field = [self.value, self.gradient, self.hessian][derivative](w)
        broken = fem.Function(fem.functionspace(self.mesh, ("DG", self.degree, field.ufl_shape)))
        nodes = broken.function_space.element.interpolation_points
        broken.interpolate(fem.Expression(field, nodes))
        x = self.cells.push_forward(cells, points)
        padded = np.pad(x.reshape(-1, x.shape[2]), [(0, 0), (0, 3 - x.shape[2])])
        values = broken.eval(padded, np.repeat(cells, x.shape[1]).astype(np.int32))
        return values.reshape(x.shape[:2] + field.ufl_shape)


def from_scheme(definition: Scheme) -> type[Discretisation]:
    """The class of discretisations that a user's scheme defines."""
    attributes = {
        "definition": definition,
        "name": getattr(definition, "name", type(definition).__name__),
        "requirement": f"cells of type {definition.cell}",
        "preferred_cell": definition.cell,
        "highest_derivative": 1 if type(definition).hessian is Scheme.hessian else 2,
    }
    return type("CustomDiscretisation", (_CustomDiscretisation,), attributes)
