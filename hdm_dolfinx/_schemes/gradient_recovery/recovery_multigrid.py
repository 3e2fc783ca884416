"""From a coarser mesh to a finer one, for gradient recovery."""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, inverses_of
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.triple_product import fused_product
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._schemes.gradient_recovery.recovered_hessian import RecoveredHessian


def interpolation(
    fine: RecoveredHessian, corners: Ints, coarse: RecoveredHessian, parent_map: ParentMap
) -> PETSc.Mat:
    """The map between their unknowns, given the `corners` of the fine `Patches`. Collective.

    A fine vertex x takes Σ_a λ_a (u(a) + g(a) · (x − a) / 2), over the corners of a coarse cell.
    That is continuous, and exact for quadratics, which linear interpolation would leave with kinks.
    """
    from_fields = _from_fields(fine, corners, coarse, parent_map)
    matrix = fused_product(from_fields, *coarse.reconstruction.factor(coarse.unknowns))
    from_fields.destroy()
    return matrix


def _from_fields(
    fine: RecoveredHessian, corners: Ints, coarse: RecoveredHessian, parent_map: ParentMap
) -> PETSc.Mat:
    """The same from the coarse (u, g)."""
    places, d = corners[fine.unknowns.free], fine.cells.dimension
    points = np.take(fine.cells.vertices.reshape(-1, d), places, axis=0)
    chosen = replace(parent_map, parents=parent_map.parents[places // (d + 1)])
    numbers = coarse.dofmap.to_global(coarse.dofmap.table[: coarse.cells.count])
    parents, (vertices, numbers) = chosen.of_parents(coarse.cells.vertices, numbers)
    columns = np.repeat(np.take((d + 1) * numbers, parents, axis=0), d + 1, axis=1)
    columns += np.tile(np.arange(d + 1), d + 1)

    def blocks(some: Ints) -> Floats:
        steps = points[some, None] - np.take(vertices, parents[some], axis=0)
        edges = steps[:, :1] - steps[:, 1:]
        shares = barycentric(np.einsum("pi,pij->pj", steps[:, 0], inverses_of(edges)))
        shares[np.abs(shares) < 1e-9] = 0
        return shares[..., None] * np.dstack([np.ones(shares.shape), steps / 2])

    rows = fine.unknowns.numbers[: fine.dofmap.owned][fine.unknowns.free, None]
    shape = fine.unknowns.owned, coarse.reconstruction.image.owned
    return assemble(fine.mesh.comm, shape, rows, columns, blocks, drop_zeros=True)
