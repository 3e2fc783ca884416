"""Nonlinear forms as a term, on Hessian discretisations and DOLFINx spaces together."""

from collections.abc import Sequence

import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.triple_product import triple_product
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.reconstruction import sum_of_forms
from hdm_dolfinx._forms.assembly import compile_form
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.system import Dofs, Matrices, Term


class FunctionBlock:
    """An unknown function. Every method is collective.

    Attributes:
        carrier: The coefficient that stands for it in forms.
        extension: The derivative of that by the unknowns.
    """

    def __init__(self, function: fem.Function, unknowns: Unknowns) -> None:
        self.carrier, self.unknowns, self.extension = function, unknowns, unknowns.extension

    def dofs(self) -> Floats:
        """All its owned degrees of freedom."""
        return self.carrier.x.array[: self.unknowns.dofmap.owned]

    def assign(self, dofs: DofValues) -> None:
        """Set those."""
        self.carrier.x.array[:] = dofs.x.array

    def forces(self, forms: Sequence[fem.Form]) -> Floats:
        """A sum of linear forms, on them."""
        return self.unknowns.dofmap.assemble_forms(forms)


class SolutionBlock(FunctionBlock):
    """The same for an element of a Hessian discretisation."""

    def __init__(self, solution: Solution, variant: Discretisation) -> None:
        """It is taken as an element of that variant of its discretisation."""
        self._solution, self.variant = solution, variant
        self.carrier, self.unknowns = solution._carrier, variant.unknowns
        self.extension = variant.reconstruction.extension(self.unknowns)

    def dofs(self) -> Floats:
        return self._solution._dofs.x.array[: self.unknowns.dofmap.owned]

    def assign(self, dofs: DofValues) -> None:
        self._solution._set(dofs.x.array, self.variant)

    def forces(self, forms: Sequence[fem.Form]) -> Floats:
        return self.variant.reconstruction.assemble_vector(*forms)


def jacobian(
    blocks: dict[str, FunctionBlock], forms: Sequence[ufl.Form]
) -> dict[tuple[str, str], ufl.Form]:
    """The derivative of each block's form by each block, where it is not zero."""
    derivatives = {
        (i, j): expand_derivatives(ufl.derivative(form, block.carrier))
        for i, form in zip(blocks, forms, strict=True)
        for j, block in blocks.items()
    }
    return {key: form for key, form in derivatives.items() if not form.empty()}


class Residual(Term):
    """One form for each block, compiled with a discretisation's rules. UFL gives the tangent.

    Each evaluation leaves its degrees of freedom in the blocks. Everything is collective.
    """

    is_linear = False

    def __init__(
        self,
        discretisation: Discretisation,
        blocks: dict[str, FunctionBlock],
        forms: Sequence[ufl.Form],
    ) -> None:
        self.blocks, by_row = blocks, dict(zip(blocks, forms, strict=True))
        self.unknowns = {name: block.unknowns for name, block in blocks.items()}
        derivatives = jacobian(blocks, forms)
        self._forms = {i: compile_form(discretisation, form) for i, form in by_row.items()}
        self._tangents = {k: compile_form(discretisation, a) for k, a in derivatives.items()}

    def assign(self, dofs: Dofs) -> None:
        """Set all the blocks."""
        for name, block in self.blocks.items():
            block.assign(dofs[name])

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        self.assign(dofs)
        return {name: self.blocks[name].forces(forms) for name, forms in self._forms.items()}

    def stiffness(self, dofs: Dofs) -> Matrices:
        self.assign(dofs)
        return {key: self._restricted(forms, *key) for key, forms in self._tangents.items()}

    def _restricted(self, forms: Sequence[fem.Form], row: str, column: str) -> PETSc.Mat:
        left, right = self.blocks[row].extension, self.blocks[column].extension
        return triple_product(sum_of_forms(forms), right, left=None if left is right else left)
