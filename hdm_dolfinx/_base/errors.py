"""What the package raises and warns of, always on every rank at once."""

import contextlib
import difflib
import functools
import math
import numbers
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

_MOST_LISTED = 40
_NOT_THE_CALLER = f"{Path(__file__).parents[1]}/", functools.__file__.removesuffix(".py")


class HDMError(Exception):
    """Base of every error that hdm_dolfinx raises on purpose."""


class InputError(HDMError, ValueError):
    """The input is wrong, or asks a scheme for something that it lacks."""


class SolveError(HDMError, RuntimeError):
    """The input was accepted, but the solve failed."""


class HDMWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Give an `HDMWarning`, at the line of the program that called the package."""
    warnings.warn(message, HDMWarning, skip_file_prefixes=_NOT_THE_CALLER)


def folded(name: object) -> str:
    """A name without what people type in different ways: case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-‐–]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def spelled(name: str, known: Iterable[str]) -> str:
    """The one known name that folds as this one does, or else the name as it is."""
    matches = [choice for choice in known if folded(choice) == folded(name)]
    return matches[0] if len(matches) == 1 else name


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with those that are near."""
    choices = {str(choice): folded(choice) for choice in known}
    close = difflib.get_close_matches(folded(name)[:100], set(choices.values()), n=3)
    near = [f"'{choice}'" for key in close for choice in choices if choices[choice] == key]
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    listed = [*list(choices)[:_MOST_LISTED], *["..."] * (len(choices) > _MOST_LISTED)]
    return InputError(f"Unknown {kind} {name!r:.200}.{hint} Known: {', '.join(listed) or 'none'}.")


@contextlib.contextmanager
def naming(where: str) -> Iterator[None]:
    """Put what an error is about, such as a key or a combination, before its message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    except SolveError as error:
        raise SolveError(f"{where}: {error}") from error


def require_choice(kind: str, name: object, known: Collection[str]) -> None:
    """Refuse a name that is not among `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown_name(kind, name, known)


def require_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> float:
    """`value` as a float, refused unless it is finite and strictly between the bounds."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if above < (number := float(value)) < below:
                return number
    bounds = [f" above {above:g}"] * math.isfinite(above)
    bounds += [f" below {below:g}"] * math.isfinite(below)
    raise InputError(f"{name} must be a finite number{' and'.join(bounds)}, not {value!r}.")


def format_point(point: Iterable[float], digits: int = 9) -> str:
    """A point as it appears in messages. A site's coordinates keep all their whole digits."""
    texts = (f"{x:.0f}" if 10**digits <= abs(x) < 1e15 else f"{x:.{digits}g}" for x in point)
    return f"({', '.join(texts)})"


def format_near(point: Iterable[float], length: float) -> str:
    """The same to about a thousandth of a length, however far it is from the origin."""
    return format_point((round(x, 3 - math.floor(math.log10(length))) + 0.0 for x in point), 15)
