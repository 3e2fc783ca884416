"""Data that the user gives as a number or as a function of position."""

from collections.abc import Callable
from functools import partial

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.cache import with_ffcx
from hdm_dolfinx._base.errors import HDMError, InputError, format_point, require_number
from hdm_dolfinx._base.parallel import anywhere, fail_together
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.staleness import Readings

# A function takes points of shape (3, points), as in DOLFINx's `interpolate`.
type Data = float | Callable[[Floats], ArrayLike]

_DEGREE = 6


def require_data(name: str, data: Data, above: float = -np.inf) -> None:
    """Refuse what is neither a function nor a number in range."""
    if hasattr(data, "ufl_shape"):
        raise InputError(f"{name} must be a number or a function of points, as in lambda x: x[0].")
    if not callable(data):
        require_number(name, data, above=above)


def require_field(name: str, data: Data) -> None:
    """The same, but a scalar UFL expression passes."""
    if getattr(data, "ufl_shape", None) != ():
        require_data(name, data)


def is_symbolic(data: object) -> bool:
    """Whether the data is a UFL expression."""
    return isinstance(data, ufl.core.expr.Expr)


def evaluate(
    comm: MPI.Intracomm,
    name: str,
    data: Data,
    points: Floats,
    may_be_vector: bool = False,
    undefined: float = np.nan,
) -> Floats:
    """The data at points (..., d). A failure on one rank is raised on all. Collective.

    If it may be a vector and the function returns one, the result has the shape of the points.
    A value that is not finite is an error, unless a finite one is given for the `undefined`.
    """
    if not callable(data):
        return np.full(points.shape[:-1], data, dtype=float)
    flat = points.reshape(-1, points.shape[-1])
    read = partial(_read, name, data, may_be_vector, undefined)
    values = fail_together(comm, lambda: read(flat) if len(flat) else None)
    if values is not None:
        Readings.note(data, read, flat, values)
    is_vector = may_be_vector and comm.allreduce(values is not None and values.shape[1] > 1)
    shape = points.shape if is_vector else points.shape[:-1]
    return np.zeros(shape) if values is None else values.reshape(shape)


def _read(
    name: str,
    data: Callable[[Floats], ArrayLike],
    may_be_vector: bool,
    undefined: float,
    points: Floats,
) -> Floats:
    """The checked values (points, components) of a function at points (points, d)."""
    x = np.zeros((3, len(points)))
    x[: points.shape[1]] = points.T
    try:
        given = data(x)
        is_vector = may_be_vector and (isinstance(given, list | tuple) or np.ndim(given) == 2)
        if given is None:
            raise TypeError("it returned None")
        parts = [np.asarray(p, dtype=float) for p in (given if is_vector else [given])]  # type: ignore[union-attr]
    except HDMError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{name} failed on an array x of shape (3, points): {str(error).rstrip('.')}. It must "
            "take all the points at once and return real numbers, so write np.sin for math.sin, "
            "np.where for if, and x[0], x[1] for the coordinates."
        ) from error
    count = points.shape[1] if is_vector else 1
    if len(parts) != count or any(part.shape not in [(), (len(points),)] for part in parts):
        raise InputError(
            f"{name} must give one value for each point: for x of shape {x.shape} it gave "
            f"{len(parts)} of shape {parts[0].shape}."
        )
    values = np.column_stack([np.broadcast_to(part, len(points)) for part in parts])
    values[~np.isfinite(values)] = undefined
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"{name} is not finite at {format_point(points[~finite][0])}.")
    return values


def evaluate_field(name: str, cells: Cells, field: Data, chosen: Ints, points: Floats) -> Floats:
    """Data or a scalar UFL expression at reference points of cells. Collective."""
    if not is_symbolic(field):
        return evaluate(cells.mesh.comm, name, field, cells.push_forward(chosen, points))
    if set(ufl.domain.extract_domains(field)) - {cells.mesh.ufl_domain()}:
        raise InputError(f"{name} is defined on another mesh than the plate's.")
    if anywhere(cells.mesh.comm, len(points) != 1):
        # UFL is compiled for points that all cells share. A polynomial takes it to the others.
        element = basix.create_element(
            basix.ElementFamily.P,
            cells.type,
            _DEGREE,
            basix.LagrangeVariant.gl_centroid,
            discontinuous=True,
        )
        distinct, repeats = np.unique(chosen, return_inverse=True)
        nodal = evaluate_ufl(cells, field, distinct, element.points)[repeats]
        table = element.tabulate(0, points.reshape(-1, 2)).reshape(*points.shape[:2], element.dim)
        values = np.vecdot(table, nodal[:, None])
    else:
        values = evaluate_ufl(cells, field, chosen, points[0])
    if anywhere(cells.mesh.comm, ~np.isfinite(values)):
        raise InputError(f"{name} has values that are not finite.")
    return values


def evaluate_ufl(cells: Cells, field: ufl.core.expr.Expr, chosen: Ints, points: Floats) -> Floats:
    """A UFL expression at reference points (points, d): (cells, points, ...). Collective."""
    # An expression that is constant knows no mesh, and DOLFINx then refuses every one.
    entries = [*components(field), ufl.SpatialCoordinate(cells.mesh)[0]]
    vector, comm = cells.on_curves(ufl.as_vector(entries)), cells.mesh.comm
    compiled = with_ffcx(comm, lambda: fem.Expression(vector, points, comm=comm))
    values = compiled.eval(cells.form_mesh, chosen)
    return values[..., :-1].reshape(len(chosen), len(points), *field.ufl_shape)


def components(field: ufl.core.expr.Expr) -> list[ufl.core.expr.Expr]:
    """The scalars of a UFL expression, in C order."""
    return [field[index] if index else field for index in np.ndindex(field.ufl_shape)]
