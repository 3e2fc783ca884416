"""Choosing a recovery, and building u ↦ (u, Q_h∇u) from it."""

import warnings
from dataclasses import dataclass

import numpy as np
import ufl
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMWarning, InputError, format_point, require_choice
from hdm_dolfinx._base.parallel import accumulate, first_point, global_max
from hdm_dolfinx._base.sparse import interleave_rows, multiply
from hdm_dolfinx._fem.boundary_data import BoundaryFacets
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE
from hdm_dolfinx._schemes.gradient_recovery.biorthogonal import MODIFICATIONS, BiorthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.orthogonal import OrthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.patch_asymmetry import patch_asymmetry
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.quadratic import quadratic_recovery


@dataclass(frozen=True)
class Recovery:
    """u ↦ (u, Q_h∇u), with the options that were chosen."""

    patches: Patches
    matrix: PETSc.Mat
    projector: BiorthogonalProjector | OrthogonalProjector | None
    options: dict[str, str]

    def lifting(self, facets: BoundaryFacets) -> tuple[Floats, Floats]:
        """The prescribed u at the owned vertices, and the offset of the reconstruction. Collective.

        With G the P1 function of the gradient on the boundary, the recovery is G + Q_h(∇u − G).
        """
        patches = self.patches
        vertices = patches.cell_vertices[
            facets.cell[:, None], patches.cells.facet_corners[facets.side]
        ]
        counts = np.maximum(accumulate(patches.index_map, vertices, 1.0), 1)
        jets = np.concatenate(
            [facets.deflection(facets.corners)[..., None], facets.gradients()], axis=2
        )
        means = (accumulate(patches.index_map, vertices, jets) / counts[:, None])[: patches.count]
        gradient = means[:, 1:]
        if self.projector is not None:
            Q = self.projector.matrix(ufl.TrialFunction(patches.space))
            projected = np.column_stack([multiply(Q, component) for component in gradient.T])
            if isinstance(self.projector, OrthogonalProjector):
                projected += self.projector.correct(projected)
            gradient = gradient - projected
        return means[:, 0], np.pad(gradient, [(0, 0), (1, 0)]).ravel()


def build_recovery(
    patches: Patches, length: float, recovery: str, boundary: str, has_data: bool
) -> Recovery:
    """The recovery that the options ask for, on a domain of that length. Collective."""
    require_choice("recovery", recovery, ("auto", "biorthogonal", "quadratic", "orthogonal"))
    require_choice("boundary modification", boundary, ("auto", *MODIFICATIONS))
    if recovery in ("quadratic", "orthogonal") and boundary != "auto":
        raise InputError("The option boundary belongs to the biorthogonal recovery alone.")
    if boundary != "auto":
        recovery = "biorthogonal"
    if has_data and recovery == "auto":
        recovery = "quadratic"
    if has_data and recovery == "biorthogonal":
        warnings.warn(
            "With prescribed data the biorthogonal recovery is only first order at the boundary, "
            "so its Hessian converges as √h. Use recovery = 'quadratic'.",
            HDMWarning,
            stacklevel=5,
        )
    if recovery != "quadratic":
        recovery = _checked_against_mesh(patches, length, recovery)

    options = {"recovery": recovery}
    projector: BiorthogonalProjector | OrthogonalProjector | None = None
    if recovery == "biorthogonal":
        projector = BiorthogonalProjector(patches, boundary)
        options["boundary"] = projector.modification
    elif recovery == "orthogonal":
        projector = OrthogonalProjector(patches)
    gradient = ufl.grad(ufl.TrialFunction(patches.space))
    recovered = list(map(projector.matrix, gradient)) if projector else quadratic_recovery(patches)
    matrix = interleave_rows([patches.sets(np.arange(patches.count)[:, None]), *recovered])
    if isinstance(projector, OrthogonalProjector):
        matrix = projector.completed(matrix)
    return Recovery(patches, matrix, projector, options)


def _checked_against_mesh(patches: Patches, length: float, recovery: str) -> str:
    """For "auto", the biorthogonal recovery if every patch is symmetric. Collective.

    One mesh cannot show that an asymmetry is O(h), so the choice is strict, and the warning
    lenient enough for smoothly graded meshes.
    """
    comm = patches.comm
    asymmetry, sizes = patch_asymmetry(patches)
    if recovery == "auto":
        return "biorthogonal" if global_max(comm, asymmetry) <= SHAPE_TOLERANCE else "quadratic"
    breaks = asymmetry > np.minimum(4 * sizes / length, 0.1)
    if count := comm.allreduce(int(breaks.sum())):
        place = format_point(first_point(comm, patches.points[breaks]))
        warnings.warn(
            f"The mesh breaks assumption (M) at {count} vertices, one of them at {place}: the "
            f"{recovery} recovery may converge slowly or not at all. Use recovery = 'quadratic'.",
            HDMWarning,
            stacklevel=6,
        )
    return recovery
