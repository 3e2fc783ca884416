"""The general route: any form on the reconstruction space, as a form on the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import Blocks, assemble
from hdm_dolfinx._base.sparse import multiply, triple_product
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import DofValues, SpaceDofMap
from hdm_dolfinx._fem.spaces import zero_function


@dataclass(frozen=True)
class Reconstruction:
    """A map u ↦ R u + offset from all degrees of freedom into an ordinary DOLFINx space W.

    The offset holds prescribed data that no degree of freedom does. Every method is collective.
    """

    space: fem.FunctionSpace
    matrix: PETSc.Mat
    offset: Floats | None = None  # the owned entries

    def function(self, dofs: DofValues, image: fem.Function | None = None) -> fem.Function:
        """R u + offset, in `image` or else in a new function."""
        image = zero_function(self.space) if image is None else image
        rows, columns = self.matrix.getLocalSize()
        image.x.array[:rows] = multiply(self.matrix, dofs.x.array[:columns])
        if self.offset is not None:
            image.x.array[:rows] += self.offset
        image.x.scatter_forward()
        return image

    def on_cells(self, dofs: DofValues, cells: Ints) -> Floats:
        """Its coefficients on some cells."""
        return self.function(dofs).x.array[SpaceDofMap(self.space).cell_dofs(cells)]

    def restrict(self, matrix: PETSc.Mat, unknowns: Unknowns | None) -> PETSc.Mat:
        """Rᵀ A R, on the unknowns or else on all degrees of freedom. It uses A up."""
        restricted = triple_product(matrix, self.matrix)
        matrix.destroy()
        return triple_product(restricted, unknowns.extension) if unknowns else restricted

    def assemble_blocks(self, cells: Ints, blocks: Blocks, unknowns: Unknowns) -> PETSc.Mat:
        """The same for a sum of square blocks on the degrees of freedom of W in some cells."""
        image = SpaceDofMap(self.space)
        rows = image.to_global(image.cell_dofs(cells))
        matrix = assemble(image.comm, (image.owned,) * 2, rows, rows, blocks, drop_zeros=True)
        return self.restrict(matrix, unknowns)

    def assemble_matrix(self, *forms: fem.Form, on: Unknowns | None = None) -> PETSc.Mat:
        """The same for a sum of bilinear forms on W."""
        return self.restrict(sum_of_forms(forms), on)

    def assemble_vector(self, *forms: fem.Form) -> Floats:
        """The owned part of Rᵀ b, for the sum b of linear forms on W."""
        return multiply(self.matrix, SpaceDofMap(self.space).assemble_forms(forms), transposed=True)


def sum_of_forms(forms: Sequence[fem.Form]) -> PETSc.Mat:
    """The matrix of a sum of bilinear forms. Collective."""
    total, *others = terms = list(map(fem_petsc.assemble_matrix, forms))
    for term in terms:
        term.assemble()
    for other in others:
        total.axpy(1.0, other)
    return total
