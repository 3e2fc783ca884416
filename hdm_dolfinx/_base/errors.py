"""What the package raises and warns of, always on every rank at once."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable


class HDMError(Exception):
    """Base of every error that hdm_dolfinx raises on purpose."""


class InputError(HDMError, ValueError):
    """The input is wrong, or asks a scheme for something that it lacks."""


class SolveError(HDMError, RuntimeError):
    """The input was accepted, but the solve failed."""


class HDMWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    choices = [str(choice) for choice in known]
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Known: {', '.join(choices) or 'none'}.")


def require_choice(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, name, known)


def require_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> float:
    """`value` as a float, refused unless it is finite and strictly between the bounds."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if above < number < below:
            return number
    bounds = [f" above {above:g}"] * math.isfinite(above)
    bounds += [f" below {below:g}"] * math.isfinite(below)
    raise InputError(f"{name} must be a finite number{' and'.join(bounds)}, not {value!r}.")


def format_point(point: Iterable[float], digits: int = 9) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{coordinate:.{digits}g}" for coordinate in point) + ")"
