"""The stations along one support, and its reaction there from the forces at its edges' ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._mesh.runs import runs_of

_LONGEST = 400  # edges that are smoothed together, by a dense matrix


class LineReaction(NamedTuple):
    """A support's reaction at stations along it, positive against the load.

    `per_length` is linear between stations. Its integral and `concentrated` add up to the whole
    reaction. Where it jumps a station is repeated, and between separate runs it is zero.
    """

    at: Floats  # (stations, 2)
    per_length: Floats
    concentrated: Floats


class Wall:
    """A support's edges in order. Nothing is collective.

    Args:
        edges: The vertices (edges, 2) of each edge, which may be listed from both its cells.
        points: The coordinates of all vertices.
        corners: The vertices at which a force may be concentrated.
        regular: Those of them at which it is known.
        treatment: What to do to each vertex's force over its length: "smooth" it if it oscillates,
            or "sharpen" it, since it is a mean over two edges.
    """

    def __init__(
        self, edges: Ints, points: Floats, corners: Mask, regular: Mask, treatment: str | None
    ) -> None:
        runs = runs_of(np.unique(np.sort(edges, axis=1), axis=0), points, corners)
        vertex = self._vertex = np.concatenate(runs)
        last = np.cumsum(list(map(len, runs))) - 1
        first = np.append(0, last[:-1] + 1)
        steps = np.linalg.norm(np.diff(points[vertex], axis=0, append=0), axis=1)
        steps[last] = 0
        self._lengths = (steps + np.roll(steps, 1)) / 2

        starts = np.flatnonzero(steps).tolist()
        station = {(vertex[i], vertex[j]): i for k in starts for i, j in [(k, k + 1), (k + 1, k)]}
        self._stations = np.array([[station[a, b], station[b, a]] for a, b in edges.tolist()])

        # Where the wall takes no concentrated force, the ends of runs have one value.
        ends, inward = np.append(first, last), np.append(first + 1, last - 1)
        is_corner = corners[vertex[ends]]
        self._pools = np.arange(len(vertex))
        self._firsts = _first_places(vertex)
        self._pools[ends[~is_corner]] = self._firsts[ends[~is_corner]]
        self._pooled_lengths = self._pooled(self._lengths)
        self._ends, self._inward = ends[is_corner], inward[is_corner]
        self._has_inside = ~corners[vertex[self._inward]]
        self._is_regular = regular[vertex[self._ends]]
        # The mass matrix's entries between stations. Beside a singular end they would only ring.
        is_calm = np.convolve((corners & ~regular)[vertex], np.ones(4))[2:-2] == 0
        self._couplings = steps[:-1] / 6 * is_calm * (treatment == "sharpen")
        self._smoothers = [
            (part, _smoother(steps[part[:-1]], self._lengths[part]))
            for a, b in zip(first, last, strict=True)
            for part in np.array_split(np.arange(a, b + 1), 1 + (b - a) // _LONGEST)
            if treatment == "smooth" and len(part) > 4
        ]

        gaps = last[:-1][vertex[last[:-1]] != vertex[first[1:]]]
        self._zeros = np.repeat(gaps + 1, 2)
        repeats = vertex[np.column_stack([gaps, gaps + 1]).ravel()]
        self._at = points[np.insert(vertex, self._zeros, repeats)]
        places = np.flatnonzero(np.insert(np.ones(len(vertex)), self._zeros, 0))
        self._runs = np.split(places, first[1:])

    def runs_from_each_end(self) -> Iterator[tuple[Ints, Floats]]:
        """The stations of a reaction along each run, and their coordinates; then backwards."""
        return ((run[::way], self._at[run[::way]]) for run in self._runs for way in (1, -1))

    def between_stations(self, values: Floats) -> Floats:
        """Vectors on the edges, for each step from a station of a reaction to the next."""
        steps = np.zeros((len(self._vertex), 2))
        steps[self._stations.min(axis=1)] = values
        return np.insert(steps, self._zeros, 0.0, axis=0)[:-1]

    def reaction(self, spread: Floats, applied: Floats, corner_forces: Floats) -> LineReaction:
        """From forces (edges, 2) at the ends of the edges: those `spread` along them, those
        `applied` at points, and each edge's part of the force at each regular vertex."""
        forces, concentrated, known = (
            np.bincount(self._stations.ravel(), part.ravel(), len(self._vertex))
            for part in (spread, applied, corner_forces)
        )
        ends, per_length = self._ends, self._pooled(forces) / self._pooled_lengths
        # At a singular end the reaction per length stays level, and the excess is concentrated.
        level = per_length[self._inward] * self._has_inside
        excess = np.where(self._is_regular, known[ends], forces[ends] - level * self._lengths[ends])
        concentrated[ends] += excess
        per_length[ends] -= excess / self._lengths[ends]
        blur = np.diff(np.diff(per_length) * self._couplings, prepend=0, append=0)
        per_length -= self._pooled(blur) / self._pooled_lengths
        for run, smoother in self._smoothers:
            per_length[run] = smoother @ per_length[run]
        concentrated = np.bincount(self._firsts, concentrated, len(forces))
        padded = (np.insert(values, self._zeros, 0.0) for values in (per_length, concentrated))
        return LineReaction(self._at.copy(), *padded)

    def _pooled(self, values: Floats) -> Floats:
        return np.bincount(self._pools, values, len(values))[self._pools]


def _first_places(values: Ints) -> Ints:
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    return first[inverse]


def _smoother(steps: Floats, lengths: Floats) -> Floats:
    """The matrix of a smoothing spline along a run, which keeps its force and its moment.

    It averages over more edges, and a smaller part of the run, as the mesh is refined.
    """
    bends = np.diff(np.diff(np.eye(len(lengths)), axis=0) / steps[:, None], axis=0)
    widths = 0.3 * np.sqrt(len(steps)) * lengths[1:-1]
    penalty = bends.T * (widths**4 / lengths[1:-1]) @ bends
    return np.linalg.solve(np.diag(lengths) + penalty, np.diag(lengths))
