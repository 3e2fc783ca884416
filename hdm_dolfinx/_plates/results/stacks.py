"""The quantities of several states on one mesh, side by side. Sampling is collective."""

from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._plates.terms.term import Samples, State


class Stack(Samples):
    """The samples of each state, along a first axis.

    Args:
        groups: For some quantities, all those that are worth keeping when that one is found.
    """

    is_field = False  # whether it covers the plate

    def __init__(self, rows: Sequence[Samples], groups: dict[str, list[str]]) -> None:
        super().__init__(rows[0].state, *rows[0].where)
        self._rows, self._groups = rows, groups
        self._finer: list[tuple[dict[str, Floats], Ints]] = []

    def borrow_from(self, other: "Stack") -> None:
        """Read what another on the same cells knows, if it has all these points and more."""
        gaps = np.abs(self.where[1][0, :, None] - other.where[1][0]).max(axis=2)
        if gaps.shape[0] < gaps.shape[1] and (gaps.min(axis=1) < 1e-12).all():
            self._finer.append((other.known, gaps.argmin(axis=1)))

    def __getitem__(self, name: str) -> Floats:
        for known, columns in self._finer:
            if name in known and name not in self.known:
                self.known[name] = np.take(known[name], columns, axis=2)
        if name not in self.known:
            found: dict[str, Floats] = {}
            for index, row in enumerate(self._rows):
                samples = Samples(row.state, *row.where)  # whose strains need not be kept
                samples.known = {key: values[index] for key, values in self.known.items()}
                samples.known |= row.known
                for key in self._groups.get(name, [name]):
                    if not index:
                        found[key] = np.empty((len(self._rows), *samples[key].shape))
                    found[key][index] = samples[key]
            self.known |= found
        return self.known[name]


class Row(Samples):
    """One state's part of a stack."""

    def __init__(self, stack: Stack, index: int) -> None:
        super().__init__(stack._rows[index].state, *stack.where)
        self._stack, self._index = stack, index

    def __getitem__(self, name: str) -> Floats:
        is_shared = name in self._stack._groups
        return self._stack[name][self._index] if is_shared else super().__getitem__(name)


class Stacks:
    """Those of some states. Load cases and their combinations share the ones of whole fields."""

    def __init__(self, states: Sequence[State], groups: dict[str, list[str]]) -> None:
        self._states, self.groups, self._fields = states, groups, dict[bytes, Stack]()

    def at(self, cells: Ints, points: Floats) -> Stack:
        """The stack at reference points of some cells."""
        stack = Stack([Samples(state, cells, points) for state in self._states], self.groups)
        D = stack.state.discretisation
        is_field = len(points) == 1 and np.array_equal(cells, np.arange(D.cells.count))
        stack.is_field = not anywhere(D.mesh.comm, not (is_field and points.shape[1] > 1))
        if not stack.is_field:
            return stack
        if (key := points.tobytes()) not in self._fields:
            for other in self._fields.values():
                stack.borrow_from(other)
                other.borrow_from(stack)
            self._fields[key] = stack
        return self._fields[key]
