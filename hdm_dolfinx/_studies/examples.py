"""Exact solutions, as functions of a UFL position."""

import math
from collections.abc import Callable

import ufl

from hdm_dolfinx._fem.discretisation import Expr

type ExactSolution = Callable[[Expr], Expr]

L_SHAPE = "l-shape"
_OPENING = 3 * math.pi / 2
_EXPONENT = 0.5444837367824639  # the root of sin(z · opening) = z


def _bubble(x: Expr) -> Expr:
    return math.prod(coordinate * (1 - coordinate) for coordinate in x)


def _first(x: Expr) -> Expr:
    return _bubble(x) ** 2


def _second(x: Expr) -> Expr:
    return _bubble(x) ** 2 * (ufl.cos(2 * ufl.pi * x[0]) + ufl.sin(2 * ufl.pi * x[1]))


def _third(x: Expr) -> Expr:
    angle = 2 * ufl.pi * x[0]
    return _bubble(x) ** 3 * (ufl.exp(x[0]) * ufl.sin(angle) + ufl.cos(angle))


def _singular(x: Expr) -> Expr:
    """Grisvard's, on (−1, 1)² less its fourth quadrant. It is only in H^(2.54)."""
    z = _EXPONENT

    def odd(t: Expr) -> Expr:
        return ufl.sin((z - 1) * t) / (z - 1) - ufl.sin((z + 1) * t) / (z + 1)

    def even(t: Expr) -> Expr:
        return ufl.cos((z - 1) * t) - ufl.cos((z + 1) * t)

    # Measured from the bisector, the angle has its jump outside the domain.
    angle = _OPENING / 2 + ufl.atan2(-x[0] - x[1], x[1] - x[0])
    profile = odd(_OPENING) * even(angle) - odd(angle) * even(_OPENING)
    corner = (x[0] ** 2 + x[1] ** 2) ** ((1 + z) / 2) * profile
    return (x[0] ** 2 - 1) ** 2 * (x[1] ** 2 - 1) ** 2 * corner


# The first three are the paper's, on the unit square or cube.
EXAMPLES: dict[int | str, ExactSolution] = {1: _first, 2: _second, 3: _third, L_SHAPE: _singular}
