"""The coarser meshes that a mesh comes from, for multigrid."""

from dataclasses import dataclass

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import fetch


@dataclass(frozen=True)
class Parentage:
    """A coarser mesh, and for each owned cell the global number of the one it lies in."""

    mesh: Mesh
    parents: Ints

    def of_parents(self, *tables: Floats | Ints) -> tuple[Ints, list[Floats]]:
        """Some tables, with a row for each owned coarse cell, cut to the parents. Collective.

        Also returns which row is each owned cell's parent.
        """
        comm = self.mesh.comm
        if comm.size == 1:
            return self.parents, list(tables)  # type: ignore[arg-type]
        distinct, rows = np.unique(self.parents, return_inverse=True)
        cut = []
        for table in tables:
            flat = table.reshape(len(table), np.prod(table.shape[1:], dtype=int))
            cut.append(
                fetch(comm, flat, distinct).astype(table.dtype).reshape(-1, *table.shape[1:])
            )  # type: ignore[arg-type]
        return rows, cut
