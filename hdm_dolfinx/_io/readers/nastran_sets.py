"""Nastran's sets of constraints, and its sets of grid points, elements and properties."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import by_value
from hdm_dolfinx._io.readers.decks import Deck
from hdm_dolfinx._io.readers.nastran_cards import Card, Cards
from hdm_dolfinx._io.readers.nastran_grids import Grids
from hdm_dolfinx._io.readers.numbering import Numbering

SET_CARDS = ("SPC", "SPC1", "SPCADD", "SET", "SET1", "SET3")
_CASE_SET = re.compile(r"^\s*SET\s*(\d+)\s*=((?:[^\n]*,\s*\n)*[^\n]*)", re.MULTILINE)
_OUT_OF_PLANE = 0.03  # the sine of the least angle to the plate at which a constraint holds it


def add_constraints(deck: Deck, grids: Grids, cards: Cards) -> None:
    """The nodes whose deflection is held: "SPC 1" by that set, and "PS" by their own cards."""
    listed: dict[str, dict[str, list[Ints]]] = defaultdict(lambda: defaultdict(list))
    for number, components, *rest in cards.get("SPC1", []):
        listed[f"SPC {int(number)}"][components].append(_expanded(rest, deck.nodes)[0])
    for number, *rest in cards.get("SPC", []):
        for node, components in zip(rest[0:6:3], rest[1:6:3], strict=False):
            listed[f"SPC {int(number)}"][components].append(_expanded([node], deck.nodes)[0])
    for digits in np.unique(grids.permanent[grids.permanent > 0]):
        listed["PS"][str(digits)].append(grids.numbers[grids.permanent == digits])
    normal, held = _normal(deck), dict[str, list[Ints]]()
    for name, by_components in listed.items():
        held[name] = [np.zeros(0, np.int64)]
        for components, parts in by_components.items():
            nodes, chosen = np.concatenate(parts), [k for k in range(3) if str(k + 1) in components]
            across = grids.directions(nodes)[:, chosen] @ normal
            held[name].append(nodes[(np.abs(across) > _OUT_OF_PLANE).any(axis=1)])
    sets = Numbering("set", np.array([int(name[4:]) for name in held if name != "PS"], np.int64))
    for number, *rest in cards.get("SPCADD", []):
        parts = [nodes for k in _expanded(rest, sets)[0] for nodes in held[f"SPC {k}"]]
        held.setdefault(f"SPC {int(number)}", [np.zeros(0, np.int64)]).extend(parts)
    for name, parts in held.items():
        deck.add_nodes(name, np.concatenate(parts))


def add_sets(deck: Deck, properties: Ints, cards: Cards, case_control: str) -> None:
    """A group "SET 1" for each set. `properties` are those of the deck's elements."""
    seen, rows = set[str](), by_value(properties, np.arange(len(properties)))
    known = Numbering("property", np.array(list(rows), np.int64))
    for name, kind, fields in _sets(cards, case_control):
        while name in seen:  # subcases may each have a set of one number
            name += "'"
        seen.add(name)
        try:
            if kind == "PROP":
                for number in _expanded(fields, known)[0]:
                    deck.add_elements(name, None, rows[number])
            elif kind in ("GRID", "ELEM", ""):
                _add_listed(deck, name, kind, fields)
            else:
                deck.data.add_unread(name, f"a set of the kind {kind} is not read")
        except ValueError as error:  # the plate may not need it: it may be of frequencies
            deck.data.add_unread(name, str(error))


def _sets(cards: Cards, case_control: str) -> Iterator[tuple[str, str, Card]]:
    for number, *rest in cards.get("SET1", []):
        yield f"SET {number.strip()}", "", rest
    for number, kind, *rest in cards.get("SET3", []):
        yield f"SET {number.strip()}", kind.strip(), rest
    for number, kind, how, *rest in cards.get("SET", []):  # OptiStruct's
        yield (
            f"SET {number.strip()}",
            f"{kind.strip()} {how.strip()}".removesuffix("LIST").strip(),
            rest,
        )
    for number, text in _CASE_SET.findall(case_control):
        yield f"SET {number}", "", text.replace(",", " ").split()


def _add_listed(deck: Deck, name: str, kind: str, fields: Card) -> None:
    """A set that does not say what it holds is of whatever has all its numbers."""
    found = {}
    for each, word, known in [("GRID", "nodes", deck.nodes), ("ELEM", "elements", deck.elements)]:
        numbers, lacking = _expanded(fields, known)
        if kind in ("", each) and len(numbers) and not lacking:
            found[word] = numbers
    if not found:
        raise InputError("it lists numbers that are not of the mesh's grid points or elements")
    for word, numbers in found.items():
        full_name = f"{name} {word}" if len(found) > 1 else name
        if word == "nodes":
            deck.add_nodes(full_name, numbers)
        else:
            deck.add_elements(full_name, None, deck.elements.find(numbers))


def _expanded(fields: Sequence[str], known: Numbering) -> tuple[Ints, bool]:
    """The known numbers in a list with THRU, BY and EXCEPT, and whether it names any other."""
    words = [word for field in fields if (word := field.strip())][::-1]
    singles, runs = [], []
    while words:
        if (word := words.pop()) == "ALL":
            runs.append(known.numbers)
        elif words and words[-1] == "THRU":
            runs.append(_run(int(word), words, known))
        elif word != "ENDTHRU":
            singles.append(int(word))
    listed = np.array(singles, np.int64)
    is_known: Mask = known.has(listed)
    return np.concatenate([listed[is_known], *runs]), not is_known.all()


def _run(first: int, words: list[str], known: Numbering) -> Ints:
    """A range, whose further words are taken from the end of a list."""

    def after(keyword: str) -> int | None:
        if words[-1:] != [keyword]:
            return None
        if len(words) < 2:
            raise InputError(f"it has a {keyword} with no number after it")
        words.pop()
        return int(words.pop())

    last, step = after("THRU") or 0, after("BY") or 1
    if last < first:  # the same numbers, rising
        first, last, step = last + (first - last) % abs(step), first, abs(step)
    excepted = []
    if words[-1:] == ["EXCEPT"]:  # up to the first number outside the range
        words.pop()
        while words and words[-1].isdigit() and first <= int(words[-1]) <= last:
            start = int(words.pop())
            excepted.append(known.within(start, after("THRU") or start))
    run = known.within(first, last, step)
    return np.setdiff1d(run, np.concatenate(excepted)) if excepted else run


def _normal(deck: Deck) -> Floats:
    """That of the plate's plane."""
    points = deck.data.points[deck.corners[deck.corner_counts > 2]]
    areas = np.cross(points[:, 2] - points[:, 0], points[:, 3] - points[:, 1])
    return np.linalg.eigh(np.nan_to_num(areas.T @ areas, posinf=0, neginf=0))[1][:, -1]
