"""Where a quantity is least and greatest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import first_point, global_max
from hdm_dolfinx._mesh.sub_cells import composite_lattice, lattice
from hdm_dolfinx._plates.results.quantities import Quantities

_ZOOMS = 8  # each narrows the search fourfold
_TIE = 1e-9
# Far enough inside a sub-cell to belong to it alone
SUB_CELL_INSET = 2e-6


class Reading(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    at: tuple[float, float]


def extremes(quantities: Quantities, names: Sequence[str]) -> dict[str, tuple[Reading, Reading]]:
    """The least and the greatest value of each quantity. Collective.

    Of equal peaks, as on a symmetric plate, the one with the least x and then y is reported.
    """
    discretisation = quantities.discretisation
    cells = discretisation.cells
    points = cells.reference_centroid[None]
    if discretisation.degree:
        jumps = discretisation.pieces is not None and any(
            quantities.table[name].order > 1 for name in names
        )
        inset = SUB_CELL_INSET * jumps
        points, _ = composite_lattice(
            cells.is_simplex, discretisation.pieces, discretisation.degree, inset
        )
    samples = quantities.sample(names, np.arange(cells.count), points[None])
    return {
        name: (
            _peak(quantities, name, -1, points, values),
            _peak(quantities, name, 1, points, values),
        )
        for name, values in samples.items()
    }


def largest_deflection(quantities: Quantities) -> Reading:
    """The deflection of largest magnitude. Collective.

    Of a peak and a trough that are equal, it is the one with the least x and then y.
    """
    least, greatest = extremes(quantities, ["w"])["w"]
    if abs(least.value + greatest.value) > 1e-6 * greatest.value:
        return max(least, greatest, key=lambda reading: abs(reading.value))
    gap = np.subtract(greatest.at, least.at)
    return least if gap[int(abs(gap[0]) <= 1e-3 * abs(gap[1]))] > 0 else greatest


def _peak(quantities: Quantities, name: str, sign: int, points: Floats, values: Floats) -> Reading:
    discretisation = quantities.discretisation
    cells, comm = discretisation.cells, discretisation.mesh.comm
    values = sign * values
    noise = _TIE * global_max(comm, np.abs(values))
    highest = values.max(axis=1)
    # A peak between the points rises above them by less than half their spread.
    hopeful = highest + np.ptp(values, axis=1) / 2 >= global_max(comm, highest) - noise
    chosen, places, peaks = (
        np.flatnonzero(hopeful),
        points[values[hopeful].argmax(axis=1)],
        highest[hopeful],
    )

    if discretisation.degree > 1:
        pattern = 2 * lattice(False, 8)[0] - 1
        for zoom in range(_ZOOMS):
            trials = np.clip(places[:, None] + pattern / (discretisation.degree * 4**zoom), 0, 1)
            if cells.is_simplex:
                trials /= np.maximum(trials.sum(axis=2, keepdims=True), 1)
            values = sign * quantities.sample([name], chosen, trials)[name]
            best = np.arange(len(chosen)), values.argmax(axis=1)
            places, peaks = trials[best], values[best]
            # Keep the cells that may still win, unless the quantity is flat in them.
            top, spread = global_max(comm, peaks), np.ptp(values, axis=1)
            keep = peaks + spread >= top - noise
            chosen, places, peaks = chosen[keep], places[keep], peaks[keep]
            if global_max(comm, spread[keep]) <= noise:
                break

    ties = peaks >= global_max(comm, peaks) - noise
    candidates = np.column_stack([cells.push_forward(chosen, places[:, None])[:, 0], peaks])[ties]
    x, y, peak = first_point(
        comm, candidates, global_max(comm, 1e3 * cells.tolerances[chosen])
    ).tolist()
    return Reading(sign * peak + 0.0, (x, y))
