"""The coarser meshes that a mesh comes from, for multigrid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.parallel import rows_of_others


@dataclass(frozen=True)
class ParentMap:
    """A coarser mesh, and for each owned cell the global number of the one it lies in."""

    mesh: Mesh
    parents: Ints

    def of_parents(self, *tables: NDArray[Any]) -> tuple[Ints, list[NDArray[Any]]]:
        """Some tables of the owned coarse cells, each followed by the other parents. Collective.

        Also returns which row is each owned cell's parent.
        """
        comm = self.mesh.comm
        if comm.size == 1:
            return self.parents, list(tables)
        rows, more = rows_of_others(comm, self.parents, *tables)
        return rows, [np.concatenate(pair) for pair in zip(tables, more, strict=True)]
