"""The plane in which a mesh lies, and its axes."""

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import anywhere, global_max, global_sum

_FLAT = 1e-6  # of the mesh's width: some formats hold no more digits
# In a slanting plane all three coordinates are rounded, in Nastran's fields to six digits.
_ROUNDED, _MOST_WARPED = 2e-5, 2e-4
_LARGEST = 1e50  # beyond, the powers of lengths overflow before they can be checked


def plane_axes(comm: MPI.Intracomm, points: Floats, name: str) -> Floats:
    """The directions (2, 3) to take as x and y, for points (points, 3) in a plane. Collective.

    They are two of the file's axes where possible. Otherwise x is the projection of the file's x,
    or of its y if the plane faces x.
    """
    if anywhere(comm, ~(np.abs(points) < _LARGEST)):
        raise InputError(f"{name} has coordinates that are not finite, or beyond {_LARGEST:g}.")

    def extent(x: Floats) -> float:
        return global_max(comm, x) + global_max(comm, -x)

    extents = [extent(x) for x in points.T]
    width = max(extents)
    for constant in (2, 1, 0):
        if extents[constant] <= _FLAT * width:
            return np.delete(np.eye(3), constant, axis=0)
    steps = points - global_sum(comm, points.sum(axis=0)) / comm.allreduce(len(points))
    normal = comm.bcast(np.linalg.eigh(global_sum(comm, steps.T @ steps))[1][:, 0])
    allowed = min(_ROUNDED * max(width, global_max(comm, np.abs(points))), _MOST_WARPED * width)
    if (depth := extent(steps @ normal)) > allowed:
        raise InputError(
            f"{name} is not flat: across the plane that fits it best, its nodes spread over "
            f"{depth:.3g}. Keep only the cells of one plate."
        )
    first = np.eye(3)[int(abs(normal[0]) > 0.9)]
    first = first - (first @ normal) * normal
    first /= np.linalg.norm(first)
    second = np.cross(normal, first)
    # It points up, or along y if it is nearer to that; round-off does not decide.
    leading = np.argmax(np.abs(second) + np.array([0, 1e-3, 2e-3]))
    return np.array([first, second * np.sign(second[leading])]) + 0.0


def describe_axes(axes: Floats) -> str | None:
    """What the plate's coordinates are in the file's; None if they are the same."""
    if np.array_equal(axes, np.eye(2, 3)):
        return None
    if np.isin(axes, (0, 1)).all():
        first, second = ("xyz"[k] for k in axes.argmax(axis=1))
        return f"x is the file's {first}, and y is the file's {second}"
    first, second = (format_point(axis.round(6) + 0.0, 6) for axis in axes)
    return f"x runs along {first} and y along {second}, from the file's origin"
