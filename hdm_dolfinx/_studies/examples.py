"""The paper's exact solutions on the unit square, as functions of a UFL position."""

from collections.abc import Callable

import ufl

from hdm_dolfinx._core.discretisation import Expr

type ExactSolution = Callable[[Expr], Expr]


def _bubble(x: Expr) -> Expr:
    return x[0] * (1 - x[0]) * x[1] * (1 - x[1])


def _first(x: Expr) -> Expr:
    return _bubble(x) ** 2


def _second(x: Expr) -> Expr:
    return _bubble(x) ** 2 * (ufl.cos(2 * ufl.pi * x[0]) + ufl.sin(2 * ufl.pi * x[1]))


def _third(x: Expr) -> Expr:
    angle = 2 * ufl.pi * x[0]
    return _bubble(x) ** 3 * (ufl.exp(x[0]) * ufl.sin(angle) + ufl.cos(angle))


EXAMPLES: dict[int, ExactSolution] = {1: _first, 2: _second, 3: _third}
