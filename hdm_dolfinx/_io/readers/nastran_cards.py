"""The cards of a Nastran deck, in small, large or free fields."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.stream import numbers

type Card = Sequence[str]  # the fields after its name, with their blanks
type Cards = dict[str, list[Card]]

_SMALL = itemgetter(*(slice(k, k + 8) for k in range(8, 72, 8)))
_LARGE = itemgetter(*(slice(k, k + 16) for k in range(8, 72, 16)))
_BLANKS = ("",) * 8
# In free fields, a line that ends in a comma may go on with no field for a continuation's mark.
_RUN_ON = re.compile(r",[ ]*\n[ ]{0,7}(?=[\d.-][^\n]*,|[\d.-]+[ ]*\n)")


def cards_of(bulk: str) -> Cards:
    """The cards of each name, with their continuations, from text in capitals with no comments."""
    if "\t" in bulk:
        bulk = bulk.expandtabs(8)
    cards: Cards = defaultdict(list)
    awaited: dict[str, tuple[list[Card], int]] = {}  # by the mark that will continue them
    listed: list[Card] = [()]
    index, previous = 0, ""
    for line in _RUN_ON.sub(",", bulk).split("\n"):
        if "," in line and "," in line[:72]:
            name, *given = line.split(",")
            count = 4 if "*" in name else 8
            is_marked = len(given) == count + 1 and not given[-1].strip()[:1].isdigit()
            mark = given.pop() if is_marked else ""
            fields = (*given, *_BLANKS[len(given) : count])
        else:
            name, mark = line[:8], line[72:80]
            fields = _LARGE(line) if "*" in name else _SMALL(line)
        name = name.strip()
        if name and name[0] not in "+*":
            listed = cards[name.rstrip("* ")]
            index = len(listed)
            listed.append(fields)
        elif line.strip():
            # A continuation with a mark of its own need not follow its card.
            if name[1:] != previous and name[1:] in awaited:
                listed, index = awaited[name[1:]]
            listed[index] = (*listed[index], *fields)
        if previous := mark and mark.strip()[1:]:
            awaited[previous] = listed, index
    return dict(cards)


def require_readable(cards: Cards, names: Collection[str]) -> None:
    """Refuse lines that may hold cards of these names, but in a form that is not read."""
    for name in cards:
        if name.startswith("="):
            raise InputError("it generates cards by replication (=). Export them one by one")
        if name not in names and "=" not in name and re.split(r"[\s*]", name)[0] in names:
            raise InputError(
                f"its line that starts with {name[:24]!r} is neither in fields of 8 or 16 columns "
                "nor separated by commas"
            )


def columns(cards: Sequence[Card], count: int) -> list[Sequence[str]]:
    """The first fields of some cards, field by field."""
    found: list[Sequence[str]] = list(zip_longest(*(card[:count] for card in cards), fillvalue=""))
    return found + [[""] * len(cards)] * (count - len(found))


def integers(fields: Sequence[str], blank: int = 0) -> Ints:
    """Their values."""
    return _values(fields, int, str(blank))


def reals(fields: Sequence[str]) -> Floats:
    """Their values. The E of an exponent may be a D, or be left out."""
    try:
        return numbers(fields, float)
    except ValueError:
        text = re.sub(
            r"(?<=[\d.])(?=[+-])", "E", ",".join(fields).replace(" ", "").replace("D", "E")
        )
        return _values(text.split(","), float, "0")


def _values(fields: Sequence[str], kind: type[int] | type[float], blank: str) -> Any:
    try:
        return numbers(fields, kind)
    except ValueError:
        return numbers([field.strip() or blank for field in fields], kind)
