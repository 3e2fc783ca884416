"""Where a quantity is least and greatest. Everything is collective.

Samples on a lattice give each cell's polynomials, on which peak_search.c climbs to the peak. The
value is then read from the plate itself, in case that was not quite a polynomial.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_lattice, lattice
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.singularities.singular_points import Singularity
from hdm_dolfinx._plates.terms.invariants import KERNELS

_TIE = 1e-9
# Far enough inside a sub-cell to belong to it alone
SUB_CELL_INSET = 2e-6


class Reading(NamedTuple):
    """A value, and the point where it is taken."""

    value: float
    at: tuple[float, float]


class Extremes:
    """The search in some quantities, which keeps their samples for a second one.

    Attributes:
        sizes: For each place that it has found, the size of the cell there.
    """

    def __init__(self, quantities: Quantities, names: Sequence[str]) -> None:
        self.quantities, D = quantities, quantities.discretisation
        self._cells, self._comm, self._degree = D.cells, D.mesh.comm, D.degree
        if D.degree > 1 and (
            quantities.state.section.varies.any() or "uv" in quantities.state.dofs
        ):
            self._degree += 2  # for a thickness, or for the squares of the slopes
        self.sizes: dict[tuple[float, float], float] = {}
        jumps = D.pieces is not None and any(quantities.table[name].order > 1 for name in names)
        inset, points = SUB_CELL_INSET * jumps, D.cells.reference_centroid[None]
        if D.degree:
            points = composite_lattice(D.cells.is_simplex, D.pieces, self._degree, inset)[0]
        self._points, self._basis = points, _monomials(D.cells.is_simplex, self._degree)
        self._samples = quantities.samples(np.arange(D.cells.count), points[None])
        self._kernels = KERNELS.load(self._comm)

    def find(
        self, names: Sequence[str], avoided: Mapping[str, Sequence[Singularity]] | None = None
    ) -> dict[str, tuple[Reading, Reading]]:
        """The least and the greatest of each quantity, away from its `avoided` points.

        Of equal peaks, as on a symmetric plate, the one with the least x and then y is reported.
        If no place is far enough away, the values are infinite.
        """
        if not names:
            return {}
        wanted = [(name, side) for name in names for side in (-1, 1)]
        found = [self._climb(*one, (avoided or {}).get(one[0], ())) for one in wanted]
        starts = np.cumsum([0, *(len(cells) for cells, _, _ in found)])
        cells, points = (np.concatenate([part[k] for part in found]) for k in (0, 1))
        samples = self.quantities.samples(cells, points[:, None])
        places = self._cells.push_forward(cells, points[:, None])[:, 0]
        table = np.c_[places, cells, self._cells.sizes[cells], self._cells.tolerances[cells]]
        parts = np.split(table, starts[1:-1])
        for (name, side), rows, start in zip(wanted, parts, starts, strict=False):
            values = self.quantities.side_of(samples, name, side)
            rows[:, 2] = side * values[start : start + len(rows), 0]
        readings, by_search = [], zip(*self._comm.allgather(parts), strict=True)
        for (_, side), (_, _, noise), ranks in zip(wanted, found, by_search, strict=True):
            x, y, height, size = _first(np.concatenate(ranks), noise)
            readings.append(Reading(side * height + 0.0, (x, y)))
            self.sizes[x, y] = size
        return dict(zip(names, zip(readings[::2], readings[1::2], strict=True), strict=True))

    def _climb(
        self, name: str, side: int, avoided: Sequence[Singularity]
    ) -> tuple[Ints, Floats, float]:
        """This rank's best places, as cells and reference points, and what counts as equal."""
        quantities, samples, size = self.quantities, self._samples, len(self._basis[0])
        survey = quantities.bound(samples, name, side)
        noise = _TIE * global_max(
            self._comm, np.array([survey.max(initial=0), -survey.min(initial=0)])
        )
        # A design moment or a soil pressure is zero over whole regions, and goes no further.
        if not quantities.table[name].is_linear and global_max(self._comm, side * survey) == 0:
            zeros = np.flatnonzero(quantities.bound(samples, name, -side) == 0)
            if anywhere(self._comm, len(zeros)):
                x = self._coordinates.reshape(-1, 2)[zeros]
                cells, points = np.divmod(
                    zeros[_leftmost(x, self._cells.extent())], len(self._points)
                )
                return cells, self._points[points], noise
        kind, sign, data, weights = quantities.polynomials(samples, name)
        data = list(map(np.ascontiguousarray, data))
        discs = np.array(sorted((*point.at, point.distance) for point in avoided))
        found, pieces = np.empty((survey.size // size + 1, 4)), survey.size // size
        places = []
        for patterns in weights:
            counts = len(data), *patterns.shape, pieces, size, self._degree, self._cells.is_simplex
            arrays = discs, self._coordinates if avoided else None, patterns, survey
            addresses = np.array([array.ctypes.data for array in data])
            count = self._kernels(
                "climb_all", kind, sign, side, *counts, len(discs), *self._basis, *arrays,
                addresses, np.array([noise]), found,
            )  # fmt: skip
            places.append(found[:count].copy())
        return *self._best(places, noise), noise

    def _best(self, searches: list[Floats], noise: float) -> tuple[Ints, Floats]:
        """The cells and reference points of the survey's best, and of the leftmost best peaks."""
        peaks = np.concatenate([rows[1:] for rows in searches])
        peaks = peaks[peaks[:, 1] >= global_max(self._comm, peaks[:, 1]) - noise]
        rows, size = np.concatenate([searches[0][:1], peaks]), len(self._basis[0])
        cells, piece = np.divmod(rows[:, 0].astype(int), len(self._points) // size)
        corners = self._points.reshape(-1, size, 2)[piece][:, [0, self._degree, -1]]
        points = barycentric(rows[:, None, 2:]) @ corners
        if not self._cells.is_simplex and self._degree:
            points = rows[:, None, 2:]
        if len(rows) > 8:  # as where the quantity is constant
            x = self._cells.push_forward(cells, points)[:, 0]
            kept = np.append(0, 1 + _leftmost(x[1:], self._cells.extent()))
            cells, points = cells[kept], points[kept]
        return cells, points[:, 0]

    @cached_property
    def _coordinates(self) -> Floats:
        return self._cells.push_forward(np.arange(self._cells.count), self._points[None])


def largest_deflection(quantities: Quantities) -> Reading:
    """The deflection of largest magnitude.

    Of a peak and a trough that are equal, it is the one with the least x and then y.
    """
    least, greatest = Extremes(quantities, ["w"]).find(["w"])["w"]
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
    return [*rows[rows[:, 2].argmax(), :3].tolist(), rows[:, 3].max()]


def _leftmost(x: Floats, extent: float) -> Ints:
    """The few of some points that may be first by x and then y. Not collective."""
    rows = np.flatnonzero(x[:, 0] <= x[:, 0].min(initial=np.inf) + 1e-6 * extent)
    return rows[np.argsort(x[rows, 1])[:8]]


@cache
def _monomials(is_simplex: bool, degree: int) -> tuple[Ints, Floats, Floats]:
    """Their powers, the matrix from values on a lattice to their coefficients, and the lattice."""
    points = lattice(is_simplex, degree)[0] if degree else np.zeros((1, 2))
    powers = np.rint(degree * points).astype(np.int32)
    return powers, np.linalg.inv(((points[:, None] - 0.4) ** powers).prod(axis=2)), points
