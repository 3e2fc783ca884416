"""The least and the greatest of a result, over the patterns of a combination."""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._mesh.search import Location
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.results.stacks import Stack, Stacks
from hdm_dolfinx._plates.terms.invariants import KERNELS, Invariant
from hdm_dolfinx._plates.terms.term import Samples

_SLACK = 1e-9  # of the tensor's size, in the search for the worst pattern


class Members:
    """Static results on one mesh, which several combinations may share."""

    def __init__(self, results: Sequence[Any]) -> None:
        self.results, first = results, results[0]._quantities
        linear = [name for name in first.available if first.table[name].is_linear]
        orders = {name: first.table[name].order for name in linear}
        groups = {name: [x for x in linear if orders[x] == orders[name]] for name in linear}
        self.stacks = Stacks([result._quantities.state for result in results], groups)
        self._last: tuple[Floats, Stack] | None = None

    def share_samples(self) -> None:
        """Let each result read its fields from the stacks, so that none is sampled twice."""
        for index, result in enumerate(self.results):
            result._quantities.among = self.stacks, index

    def averaged(self, where: Location) -> Stack:
        """Their quantities at some points. The last ones are kept. Collective."""
        if self._last is None or not np.array_equal(self._last[0], where.points):
            rows = [result._quantities.averaged(where) for result in self.results]
            self._last = where.points, Stack(rows, self.stacks.groups)
        return self._last[1]


class Patterns(Quantities, ABC):
    """Those of one combination. Its fields are such as Mx_min and Mx_max.

    Attributes:
        used: The members that have a part in it.
    """

    def __init__(self, members: Members, used: Sequence[Any]) -> None:
        super().__init__(members.results[0]._quantities.state)
        self.members, self.used = members, used
        self._fields = {
            field: (name, side)
            for name in self.available
            for side, field in zip((-1, 1), self.sides(name), strict=True)
        }
        self.table |= {field: self.table[name] for field, (name, _) in self._fields.items()}

    @abstractmethod
    def side(self, values: Floats, side: int) -> Floats:
        """The least (−1) or the greatest of something linear, from each member's values."""

    def samples(self, cells: Ints, points: Floats) -> Stack:
        return self.members.stacks.at(cells, points)

    def side_of(self, samples: Samples, name: str, side: int) -> Floats:
        return self.side(samples[name], side)

    def sides(self, name: str) -> tuple[str, str]:
        return f"{name}_min", f"{name}_max"

    def sample(self, names: Iterable[str], cells: Ints, points: Floats) -> dict[str, Floats]:
        stack = self.samples(cells, points)
        return {name: self.side_of(stack, *self._fields[name]) for name in dict.fromkeys(names)}


class Solved(Patterns):
    """Each pattern is a member, as it must be where the plate is not linear."""

    def __init__(self, members: Members) -> None:
        super().__init__(members, members.results)
        self.weights = np.eye(len(members.results))[:, None]

    def side(self, values: Floats, side: int) -> Floats:
        return values.max(axis=0) if side > 0 else values.min(axis=0)


class Superposed(Patterns):
    """Each case is a member, with a range of factors.

    One more member is the response to prescribed data alone. Every case has that in it, and a
    pattern has it once.
    """

    def __init__(self, members: Members, ranges: Sequence[tuple[float, float]]) -> None:
        super().__init__(members, [x for x, r in zip(members.results, ranges) if any(r)])  # noqa: B905
        least, greatest = np.transpose(ranges)
        steps = np.diag(greatest - least)[greatest > least]
        weights = np.vstack([least + greatest, steps]) / 2  # the mean pattern, and the steps
        if len(members.results) > len(ranges):
            weights = np.column_stack([weights, np.eye(len(weights))[0] - weights.sum(axis=1)])
        self.weights, self._kernels = weights[None], KERNELS.load(self.discretisation.mesh.comm)
        self._ranges: dict[int, Any] = {}  # of the stacks that are still alive

    def _range(self, values: Floats) -> tuple[Floats, Floats]:
        """The middle of something linear, and how far the patterns reach from it."""
        if (known := self._ranges.get(id(values))) and known[0]() is values:
            return known[1]
        ends = np.empty((2, *values.shape[1:]))
        self._kernels("reach", *self.weights[0].shape, ends[0].size, self.weights, values, ends)
        self._ranges = {key: known for key, known in self._ranges.items() if known[0]() is not None}
        self._ranges[id(values)] = weakref.ref(values), (ends[0], ends[1])
        return ends[0], ends[1]

    def side(self, values: Floats, side: int) -> Floats:
        middle, reach = self._range(values)
        return middle + side * reach

    def side_of(self, samples: Samples, name: str, side: int) -> Floats:
        if not isinstance(invariant := self.table[name].values, Invariant):
            return super().side_of(samples, name, side)
        ends = [np.abs(self._range(x)).sum(axis=0) for x in invariant.tensors(samples)[0]]
        size = global_max(self.discretisation.mesh.comm, np.array(ends))
        slack = size * (self.slack if getattr(samples, "is_field", False) else _SLACK)
        bounds = self.bound(samples, name, side)
        return invariant.tighten(samples, self.weights[0], side, slack, bounds)

    def bound(self, samples: Samples, name: str, side: int) -> Floats:
        if not isinstance(invariant := self.table[name].values, Invariant):
            return super().bound(samples, name, side)
        ranges = [list(map(self._range, entries)) for entries in invariant.tensors(samples)]
        middles, reaches = ([[x[k] for x in entries] for entries in ranges] for k in (0, 1))
        return invariant.bound(samples, middles, reaches, side)
