"""The general route: any form on the reconstruction space, as a form on the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.implicit import Implicit, implicit
from hdm_dolfinx._base.sparse import multiply, triple_product
from hdm_dolfinx._fem.constraints import DofMap


@dataclass(frozen=True)
class Reconstruction:
    """A map u ↦ R u + offset from all degrees of freedom into an ordinary DOLFINx space W.

    The offset holds prescribed data that no degree of freedom does. Every method is collective.
    """

    space: fem.FunctionSpace
    matrix: PETSc.Mat
    offset: Floats | None = None  # the owned entries

    def function(self, dofs: fem.Function, image: fem.Function | None = None) -> fem.Function:
        """R u + offset, in `image` or else in a new function."""
        image = fem.Function(self.space) if image is None else image
        rows, columns = self.matrix.getLocalSize()
        image.x.array[:rows] = multiply(self.matrix, dofs.x.array[:columns])
        if self.offset is not None:
            image.x.array[:rows] += self.offset
        image.x.scatter_forward()
        return image

    def assemble_matrix(self, *forms: fem.Form) -> PETSc.Mat:
        """Rᵀ A R, for the sum A of bilinear forms on W."""
        on_space = sum_of_forms(forms)
        if (parts := implicit(self.matrix)) is None:
            matrix = triple_product(on_space, self.matrix)
            on_space.destroy()
            return matrix

        def remainder(x: Floats, transposed: bool) -> Floats:
            exact, approximate = (
                multiply(R, multiply(on_space, multiply(R, x), transposed), transposed=True)
                for R in (self.matrix, parts.sparse)
            )
            return exact - approximate

        return Implicit(triple_product(on_space, parts.sparse), remainder).matrix()

    def assemble_vector(self, *forms: fem.Form) -> Floats:
        """The owned part of Rᵀ b, for the sum b of linear forms on W."""
        return multiply(self.matrix, DofMap(self.space).assemble_forms(forms), transposed=True)


def sum_of_forms(forms: Sequence[fem.Form]) -> PETSc.Mat:
    """The matrix of a sum of bilinear forms. Collective."""
    total, *others = terms = list(map(fem_petsc.assemble_matrix, forms))
    for term in terms:
        term.assemble()
    for other in others:
        total.axpy(1.0, other)
    return total
