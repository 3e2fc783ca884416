"""Arrays and fields made small enough to go into a web page. Nothing here is collective."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._io.plot_mesh import PlotMesh

type Packed = dict[str, Any]

_FINEST = 2**16  # steps in an array's range
_STEPS_IN_A_DEVIATION = 64
_MOST_POINTS = 250_000  # beyond that, those within a pixel or so of each other become one
_PIXELS = 2**9


def pack(values: ArrayLike, step: float = 0.0) -> Packed:
    """Values rounded to multiples of a step, as the deflated bytes of their differences.

    The lowest bytes of all come first. `unpack` in the page's script undoes it.
    """
    values = np.ravel(values).astype(float)
    step = step or max(np.ptp(values) / _FINEST, 1e-14 * np.abs(values).max()) or 1.0
    multiples = np.rint(values / step).astype(np.int64)
    differences = np.diff(multiples, prepend=multiples[0]).astype(np.int32)
    unsigned = ((differences << 1) ^ (differences >> 31)).astype("<u4")
    width = max(int(unsigned.max()).bit_length() + 7, 8) // 8
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    data = deflate.compress(unsigned.view(np.uint8).reshape(-1, 4).T[:width].tobytes())
    text = base64.b64encode(data + deflate.flush()).decode()
    return {"first": int(multiples[0]), "step": float(step), "width": width, "data": text}


class PackedMesh:
    """The triangles of a whole plot mesh, which all its fields share.

    Its points go in Z order, where neighbours follow each other and so differ little. Each cell
    keeps points of its own, so that jumps show.
    """

    def __init__(self, whole: PlotMesh) -> None:
        triangles = whole.cells[:, [[0, 1, -1], [0, -1, 2]][: whole.cells.shape[1] - 2]]
        triangles = triangles.reshape(-1, 3)
        a, b = (whole.points[triangles[:, k]] - whole.points[triangles[:, 0]] for k in (1, 2))
        areas = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
        size = float(np.ptp(whole.points, axis=0).max())
        is_crowded = len(whole.points) > _MOST_POINTS
        pixel = np.sqrt(areas.sum() / 2) / _PIXELS if is_crowded else 0.0
        grid = (whole.points - whole.points.min(axis=0)) / max(pixel, size / _FINEST)
        keys = _z_order(np.rint(grid).astype(np.int64))
        if is_crowded:
            _, self._order, numbers = np.unique(keys, return_index=True, return_inverse=True)
        else:
            self._order = np.argsort(keys, kind="stable")
            numbers = np.argsort(self._order)
        triangles = numbers[triangles]
        self._weights = np.bincount(triangles.ravel(), areas.repeat(3), len(self._order))
        self._weights /= self._weights.sum()
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        x, y = whole.points[self._order].T
        self.geometry = {"x": pack(x), "y": pack(y), "triangles": pack(triangles, 1)}

    def field(self, values: Floats) -> Packed:
        """One of its fields, in steps that are small beside its variation over the area."""
        values = values[self._order]
        deviation = float(self._weights @ (values - self._weights @ values) ** 2) ** 0.5
        return pack(values, max(deviation / _STEPS_IN_A_DEVIATION, np.abs(values).max() / _FINEST))


def _z_order(grid: Ints) -> Ints:
    keys = np.zeros_like(grid)
    for bit in range(_FINEST.bit_length()):
        keys |= (grid >> bit & 1) << 2 * bit
    return keys[:, 0] | keys[:, 1] << 1
