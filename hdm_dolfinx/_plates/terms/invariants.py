"""The quantities that are not linear in the loads: principal values, von Mises, Wood and Armer."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._plates.terms.term import Samples

type Entries = Sequence[Floats]  # xx, yy and xy of a symmetric tensor

_FILES = [Path(__file__).with_name(name) for name in ("invariants.c", "peak_search.c")]
# Past that budget of branches at a point, a safe bound stands in for the worst pattern.
KERNELS = Kernels(_FILES, {"BUDGET": 20_000})


class Kind(IntEnum):
    """The functions of invariants.c."""

    PRINCIPAL, WOOD_ARMER, VON_MISES = range(3)


class Invariant(NamedTuple):
    """sign · f(sign · T), on the worst of some tensors T. It is the `values` of a `Quantity`.

    So M2 is M1 with the sign −1, and top steel is bottom steel. Every method is collective.
    """

    kind: Kind
    sign: int
    tensors: Callable[[Samples], Sequence[Entries]]

    def __call__(self, samples: Samples) -> Floats:
        return self._worst_face(samples, self.tensors(samples))[..., None]

    def entries(self, samples: Samples) -> list[Floats]:
        """Those of all its tensors, as the kernels can read them."""
        return [np.ascontiguousarray(x) for tensor in self.tensors(samples) for x in tensor]

    def tighten(
        self, stack: Samples, weights: Floats, side: int, slack: float, values: Floats
    ) -> Floats:
        """Turn a `bound` into the least (side −1) or the greatest over all patterns, in place.

        The weights (rows, states) make the mean pattern, and the steps to either side of it.
        """
        entries = self.entries(stack)
        counts = side * self.sign, len(entries) // 3, *weights.shape, values.size
        arrays = weights, [x.ctypes.data for x in entries], [slack], values
        _kernels(stack)("worst", self.kind, self.sign, *counts, *arrays)
        return values

    def bound(
        self, samples: Samples, middles: Sequence[Entries], reaches: Sequence[Entries], side: int
    ) -> Floats:
        """Quickly, a value that no pattern passes, if the entries stay within those reaches."""
        sense, pairs = side * self.sign, list(zip(middles, reaches, strict=True))
        if self.kind == Kind.VON_MISES:
            moves = np.max([x + y + 3**0.5 * xy for x, y, xy in reaches], axis=0)
            return np.maximum(self._worst_face(samples, middles) + side * moves, 0)
        corners = [
            (x + side * dx, y + side * dy, np.maximum(np.abs(xy) + sense * dxy, 0))
            for (x, y, xy), (dx, dy, dxy) in pairs
        ]
        return self._worst_face(samples, corners)

    def _worst_face(self, samples: Samples, tensors: Sequence[Entries]) -> Floats:
        kernels, faces = _kernels(samples), []
        for entries in tensors:
            faces.append(values := np.empty(entries[0].shape))
            kernels("evaluate", self.kind, self.sign, values.size, *entries, values)
        return faces[0] if len(faces) == 1 else np.maximum(*faces)


def _kernels(samples: Samples) -> Kernels:
    return KERNELS.load(samples.state.discretisation.mesh.comm)
