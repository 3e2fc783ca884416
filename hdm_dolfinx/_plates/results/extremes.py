"""Where a quantity is least and greatest. Everything is collective.

Samples on a lattice give each cell's polynomials, on which peak_search.c climbs to the peak. If a
quantity is not quite a polynomial, its value there is read from the plate itself.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_lattice, lattice
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.singularities.singular_points import Singularity
from hdm_dolfinx._plates.terms.invariants import KERNELS

_TIE = 1e-9
_FEW = 8
# Far enough inside a sub-cell to belong to it alone
SUB_CELL_INSET = 2e-6


class Reading(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    at: tuple[float, float]


class _Candidates(NamedTuple):
    """One rank's best places for a peak."""

    cells: Ints
    points: Floats  # (cells, 2), in the reference cell
    heights: Floats
    noise: float  # within which two heights are equal


class Extremes:
    """The search in some quantities, which keeps their samples for a second one.

    Attributes:
        sizes: For each place that it has found, the size of the cell there.
    """

    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self._cells = quantities, quantities.discretisation.cells
        self.sizes: dict[tuple[float, float], float] = {}
        self._lattices: dict[tuple[int, bool], _Lattice] = {}

    def find(
        self, names: Sequence[str], avoided: Mapping[str, Sequence[Singularity]] | None = None
    ) -> dict[str, tuple[Reading, Reading]]:
        """The least and the greatest of each quantity, away from its `avoided` points.

        Of equal peaks, as on a symmetric plate, the one with the least x and then y is reported.
        If no place is far enough away, the values are infinite.
        """
        discs = {name: (avoided or {}).get(name, ()) for name in names}
        found = {
            (name, side): self._lattice(name, discs[name]).climb(name, side, discs[name])
            for name in names
            for side in (-1, 1)
        }
        self._read({k: x for k, x in found.items() if self.quantities.degree_of(k[0]) is None})
        tables, cells, readings = [], self._cells, []
        for cell, points, heights, _ in found.values():
            places = cells.push_forward(cell, points[:, None])[:, 0]
            tables.append(
                np.column_stack([places, heights, cells.sizes[cell], cells.tolerances[cell]])
            )
        by_search = zip(*cells.mesh.comm.allgather(tables), strict=True)
        for ((_, side), best), ranks in zip(found.items(), by_search, strict=True):
            x, y, height, self.sizes[x, y] = _first(np.concatenate(ranks), best.noise)
            readings.append(Reading(side * height + 0.0, (x, y)))
        return dict(zip(names, zip(readings[::2], readings[1::2], strict=True), strict=True))

    def _lattice(self, name: str, avoided: Sequence[Singularity]) -> "_Lattice":
        D, own = self.quantities.discretisation, self.quantities.degree_of(name)
        degree = D.degree + 2 * (self.quantities.has_higher_degree and D.degree > 1)
        if own in (0, 1) and self.quantities.table[name].is_linear and not avoided:
            degree = min(degree, 1)  # then it is greatest at a vertex
        elif own in (1, 2) and D.has_degrees:
            degree = 2
        key = degree, D.pieces is not None and self.quantities.table[name].order > 1
        if key not in self._lattices:
            self._lattices[key] = _Lattice(self.quantities, *key)
        return self._lattices[key]

    def _read(self, found: Mapping[tuple[str, int], _Candidates]) -> None:
        """Put the plate's own values in place of the polynomials'."""
        if found:
            cells, points = (np.concatenate([x[k] for x in found.values()]) for k in (0, 1))
            samples, start = self.quantities.samples(cells, points[:, None]), 0
        for (name, side), best in found.items():
            rows = slice(start, start := start + len(best.cells))
            best.heights[:] = side * self.quantities.side_of(samples, name, side)[rows, 0]


