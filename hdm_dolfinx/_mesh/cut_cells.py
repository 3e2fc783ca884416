"""Finding where a function jumps inside cells, and cutting them there. Everything is collective.

The function can only be sampled. A simplex is rough if no polynomial fits a lattice of samples.
"""

import math
from collections.abc import Callable
from functools import lru_cache

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_max, global_sum
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.sub_cells import barycentric, lattice

# Values (cells, points) in some owned cells, at reference points (1 or cells, points, 2)
type Field = Callable[[Ints, Floats], Floats]

_ROUGH = 1e-3  # of the largest value
_SAMPLES = 50_000  # on all ranks together, in each round
_ENOUGH_PARTS, _MOST_PARTS = 500, 6000  # that are still rough
_FEWEST_LEVELS, _MOST_LEVELS = 2, 16
# Samples are drawn in, so that a jump along a side is none inside; and towards an odd point, so
# that none lies where a formula has its pole.
_INSET, _ODD = 2e-4, np.array([0.3183, 0.2718])
_CHILDREN = {
    2: np.array([[[2, 0], [1, 1]], [[1, 1], [0, 2]]]) / 2,
    3: np.array([*(np.eye(3) + np.eye(3)[:, None]), 1 - np.eye(3)]) / 2,
}


def cut_cells(cells: Cells, field: Field) -> Mask:
    """The owned cells in which it is rough, and their neighbours, into which a tip may reach."""
    is_rough = (np.abs(_search(cells, field)[1]) > _ROUGH).any(axis=1)
    if not anywhere(cells.mesh.comm, is_rough):
        return is_rough
    vertices = cells.entities(0)
    return mark(cells.mesh, 0, vertices[is_rough])[vertices].any(axis=1)


def cells_with_jumps(cells: Cells, field: Field) -> Mask:
    """The owned cells in which it jumps, and does not merely bend."""
    points, errors = _search(cells, field)
    found = (np.abs(errors) > _ROUGH).any(axis=1)
    if anywhere(cells.mesh.comm, found):
        rough = np.flatnonzero(found)
        ends = (points[pick(errors[rough], axis=1), None] for pick in (np.argmin, np.argmax))
        found[rough] = _bisect(field, rough, *ends)[1][:, 0] > _ROUGH
    return found


def cut(comm: MPI.Intracomm, field: Field, cells: Ints, corners: Floats) -> tuple[Ints, Floats]:
    """Cut segments or triangles, with reference `corners` (cells, 2 or 3, 2), where it jumps.

    Returns the index of the one that each part comes from, and the part's corners.
    """
    children, shape = _CHILDREN[corners.shape[1]], corners.shape[1:]
    source, done, scale = np.arange(len(cells)), list[tuple[Ints, Floats]](), 0.0
    count = comm.allreduce(len(source))
    for level in range(_MOST_LEVELS):
        points, basis = _lattice(shape[0], _divisions(_SAMPLES, count, 32))
        values = field(cells[source], barycentric(points) @ corners)
        scale = max(scale, global_max(comm, np.abs(values)))
        is_rough = (np.abs(values - values @ basis @ basis.T) > _ROUGH * scale).any(axis=1)
        done.append((source[~is_rough], corners[~is_rough]))
        source, corners = source[is_rough], corners[is_rough]
        is_banded = _is_banded(values[is_rough], points)
        rough, banded = global_sum(comm, np.array([len(source), is_banded.sum()]))
        is_simple = banded <= 12 + rough / 500  # each corner of a patch gives a few
        if rough == 0 or (is_simple and rough > _ENOUGH_PARTS and level >= _FEWEST_LEVELS):
            break
        if rough > _MOST_PARTS:
            if banded > rough / 20:
                warn(
                    "A load or a foundation has bands or spots too fine to follow in the cells, so "
                    "its total may be some percent off. Refine the mesh, or widen them."
                )
            break
        count = len(children) * int(rough)
        source = np.repeat(source, len(children))
        corners = (children @ corners[:, None]).reshape(-1, *shape)
    if rough and shape[0] == 3:
        source, corners = np.repeat(source, 3), _along_the_jump(field, cells[source], corners)
    sources, parts = zip(*done, (source, corners), strict=True)
    return np.concatenate(sources), np.concatenate(parts)


