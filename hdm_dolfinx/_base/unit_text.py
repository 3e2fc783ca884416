"""Values with a unit, as people type them. Pint knows the units; this decides what the text says.

Pint's own parser guesses: it reads "2,5 kN" as 25 kN and "1 000 mm" as 0 mm. So it is given single
names only, and is imported when the first value is read.
"""

import functools
import math
import re
import unicodedata
from typing import Any, NamedTuple

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.formulas import NAMES

type Powers = tuple[int, int, int]  # of force, length and time

_NUMBER = r"(?>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_WORD = r"[^\W\d_]+"
_FACTOR = rf"({_WORD})(?:(?:\^|\*\*)?(-?[1-9]))?"
_PRODUCT = rf"{_FACTOR}(?:(?: ?[-*.] ?| ){_FACTOR})*"
_VALUE = re.compile(
    rf"(?P<number>[-+]?{_NUMBER})(?:/(?P<divisor>[1-9]\d?\d?))? ?"
    rf"(?P<unit>{_PRODUCT}(?: ?/ ?(?:{_PRODUCT}|\({_PRODUCT}\)))*)"
)
_TYPED = str.maketrans({"−": "-", "·": "*", "⋅": "*", "×": "*", "⁄": "/"})
# Names that Pint lacks, or has another meaning for. A pound is a force or a mass, as is needed.
_ENGINEERS = {
    "k": "kip",
    "plf": "lbf/ft",
    "klf": "kip/ft",
    "psf": "lbf/ft**2",
    "ksf": "kip/ft**2",
    "pci": "{pound}/inch**3",
    "pcf": "{pound}/ft**3",
    "kcf": "kip/ft**3",
    "lb": "{pound}",
    "lbs": "{pound}",
    "lbm": "pound",
    "mil": "thou",
    "mPa": "mPa",
}
# In capitals or without them, these can mean nothing else on a plate. "MN" and "mN" can.
_ANY_CASE = {
    name.lower(): name
    for name in (
        *("m", "cm", "mm", "ft", "in", "s", "kg", "N", "kN", "Pa", "kPa", "MPa", "GPa"),
        *("lb", "lbs", "lbf", "kip", "kips", "psi", "ksi", "plf", "klf", "psf", "ksf", "pcf"),
    )
}


class Reading(NamedTuple):
    """A value in newtons, metres and seconds."""

    value: float
    powers: Powers


def has_unit(text: str) -> bool:
    """Whether a word follows a number with no operator between, as in no formula."""
    words = re.findall(rf"(?<![\w.]){_NUMBER}\s*({_WORD}|['\"′″°])", _plain(text))
    return any(word.lower() not in (*NAMES, "x", "y", "π") for word in words)


def readings(text: str) -> list[Reading]:
    """What the text may mean: one thing, or two if it has pounds."""
    parts = _VALUE.fullmatch(_plain(text)) if len(text) < 100 else None
    if parts is None:
        raise InputError(
            f'Cannot read {text!r:.200}. Write one number and then its unit, as in "2.5 kN/m²": '
            "with a point, and no commas or spaces in the number. A formula takes no units."
        )
    number = float(parts["number"]) / int(parts["divisor"] or 1)
    found = []
    for pound in ("lbf", "pound"):
        quantity = _registry().Quantity(number)
        for position, product in enumerate(parts["unit"].split("/")):
            for word, power in re.findall(_FACTOR, product):
                exponent = int(power or 1) * (-1 if position else 1)
                quantity = quantity * _unit(text, word, pound) ** exponent
        found.append(_in_si(text, quantity))
    return list(dict.fromkeys(found))


def _plain(text: str) -> str:
    """With single spaces, and with "kNm²" as "kN*m^2"."""
    text = re.sub("⁻?[⁰¹²³⁴-⁹]+", r"^\g<0>", text)
    text = re.sub("[¼-¾⅐-⅞]", r" \g<0>", text)  # or "1½" would become "11/2"
    text = re.sub(r"(?<![a-zA-Z])([kKM]?N|kn)(mm|cm|m|M)(?![a-zA-Z])", r"\1*\2", text)
    return " ".join(unicodedata.normalize("NFKC", text).translate(_TYPED).split())


def _unit(text: str, word: str, pound: str) -> Any:
    import pint

    if word.lower() in ("ton", "tons"):
        raise InputError(f"There are several tons, so {text!r} is unclear. Write t, tf or kip.")
    name = word if word in _ENGINEERS else _ANY_CASE.get(word.lower(), word)
    try:
        unit = _registry().parse_units(_ENGINEERS.get(name, name).format(pound=pound))
        return _registry().Quantity(1.0, unit).to_base_units()
    except (pint.PintError, ValueError) as error:
        raise InputError(
            f"Unknown unit {word!r} in {text!r}. Capitals count, and a formula takes no units."
        ) from error


def _in_si(text: str, quantity: Any) -> Reading:
    others = dict(quantity.dimensionality)
    mass, length, time = (others.pop(f"[{base}]", 0) for base in ("mass", "length", "time"))
    if others:
        raise InputError(f"{text!r} is not in a unit of length, force, mass and time.")
    if not math.isfinite(quantity.magnitude):
        raise InputError(f"{text!r} is not finite.")
    return Reading(quantity.magnitude, (mass, length - mass, time + 2 * mass))


@functools.cache
def _registry() -> Any:
    # Not with Pint's cache on disk: that holds pickles, and jobs that start together race for it.
    import pint

    return pint.UnitRegistry()
