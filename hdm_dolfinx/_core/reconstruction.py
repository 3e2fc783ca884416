"""The general route: any form on the reconstruction space, as a form on the unknowns."""

from dataclasses import dataclass

from dolfinx import fem, la
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.sparse import multiply, triple_product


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
        matrix = triple_product(on_space, self.matrix)
        on_space.destroy()
        return matrix

    def assemble_vector(self, form: fem.Form) -> Floats:
        """The owned part of Rᵀ b, for a linear form b on W."""
        on_space = fem.assemble_vector(form)
        on_space.scatter_reverse(la.InsertMode.add)
        rows, _ = self.matrix.getLocalSize()
        return multiply(self.matrix, on_space.array[:rows], transposed=True)
