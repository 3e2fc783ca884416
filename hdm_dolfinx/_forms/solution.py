"""A solved element of X_{D,0}."""

from functools import cached_property

from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._core.discretisation import Discretisation, Expr
from hdm_dolfinx._core.fields import Fields
from hdm_dolfinx._meshes.points import locate


class Solution(Fields):
    """The solution of a Hessian scheme.

    `value`, `gradient`, `hessian` and `laplacian` are UFL expressions for any DOLFINx form. The
    first use of each is collective.
    """

    def __init__(self, discretisation: Discretisation, dofs: Floats) -> None:
        super().__init__(discretisation)
        self._dofs = discretisation.layout.function(dofs)

    @cached_property
    def _carrier(self) -> Expr:
        return self.discretisation.reconstruction.function(self._dofs)

    def at(self, points: ArrayLike, derivative: int = 0) -> Floats:
        """The function, or its gradient (1) or Hessian (2), at some points. Collective.

        Every rank gives the same points and gets the same array, with one row a point. Where the
        field jumps between cells, the value is the mean over the cells that meet at the point.
        """
        if derivative not in (0, 1, 2):
            raise InputError(f"derivative must be 0, 1 or 2, not {derivative!r}.")
        scheme = self.discretisation
        location = locate(scheme.cells, points)
        samples = scheme.sample(self._dofs, derivative, location.cell, location.reference)
        return location.average(scheme.cells, samples)
