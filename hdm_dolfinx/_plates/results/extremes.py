"""Where a quantity is least and greatest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import anywhere, first_point, global_max
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.sub_cells import composite_lattice, lattice
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.singularities.singular_points import Singularity, near

_ZOOMS = 8  # each narrows the search fourfold
_TIE = 1e-9
_FEW = 200  # cells
# Far enough inside a sub-cell to belong to it alone
SUB_CELL_INSET = 2e-6


class Reading(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    at: tuple[float, float]


def extremes(
    quantities: Quantities,
    names: Sequence[str],
    avoided: Mapping[str, Sequence[Singularity]] | None = None,
) -> dict[str, tuple[Reading, Reading]]:
    """The least and the greatest of each quantity, away from its `avoided` points. Collective.

    Of equal peaks, as on a symmetric plate, the one with the least x and then y is reported. If no
    place is far enough away, the values are infinite.
    """
    cells, degree = quantities.discretisation.cells, quantities.discretisation.degree
    comm, pieces = cells.mesh.comm, quantities.discretisation.pieces
    points = cells.reference_centroid[None]
    if degree:
        jumps = pieces is not None and any(quantities.table[name].order > 1 for name in names)
        points, _ = composite_lattice(cells.is_simplex, pieces, degree, SUB_CELL_INSET * jumps)
    fields = [field for name in names for field in quantities.sides(name)]
    samples = quantities.sample(fields, np.arange(cells.count), points[None])
    searches = [
        _Search(cells, field, sign, points, samples[field], (avoided or {}).get(name, ()))
        for name in names
        for sign, field in zip((-1, 1), quantities.sides(name), strict=True)
    ]

    for search in searches:  # a design moment or a soil pressure goes no lower than zero
        search.goes_on &= quantities.table[search.name].is_linear or search.best != 0

    pattern = 2 * lattice(False, 8)[0] - 1
    for zoom in range(_ZOOMS if degree > 1 else 0):
        # A call costs more than a few cells do, so those that need the same derivative share one.
        groups: dict[object, list[_Search]] = defaultdict(list)
        for search in (search for search in searches if search.goes_on):
            has_few = comm.allreduce(len(search.chosen)) < _FEW
            groups[quantities.table[search.name].order if has_few else search].append(search)
        for group in groups.values():
            _zoom(quantities, group, pattern / (degree * 4**zoom))
    readings = [search.reading() for search in searches]
    return dict(zip(names, zip(readings[::2], readings[1::2], strict=True), strict=True))


def largest_deflection(quantities: Quantities) -> Reading:
    """The deflection of largest magnitude. Collective.

    Of a peak and a trough that are equal, it is the one with the least x and then y.
    """
    least, greatest = extremes(quantities, ["w"])["w"]
    if abs(least.value + greatest.value) > 1e-6 * greatest.value:
        return max(least, greatest, key=lambda reading: abs(reading.value))
    gap = np.subtract(greatest.at, least.at)
    return least if gap[int(abs(gap[0]) <= 1e-3 * abs(gap[1]))] > 0 else greatest


class _Search:
    """The `chosen` cells that may hold the peak of sign · quantity, and the best place in each."""

    def __init__(
        self,
        cells: Cells,
        name: str,
        sign: int,
        points: Floats,
        values: Floats,
        avoided: Sequence[Singularity],
    ) -> None:
        self._avoided = avoided
        self._cells, self._comm, self.name, self._sign = cells, cells.mesh.comm, name, sign
        self._noise = _TIE * global_max(self._comm, np.abs(values))
        self.chosen: Ints = np.arange(cells.count)
        # A peak between the first points rises above them by less than half their spread.
        self.narrow(np.broadcast_to(points, (*values.shape, 2)), values, rise=0.5)
        self.goes_on = not avoided or anywhere(self._comm, np.isfinite(self._peaks))

    def narrow(self, trials: Floats, values: Floats, rise: float = 1.0) -> None:
        """Keep the cells that may still win, and stop if the quantity is flat in them."""
        heights, spread = self._sign * values, np.ptp(values, axis=1)
        if self._avoided:
            heights[near(self._cells, self._avoided, self.chosen, trials)] = -np.inf
        best = np.arange(len(values)), heights.argmax(axis=1)
        peaks = heights[best]
        self.best = global_max(self._comm, peaks)
        keep = peaks + rise * spread >= self.best - self._noise
        self.chosen, self.places, self._peaks = self.chosen[keep], trials[best][keep], peaks[keep]
        self.goes_on = global_max(self._comm, spread[keep]) > self._noise

    def reading(self) -> Reading:
        ties = self._peaks >= self.best - self._noise
        places = self._cells.push_forward(self.chosen, self.places[:, None])[:, 0]
        same = global_max(self._comm, 1e3 * self._cells.tolerances[self.chosen])
        x, y, peak = first_point(self._comm, np.c_[places, self._peaks][ties], same).tolist()
        return Reading(self._sign * peak + 0.0, (x, y))


def _zoom(quantities: Quantities, searches: list[_Search], steps: Floats) -> None:
    trials = np.clip(np.concatenate([search.places for search in searches])[:, None] + steps, 0, 1)
    if quantities.discretisation.cells.is_simplex:
        trials /= np.maximum(trials.sum(axis=2, keepdims=True), 1)
    chosen = np.concatenate([search.chosen for search in searches])
    samples, start = quantities.sample([search.name for search in searches], chosen, trials), 0
    for search in searches:
        rows = slice(start, start := start + len(search.chosen))
        search.narrow(trials[rows], samples[search.name][rows])
