"""A conforming gradient for an element whose functions jump across the edges.

On each cell, u gains the linear function with mean zero that makes ∫ ∇u = ∮ ū n. Here ū is the mean
of the two sides' traces, or what a support holds. The gradient then satisfies Green's formula for
constant stresses, as Morley's own does not. A function with no jumps stays as it is, and so does
every Hessian.
"""

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.parallel import to_global
from hdm_dolfinx._base.sparse import product
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._mesh.sub_cells import barycentric


def lifted_reconstruction(discretisation: CompiledDiscretisation) -> PETSc.Mat:
    """The matrix R with that added, for an element on whole triangles. Collective."""
    cells, bcs, dofmap = discretisation.cells, discretisation.bcs, discretisation.dofmap
    image, sides = SpaceDofMap(discretisation.reconstruction.space), cells.entities(1)
    rows, columns = (part.to_global(part.table[: cells.count]) for part in (image, dofmap))
    edge_map = cells.mesh.topology.index_map(1)
    edges = to_global(edge_map, sides).astype(PETSc.IntType)
    shares = np.where(bcs.holds_deflection, 0.0, np.where(bcs.boundary, 1.0, 0.5))[sides]

    steps, weights = discretisation.edge_rule(0, of_slope=False)
    steps, weights = np.vstack([steps, [[0], [1]]]), np.append(weights, [-0.5, -0.5])
    points = np.hstack([1 - steps, steps]) @ cells.reference_vertices[cells.facet_corners]

    def bulges(some: Ints) -> Floats:
        """The mean along each side, less that of its ends, at which u has no jump."""
        values = [weights @ discretisation.basis(0, some, side[None]) for side in points]
        return np.stack(values, axis=1)

    # |e| n / |K| is −2 ∇λ, for the λ of the vertex opposite the side e.
    nodes = image.space.ufl_element().basix_element.points
    tilts = -2 * (barycentric(nodes) - 1 / 3)
    comm, count = dofmap.comm, edge_map.size_local
    means = assemble(
        comm, (count, dofmap.owned), edges, columns, lambda k: shares[k, :, None] * bulges(k)
    )
    spread = assemble(
        comm, (image.owned, count), rows, edges, lambda k: np.tile(tilts, (len(k), 1, 1))
    )
    own = assemble(comm, (image.owned, dofmap.owned), rows, columns, lambda k: tilts @ bulges(k))
    matrix = product(spread, means)
    matrix.axpy(-1.0, own)
    matrix.axpy(1.0, discretisation.reconstruction.matrix)
    return matrix


def lifted_gradients(discretisation: CompiledDiscretisation, cells: Ints, points: Floats) -> Floats:
    """Those of the basis of R's space: (cells, points, 2, functions)."""
    element = discretisation.reconstruction.space.ufl_element().basix_element
    table = element.tabulate(1, np.ascontiguousarray(points.reshape(-1, 2)))[1:]
    reference = np.moveaxis(table.reshape(2, *points.shape[:2], element.dim), 0, -1)
    return discretisation.cells.covariant(cells, points, reference).mT
