"""Questions about how a UFL form uses its arguments."""

import ufl
from ufl.corealg.traversal import unique_post_traversal
from ufl.differentiation import CompoundDerivative


def derivatives_of_arguments(form: ufl.Form) -> int:
    """How many spatial derivatives, at most, the form takes of a trial or test function."""
    orders: dict[ufl.core.expr.Expr, int] = {}  # of the nodes that hold an argument
    for integral in form.integrals():
        for node in unique_post_traversal(integral.integrand()):
            below = [orders[operand] for operand in node.ufl_operands if operand in orders]
            if below or isinstance(node, ufl.Argument):
                orders[node] = max(below, default=0) + isinstance(node, CompoundDerivative)
    return max(orders.values(), default=0)
