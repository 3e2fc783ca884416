"""Nodes and elements with numbers of their own, in any order and with gaps."""

from collections.abc import Callable, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError


class Numbering:
    """The positions of some numbers. `spelt` gives one as the file has it."""

    def __init__(self, kind: str, numbers: Ints, spelt: Callable[[int], str] = str) -> None:
        self.kind, self.numbers, self.spelt = kind, numbers, spelt
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]

    def has(self, numbers: Ints) -> Mask:
        """Which of some numbers are known."""
        return np.searchsorted(self._sorted, numbers, "right") > self._sorted.searchsorted(numbers)

    def find(self, numbers: Ints) -> Ints:
        """The first position of each, in an array of any shape."""
        places = self._sorted.searchsorted(numbers)
        if (places == len(self._sorted)).any() or (self._sorted[places] != numbers).any():
            missing = self.spelt(int(numbers[~self.has(numbers)][0]))
            raise InputError(
                f"it refers to {self.kind} {missing}, which it does not define, so it is damaged "
                "or incomplete"
            )
        return self._order[places]

    def within(self, first: int, last: int, step: int = 1) -> Ints:
        """The known numbers of a range, which may have gaps."""
        if step < 1 or last < first:
            ends = " to ".join(map(self.spelt, (first, last)))
            raise InputError(f"it has a range that does not rise: {ends} in steps of {step}")
        start, end = self._sorted.searchsorted([first, last + 1])
        if (last - first) // step < end - start:
            run = np.arange(first, last + 1, step)
            return run[self.has(run)]
        known = self._sorted[start:end]
        return known[(known - first) % step == 0]

    def repeated(self) -> Ints:
        """The numbers that occur again."""
        return self._sorted[1:][np.diff(self._sorted) == 0]


def numbered_nodes(
    blocks: Sequence[tuple[Ints, Floats]], spelt: Callable[[int], str] = str
) -> tuple[Numbering, Floats]:
    """The numbers and the points (nodes, 3) of some blocks. A node may recur at the same place."""
    numbers = np.concatenate([np.zeros(0, np.int64), *(k.astype(np.int64) for k, _ in blocks)])
    points = np.concatenate([np.zeros((0, 3)), *(x for _, x in blocks)])
    nodes = Numbering("node", numbers, spelt)
    if len(nodes.repeated()):
        first = nodes.find(numbers)
        if len(moved := numbers[(points[first] != points).any(axis=1)]):
            raise InputError(f"node {spelt(int(moved[0]))} is defined twice")
        kept = np.unique(first)
        return Numbering("node", numbers[kept], spelt), points[kept]
    return nodes, points
