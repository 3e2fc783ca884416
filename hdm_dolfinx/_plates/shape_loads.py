"""What a load on shapes needs beyond its integral: whether it is on the plate, and where it ends.

Everything is collective.
"""

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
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
        length = float(global_sum(D.mesh.comm, rule.weights.sum()))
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
    track, length = track_of(shape), shape._length()
    knots = np.append(track.knots, _knots(shape, value))
    stations, _, step, _ = shared_stretches(D, shape, knots)
    is_on = global_sum(D.mesh.comm, np.bincount(step, minlength=len(stations) - 1)) > 0
    ends = np.column_stack([stations[:-1], stations[1:]])[np.diff(stations) > 1e-9 * length]
    is_on = np.repeat(is_on[np.diff(stations) > 1e-9 * length], 2)
    s = between(ends, np.array([1e-7, 1 - 1e-7])).ravel()
    values = evaluate(MPI.COMM_SELF, _NAME, value, track.at(s), undefined=0.0) * is_on
    is_loop = np.array_equal(*track.at(np.array([0, track.knots[-1, -1]])))
    beyond = values[[-1, 0]] * is_loop
    values, s = np.r_[beyond[0], values, beyond[1]], np.r_[s[0], s, s[-1]]
    rises = np.diff(values)
    found = np.flatnonzero(
        (np.abs(rises) > _JUMP * np.abs(values).max()) & (np.diff(s) < 1e-6 * length)
    )
    return track.at(s[found + (np.abs(values[found]) < np.abs(values[found + 1]))])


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