class _Lattice:
    """The samples of all cells on the lattice of a degree; inside their pieces, if it `jumps`."""

    def __init__(self, quantities: Quantities, degree: int, jumps: bool) -> None:
        D = quantities.discretisation
        self._quantities, self._cells, self._comm = quantities, D.cells, D.mesh.comm
        self._points = nodes = D.cells.reference_centroid[None]
        if degree:
            nodes, inset = lattice(D.cells.is_simplex, degree)[0], SUB_CELL_INSET * jumps
            self._points = composite_lattice(D.cells.is_simplex, D.pieces, degree, inset)[0]
        powers, self._degree, self._size = np.rint(degree * nodes), degree, len(nodes)
        self._basis = powers, np.linalg.inv(((nodes[:, None] - 0.4) ** powers).prod(axis=2)), nodes
        # Quadratics need few samples, but a climb beside a disc needs more points to start from.
        self._order = max(degree, D.degree) if degree > 1 else degree
        self._starts = lattice(D.cells.is_simplex, self._order)[0] if degree else nodes
        self._samples = quantities.samples(np.arange(D.cells.count), self._points[None])
        self._kernels = KERNELS.load(self._comm)

    def climb(self, name: str, side: int, avoided: Sequence[Singularity]) -> _Candidates:
        """This rank's best places for the least (side −1) or the greatest of a quantity."""
        quantities, samples = self._quantities, self._samples
        survey = np.ascontiguousarray(quantities.bound(samples, name, side))
        low = -global_max(self._comm, np.array(-survey.min(initial=np.inf)))
        high = global_max(self._comm, survey)
        noise = _TIE * max(-low, high)
        # A design moment is zero over whole regions, and goes no further.
        if not quantities.table[name].is_linear and (high if side > 0 else low) == 0:
            zeros = np.flatnonzero(quantities.bound(samples, name, -side) == 0)
            if anywhere(self._comm, len(zeros)):
                chosen = zeros[self._leftmost(self._coordinates.reshape(-1, 2)[zeros])]
                cells, points = np.divmod(chosen, len(self._points))
                return _Candidates(cells, self._points[points], np.zeros(len(cells)), noise)

        kind, sign, data, alternatives = quantities.polynomials(samples, name)
        pieces = survey.size // self._size
        discs = np.array(sorted((*point.at, point.distance) for point in avoided))
        shape = pieces, self._size, self._degree, self._cells.is_simplex, len(discs), self._order
        places = *self._basis, self._starts, discs, self._coordinates if avoided else None
        fields = survey, np.array([array.ctypes.data for array in data]), np.array([noise])
        found, searches = np.empty((pieces + 1, 4)), []
        for weights in alternatives:
            counts = kind, sign, side, len(data), *weights.shape, *shape
            count = self._kernels("climb_all", *counts, *places, weights, *fields, found)
            searches.append(found[:count].copy())
        return self._candidates(searches, noise, quantities.degree_of(name) is None)

    def _candidates(self, searches: Sequence[Floats], noise: float, is_rough: bool) -> _Candidates:
        """The best peaks. If the polynomials are rough, the best sample stands beside them."""
        rows = np.concatenate([rows[1:] for rows in searches])
        rows = rows[rows[:, 1] >= global_max(self._comm, rows[:, 1]) - noise]
        if len(rows) > _FEW:  # as where the quantity is constant
            cells, points = self._places(rows)
            rows = rows[self._leftmost(self._cells.push_forward(cells, points[:, None])[:, 0])]
        rows = np.concatenate([rows, searches[0][: int(is_rough)]])
        return _Candidates(*self._places(rows), rows[:, 1], noise)

    def _places(self, rows: Floats) -> tuple[Ints, Floats]:
        """The cells and reference points of rows (piece, height, s, t)."""
        cells, piece = np.divmod(rows[:, 0].astype(int), len(self._points) // self._size)
        if len(self._points) == self._size:
            return cells, rows[:, 2:]
        corners = self._points.reshape(-1, self._size, 2)[piece][:, [0, self._degree, -1]]
        return cells, (barycentric(rows[:, None, 2:]) @ corners)[:, 0]

    def _leftmost(self, x: Floats) -> Ints:
        """The few of some points that may be first by x and then y. Not collective."""
        reach = 1e3 * self._cells.tolerances.max(initial=0)
        rows = np.flatnonzero(x[:, 0] <= x[:, 0].min(initial=np.inf) + reach)
        return rows[np.argsort(x[rows, 1])[:_FEW]]

    @cached_property
    def _coordinates(self) -> Floats:
        return self._cells.push_forward(np.arange(self._cells.count), self._points[None])


def largest_deflection(quantities: Quantities) -> Reading:
    """The deflection of largest magnitude.

    Of a peak and a trough that are equal, it is the one with the least x and then y.
    """
    least, greatest = Extremes(quantities).find(["w"])["w"]
    if abs(least.value + greatest.value) > 1e-6 * greatest.value:
        return max(least, greatest, key=lambda reading: abs(reading.value))
    gap = np.subtract(greatest.at, least.at)
    return least if gap[int(abs(gap[0]) <= 1e-3 * abs(gap[1]))] > 0 else greatest


def _first(rows: Floats, noise: float) -> list[float]:
    """Of rows (x, y, height, size, tolerance), the highest; of equals, the first by x and y."""
    if not len(rows):
        return [np.nan, np.nan, -np.inf, 0.0]
    rows = rows[rows[:, 2] >= rows[:, 2].max() - noise]
    for axis in (0, 1):
        rows = rows[rows[:, axis] <= rows[:, axis].min() + 1e3 * rows[:, 4].max()]
    return [*rows[rows[:, 2].argmax(), :3].tolist(), float(rows[:, 3].max())]
