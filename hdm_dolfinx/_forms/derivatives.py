"""Gateaux derivatives with respect to a `Solution`."""

from collections import defaultdict

import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.classes import CoefficientDerivative, ExprList, FormArgument, Indexed, ListTensor, Zero
from ufl.corealg.map_dag import map_expr_dag

from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.fields import Fields
from hdm_dolfinx._forms.arguments import owner_of
from hdm_dolfinx._forms.solution import Solution


def derivative(
    form: ufl.Form, w: Solution | fem.Function, direction: Fields | Expr | None = None
) -> ufl.Form:
    """The derivative of a form by w, through its value, gradient and Hessian together.

    Args:
        form: An energy, which gives a residual; or a residual, which gives its Jacobian.
        w: A `Solution` in the form, or a DOLFINx function.
        direction: By default a test function or, if the form has one, a trial function.
    """
    if not isinstance(form, ufl.Form):
        raise InputError("derivative takes a form: an integrand times ufl.dx.")
    if not isinstance(w, Solution | fem.Function):
        raise InputError("derivative takes the Solution itself, as in hdm.derivative(energy, w).")
    if isinstance(w, Solution) and direction is not None:
        if not isinstance(direction, Fields) or direction.discretisation is not w.discretisation:
            raise InputError(
                "The direction must be a TestFunction, a TrialFunction or a Solution, of the same "
                "discretisation as w."
            )
        direction = direction._carrier
    carrier = w._carrier if isinstance(w, Solution) else w
    if carrier not in form.coefficients():
        raise InputError("The form does not depend on w, so its derivative is zero.")
    return ufl.derivative(form, carrier, direction)


def with_whole_derivatives(form: ufl.Form) -> ufl.Form:
    """The form in which `ufl.derivative(·, w.value, v.value)` varies all the fields of w.

    Where those are separate components of the carrier, UFL varies only the one that it is given.
    """
    partial = [
        (node, w, direction)
        for integral in form.integrals()
        for node in extract_type(integral, CoefficientDerivative)
        for w, direction in zip(node.ufl_operands[1], node.ufl_operands[2], strict=True)
        if isinstance(w, fem.Function) and owner_of(w) and isinstance(direction, ListTensor)
    ]
    varied = defaultdict[Expr, set[int]](set)
    for _, w, direction in partial:
        varied[w] |= {k for k, x in enumerate(direction.ufl_operands) if not isinstance(x, Zero)}
    wholes = {}
    for node, w, direction in partial:
        if len(varied[w]) == 1 and (whole := _whole(w, direction)) is not None:
            wholes[direction] = whole
        elif _holds_other_components(node.ufl_operands[0], w, varied[w]):
            warn(
                "ufl.derivative varies only the field of the Solution that it is given, and keeps "
                "the others fixed, so the form lacks terms. Write hdm.derivative(form, w)."
            )

    def widened(node: Expr, *operands: Expr) -> Expr:
        if isinstance(node, ExprList):
            return ExprList(*(wholes.get(x, x) for x in operands))
        is_same = all(a is b for a, b in zip(operands, node.ufl_operands, strict=True))
        return node if is_same else node._ufl_expr_reconstruct_(*operands)

    if not wholes:
        return form
    return ufl.Form([x.reconstruct(map_expr_dag(widened, x.integrand())) for x in form.integrals()])


def _whole(w: Expr, direction: Expr) -> Expr | None:
    """The v, if the direction is nothing but v.value in the place of w.value."""
    owner = owner_of(w)
    assert owner is not None
    if not isinstance(value := owner.value(w), Indexed):
        return None
    given = direction[tuple(map(int, value.ufl_operands[1]))]
    candidates = extract_type(given, FormArgument)
    return next((v for v in candidates if owner_of(v) is owner and owner.value(v) == given), None)


def _holds_other_components(integrand: Expr, w: Expr, varied: set[int]) -> bool:
    others = [ufl.zero(*w.ufl_shape[1:]) if k in varied else w[k] for k in range(w.ufl_shape[0])]
    change = ufl.derivative(integrand, w, ufl.as_tensor(others))
    return not isinstance(expand_derivatives(change), Zero)
