"""The curves that a mesh came with, which follow its nodes if the user moves those."""

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._mesh.boundary import facet_coordinates
from hdm_dolfinx._mesh.cells import SHAPE_TOLERANCE


class StoredCurves:
    """The offsets of a `GroupedMesh`, with the chords that they belong to. All is collective."""

    def __init__(self, mesh: Mesh, offsets: Floats) -> None:
        self._mesh, self._offsets = mesh, offsets
        self._curved = np.flatnonzero(offsets.any(axis=1)).astype(np.int32)
        self._chords = self._chords_now()

    def _chords_now(self) -> Floats:
        return np.diff(facet_coordinates(self._mesh, self._curved), axis=1)[:, 0]

    def offsets(self) -> Floats:
        """Those of the mesh as it is. They are exact if it has been scaled, turned or stretched."""
        before, now, comm = self._chords, self._chords_now(), self._mesh.comm
        noise = SHAPE_TOLERANCE * np.linalg.norm(now, axis=1, keepdims=True)
        if not anywhere(comm, np.abs(now - before) > noise):
            return self._offsets
        gram, products = (global_sum(comm, before.T @ chords) for chords in (before, now))
        matrix, _, rank, _ = np.linalg.lstsq(gram, products, rcond=1e-10)
        if rank == 2 and not anywhere(comm, np.abs(now - before @ matrix) > noise):
            moved = self._offsets[:, :2] @ matrix
            is_scaled = (
                np.abs(matrix / matrix[0, 0] - np.eye(2)).max() < 1e-9 if matrix[0, 0] else False
            )
            # Any other map may change the twists, so those are found afresh.
            return np.hstack([moved, self._offsets[:, 2:]]) if is_scaled else moved
        warn(
            "The nodes on the mesh's curved edges have been moved, and not by one linear map, so "
            "the curves between them are a guess. Mesh the new shape instead."
        )
        offsets = self._offsets[:, :2].copy()
        bulges, new, old = (x @ [1, 1j] for x in (offsets[self._curved], now, before))
        offsets[self._curved] = (bulges * new / old)[:, None].view(float)
        return offsets
