"""Where a field is largest."""

from collections.abc import Callable

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import first_point, global_max
from hdm_dolfinx._meshes.cells import Cells
from hdm_dolfinx._meshes.lattice import lattice

_ZOOMS = 16
_TIE = 1e-9


def largest(
    cells: Cells, field: Callable[[Ints, Floats], Floats], degree: int
) -> tuple[float, Floats]:
    """The field's value of largest magnitude, with its sign, and the place. Collective.

    `field` takes cells and reference points, and is collective; `degree` is its degree on a cell.
    Of equal peaks, as on a symmetric plate, the one with the least x and then y is reported.
    """
    comm = cells.mesh.comm
    chosen = np.arange(cells.count)
    points = lattice(cells.is_simplex, degree)[0] if degree else cells.reference_centroid[None]
    values = field(chosen, points[None])
    size = np.abs(values)
    # A peak between the points rises above them by less than they differ.
    hopeful = size.max(axis=1) + np.ptp(size, axis=1) >= global_max(comm, size) * (1 - _TIE)
    chosen, best = chosen[hopeful], size[hopeful].argmax(axis=1)
    places, peaks = points[best], values[chosen, best]

    if degree > 1:
        pattern = 2 * lattice(False, 4)[0] - 1
        rows = np.arange(len(chosen))
        for zoom in range(_ZOOMS):
            trials = np.clip(places[:, None] + pattern / (degree * 2**zoom), 0, 1)
            if cells.is_simplex:
                trials /= np.maximum(trials.sum(axis=2, keepdims=True), 1)
            values = field(chosen, trials)
            best = np.abs(values).argmax(axis=1)
            places, peaks = trials[rows, best], values[rows, best]

    ties = np.abs(peaks) >= global_max(comm, np.abs(peaks)) * (1 - _TIE)
    candidates = np.column_stack([cells.push_forward(chosen, places[:, None])[:, 0], peaks])[ties]
    winner = first_point(comm, candidates, global_max(comm, 1e3 * cells.tolerances[chosen]))
    return float(winner[-1]), winner[:-1]
