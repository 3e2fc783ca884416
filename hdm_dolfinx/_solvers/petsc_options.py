"""Setting PETSc's solvers up: options that touch one object alone, and errors with a cause."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMError, InputError, SolveError, warn

type Options = Mapping[str, Any]

_prefixes = (f"hdm_{number}_" for number in itertools.count())


class Inverse:
    """Makes the KSP inside a SLEPc or SNES object call one of our solvers."""

    def __init__(self, ksp: PETSc.KSP, solve: Callable[[Floats], Floats]) -> None:
        self._solve = solve
        self.failure: HDMError | None = None
        ksp.setType("preonly")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        try:
            y.array[:] = np.nan if self.failure else self._solve(x.array_r)
        except HDMError as error:
            y.array[:], self.failure = np.nan, error

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Raise the solver's own error, which cannot pass through PETSc, in place of the NaN's."""
        try:
            yield
        except (PETSc.Error, SystemError) as error:  # slepc4py wraps the first in the second
            cause = _cause(error.__cause__ or error)
            blame = " Round-off may be to blame: is the plate very slender?"
            advice = blame if "indefinite" in cause else ""
            raise self.failure or SolveError(f"PETSc failed: {cause}.{advice}") from error
        if self.failure:
            raise self.failure


def reason_of(solver: PETSc.KSP | PETSc.SNES) -> str:
    """Why it stopped, in PETSc's words."""
    names = {code: name for name, code in vars(solver.ConvergedReason).items()}
    return names.get(solver.getConvergedReason(), "DIVERGED")


@contextlib.contextmanager
def options_on(target: PETSc.Object, defaults: Options, asked: Options | None) -> Iterator[None]:
    """Put options in PETSc's database, for one object and for a while."""
    asked = {key.lstrip("-"): value for key, value in (asked or {}).items()}
    target.setOptionsPrefix(next(_prefixes))
    database, options = PETSc.Options(target.getOptionsPrefix()), {**defaults, **asked}
    try:
        for key, value in options.items():
            database[key] = value
        yield
        _warn_of_unused(database.prefix, asked)
    finally:
        for key in options:
            del database[key]


def read_options(target: PETSc.Object) -> None:
    """Have a KSP or a SNES take its options."""
    try:
        target.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc refused the petsc_options: {_cause(error)}") from error


def preconditioning_matrix(matrix: PETSc.Mat) -> PETSc.Mat:
    """The matrix itself, or the sparse one that a shell brings for this purpose."""
    return getattr(matrix, "preconditioner", matrix)


def set_up(
    matrix: PETSc.Mat,
    defaults: Options,
    petsc_options: Options | None,
    configure: Callable[[PETSc.KSP], None] = lambda _: None,
) -> PETSc.KSP:
    """A KSP that is ready to solve, with PETSc's global options left as they were. Collective."""
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix, preconditioning_matrix(matrix))
    ksp.setTolerances(atol=0.0)  # it would depend on the units
    try:
        with options_on(ksp, defaults, petsc_options):
            configure(ksp)
            read_options(ksp)
            ksp.setUp()
            ksp.setUpOnBlocks()
    except PETSc.Error as error:
        raise SolveError(f"PETSc could not set up the solver: {_cause(error)}") from error
    return ksp


def _warn_of_unused(prefix: str, keys: Collection[str]) -> None:
    if unused := [key for key in keys if not PETSc.Options().used(prefix + key)]:
        warn(f"PETSc did not use the options {unused}.")


def _cause(error: BaseException) -> str:
    return str(error).splitlines()[-1].split("] ", 1)[-1]


def checked_options(options: Options | None) -> dict[str, Any]:
    """A copy of a user's options."""
    try:
        return dict(options or {})
    except (TypeError, ValueError) as error:
        raise InputError(
            f"petsc_options must be a dictionary, such as {{'ksp_type': 'cg'}}, not {options!r}."
        ) from error
