"""Abaqus's sets of nodes and of elements, and its surfaces."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from hdm_dolfinx._base.arrays import Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.rows import row_keys
from hdm_dolfinx._io.readers.abaqus_scopes import Scope, Scopes
from hdm_dolfinx._io.readers.abaqus_syntax import Option
from hdm_dolfinx._io.readers.decks import Deck

type Key = tuple[str, int, str]  # a keyword, the start of a scope, and a name in capitals

# A surface's member is _SLOTS times an element's row, plus a side or _WHOLE; or likewise a node.
_WHOLE, _NODE, _SLOTS = 4, 5, 6
_COMBINATIONS: dict[str, Callable[[Ints, Ints], Ints]] = {
    "U": np.union1d,
    "I": np.intersect1d,
    "D": np.setdiff1d,
}
_NONE: Ints = np.zeros(0, np.int64)


class Sets:
    """The sets so far. `faced` says which elements have an area as their surface."""

    def __init__(self, scopes: Scopes, deck: Deck, faced: Mask) -> None:
        self._scopes, self._deck, self._faced = scopes, deck, faced
        self._members: dict[Key, list[Ints]] = {}
        self._names: dict[Key, tuple[Scope, str]] = {}
        self._unread: dict[Key, str] = {}
        self._outer_keywords = {option.keyword for option in scopes.outer.options}

    def read(self, scope: Scope, option: Option, defined: list[Ints]) -> None:
        """Add to the set that an option names: its data, or else the numbers that it `defined`."""
        kind = {"NODE": "NSET", "ELEMENT": "ELSET"}.get(option.keyword, option.keyword)
        if not (name := option.parameters.get("NAME" if kind == "SURFACE" else kind)):
            return
        key = kind, scope.start, name.upper()
        self._names.setdefault(key, (scope, name))
        members = self._members.setdefault(key, [])
        try:
            if "INSTANCE" in option.parameters:
                scope = self._scopes.named(option.parameters["INSTANCE"])
            if kind == "SURFACE":
                defined = self._surface(scope, option)
            elif kind == option.keyword:
                defined = self._listed(scope, option)
            members += [*defined, _NONE]
        except InputError as error:
            # Elsewhere it means that a part of the mesh is missing. Here the plate may not need it.
            is_of_assembly = key[1] == 0 and self._scopes.instances
            if kind != "SURFACE" and not is_of_assembly:
                raise
            self._unread[key] = str(error)

    def add_to_deck(self) -> None:
        """An instance's set takes the instance's name first, if another of its kind has its own."""
        deck, namesakes = self._deck, Counter((kind, name) for kind, _, name in self._members)
        spellings: dict[str, str] = {}
        for key, (scope, name) in self._names.items():
            if namesakes[key[0], key[2]] > 1 and scope.start:
                name = f"{scope.name}.{name}"
            name = spellings.setdefault(name.upper(), name)
            members = np.concatenate([_NONE, *self._members[key]])
            if key in self._unread:
                deck.data.add_unread(name, self._unread[key])
            elif key[0] == "NSET":
                deck.add_nodes(name, members)
            elif key[0] == "ELSET":
                deck.add_elements(name, None, deck.elements.find(members))
            else:
                rows, slots = np.divmod(members, _SLOTS)
                deck.add_nodes(name, deck.nodes.numbers[rows[slots == _NODE]])
                deck.add_elements(name, None, rows[slots == _WHOLE])
                if (is_side := slots < _WHOLE).any():
                    deck.data.add_members(
                        name, None, "line", deck.sides(rows[is_side], slots[is_side])
                    )

    def _listed(self, scope: Scope, option: Option) -> list[Ints]:
        kind, deck, rows = option.keyword, self._deck, option.rows()
        if kind == "NSET" and "ELSET" in option.parameters:
            entries = [option.parameters["ELSET"], *(entry for row in rows for entry in row)]
            elements = deck.elements.find(self._numbers("ELSET", scope, entries))
            return [deck.nodes.numbers[deck.corners[elements].ravel()]]
        if "GENERATE" not in option.parameters:
            return [self._numbers(kind, scope, [entry for row in rows for entry in row])]
        known, runs = deck.nodes if kind == "NSET" else deck.elements, []
        for first, last, step, *more in ([*row, *[""] * (3 - len(row))] for row in rows):
            if more or not last:
                raise InputError(f"a line of its *{kind}, GENERATE needs two or three numbers")
            start, end = self._scopes.numbered(self._numbering(kind, scope), [first, last]).tolist()
            runs.append(known.within(start, end, int(step or 0) or 1))
        return runs

    def _numbering(self, kind: str, scope: Scope) -> Scope:
        """The scope of bare numbers: a lone instance's, if the outer scope has none of its own."""
        has_none = ("NODE" if kind == "NSET" else "ELEMENT") not in self._outer_keywords
        is_lone = scope.start == 0 and len(self._scopes.instances) == 1
        return self._scopes.instances[0] if is_lone and has_none else scope

    def _numbers(self, kind: str, scope: Scope, entries: list[str]) -> Ints:
        """The entries' own numbers, and those of the sets that they name."""
        own, named = [entry for entry in entries if entry.isdecimal()], [_NONE]
        for entry in (entry for entry in entries if entry and not entry.isdecimal()):
            if self._scopes.split(scope, entry)[1].isdecimal():
                own.append(entry)
            else:
                named.append(self._named(kind, scope, entry))
        numbers = self._scopes.numbered(self._numbering(kind, scope), own)
        (self._deck.nodes if kind == "NSET" else self._deck.elements).find(numbers)
        return np.concatenate([numbers, *named])

    def _named(self, kind: str, scope: Scope, entry: str) -> Ints:
        lone = self._scopes.instances if len(self._scopes.instances) == 1 else []
        places = [(scope, entry), self._scopes.split(scope, entry), (self._scopes.outer, entry)]
        for owner, name in [*places, *((instance, entry) for instance in lone)]:
            if (key := (kind, owner.start, name.upper())) in self._unread:
                raise InputError(self._unread[key])
            if members := self._members.get(key):
                members[:] = [np.unique(np.concatenate(members))]
                return members[0]
        raise InputError(f"it refers to the set {entry}, which it has not defined by then")

    def _surface(self, scope: Scope, option: Option) -> list[Ints]:
        kind, rows = option.parameters.get("TYPE", "ELEMENT").upper(), option.rows()
        if "CROP" in option.parameters or not ("ELEMENT".startswith(kind) or kind == "NODE"):
            what = "CROP" if "CROP" in option.parameters else f"TYPE={kind}"
            raise InputError(f"a *SURFACE with {what} is not read")
        if how := option.parameters.get("COMBINE"):
            parts = [self._named("SURFACE", scope, entry) for row in rows for entry in row if entry]
            return [reduce(_COMBINATIONS[how[0].upper()], parts)]
        if kind == "NODE":
            nodes = self._deck.nodes.find(self._numbers("NSET", scope, [row[0] for row in rows]))
            return [nodes * _SLOTS + _NODE]
        by_face: dict[str, list[str]] = {}
        for entry, face, *_ in ([*row, ""] for row in rows):
            by_face.setdefault(face.upper(), []).append(entry)
        return [
            self._faces(self._deck.elements.find(self._numbers("ELSET", scope, entries)), face)
            for face, entries in by_face.items()
        ]

    def _faces(self, rows: Ints, face: str) -> Ints:
        if face in ("SPOS", "SNEG"):
            return rows * _SLOTS + _WHOLE
        if face in ("", "EDGE"):  # whatever is free
            is_whole = self._faced[rows] & (face == "")
            which, sides = np.nonzero(self._free_sides[rows] & ~is_whole[:, None])
            return np.append(rows[is_whole] * _SLOTS + _WHOLE, rows[which] * _SLOTS + sides)
        side = re.fullmatch("[SE]([1-4])", face)
        if not side or (self._deck.corner_counts[rows] < max(int(side[1]), 3)).any():
            raise InputError(f"the face {face} of a *SURFACE is no side of its elements")
        return rows * _SLOTS + int(side[1]) - 1

    @cached_property
    def _free_sides(self) -> Mask:
        counts = self._deck.corner_counts[:, None]
        is_free = (np.arange(4) < counts) & (counts > 2)
        keys = row_keys(self._deck.sides(*np.nonzero(is_free)))
        _, edge, shared = np.unique(keys, return_inverse=True, return_counts=True)
        is_free[is_free.copy()] = shared[edge] == 1
        return is_free
