"""Mistakes in a user's form, found before FFCx meets them or else put into words after."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

from hdm_dolfinx._base.errors import HDMError, InputError, SolveError, warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._forms.derivatives import with_whole_derivatives

_DIMENSIONS = {"cell": 0, "exterior_facet": 1, "interior_facet": 1}  # below the mesh's
_HINTS = {
    "must be restricted": "In a dS integral, write ufl.jump, ufl.avg or ('+') for each field.",
    "cannot contain a": "FacetNormal and the sizes of facets belong in ds and dS integrals.",
    "omplex": "The package works in real numbers.",
}


class NotFiniteError(InputError, SolveError):
    """A solve failed because of a coefficient."""


@contextlib.contextmanager
def explained(mesh: Mesh) -> Iterator[None]:
    """Turn a failure of UFL or FFCx, which all ranks have, into an `InputError`. Collective."""
    try:
        yield
    except (HDMError, Warning, MemoryError, OSError):
        raise
    except (Exception, ArityMismatch) as error:
        # Only the first rank has compiled, and knows why that failed.
        cause = mesh.comm.bcast(str(error) or type(error).__name__)
        cause = cause.removeprefix("Failed JIT compilation of form: ").rstrip(".")
        hint = "".join(f" {text}" for key, text in _HINTS.items() if key in cause)
        raise InputError(f"UFL or FFCx cannot take the form: {cause:.300}.{hint}") from error


def checked_form(name: str, form: ufl.Form) -> ufl.Form:
    """The form with any `ufl.derivative` put right, if it is one and is linear in its arguments."""
    if not isinstance(form, ufl.Form):
        raise InputError(
            f"{name} must be a form, an integrand times ufl.dx, not {type(form).__name__}."
        )
    form = with_whole_derivatives(form)
    try:
        # FFCx's own test would end the first rank alone: this error is no `Exception`.
        expanded = remove_complex_nodes(expand_derivatives(form))
        check_form_arity(expanded, expanded.arguments())
    except ArityMismatch as error:
        raise InputError(
            f"Each term of {name} must be linear in the test function, and in the trial function "
            "if any term has one. Terms without a trial function belong in L (ufl.system splits "
            "a form), and nonlinear ones need a Solution in a NonlinearProblem."
        ) from error
    except (ValueError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"UFL cannot take {name}: {error!s:.300}") from error
    return form


def check_domains(name: str, form: ufl.Form, mesh: Mesh) -> None:
    """Refuse what DOLFINx cannot assemble on the mesh, and warn of empty integrals. Collective."""
    terminals = extract_type(form, ufl.core.terminal.Terminal)
    bound = [x for x in terminals if isinstance(x, ufl.classes.FormArgument)]
    domains = {d for x in bound for d in x.ufl_domains()} | set(form.ufl_domains())
    if domains - {mesh.ufl_domain()}:
        raise InputError(
            f"{name} holds a function or a measure of another mesh. Make them on the "
            "discretisation's .mesh."
        )
    for x in terminals:
        if isinstance(x, ufl.classes.FloatValue) and not np.isfinite(float(x)):
            raise InputError(f"{name} holds the number {float(x)}, which is not finite.")
        if isinstance(x, ufl.Coefficient | ufl.Constant):
            if not isinstance(x, fem.Function | fem.Constant):
                raise InputError(f"{name} holds a symbol with no values. Use those of dolfinx.fem.")
            if (dtype := values_of(x).dtype) != np.float64:
                raise InputError(f"{name} holds {_called(x)} of type {dtype}, and needs float64.")
    for integral in form.integrals():
        is_inner = integral.integral_type() == "interior_facet"
        if not is_inner and extract_type(integral, ufl.classes.NegativeRestricted):
            # FFCx would compile it, and write beyond the cell's arrays.
            raise InputError(f"{name} has ufl.jump, ufl.avg or ('-') outside a dS integral.")
        _check_subdomain(name, integral, form, mesh)


def _check_subdomain(name: str, integral: ufl.Integral, form: ufl.Form, mesh: Mesh) -> None:
    kind, number = integral.integral_type(), integral.subdomain_id()
    if kind not in _DIMENSIONS or number in ("everywhere", "otherwise"):
        return
    measure = ufl.measure.integral_type_to_measure_name[kind]
    tags = tags_of(integral, form)
    if not isinstance(tags, MeshTags | list | tuple | None):
        raise InputError(f"The subdomain_data in {name} must be MeshTags, as from hdm.group_tags.")
    if isinstance(tags, MeshTags):
        if tags.dim != (dimension := mesh.topology.dim - _DIMENSIONS[kind]):
            raise InputError(
                f"{measure} in {name} needs tags of dimension {dimension}, not {tags.dim}."
            )
        if tags._cpp_object.topology is not mesh.topology._cpp_object:
            warn(f"{measure}({number}) in {name} has another mesh's tags. Make them on this one.")
    if tags is None:
        warn(
            f"{measure}({number}) in {name} has no subdomain_data, so it covers nothing. Give the "
            "measure some, as from hdm.group_tags."
        )
    elif isinstance(tags, MeshTags) and not anywhere(mesh.comm, np.isin(tags.values, number)):
        known = np.unique(np.concatenate(mesh.comm.allgather(np.unique(tags.values)))).tolist()
        warn(f"{measure}({number}) in {name} covers nothing: its tags are {known!s:.200}.")


def tags_of(integral: ufl.Integral, form: ufl.Form) -> Any:
    """The subdomain data of an integral over a numbered part: its own, or else the form's."""
    if integral.subdomain_id() == "everywhere":
        return None
    integrals = [integral, *form.integrals_by_type(integral.integral_type())]
    return next((x.subdomain_data() for x in integrals if x.subdomain_data() is not None), None)


def values_of(x: fem.Function | fem.Constant) -> np.ndarray:
    """The local array of a function or a constant."""
    return x.x.array if isinstance(x, fem.Function) else np.asarray(x.value)


def _called(x: fem.Function | fem.Constant) -> str:
    return f"the Function {x.name!r}" if isinstance(x, fem.Function) else "a Constant"


@contextlib.contextmanager
def blaming_coefficients(mesh: Mesh, forms: Sequence[ufl.Form]) -> Iterator[None]:
    """If a solve meets values that are not finite, say where they come from. Collective."""
    try:
        yield
    except SolveError as error:
        if "not finite" not in str(error):
            raise
        for x in (x for form in forms for x in (*form.constants(), *form.coefficients())):
            if anywhere(mesh.comm, ~np.isfinite(values_of(x))):
                raise NotFiniteError(f"{error} The cause is {_called(x)} in the form.") from error
        raise NotFiniteError(
            f"{error} Look in the form for a division by zero, or a root or a logarithm of a "
            "number that is not positive."
        ) from error
