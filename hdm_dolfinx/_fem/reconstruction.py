"""The general route: any form on the reconstruction space, as a form on the unknowns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import Blocks
from hdm_dolfinx._base.sparse import multiply, product
from hdm_dolfinx._base.triple_product import triple_product, triple_product_of_blocks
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

    @property
    def image(self) -> SpaceDofMap:
        """The degrees of freedom of W. Not collective."""
        return SpaceDofMap(self.space)

    def extension(self, unknowns: Unknowns) -> PETSc.Mat:
        """R E, from the unknowns."""
        return product(self.matrix, unknowns.extension)

    def function(self, dofs: DofValues, image: fem.Function | None = None) -> fem.Function:
        """R u + offset, in `image` or else in a new function."""
        image = zero_function(self.space) if image is None else image
        rows, columns = self.matrix.getLocalSize()
        multiply(self.matrix, dofs.x.array[:columns], out=image.x.array[:rows])
        if self.offset is not None:
            image.x.array[:rows] += self.offset
        image.x.scatter_forward()
        return image

    def on_cells(self, dofs: DofValues, cells: Ints) -> Floats:
        """Its coefficients on some cells."""
        return self.function(dofs).x.array[self.image.cell_dofs(cells)]

    def restrict(self, matrix: PETSc.Mat, unknowns: Unknowns | None) -> PETSc.Mat:
        """Rᵀ A R, on the unknowns or else on all degrees of freedom. It uses A up."""
        restricted = triple_product(matrix, *self.factor(unknowns))
        matrix.destroy()
        return restricted

    def factor(self, unknowns: Unknowns | None) -> tuple[PETSc.Mat, Mask | None]:
        """R E, as a matrix and those of its columns that count."""
        if unknowns is None or unknowns.constraints is None:
            return self.matrix, unknowns.free if unknowns else None
        return self.extension(unknowns), None

    def assemble_blocks(self, cells: Ints, blocks: Blocks, unknowns: Unknowns) -> PETSc.Mat:
        """The same for a sum of square blocks on the degrees of freedom of W in some cells."""
        nodes, size = np.take(self.space.dofmap.list, cells, axis=0), self.space.dofmap.bs
        return triple_product_of_blocks(
            nodes, size, self.image.ghosts, blocks, *self.factor(unknowns)
        )

    def assemble_matrix(self, *forms: fem.Form, on: Unknowns | None = None) -> PETSc.Mat:
        """The same for a sum of bilinear forms on W."""
        return self.restrict(sum_of_forms(forms), on)

    def assemble_vector(self, *forms: fem.Form) -> Floats:
        """The owned part of Rᵀ b, for the sum b of linear forms on W."""
        return multiply(self.matrix, self.image.assemble_forms(forms), transposed=True)

    def load(self, fill: Callable[[Floats], object]) -> Floats:
        """The same for the b to which each rank adds, in a local vector of zeros."""
        return multiply(self.matrix, self.image.summed(fill), transposed=True)


def sum_of_forms(forms: Sequence[fem.Form]) -> PETSc.Mat:
    """The matrix of a sum of bilinear forms. Collective."""
    total, *others = terms = list(map(fem_petsc.assemble_matrix, forms))
    for term in terms:
        term.assemble()
    for other in others:
        total.axpy(1.0, other)
    return total
