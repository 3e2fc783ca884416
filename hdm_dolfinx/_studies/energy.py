"""The model ∫ A ℋu : ℋv on one discretisation, in the terms that the theory uses."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.fields import Fields
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._fem.tensor_fields import TensorField
from hdm_dolfinx._fem.tensors import (
    Tensor,
    biharmonic_factor,
    check_tensor,
    contract,
    on_all_matrices,
)
from hdm_dolfinx._forms.arguments import TestFunction, TrialFunction
from hdm_dolfinx._forms.assembly import restricted_matrix
from hdm_dolfinx._solvers.direct import DirectSolver

type Triple = Sequence[Expr]  # a function, its gradient, and its Hessian or Laplacian


class Energy:
    """A tensor on a discretisation, through the general route alone. Everything is collective.

    For a scheme with no Hessian, A is c times the trace, and a Hessian stands for its trace.
    """

    def __init__(self, D: Discretisation, tensor: Tensor | TensorField | None) -> None:
        if not isinstance(D, Discretisation):
            raise InputError(f"The result of hdm.discretisation is needed, not {D!r}.")
        self.D = D
        tensor = Tensor.identity(D.cells.dimension) if tensor is None else tensor
        if isinstance(tensor, TensorField):
            self._A = tensor._for_scheme(D)
        elif isinstance(tensor, Tensor):
            check_tensor(D, tensor)
            components = on_all_matrices(tensor) if D.has_hessian else biharmonic_factor(tensor)
            self._A = fem.Constant(D.mesh, np.array(components))
        else:
            raise InputError(f"A Tensor or a TensorField is needed, not {tensor!r}.")
        self.trial, self.test = TrialFunction(D), TestFunction(D)
        self.dx = ufl.dx(D.mesh, metadata=rule_metadata(D.fine_rule()))

    def second(self, hessian: Expr) -> Expr:
        """What the scheme reconstructs of a Hessian."""
        return hessian if self.D.has_hessian else ufl.tr(hessian)

    def triple(self, u: Fields) -> Triple:
        """The three reconstructions."""
        return u.value, u.gradient, u.hessian if self.D.has_hessian else u.laplacian

    def exact_triple(self, u: Expr) -> Triple:
        """What they approximate."""
        return u, ufl.grad(u), self.second(ufl.grad(ufl.grad(u)))

    def product(self, left: Expr, right: Expr) -> Expr:
        """B left : B right, for two results of `second`."""
        return contract(self._A, left, right) if self.D.has_hessian else self._A * left * right

    def products(self, left: Triple, right: Triple) -> list[Expr]:
        """The integrands of the three norms."""
        return [left[0] * right[0], ufl.dot(left[1], right[1]), self.product(left[2], right[2])]

    def load_of(self, hessian: Expr) -> Expr:
        """ℋ : Aξ, which for the Hessian of u is the load that u solves."""
        if not self.D.has_hessian:
            return self._A * ufl.div(ufl.grad(ufl.tr(hessian)))
        i, j, k, m = ufl.indices(4)
        return ufl.div(ufl.div(ufl.as_tensor(self._A[i, j, k, m] * hessian[k, m], (i, j))))

    @cached_property
    def bilinear(self) -> list[Expr]:
        """`products` of the trial and the test function."""
        return self.products(self.triple(self.trial), self.triple(self.test))

    @cached_property
    def factorised(self) -> DirectSolver:
        """The matrix of ‖ℋ_D^B ·‖², which fails unless that is a norm."""
        return DirectSolver(restricted_matrix(self.D, self.compiled(self.bilinear[2])))

    def compiled(self, integrand: Expr) -> fem.Form:
        """Its integral by the finest rule."""
        return compiled_form(self.D.prepare_form(integrand * self.dx))

    def vector(self, form: fem.Form) -> Floats:
        """A linear form on the unknowns."""
        return self.D.unknowns.restrict(self.D.reconstruction.assemble_vector(form))

    def norms(self, fields: Triple) -> "Integrals":
        """The three squared norms, as the fields are whenever they are asked for."""
        return Integrals(self.D, self.products(fields, fields), self.dx)


class Integrals:
    """Several integrals as components of one form, so that there is one thing to compile."""

    def __init__(self, D: Discretisation, integrands: Sequence[Expr], dx: ufl.Measure) -> None:
        self._comm, self._count = D.mesh.comm, len(integrands)
        slots = ufl.TestFunction(fem.functionspace(D.mesh, ("DG", 0, (self._count,))))
        self._form = compiled_form(
            D.cells.on_curves(ufl.dot(ufl.as_vector(integrands), slots) * dx)
        )

    def roots(self) -> Floats:
        """Their square roots. Collective."""
        by_cell = fem.assemble_vector(self._form).array.reshape(-1, self._count)
        return np.sqrt(np.maximum(global_sum(self._comm, by_cell.sum(axis=0)), 0))
