"""The numbering of the degrees of freedom: on vertices, on edges, beside hinges and in cells."""

import numpy as np
from dolfinx.common import IndexMap

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.garbage import shared
from hdm_dolfinx._base.parallel import accumulate, fingerprint, offset
from hdm_dolfinx._fem.dofmap import DofMap
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.edges import runs_backwards
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, Basis

_TAG = 1211  # of the messages by which ranks find their neighbours


class HHJDofMap(DofMap):
    """No DOLFINx space will do, since a hinge has two slopes. Construction is collective.

    Attributes:
        reversed: For each owned cell, the sum of 2^side over its sides that run backwards.
        vertex_count: The number of owned vertices, whose values come first.
        edge_firsts: The first degree of freedom of each owned edge.
    """

    def __init__(self, cells: Cells, basis: Basis, hinges: Mask) -> None:
        mesh, self._basis = cells.mesh, basis
        vertices, edges = cells.entities(0), cells.entities(1)
        chords = cells.vertices[:, ENDS[:, 1]] - cells.vertices[:, ENDS[:, 0]]
        is_reversed = runs_backwards(chords)
        self.reversed: Ints = is_reversed.astype(np.int32) @ np.array([1, 2, 4], dtype=np.int32)

        maps = [mesh.topology.index_map(dimension) for dimension in (0, 1)]
        widths = [np.ones(maps[0].size_local + maps[0].num_ghosts, np.int32)]
        widths.append((basis.per_side + basis.degree * hinges).astype(np.int32))
        mine = [width[: m.size_local] for width, m in zip(widths, maps, strict=True)]
        theirs = [width[m.size_local :] for width, m in zip(widths, maps, strict=True)]
        first_inside = int(mine[0].sum() + mine[1].sum())
        owned = first_inside + cells.count * basis.interior
        runs = np.concatenate([[0], *mine, [owned - first_inside], *theirs])
        ends = np.cumsum([len(mine[0]), len(mine[1]), 1, len(theirs[0]), len(theirs[1])])
        parts = np.split(np.cumsum(runs, dtype=np.int32), ends)
        firsts = np.append(parts[0], parts[3]), np.append(parts[1], parts[4])
        key = "hhj", basis.interior, fingerprint(mesh.comm, widths[1])
        self._original = shared(
            mesh, key, lambda: DofMap(mesh, _index_map(cells, owned, maps, firsts, widths))
        )
        super().__init__(mesh, self._original._index_map)

        table = self.table = np.empty((cells.count, basis.size), dtype=np.int32)
        table[:, :3], inner = firsts[0][vertices], basis.size - basis.interior
        on_edges = firsts[1][edges][..., None] + np.arange(basis.per_side, dtype=np.int32)
        table[:, 3:inner] = on_edges.reshape(cells.count, inner - 3)
        table[:, inner:] = np.arange(first_inside, owned).reshape(cells.count, basis.interior)
        if hinges.any():  # the cell on a hinge's right takes its second slope
            cell, side = np.nonzero(hinges[edges])
            is_right = (cells.turns(cell, side) > 0) != is_reversed[cell, side]
            cell, side = cell[is_right], side[is_right]
            table[cell[:, None], basis.across[side]] += basis.per_side - (basis.degree - 1)
        self.vertex_count, self.edge_firsts, self._edge_widths = len(mine[0]), parts[1], mine[1]

    def signs(self, cells: Ints) -> Floats:
        """What each of some cells multiplies its degrees of freedom by."""
        return self._basis.signs[self.reversed[cells]]

    @property
    def orders(self) -> Ints:
        """1 for the owned slopes, and 0 for the rest, which have the deflection's unit."""
        orders, k = np.zeros(self.owned, dtype=np.int8), self._basis.degree
        last = self.edge_firsts + self._edge_widths
        hinged = last[self._edge_widths > self._basis.per_side]
        orders[np.append(self.edge_firsts + k - 1, hinged - k)[:, None] + np.arange(k)] = 1
        return orders


def _index_map(
    cells: Cells, owned: int, maps: list[IndexMap], firsts: tuple[Ints, Ints], widths: list[Ints]
) -> IndexMap:
    """From each vertex's and edge's first local degree of freedom, and its number of them."""
    comm = cells.mesh.comm
    if comm.size == 1:
        return IndexMap(comm, owned)
    start, ghosts, owners = offset(comm, owned), [], []
    for index_map, first, width in zip(maps, firsts, widths, strict=True):
        count = index_map.size_local
        numbers = accumulate(index_map, np.arange(count), float(start) + first[:count])
        shifts = numbers[count:].astype(np.int64) - first[count:]
        ghosts.append(np.repeat(shifts, width[count:]))
        owners.append(np.repeat(index_map.owners, width[count:]))
    shifts = np.concatenate(ghosts)
    return IndexMap(
        comm, owned, shifts + owned + np.arange(len(shifts)), np.concatenate(owners), _TAG
    )
