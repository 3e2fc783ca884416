"""What multigrid needs: patches to smooth on, and a first coarse level on the same mesh.

That has a value and a gradient at each vertex. Along an edge those give a cubic deflection and a
linear slope, and so the degrees of freedom of any degree. They belong to a C¹ function, whose
energy is never below that of its image. Degree 1 lacks that bound: as the coarse level it
overshoots on distorted meshes, and takes ten times the cycles.
"""

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.parallel import to_global
from hdm_dolfinx._base.sparse import product
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import Patches
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._mesh.boundary import facet_vertices, mark, vertex_coordinates
from hdm_dolfinx._mesh.edges import left_normal, runs_backwards
from hdm_dolfinx._schemes.elements.element import GRADIENT, VALUE, Derivative, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials
from hdm_dolfinx._schemes.hhj.hhj_basis import Basis
from hdm_dolfinx._schemes.hhj.hhj_dofmap import HHJDofMap

# Of the gradients at an edge's two ends, in the linear and quadratic parts of dw/ds, and in the
# mean and linear parts of the slope
_SIGNS = np.array([[-1, 1], [1, 1], [1, 1], [-1, 1]])[..., None]


class ReducedCloughTocher(ElementDiscretisation):
    """Hsieh, Clough and Tocher's triangle with a linear slope across each edge."""

    element = Element(
        name="reduced hct",
        cell="triangle",
        polynomials=Polynomials.clough_tocher(),
        at_vertices=VALUE + GRADIENT,
        vanishing_on_edges=[Derivative("n", weights=(1, -2, 1))],
    )


def prolongation_from_vertices(
    degree: int, dofmap: HHJDofMap, fine: Unknowns, coarse: ReducedCloughTocher
) -> PETSc.Mat:
    """The map to some unknowns of that degree from the coarse level's. Collective."""
    theirs, x = coarse.unknowns, vertex_coordinates(coarse.mesh)
    is_constrained, dofs = theirs.constraints is not None, coarse.dofmap.vertex_dofs
    numbers = coarse.dofmap.to_global(dofs) if is_constrained else theirs.numbers[dofs]
    shape = fine.owned, coarse.dofmap.owned if is_constrained else theirs.owned

    ends = facet_vertices(coarse.cells)[: len(dofmap.edge_firsts)]
    ends = np.where(runs_backwards(x[ends[:, 1]] - x[ends[:, 0]])[:, None], ends[:, ::-1], ends)
    exists = np.array([degree > 1, degree > 2, True, degree > 1])
    rows = fine.numbers[dofmap.edge_firsts[:, None] + np.array([0, 1, degree - 1, degree])[exists]]

    def blocks(edges: Ints) -> Floats:
        t = (x[ends[edges, 1]] - x[ends[edges, 0]]) / 2
        n = left_normal(t) / (2 * np.sqrt(np.vecdot(t, t)))[:, None]
        values = np.zeros((len(edges), 4, 2, 3))
        values[:, 1, :, 0] = [1, -1]
        values[..., 1:] = np.stack([t, t, n, n], axis=1)[:, :, None] * _SIGNS
        return values[:, exists].reshape(len(edges), -1, 6)

    comm, vertices = dofmap.comm, np.arange(dofmap.vertex_count)[:, None]
    matrix = assemble(comm, shape, rows, numbers[ends].reshape(-1, 6), blocks, drop_zeros=True)
    matrix.axpy(1.0, assemble(comm, shape, fine.numbers[vertices], numbers[vertices, 0], 1.0))
    return product(matrix, theirs.extension) if is_constrained else matrix


def patches_of(basis: Basis, bcs: BoundaryConditions, unknowns: Unknowns) -> Patches:
    """The unknowns round each vertex, for the smoother. Collective.

    A support inside a cell ties its three patches together. They share one weight, so that the
    weights over a cell still come to about three.
    """
    mesh, corners = bcs.cells.mesh, bcs.cells.entities(0)
    vertices, places = mesh.topology.index_map(0), [bcs.locations[k] for k in bcs.point_supports]
    tied = [corners[at.cell[(at.reference % 1).any(axis=(1, 2))]] for at in places]
    is_tied = mark(mesh, 0, np.concatenate([corners[:0], *tied]))[: vertices.size_local]
    columns = unknowns.numbers[unknowns.dofmap.table[:, basis.around]]
    rows, columns = (
        to_global(vertices, corners).reshape(-1, 1),
        columns.reshape(-1, columns.shape[2]),
    )
    patches = assemble(mesh.comm, (vertices.size_local, unknowns.owned), rows, columns, 1.0)
    return patches, np.where(is_tied, 1 / 3, 1)
