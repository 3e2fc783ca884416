"""Formulas in the coordinates, as people type them. They are parsed, never passed to `eval`."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, unknown_name

_LONGEST = 2000
_DEEPEST = 200
# Python's ^ binds less tightly than +, so it is replaced before parsing. Its # hides the rest.
_TYPED = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "#": "?"})
_CONSTANTS = {"pi": math.pi, "e": math.e}
_FUNCTIONS: dict[str, np.ufunc] = {
    name: getattr(np, name)
    for name in (
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
        *("exp", "log", "sqrt", "abs", "sign"),
    )
} | {"min": np.minimum, "max": np.maximum}
NAMES = (*_CONSTANTS, *_FUNCTIONS)
_SYMBOLIC: dict[str, Any] = {name: getattr(ufl, name, None) for name in _FUNCTIONS} | {
    "log": ufl.ln,
    "abs": abs,
    "min": ufl.min_value,
    "max": ufl.max_value,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}


class Formula:
    """A function of the points x, of shape (coordinates, points), given as text."""

    def __init__(self, text: str, coordinates: str = "xy") -> None:
        if len(text) > _LONGEST:
            raise InputError(f"A formula may have {_LONGEST} characters, not {len(text)}.")
        self.text, self._coordinates = text, list(coordinates)
        try:
            with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
                line = " ".join(text.lower().translate(_TYPED).split())
                self._tree = ast.parse(line, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise InputError(f"Cannot read the formula {text!r}: it is not arithmetic.") from error
        self(np.zeros((len(self._coordinates), 0)))  # meets every name and operator now

    def __call__(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._evaluate(self._tree, x, 0), x.shape[1:])

    def symbolic(self, x: ufl.SpatialCoordinate) -> ufl.core.expr.Expr:
        """The formula in UFL."""
        try:
            return self._evaluate(self._tree, x, 0)
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(f"The formula {self.text!r} has no value: {error}") from error

    def _evaluate(self, node: ast.expr, x: Any, depth: int) -> Any:
        is_symbolic = isinstance(x, ufl.SpatialCoordinate)
        real = float if is_symbolic else np.float64
        if depth > _DEEPEST:
            raise InputError(f"A formula may be nested {_DEEPEST} deep, and this one is deeper.")

        def apply(function: Callable[..., Any], *operands: ast.expr) -> Any:
            return function(*(self._evaluate(operand, x, depth + 1) for operand in operands))

        match node:
            case ast.Constant(int() | float() as number) if not isinstance(number, bool):
                return real(number if number < 1e308 else math.inf)
            case ast.Name(name) if name in self._coordinates:
                if self._coordinates.index(name) >= len(x):
                    raise InputError(f"a mesh of dimension {len(x)} has no coordinate {name}.")
                return x[self._coordinates.index(name)]
            case ast.Name(name) if name in _CONSTANTS:
                return real(_CONSTANTS[name])
            case ast.Name(name):
                raise unknown_name("name in a formula", name, [*self._coordinates, *_CONSTANTS])
            case ast.BinOp(left, ast.Pow(), ast.Constant(int(power))) if is_symbolic and power < 99:
                return apply(lambda base: base**power, left)  # whose derivatives end at zero
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], left, right)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], operand)
            case ast.Call(ast.Name(name), arguments, []):
                if name not in _FUNCTIONS:
                    raise unknown_name("function", name, _FUNCTIONS)
                if len(arguments) != (count := _FUNCTIONS[name].nin):
                    raise InputError(f"In a formula, {name} takes {count} argument(s).")
                return apply(_SYMBOLIC[name] if is_symbolic else _FUNCTIONS[name], *arguments)
            case ast.Tuple():
                raise InputError(f"The formula {self.text!r} has a comma: write 5000 or 0.5.")
        raise InputError(f"A formula cannot hold {ast.unparse(node)!r}.")
