"""Soil and supports that take no tension, as points that press where the plate reaches them."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._base.sparse import multiply, product, scale_rows
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points
from hdm_dolfinx._fem.point_means import PointMeans
from hdm_dolfinx._plates.terms.term import PlateTerm
from hdm_dolfinx._solvers.system import Dofs, Matrices

type Field = Callable[[QuadraturePoints], Floats]  # gives (cells, points, ...)


class Bearings(PlateTerm):
    """Each presses with max(0, preload + modulus × (w − level)). Arrays hold this rank's own.

    A rigid one's modulus is a mere weight, until the analysis has found the preloads with which it
    does not give way.

    Args:
        support: The index of the support that takes their force.
    """

    is_linear = False
    breadths: Floats | float = 0.0  # of what each bears on, where that may span cells

    def __init__(
        self, D: CompiledDiscretisation, support: int, moduli: Floats, levels: Floats, rigid: bool
    ) -> None:
        self.unknowns, self._support, self._comm = {"w": D.unknowns}, support, D.mesh.comm
        self.moduli, self.levels, self.is_rigid = moduli, levels, rigid
        self._carried: Floats = np.zeros(len(moduli))

    @abstractmethod
    def feel(self, field: Field) -> Floats:
        """What each feels of a field."""

    @abstractmethod
    def load(self, forces: Floats) -> Floats:
        """A force on each, as a load on the owned degrees of freedom."""

    @abstractmethod
    def matrix(self, moduli: Floats) -> PETSc.Mat:
        """The stiffness of a spring at each, on the unknowns."""

    def deflections(self, dofs: Dofs) -> Floats:
        """That at each."""
        return self.feel(lambda part: part.stresses(dofs["w"])[..., 0])

    def sharpened(self, dofs: Dofs) -> "list[Bearings] | None":
        """Terms to replace it with, if those would follow the border of the contact better."""
        return None

    def carrying(self, forces: Floats) -> Self:
        """The same in a state in which a rigid one takes these forces."""
        other = copy.copy(self)
        other._carried = forces
        return other

    def _pressing(self, dofs: Dofs) -> Floats:
        if self.is_rigid:
            return self._carried
        return self.moduli * np.maximum(self.deflections(dofs) - self.levels, 0)

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        return {"w": self.load(self._pressing(dofs))}

    def stiffness(self, dofs: Dofs) -> Matrices:
        raise NotImplementedError("It depends on the active set, which the analysis keeps.")


class SpreadBearings(Bearings):
    """One at each point of a quadrature along edges or over cells, whose weights are the moduli."""

    def __init__(
        self,
        points: QuadraturePoints,
        support: int,
        levels: Floats | float = 0,
        rigid: bool = False,
    ) -> None:
        levels = np.broadcast_to(levels, points.weights.shape).ravel()
        super().__init__(points.discretisation, support, points.weights.ravel(), levels, rigid)
        self._quadrature, self.holds = points, [points]

    def _weighted(self, weights: Floats) -> QuadraturePoints:
        return replace(self._quadrature, weights=weights.reshape(self._quadrature.weights.shape))

    def feel(self, field: Field) -> Floats:
        values = field(self._quadrature)
        return values.reshape(len(self.moduli), *values.shape[2:])

    def load(self, forces: Floats) -> Floats:
        return self._weighted(forces).load()

    def matrix(self, moduli: Floats) -> PETSc.Mat:
        return self._weighted(moduli).matrix()

    def reactions(self, dofs: Dofs) -> dict[int, Floats]:
        return {self._support: global_sum(self._comm, self._pressing(dofs).sum(keepdims=True))}

    def bearing(self, dofs: Dofs) -> list[QuadraturePoints]:
        return [self._weighted(self._pressing(dofs))]


class PointBearings(Bearings):
    """One at each point of a support, with a stiffness for each or else rigid."""

    def __init__(self, means: PointMeans, stiffness: Floats | None) -> None:
        D, index = means.discretisation, int(means.owners[0])
        moduli, levels = 1.0 * ~means.is_idle if stiffness is None else stiffness, means.levels
        super().__init__(D, index, means.on_root(moduli), means.on_root(levels), stiffness is None)
        self._means, self._rows = means, means.matrix()
        self.breadths = means.on_root(means.breadths)
        self.holds = [at_points(D, D.bcs.locations[index])]

    def feel(self, field: Field) -> Floats:
        return self._means.on_root(self._means.of(field))

    def deflections(self, dofs: Dofs) -> Floats:
        return multiply(self._rows, dofs["w"].x.array[: self._rows.getLocalSize()[1]])

    def load(self, forces: Floats) -> Floats:
        return multiply(self._rows, forces, transposed=True)

    def matrix(self, moduli: Floats) -> PETSc.Mat:
        rows = product(self._rows, self.unknowns["w"].extension)
        return product(scale_rows(rows.copy(), moduli).transpose(), rows)

    def reactions(self, dofs: Dofs) -> dict[int, Floats]:
        return {self._support: self._comm.bcast(self._pressing(dofs))}
