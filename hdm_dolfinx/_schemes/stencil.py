"""What schemes share whose gradient in a cell depends on the cells around it."""

from abc import abstractmethod

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import Blocks
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues


class StencilDiscretisation(CompiledDiscretisation):
    """R u = (Π_D u, ∇_D u, ...), with each component in the space of the degrees of freedom."""

    @abstractmethod
    def _shape_functions(self, points: Floats) -> Floats:
        """The basis of that space: (1 or cells, points, nodes)."""

    def value(self, w: Expr) -> Expr:
        return w[0]

    def gradient(self, w: Expr) -> Expr:
        return ufl.as_vector([w[1 + k] for k in range(self.cells.dimension)])

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        nodes, shapes = self.dofmap.cell_dofs(cells), self._shape_functions(points)
        if derivative == 0:
            return np.vecdot(shapes, dofs.x.array[nodes][:, None])
        fields = self.reconstruction.function(dofs).x.array.reshape(len(dofs.x.array), self._width)
        return shapes @ fields[nodes, 1 : 1 + self.cells.dimension]

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        """That of the gradient is in terms of R u."""
        shapes, d = self._shape_functions(points), self.cells.dimension
        return np.kron(shapes[:, :, None], np.eye(d, self._width, 1)) if derivative else shapes

    def matrix(self, derivative: int, cells: Ints, blocks: Blocks) -> PETSc.Mat:
        if derivative == 0:
            return super().matrix(derivative, cells, blocks)
        return self.reconstruction.assemble_blocks(cells, blocks, self.unknowns)

    def load(self, derivative: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        if derivative:
            raise InputError(f"{self.name} cannot take a moment as a load.")
        local = weights[:, None] @ self._shape_functions(points)
        return self.dofmap.assemble(self.dofmap.cell_dofs(cells), local)

    @property
    def _width(self) -> int:
        return self.reconstruction.space.dofmap.bs
