"""Data that the user gives as a number or as a function of position."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_point, require_number
from hdm_dolfinx._base.parallel import fail_together

# A function takes points of shape (3, points), as in DOLFINx's `interpolate`.
type Data = float | Callable[[Floats], ArrayLike]


def require_data(name: str, data: Data, above: float = -np.inf) -> None:
    """Refuse what is neither a function nor a number in range."""
    if not callable(data):
        require_number(name, data, above=above)


def evaluate(comm: MPI.Intracomm, name: str, data: Data, points: Floats) -> Floats:
    """The data at points (..., d). A failure on one rank is raised on all. Collective."""
    flat = points.reshape(-1, points.shape[-1])

    def locally() -> Floats:
        if not callable(data) or len(flat) == 0:
            return np.full(len(flat), np.nan if callable(data) else data, dtype=float)
        x = np.zeros((3, len(flat)))
        x[: flat.shape[1]] = flat.T
        values = np.asarray(data(x), dtype=float)
        if values.shape not in [(), (len(flat),)]:
            raise InputError(
                f"{name} must give one value for each point: for x of shape {x.shape} it gave "
                f"shape {values.shape}."
            )
        values = np.broadcast_to(values, len(flat))
        if not np.isfinite(values).all():
            raise InputError(
                f"{name} is not finite at {format_point(flat[~np.isfinite(values)][0])}."
            )
        return values

    return fail_together(comm, locally).reshape(points.shape[:-1])
