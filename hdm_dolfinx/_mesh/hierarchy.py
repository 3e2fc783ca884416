"""The coarser meshes that a mesh comes from, for multigrid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.parallel import fetch


@dataclass(frozen=True)
class ParentMap:
    """A coarser mesh, and for each owned cell the global number of the one it lies in."""

    mesh: Mesh
    parents: Ints

    def of_parents(self, *tables: NDArray[Any]) -> tuple[Ints, list[NDArray[Any]]]:
        """Some tables, with a row for each owned coarse cell, cut to the parents. Collective.

        Also returns which row is each owned cell's parent.
        """
        comm = self.mesh.comm
        if comm.size == 1:
            return self.parents, list(tables)
        distinct, rows = np.unique(self.parents, return_inverse=True)
        cut = []
        for table in tables:
            flat = table.reshape(len(table), math.prod(table.shape[1:]))
            fetched = fetch(comm, flat, distinct).astype(table.dtype)
            cut.append(fetched.reshape(-1, *table.shape[1:]))
        return rows, cut
