"""The prolongation for multigrid, from degree 1 on the same mesh or on a coarser one.

Degree 1 has Morley's unknowns, so it stands for a quadratic in each cell. The fine degrees of
freedom are those of that quadratic; where it jumps, their mean.
"""

from pathlib import Path

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.sparse import product, scale_rows
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._mesh.hierarchy import ParentMap
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, Basis

_KERNELS = Kernels(Path(__file__).with_suffix(".c"), {"ENDS": ENDS})


def prolongation_from_linear(
    basis: Basis,
    fine: CompiledDiscretisation,
    unknowns: Unknowns,
    coarse: CompiledDiscretisation,
    parent_map: ParentMap,
) -> PETSc.Mat:
    """The map to some `unknowns` of the fine scheme from the coarse one's. Collective."""
    comm, theirs, is_linear = fine.mesh.comm, coarse.unknowns, basis.degree == 1
    is_constrained = theirs.constraints is not None
    dofs = coarse.dofmap.table
    numbers = coarse.dofmap.to_global(dofs) if is_constrained else theirs.numbers[dofs]
    parents, tables = parent_map.of_parents(coarse.cells.vertices, numbers)
    places = np.r_[:3, basis.across[:, 0], basis.along[:, :1].ravel(), basis.across[:, 1:2].ravel()]
    dofs, kernels = fine.dofmap.table[:, places], _KERNELS.load(comm)

    def blocks(cells: Ints) -> Floats:
        out = np.empty((len(cells), 12, 6))
        kernels(
            "quadratics", len(cells), fine.cells.vertices[cells], tables[0][parents[cells]], out
        )
        return out[:, :6] if is_linear else out

    shape = unknowns.owned, coarse.dofmap.owned if is_constrained else theirs.owned
    rows, columns = unknowns.numbers[dofs], np.take(tables[1], parents, axis=0)
    matrix = assemble(comm, shape, rows, columns, blocks, drop_zeros=True)
    scale_rows(matrix, 1 / np.maximum(fine.dofmap.assemble(dofs), 1)[unknowns.free])
    return product(matrix, theirs.extension) if is_constrained else matrix
