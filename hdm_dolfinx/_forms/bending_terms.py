"""The terms ∫ A ℋu : ℋv of a form that a scheme's own kernels assemble several times faster."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_constants

from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.tensors import Components, Tensor, contract


class BendingTerm(NamedTuple):
    """A constant tensor, times some numbers and scalar constants."""

    tensor: Tensor
    factors: list[Expr]

    def factor(self) -> float:
        """Their product, as they are now."""
        return math.prod(float(x.value if _is_constant(x) else x) for x in self.factors)


def split_bending(
    discretisation: Discretisation, form: ufl.Form
) -> tuple[list[BendingTerm], ufl.Form]:
    """Those written as `Tensor.energy` or as the inner product of the Hessians, and the rest."""
    if not discretisation.lends_stiffness:
        return [], form
    found, rest = [], []
    for integral in form.integrals():
        is_plain = integral.integral_type() == "cell" and integral.subdomain_id() == "everywhere"
        others = []
        for term in _operands(integral.integrand(), ufl.classes.Sum):
            factors = list(_operands(term, ufl.classes.Product))
            fields = [
                x for x in factors if not (_is_constant(x) or isinstance(x, ufl.classes.RealValue))
            ]
            is_candidate = is_plain and not integral.metadata() and len(fields) == 1
            if is_candidate and (tensor := _tensor_of(discretisation, fields[0], form)):
                found.append(BendingTerm(tensor, [x for x in factors if x is not fields[0]]))
            else:
                others.append(term)
        rest += [integral.reconstruct(sum(others[1:], others[0]))] if others else []
    return (found, ufl.Form(rest)) if found else ([], form)


def _tensor_of(discretisation: Discretisation, energy: Expr, form: ufl.Form) -> Tensor | None:
    hessians = [discretisation.hessian(w) for w in form.arguments()]
    components = [x for x in extract_constants(energy) if isinstance(x, Components)]
    dx = ufl.dx(discretisation.mesh)
    for pair in (hessians[::-1], hessians):
        known = contract(components[0], *pair) if components else ufl.inner(*pair)
        if (known * dx).signature() == (energy * dx).signature():
            return components[0].tensor if components else Tensor.identity(pair[0].ufl_shape[0])
    return None


def _is_constant(x: Expr) -> bool:
    return isinstance(x, fem.Constant) and x.ufl_shape == ()


def _operands(expression: Expr, kind: type[Expr]) -> Iterator[Expr]:
    """Those of nested sums, or products."""
    if isinstance(expression, kind):
        for operand in expression.ufl_operands:
            yield from _operands(operand, kind)
    else:
        yield expression
