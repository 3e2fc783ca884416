"""A solved element of X_{D,0}."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.fields import Fields


class Solution(Fields):
    """An element of a discretisation: a solution, or at first zero but for the supports' data.

    `value`, `gradient`, `hessian` and `laplacian` are UFL expressions for any DOLFINx form.
    Construction, and the first use of each of those, is collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        super().__init__(discretisation)
        dofmap, lifting = discretisation.dofmap, discretisation.unknowns.lifting
        self._dofs = dofmap.function(np.zeros(dofmap.owned) if lifting is None else lifting)

    @classmethod
    def _of(cls, discretisation: Discretisation, dofs: Floats) -> "Solution":
        solution = cls(discretisation)
        solution._set(dofs)
        return solution

    def assign(self, other: "Solution") -> None:
        """Take the other's values, also in the forms that hold this one already. Collective."""
        if not isinstance(other, Solution) or other.discretisation is not self.discretisation:
            raise InputError("Only a Solution of the same discretisation can be assigned.")
        self._set(other._dofs.x.array[: self.discretisation.dofmap.owned])

    def _set(self, dofs: Floats) -> None:
        self._dofs.x.array[: len(dofs)] = dofs
        self._dofs.x.scatter_forward()
        if "_carrier" in vars(self):
            self.discretisation.reconstruction.function(self._dofs, self._carrier)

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
        discretisation = self.discretisation
        location = discretisation.bcs.locate(points)
        samples = discretisation.sample(self._dofs, derivative, location.cell, location.reference)
        return location.average(discretisation.cells, samples)
