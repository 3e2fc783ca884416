"""What a load on shapes needs beyond its integral: whether it is on the plate, and where it ends.

Everything is collective.
"""

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere, global_sum, local_sums
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.integration import QuadraturePoints, degree_of
from hdm_dolfinx._fem.shape_integration import along_shape, shared_stretches
from hdm_dolfinx._mesh.coefficients import Data, evaluate
from hdm_dolfinx._mesh.cut_cells import cut
from hdm_dolfinx._mesh.outer_border import share_outside
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.search import distances_beyond
from hdm_dolfinx._mesh.tracks import between, track_of

_NAME = "The line load"
_NOTICEABLE = 1e-3  # of a load
_JUMP = 0.02  # of the largest value
_JUST_INSIDE = np.array([1e-7, 1 - 1e-7])


def check_region(D: CompiledDiscretisation, shape: Shape) -> None:
    """Refuse a pressure that misses the plate, and warn of one that passes its outline."""
    cells, comm = D.cells, D.mesh.comm
    if not anywhere(comm, shape._encloses(cells.centroids)):
        area = sum(rule.weights.sum() for rule in over_region(D, "", 1.0, shape))
        if comm.allreduce(area) < 1e-6 * min(shape._area(), cells.extent() ** 2):
            raise InputError(f"The pressure on {shape} lies wholly off the plate.")
    _warn_of_loss("pressure", shape, share_outside(D.bcs.outer_border, shape), "area")


def along_shapes(
    D: CompiledDiscretisation, value: Data, shapes: list[Shape], loaded: Mask
) -> list[QuadraturePoints]:
    """A line load's work on shapes, once where they overlap, and not on the `loaded` facets."""
    cells, rules, tolerance = D.cells, [], 1e-7 * D.cells.extent()
    for index, shape in enumerate(shapes):
        knots = [_knots(shape, value), *(_meetings(shape, other) for other in shapes[:index])]
        rule = along_shape(D, shape, degree_of(value), np.concatenate(knots))[0]
        length = D.mesh.comm.allreduce(rule.weights.sum())
        if length < 1e-5 * min(shape._length(), cells.extent()):
            raise InputError(f"The line load on {shape} lies wholly off the plate.")
        _warn_of_loss("line load", shape, 1 - length / shape._length(), "length")
        beyond = distances_beyond(cells, rule.cells, rule.points.mean(axis=1, keepdims=True))
        slack = cells.tolerances[rule.cells, None] + 1e-2 * cells.bulges[rule.cells, None]
        is_taken = (loaded[cells.entities(1)[rule.cells]] & (beyond > -slack)).any(axis=1)
        for other in shapes[:index]:
            is_taken |= other._distance(rule.coordinates()).max(axis=1) < tolerance
        rule.weights[is_taken] = 0
        rules.append(rule.times(_NAME, value))
    return rules


def jumps_on_shape(D: CompiledDiscretisation, value: Data, shape: Shape) -> Floats:
    """The points, on every rank, at which a line load on a shape starts, ends or jumps."""
    cells, track, length = D.cells, track_of(shape), shape._length()
    knots = np.append(track.knots, _knots(shape, value))
    stations, cell, step, shares = shared_stretches(D, shape, knots)
    ends = np.column_stack([stations[:-1], stations[1:]])
    # An end may lie just beyond a curved edge, and must be found in the mesh again.
    tips = cells.pull_back(cell, track.at(ends[step])).clip(0, 1)
    tips /= np.maximum(tips.sum(axis=2, keepdims=True) * cells.is_simplex, 1)
    told = np.dstack([cells.push_forward(cell, tips), np.ones((len(cell), 2))])
    told = global_sum(D.mesh.comm, local_sums(len(ends), step, shares[:, None, None] * told))
    is_long = np.diff(stations) > 1e-9 * length
    told, s = told[is_long].reshape(-1, 3), between(ends[is_long], _JUST_INSIDE).ravel()
    values = evaluate(MPI.COMM_SELF, _NAME, value, track.at(s), undefined=0.0) * told[:, 2]

    is_loop = np.array_equal(*track.at(np.array([0, track.knots[-1, -1]])))
    padded = np.r_[0, np.arange(len(s)), len(s) - 1]
    values = np.r_[values[-1] * is_loop, values, values[0] * is_loop]
    is_jump = np.abs(np.diff(values)) > _JUMP * np.abs(values).max()
    found = np.flatnonzero(is_jump & (np.diff(s[padded]) < 1e-6 * length))
    loaded = padded[found + (np.abs(values[found]) < np.abs(values[found + 1]))]
    return told[loaded[told[loaded, 2] > 0], :2]


def _warn_of_loss(noun: str, shape: Shape, share: float, measure: str) -> None:
    if share > _NOTICEABLE:
        warn(
            f"The {noun} on {shape} has {100 * share:.3g} % of its {measure} off the plate, and "
            "that part is not applied. Draw it within the plate."
        )


def _knots(shape: Shape, value: Data) -> Floats:
    """Arc lengths between which the value is smooth."""
    if not callable(value):
        return np.empty(0)
    track, stations = track_of(shape), np.linspace(0, shape._length(), 65)

    def field(_: Ints, s: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return evaluate(MPI.COMM_SELF, _NAME, value, track.at(s[..., 0]), undefined=0.0)

    parts = np.stack([stations[:-1], stations[1:]], axis=1)[..., None]
    return cut(MPI.COMM_SELF, field, np.arange(len(parts)), parts)[1].ravel()


def _meetings(shape: Shape, other: Shape) -> Floats:
    """The arc lengths at which corners of another shape lie on it."""
    track, corners = track_of(shape), other._polyline(4)
    corner, leg = track.near(corners, np.full(len(corners), 1e-7 * shape._length()))
    return track.station(leg, corners[corner, None]).ravel()
