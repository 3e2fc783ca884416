"""The separate pieces of a distributed mesh."""

import numpy as np

from hdm_dolfinx._base.arrays import Ints, Mask
from hdm_dolfinx._base.parallel import accumulate, offset
from hdm_dolfinx._mesh.cells import Cells


def components(cells: Cells, cuts: Mask | None = None) -> tuple[int, Ints]:
    """How many pieces the facets hold together, and each owned cell's piece. Collective.

    The local facets among the `cuts` hold nothing together.
    """
    comm = cells.mesh.comm
    facets = cells.entities(cells.dimension - 1)
    facet_map = cells.mesh.topology.index_map(cells.dimension - 1)
    holds = np.ones(facets.shape, bool) if cuts is None else ~cuts[facets]
    count = cells.count + facet_map.size_local + facet_map.num_ghosts
    roots = _roots(count, np.nonzero(holds)[0], cells.count + facets[holds])
    distinct, local = np.unique(roots[: cells.count], return_inverse=True)
    labels = offset(comm, len(distinct)) + local

    # Across a facet between ranks, the sum of the labels less one's own is the other side's.
    own = labels[:, None] + 1.0
    other = (accumulate(facet_map, facets, own)[facets] - own - 1).astype(np.int64)
    cell, side = np.nonzero(holds & (other >= 0) & (other != labels[:, None]))
    links = np.unique(np.column_stack([labels[cell], other[cell, side]]), axis=0)
    links = np.concatenate(comm.allgather(links))
    pieces, piece = np.unique(_roots(comm.allreduce(len(distinct)), *links.T), return_inverse=True)
    return len(pieces), piece[labels]


def _roots(count: int, first: Ints, second: Ints) -> Ints:
    """For each node of a graph with the given links, the least node connected to it."""
    roots = np.arange(count)
    while len(first):
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(jumped := roots[roots], roots):
            roots = jumped
        first, second = roots[first], roots[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return roots
