"""Noticing that the nodes, or a user's functions, have changed since something was built."""

import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere

_MOST_POINTS = 50_000  # that are kept of one call
_OPEN: ContextVar[tuple["Readings", ...]] = ContextVar("readings", default=())


class NodePositions:
    """Where the nodes of a mesh are now."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._x = mesh, mesh.geometry.x.copy()

    def warn_if_moved(self, builder: str = "hdm.discretisation or Plate") -> None:
        """Warn if they have moved since, by more than round-off. Collective."""
        before, now = self._x, self._mesh.geometry.x
        has_moved = not np.array_equal(before, now) and not (
            np.abs(now - before).max() <= 1e-13 * np.abs(before).max()
        )
        if anywhere(self._mesh.comm, has_moved):
            warn(
                f"The nodes of the mesh have moved since {builder} was called, so this result is "
                "not that of the mesh as it is. Move the nodes first, or call it again afterwards "
                "and build the problem again."
            )


class Readings:
    """What the user's functions of points give within a `with` block."""

    def __init__(self) -> None:
        self._calls: list[tuple[Callable[[Floats], Any], Floats, Floats]] = []
        self._variables: list[tuple[object, dict[str, float]]] = []

    def __enter__(self) -> Self:
        _OPEN.set((*_OPEN.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        _OPEN.set(_OPEN.get()[:-1])

    @staticmethod
    def note(
        function: object, read: Callable[[Floats], Floats], points: Floats, values: Floats
    ) -> None:
        """Keep the values, a row for each point, that `read` has got from a function."""
        step = len(points) // _MOST_POINTS + 1
        for readings in _OPEN.get():
            readings._calls.append((read, points[::step].copy(), values[::step].copy()))
            readings._variables.append((function, _numbers_in(function)))

    def have_changed(self, comm: MPI.Intracomm) -> bool:
        """Whether any function gives something else now, or fails. Collective."""
        try:
            same = all(
                np.allclose(read(points), values, rtol=1e-13, atol=1e-15 * np.abs(values).max())
                for read, points, values in self._calls
            )
        except Exception:
            same = False
        return anywhere(comm, not same)

    def warn_if_rebound(self, comm: MPI.Intracomm) -> None:
        """Warn if a function reads a plain variable that has been set again. Collective.

        That may be meant, or it may be the variable of a loop that built several problems.
        """
        pairs = ((then, _numbers_in(function)) for function, then in self._variables)
        names = [name for then, now in pairs for name in then if now.get(name) != then[name]]
        for name in sorted(set().union(*comm.allgather(names)))[:1]:
            warn(
                f"A support's function reads the variable {name}, which has changed since the "
                "discretisation was made, and its present value is taken. If that is meant, make "
                f"it a fem.Constant. If not, bind it: lambda x, {name}={name}: ..."
            )

    def warn_if_changed(self, comm: MPI.Intracomm) -> None:
        """Warn of that, for a plate that was built on them. Collective."""
        if self.have_changed(comm):
            warn(
                "A function in the plate's supports, materials or foundation gives other values "
                "than when Plate was called, and the result may not follow it. Build the Plate "
                "again. Only the loads are read at each solve."
            )


def _numbers_in(function: object) -> dict[str, float]:
    """The variables outside a function that it reads, and that are plain numbers."""
    try:
        found = inspect.getclosurevars(function)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return {}
    variables = {**found.globals, **found.nonlocals}.items()
    return {name: float(x) for name, x in variables if isinstance(x, int | float | np.integer)}