def misfits(cells: Cells, field: Field, divisions: int) -> tuple[Floats, Floats, float]:
    """A lattice, each cell's misfits on it as fractions of the largest value, and that value."""
    points, basis = _lattice(len(cells.reference_vertices), divisions)
    values = field(np.arange(cells.count), points[None])
    scale = global_max(cells.mesh.comm, np.abs(values))
    return points, (values - values @ basis @ basis.T) / (scale or 1), scale


def _search(cells: Cells, field: Field) -> tuple[Floats, Floats]:
    """The same on a lattice that suits the mesh; on a finer one if that finds nothing but zeros."""
    for samples, most in [(_SAMPLES, 32), (40 * _SAMPLES, 256)]:
        divisions = _divisions(samples, cells.index_map.size_global, most)
        points, errors, scale = misfits(cells, field, divisions)
        if scale:
            break
    return points, errors


def _divisions(samples: int, count: int, most: int) -> int:
    return min(max(math.isqrt(2 * samples // max(count, 1)), 4), most)


@lru_cache(32)
def _lattice(vertices: int, divisions: int) -> tuple[Floats, Floats]:
    """Points of the reference cell with that many vertices, and orthonormal polynomials on them."""
    steps = np.linspace(0, 1, 4 * divisions + 1)[:, None]
    points = steps if vertices == 2 else lattice(vertices == 3, divisions)[0]
    points = points + _INSET * (_ODD[: points.shape[1]] - points)
    degree = 4 if divisions >= 8 else 2
    powers = [p for p in np.ndindex((degree + 1,) * points.shape[1]) if sum(p) <= degree]
    return points, np.linalg.qr((points[:, None] ** np.array(powers)).prod(axis=2))[0]


def _is_banded(values: Floats, points: Floats) -> Mask:
    """Whether one straight cut will not do for a triangle: a side has two jumps, or none is met."""
    if points.shape[1] == 1:
        return np.zeros(len(values), dtype=bool)
    least = np.ptp(values, axis=1, keepdims=True) / 2
    sides = [values[:, on_it] for on_it in barycentric(points).T < _INSET]
    jumps = np.array([(np.abs(np.diff(side, axis=1)) > least).sum(axis=1) for side in sides])
    return (jumps.max(axis=0) > 1) | (np.ptp(np.hstack(sides), axis=1) < least[:, 0])


def _along_the_jump(field: Field, cells: Ints, corners: Floats) -> Floats:
    """Three triangles for each, cut straight across between its odd corner and the other two."""
    centres = corners.mean(axis=1, keepdims=True)

    def inset(cells: Ints, points: Floats) -> Floats:
        return field(cells, points + _INSET * (centres - points))

    values = inset(cells, corners)
    odd = np.abs(values - np.median(values, axis=1, keepdims=True)).argmax(axis=1)
    turned = np.take_along_axis(corners, (odd[:, None, None] + np.arange(3)[:, None]) % 3, axis=1)
    crossings = _bisect(inset, cells, turned[:, [0, 0]], turned[:, 1:])[0]
    return np.hstack([turned, crossings])[:, [[0, 3, 4], [3, 1, 2], [3, 2, 4]]].reshape(-1, 3, 2)


def _bisect(field: Field, cells: Ints, a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Where it changes most between pairs of points (cells, pairs, 2), and the relative jump."""
    at_a, at_b = field(cells, a), field(cells, b)
    for _ in range(20):
        at_middle = field(cells, middle := (a + b) / 2)
        is_first = np.abs(at_middle - at_a) > np.abs(at_b - at_middle)
        a, b = np.where(is_first[..., None], [a, middle], [middle, b])
        at_a, at_b = np.where(is_first, [at_a, at_middle], [at_middle, at_b])
    return (a + b) / 2, np.abs(at_b - at_a) / (np.abs(at_a) + np.abs(at_b) + 1e-300) * 2
