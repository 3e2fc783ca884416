"""A user's own discretisation, from its reconstructions."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import components, evaluate_ufl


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
        self.reconstruction = Reconstruction(space, matrix.convert("aij", PETSc.Mat()))

    def value(self, w: Expr) -> Expr:
        return self.definition.value(w)

    def gradient(self, w: Expr) -> Expr:
        return self.definition.gradient(w)

    def hessian(self, w: Expr) -> Expr:
        return self.definition.hessian(w)

    def laplacian(self, w: Expr) -> Expr:
        return self.definition.laplacian(w)

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        second = components(hessian) if self.has_hessian else []
        given = ufl.as_vector([value, *gradient, ufl.tr(hessian), *second])
        entries = iter(ufl.as_matrix(self._from_fields) * given)
        return {
            key: _shaped([next(entries) for _ in components(key)], key.ufl_shape)
            for key in _derivatives(w)
        }

    @cached_property
    def _from_fields(self) -> Floats:
        """The least w and derivatives of it that give some fields, as a matrix. Collective."""
        w = fem.Function(self.reconstruction.space)
        second = components(self.hessian(w)) if self.has_hessian else []
        fields = [self.value(w), *self.gradient(w), self.laplacian(w), *second]
        expanded, keys = expand_derivatives(ufl.as_vector(fields)), _derivatives(w)
        sizes = [len(components(key)) for key in keys]
        stand_ins = [fem.Constant(self.mesh, np.zeros(key.ufl_shape)) for key in keys]
        variables = list(map(ufl.variable, stand_ins))
        linear = ufl.replace(expanded, dict(zip(keys, variables, strict=True)))
        columns = [x for variable in variables for x in components(ufl.diff(linear, variable))]
        first = np.arange(min(self.cells.count, 1))
        values = evaluate_ufl(
            self.cells, ufl.as_vector(columns), first, self.cells.reference_centroid[None]
        )
        row = np.concatenate(self.mesh.comm.allgather(values[:, 0]))[0]
        parts = np.split(row, len(fields) * np.cumsum(sizes[:-1]))
        to_fields = np.hstack([part.reshape(len(fields), -1) for part in parts])
        return np.linalg.pinv(to_fields, rcond=1e-12).round(12)

    @cached_property
    def takes_tension(self) -> bool:  # type: ignore[override]
        """Whether ∇_D is the weak gradient of Π_D, by Green's formula on a random function."""
        values = np.random.default_rng(self.mesh.comm.rank).standard_normal(self.unknowns.owned)
        w = self.reconstruction.function(self.dofmap.function(self.unknowns.extend(values)))
        corner = ufl.as_vector(self.cells.box[0])
        x = (ufl.SpatialCoordinate(self.mesh) - corner) / self.cells.extent()
        field, dx = ufl.dot(x, x) * x, ufl.dx(self.mesh, degree=self.degree + 4)
        first, second = (
            self.mesh.comm.allreduce(fem.assemble_scalar(compiled_form(integrand * dx)))
            for integrand in (ufl.dot(self.gradient(w), field), self.value(w) * ufl.div(field))
        )
        return bool(abs(first + second) <= 1e-6 * abs(second))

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


def _derivatives(w: Expr) -> list[Expr]:
    return [w, ufl.grad(w), ufl.grad(ufl.grad(w))]


def _shaped(entries: list[Expr], shape: tuple[int, ...]) -> Expr:
    if not shape:
        return entries[0]
    step = len(entries) // shape[0]
    starts = range(0, len(entries), step)
    return ufl.as_tensor([_shaped(entries[k : k + step], shape[1:]) for k in starts])


def from_scheme(definition: Scheme) -> type[Discretisation]:
    """The class of discretisations that a user's scheme defines."""
    attributes = {
        "definition": definition,
        "name": getattr(definition, "name", type(definition).__name__),
        "requirement": f"cells of type {definition.cell}",
        "preferred_cell": definition.cell,
        "highest_derivative": 1 if type(definition).hessian is Scheme.hessian else 2,
        "takes_laplacian": type(definition).laplacian is not Scheme.laplacian,
    }
    return type("CustomDiscretisation", (_CustomDiscretisation,), attributes)
