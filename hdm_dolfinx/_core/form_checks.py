"""Questions about how a UFL form uses its arguments."""

from collections.abc import Iterator

import ufl
from ufl.algorithms import extract_arguments
from ufl.corealg.traversal import unique_pre_traversal
from ufl.differentiation import Derivative, VariableDerivative


def _nodes(form: ufl.Form) -> Iterator[ufl.core.expr.Expr]:
    for integral in form.integrals():
        yield from unique_pre_traversal(integral.integrand())


def differentiates_arguments(form: ufl.Form) -> bool:
    """Whether the form takes a spatial derivative of a trial or test function."""
    spatial = (
        node
        for node in _nodes(form)
        if isinstance(node, Derivative) and not isinstance(node, VariableDerivative)
    )
    return any(extract_arguments(node.ufl_operands[0]) for node in spatial)


def uses_only_trace(form: ufl.Form, matrix: ufl.core.expr.Expr) -> bool:
    """Whether `matrix` occurs in the form, and nowhere but directly under a trace."""
    parents = [node for node in _nodes(form) if any(matrix == x for x in node.ufl_operands)]
    return bool(parents) and all(isinstance(node, ufl.classes.Trace) for node in parents)
