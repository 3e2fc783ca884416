"""A solved element of X_{D,0}."""

import zlib
from functools import cached_property
from numbers import Integral

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.fields import Fields
from hdm_dolfinx._fem.spaces import zero_function
from hdm_dolfinx._forms.arguments import ReconstructionSpace, require_discretisation
from hdm_dolfinx._solvers.direct import DirectSolver


class Solution(Fields):
    """An element of a discretisation: a solution, or at first zero but for the supports' data.

    `value`, `gradient`, `hessian` and `laplacian` are UFL expressions for any DOLFINx form.
    Construction, and the first use of each of those, is collective.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        require_discretisation(self, discretisation)
        super().__init__(discretisation)
        current = discretisation.current()
        lifting = current.unknowns.lifting
        self._set(np.zeros(current.dofmap.owned) if lifting is None else lifting, current)

    @classmethod
    def _of(
        cls, discretisation: Discretisation, dofs: Floats, variant: Discretisation | None = None
    ) -> "Solution":
        solution = cls.__new__(cls)
        solution.discretisation = discretisation
        solution._set(dofs, variant)
        return solution

    def assign(self, other: "Solution") -> None:
        """Take the other's values, also in the forms that hold this one already. Collective."""
        if not isinstance(other, Solution) or other.discretisation is not self.discretisation:
            raise InputError("Only a Solution of the same discretisation can be assigned.")
        self._set(other._dofs.x.array, other._variant)

    def _set(self, dofs: Floats, variant: Discretisation | None = None) -> None:
        """Take new degrees of freedom, and the `current` or `taut` variant that they belong to."""
        self._variant = variant or self.discretisation
        dofmap = self._variant.dofmap
        self._values = dofmap.function(dofs[: dofmap.owned])  # a result may share the old ones
        if "_carrier" in vars(self):
            self._reconstruct(self._carrier)

    @cached_property
    def _carrier(self) -> Expr:
        self.discretisation.nodes.warn_if_moved()
        return self._reconstruct(zero_function(ReconstructionSpace(self.discretisation)))

    def _reconstruct(self, carrier: fem.Function) -> fem.Function:
        self._variant.reconstruction.function(self._values, carrier)
        self._checksum = zlib.crc32(carrier.x.array)
        return carrier

    @property
    def _dofs(self) -> DofValues:
        """The degrees of freedom, which follow what is written to the carrier. Collective.

        For most elements `value` is the carrier itself, so users can interpolate into it.
        """
        if "_carrier" in vars(self):
            checksum = zlib.crc32(self._carrier.x.array)
            if anywhere(self.discretisation.mesh.comm, checksum != self._checksum):
                self._values, self._checksum = _projection(self._variant, self._carrier), checksum
        return self._values

    @_dofs.setter
    def _dofs(self, dofs: DofValues) -> None:
        self._values, self._variant = dofs, self.discretisation

    def at(self, points: ArrayLike, derivative: int = 0) -> Floats:
        """The function, or its gradient (1) or Hessian (2), at some points. Collective.

        Every rank gives the same points and gets the same array, with one row a point. Where the
        field jumps between cells, the value is the mean over the cells that meet at the point.
        """
        if not isinstance(derivative, Integral) or derivative not in (0, 1, 2):
            raise InputError(f"derivative must be 0, 1 or 2, not {derivative!r}.")
        discretisation = self._variant
        discretisation.nodes.warn_if_moved()
        location = discretisation.bcs.locate(points)
        samples = discretisation.sample(self._dofs, derivative, location.cell, location.reference)
        return location.average(discretisation.cells, samples)


def _projection(discretisation: Discretisation, w: fem.Function) -> DofValues:
    """The degrees of freedom whose reconstruction is nearest to w in L². Collective."""
    reconstruction = discretisation.reconstruction
    u, v = ufl.TrialFunction(reconstruction.space), ufl.TestFunction(reconstruction.space)
    mass = reconstruction.assemble_matrix(compiled_form(ufl.inner(u, v) * ufl.dx))
    load = reconstruction.assemble_vector(compiled_form(ufl.inner(w, v) * ufl.dx))
    if anywhere(discretisation.mesh.comm, ~np.isfinite(load)):
        raise InputError("The values that were written to this Solution are not all finite.")
    return discretisation.dofmap.function(DirectSolver(mass).solve(load))
