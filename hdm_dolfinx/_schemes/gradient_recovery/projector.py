"""What the gradient recoveries share. Everything is collective."""

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._base.sparse import interleave_rows, multiply
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.reconstruction import Reconstruction
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches


class Projector:
    """Q_h, into the P1 functions that vanish on the boundary."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self.options: dict[str, str] = {}

    def matrix(self, f: Expr) -> PETSc.Mat:
        """The matrix of u ↦ Q_h f(u), for a scalar f that is linear in a trial function of P1."""
        raise NotImplementedError

    def fields(self) -> PETSc.Mat:
        """That of u ↦ (u, Q_h∇u), whose entries at a vertex follow each other."""
        patches = self._patches
        gradient = map(self.matrix, ufl.grad(ufl.TrialFunction(patches.space)))
        return interleave_rows([patches.sets(np.arange(patches.count)[:, None]), *gradient])

    def project(self, fields: Floats) -> Floats:
        """Q_h of P1 functions, by their values (owned vertices, components)."""
        matrix = self.matrix(ufl.TrialFunction(self._patches.space))
        return np.column_stack([multiply(matrix, field) for field in fields.T])

    def reconstruction(self) -> Reconstruction:
        """u ↦ (u, Q_h∇u)."""
        return Reconstruction(self._patches.fields, self.fields())

    def lifting(self, facets: BoundaryFacets) -> tuple[Floats, Floats]:
        """The prescribed u at the owned vertices, and the offset of the reconstruction.

        With G the P1 function of the gradient on the boundary, the recovery is G + Q_h(∇u − G).
        """
        patches, corners = self._patches, self._patches.cells.facet_corners[facets.side]
        vertices = patches.cell_vertices[facets.cell[:, None], corners]
        counts = np.maximum(accumulate(patches.index_map, vertices, 1.0), 1)
        jets = np.dstack([facets.deflection(facets.corners), facets.gradients()])
        means = (accumulate(patches.index_map, vertices, jets) / counts[:, None])[: patches.count]
        gradient = means[:, 1:] - self.project(means[:, 1:])
        return means[:, 0], np.pad(gradient, [(0, 0), (1, 0)]).ravel()
