"""The unknown functions of a nonlinear problem, each as a block of one vector."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.implicit import implicit
from hdm_dolfinx._base.sparse import multiply, product
from hdm_dolfinx._fem.constraints import DofMap, Unknowns
from hdm_dolfinx._forms.solution import Solution


class FunctionBlock:
    """A DOLFINx function under constraints. Every method is collective.

    Attributes:
        carrier: The coefficient that stands for the block in forms.
    """

    def __init__(self, function: fem.Function, unknowns: Unknowns) -> None:
        self.carrier, self.unknowns = function, unknowns

    @classmethod
    def with_conditions(
        cls, function: fem.Function, bcs: Sequence[fem.DirichletBC]
    ) -> "FunctionBlock":
        """The function under Dirichlet conditions, with the values that they have now."""
        dofmap = DofMap(function.function_space)
        lifting = np.full_like(function.x.array, np.nan)
        for condition in bcs:
            condition.set(lifting)
        lifting = lifting[: dofmap.owned]
        return cls(function, Unknowns(dofmap, np.isnan(lifting), lifting=np.nan_to_num(lifting)))

    @property
    def dofs(self) -> Floats:
        """All its owned degrees of freedom."""
        return self.carrier.x.array[: self.unknowns.dofmap.owned]

    def assign(self, dofs: Floats) -> None:
        """Set all of those."""
        self.dofs[:] = dofs
        self.carrier.x.scatter_forward()

    def values(self) -> Floats:
        """Its unknowns."""
        lifting = self.unknowns.lifting
        return (self.dofs if lifting is None else self.dofs - lifting)[self.unknowns.free]

    def set_values(self, values: Floats) -> None:
        """Set those, and so the rest."""
        lifting = self.unknowns.lifting
        self.assign(self.unknowns.extend(values) + (0 if lifting is None else lifting))

    def forces(self, forms: Sequence[fem.Form]) -> Floats:
        """A sum of linear forms, on all owned degrees of freedom."""
        return DofMap(self.carrier.function_space).assemble_forms(forms)

    @cached_property
    def extension(self) -> PETSc.Mat:
        """The derivative of the carrier by the unknowns."""
        return self.unknowns.extension


class SolutionBlock(FunctionBlock):
    """The same for an element of a Hessian discretisation."""

    def __init__(self, solution: Solution) -> None:
        self._solution, discretisation = solution, solution.discretisation
        self._reconstruction = discretisation.reconstruction.matrix
        if implicit(self._reconstruction):
            raise InputError("A nonlinear problem cannot use the orthogonal recovery.")
        super().__init__(solution._carrier, discretisation.unknowns)

    @property
    def dofs(self) -> Floats:
        return self._solution._dofs.x.array[: self.unknowns.dofmap.owned]

    def assign(self, dofs: Floats) -> None:
        self._solution._set(dofs)

    def forces(self, forms: Sequence[fem.Form]) -> Floats:
        return multiply(self._reconstruction, super().forces(forms), transposed=True)

    @cached_property
    def extension(self) -> PETSc.Mat:
        return product(self._reconstruction, self.unknowns.extension)
