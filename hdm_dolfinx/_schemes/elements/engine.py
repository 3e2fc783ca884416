"""The engine that turns an `Element` into a Hessian discretisation."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc as fem_petsc
from numpy.typing import ArrayLike
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._core.discretisation import Discretisation, Expr, Reconstruction
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._core.unknowns import Unknowns
from hdm_dolfinx._meshes.boundary import vertices_on
from hdm_dolfinx._meshes.cells import Cells, centre_gradients
from hdm_dolfinx._schemes.elements.element import Element

# A symmetric matrix from its entries (xx, xy, yy).
_SYMMETRIC = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]], dtype=float)


class ElementDiscretisation(Discretisation):
    """Π_D u is the element's function on each cell; ∇_D and ℋ_D are its broken derivatives.

    A blocked Lagrange space holds the degrees of freedom. Basix cannot hold the element itself:
    it does not map derivative functionals.
    """

    element: ClassVar[Element]

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        if cells.type != cls.element.cell:
            return np.zeros(cells.count, dtype=bool)
        return np.ones(cells.count, dtype=bool) if cells.is_simplex else cells.rectangular()

    def __init__(self, cells: Cells, clamped: Mask) -> None:
        super().__init__(cells, clamped)
        element = self.element
        self.degree = element.polynomials.degree
        per_vertex = len(element.at_vertices)
        space = fem.functionspace(self.mesh, ("Lagrange", 1, (per_vertex,)))
        vertices = self.mesh.topology.connectivity(2, 0).array
        fixed = np.zeros(
            space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts, bool
        )
        fixed[space.dofmap.list.ravel()] = vertices_on(cells, clamped)[vertices]
        self.unknowns = Unknowns(space, np.repeat(fixed, per_vertex))

        self._broken_element = basix.ufl.element("DG", element.cell, self.degree)
        nodes = self._broken_element.basix_element.points.astype(np.longdouble)
        axes = [derivative.axes for _, derivative in element.functionals]
        constants: dict[str, ArrayLike] = {
            "N": len(axes),
            "VERTICES": len(cells.reference_vertices),
            "CENTRE_GRADIENT": centre_gradients(element.cell),
            "ORDER": [len(pair) for pair in axes],
            "AXES": [(*pair, 0, 0)[:2] for pair in axes],
            "FUNCTIONAL": element.functional_table(),
            "ENERGY": element.energy_table(),
            "NODES": len(nodes),
            "NODAL": element.tabulate(nodes, 0)[:, 0],
        }
        self._kernels = Kernels(self.mesh.comm, Path(__file__).with_suffix(".c"), constants)

    def _reconstruct(self) -> Reconstruction:
        """u ↦ Π_D u, in the discontinuous Lagrange space that holds the polynomials."""
        space = fem.functionspace(self.mesh, self._broken_element)
        return Reconstruction(space, self._assemble("reconstruction", space))

    def value(self, w: Expr) -> Expr:
        return w

    def gradient(self, w: Expr) -> Expr:
        return ufl.grad(w)

    def hessian(self, w: Expr) -> Expr:
        return ufl.grad(ufl.grad(w))

    def stiffness(self, tensor: Tensor) -> PETSc.Mat:
        self.check_tensor(tensor)
        energy = np.einsum("aij,ijkl,bkl->ab", _SYMMETRIC, tensor.components, _SYMMETRIC)
        return self._assemble("stiffness", self.unknowns.space, [fem.Constant(self.mesh, energy)])

    def load(self, cells: Ints, points: Floats, weights: Floats) -> Floats:
        basis = self.element.tabulate(points, 0)[:, :, 0]
        on_reference = (weights[:, None] @ basis)[:, 0]
        return self.unknowns.assemble(cells, self._map("from_reference", cells, on_reference))

    def sample(self, dofs: fem.Function, derivative: int, cells: Ints, points: Floats) -> Floats:
        local = dofs.x.array[self.unknowns.cell_dofs(cells)]
        coefficients = self._map("to_reference", cells, local)
        basis = self.element.tabulate(points, derivative)
        values = np.einsum("cpaj,cj->cpa", basis, coefficients, optimize=True)
        values = values.reshape(len(cells), points.shape[1], *[2] * derivative)
        for _ in range(derivative):
            inverses = np.linalg.inv(self.cells.jacobians[cells])
            values = np.einsum("cpa...,cai->cp...i", values, inverses)
        return values

    def translation(self) -> Floats:
        per_vertex = [float(not derivative.axes) for derivative in self.element.at_vertices]
        return np.tile(per_vertex, self.unknowns.owned_dofs // len(per_vertex))

    def _map(self, kernel: str, cells: Ints, vectors: Floats) -> Floats:
        return self._kernels.map_cells(
            kernel, vectors.shape[1:], self.cells.vertices[cells], vectors
        )

    def _assemble(
        self, kernel: str, rows: fem.FunctionSpace, constants: Sequence[fem.Constant] = ()
    ) -> PETSc.Mat:
        """Run a cell kernel through DOLFINx's assembler, with the unknowns as columns."""
        cells = np.arange(self.cells.count, dtype=np.int32)
        integral = (0, self._kernels.address(kernel), cells, np.empty(0, dtype=np.int8))
        form = fem.form_cpp_class(np.float64)(
            [rows._cpp_object, self.unknowns.space._cpp_object],
            {fem.IntegralType.cell: [integral]},
            [],
            [constant._cpp_object for constant in constants],
            False,
            [],
            self.mesh._cpp_object,
        )
        matrix = fem_petsc.assemble_matrix(fem.Form(form))
        matrix.assemble()
        return matrix
