"""The functions, their derivatives and their transposes at points of cells."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.orthonormal import legendre, orthonormal
from hdm_dolfinx._fem.discretisation import Vector
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, Basis
from hdm_dolfinx._schemes.hhj.hhj_dofmap import HHJDofMap
from hdm_dolfinx._schemes.hhj.lifting import lifting_of

_ENTRIES = np.array([[0, 1], [1, 2]])  # of a symmetric matrix, among (xx, xy, yy)


class CellFields:
    """The basis on the owned cells. Construction is collective, and nothing else is.

    The second derivative is ℋ_D, and the third is its gradient.
    """

    def __init__(self, cells: Cells, basis: Basis, dofmap: HHJDofMap) -> None:
        self._cells, self._basis, self._dofmap = cells, basis, dofmap
        self.lifting = lifting_of(basis)
        self._kernels = self.lifting.kernels(cells.mesh.comm)

    @cached_property
    def _geometry(self) -> tuple[Any, ...]:
        cells = self._cells
        curves: tuple[Any, ...] = None, None, None
        if isinstance(cells, CurvedCells):
            curves = cells.slots, *self.lifting.on_curved(cells)
        return np.ascontiguousarray(cells.jacobians), self._dofmap.reversed, *curves

    def call(self, kernel: str, cells: Ints, *arrays: Any) -> None:
        """Run a kernel of hhj.c on some cells."""
        self._kernels(kernel, len(cells), cells, *self._geometry, *arrays)

    def map(self, kernel: str, shape: tuple[int, ...], cells: Ints, *inputs: Any) -> Floats:
        """Its output of that shape for each of them."""
        self.call(kernel, cells, *inputs, output := np.empty((len(cells), *shape)))
        return output

    def liftings(self, cells: Ints) -> Floats:
        """ℋ_D of each degree of freedom: (cells, 3 entries, polynomials, ·)."""
        return self.map("liftings", (3, self._basis.moments, self._basis.size), cells)

    def basis(self, field: int, cells: Ints, points: Floats) -> Floats:
        """The field of each degree of freedom: (cells, points, 2, ..., ·)."""
        if field in (2, 3):
            return self._of_hessians(field, cells, points, self.liftings(cells))
        values = self._real(field, cells, points, self._reference(field, points))
        return values * np.expand_dims(self._dofmap.signs(cells), (1, 2)[: values.ndim - 2])

    def sample(self, values: Floats, field: int, cells: Ints, points: Floats) -> Floats:
        """That of a function, from its local degrees of freedom: (cells, points, 2, ...)."""
        if field in (2, 3):
            shape, table = (3, self._basis.moments, 1), self._dofmap.table
            hessians = self.map("hessians", shape, cells, table, values)
            return self._of_hessians(field, cells, points, hessians)[..., 0]
        local = values[self._dofmap.cell_dofs(cells)] * self._dofmap.signs(cells)
        constants = local[:, :1].copy()
        local[:, :3] -= constants
        reference = self._reference(field, points)
        if len(points) == 1:
            samples = np.tensordot(local, reference[0], (1, -1))
        else:
            samples = np.einsum("cj,cp...j->cp...", local, reference)
        if field == 0:
            return samples + constants
        return self._real(field, cells, points, samples[..., None])[..., 0]

    def load(self, field: int, cells: Ints, points: Floats, weights: Floats) -> Floats:
        """The transpose of `sample`, for each cell."""
        if field in (2, 3, Vector.SIDE_SLOPE):
            products = weights[..., None] * self.basis(field, cells, points)
            return products.sum(axis=tuple(range(1, weights.ndim)))
        if field != 0:
            weights = self._cells.covariant(cells, points, weights[:, :, None], True)[:, :, 0]
        reference = self._reference(field, points)
        rows = weights.reshape(len(cells), 1, math.prod(weights.shape[1:]))
        columns = reference.reshape(len(reference), rows.shape[2], self._basis.size)
        local = rows[:, 0] @ columns[0] if len(points) == 1 else (rows @ columns)[:, 0]
        return local * self._dofmap.signs(cells)

    def _reference(self, field: int, points: Floats) -> Floats:
        """A number or a vector on the reference cell. A side's slope has it in its first entry."""
        basis = self._basis
        if field == Vector.ROTATION:
            return basis.rotations(points)
        if field == Vector.SHEAR_STRAIN:
            return basis.shear_strains(points)
        if field != Vector.SIDE_SLOPE:
            return orthonormal(basis.degree, points, gradient=field == 1) @ basis.deflection
        coordinates, values = barycentric(points), np.zeros((*points.shape[:2], 1, basis.size))
        sides = _sides_of(points)
        steps = np.take_along_axis(coordinates, ENDS[sides, 1:, None][:, None, 0], axis=2)[..., 0]
        places = basis.across[sides, None, None] + np.zeros_like(values[..., :1], int)
        np.put_along_axis(values, places, legendre(basis.degree, steps)[:, :, None], axis=3)
        return values

    def _real(self, field: int, cells: Ints, points: Floats, reference: Floats) -> Floats:
        if field == 0:
            return reference
        if field != Vector.SIDE_SLOPE:
            return self._cells.covariant(cells, points, reference.mT).mT
        sides = np.broadcast_to(_sides_of(points), len(cells))
        tangents = self._cells.tangents(cells, sides, points)
        lengths = self._cells.chords(cells, sides)[:, None] / np.vecdot(tangents, tangents)
        return (lengths[..., None] * left_normal(tangents))[..., None] * reference

    def _of_hessians(self, field: int, cells: Ints, points: Floats, hessians: Floats) -> Floats:
        """Values or gradients (cells, points, 2, ..., ·) of Hessians (cells, 3, polynomials, ·)."""
        table = orthonormal(self._basis.degree - 1, points, gradient=field == 3)
        count, width = len(cells), hessians.shape[-1]
        columns = table.reshape(len(table), math.prod(table.shape[1:-1]), table.shape[-1]).mT
        rows = hessians.mT.reshape(count, 3 * width, self._basis.moments)
        values = np.tensordot(rows, columns[0], 1) if len(points) == 1 else rows @ columns
        values = np.moveaxis(values.reshape(count, 3 * width, *table.shape[1:-1]), 1, 2)
        if field == 3:
            values = self._cells.covariant(cells, points, values)
        values = values.reshape(count, table.shape[1], 3, width, *values.shape[3:])
        return np.moveaxis(values, 3, -1)[:, :, _ENTRIES]


def _sides_of(points: Floats) -> Ints:
    """The side on which each cell's points (cells, points, 2) lie."""
    return barycentric(points).max(axis=1).argmin(axis=1)
