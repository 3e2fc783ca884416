"""The instances of an Abaqus assembly, each of which has numbers and names of its own."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hdm_dolfinx._base.arrays import Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.abaqus_syntax import Option, generated
from hdm_dolfinx._io.readers.stream import numbers

_STRIDE = 2**40  # between the numbers of one scope and of the next


@dataclass
class Scope:
    """An instance, with its part's options; or what lies outside all parts, which has no name."""

    name: str = ""
    start: int = 0  # is added to its numbers
    placement: Option | None = None
    options: list[Option] = field(default_factory=list)


class Scopes:
    """All those of a file. The outer one, which may refer to the `instances`, comes last."""

    def __init__(self, options: Iterable[Option]) -> None:
        self.outer, self.instances = Scope(), list[Scope]()
        parts, current = dict[str, list[Option]](), self.outer.options
        for option in options:
            name = option.parameters.get("NAME", "")
            if option.keyword == "PART":
                if name.upper() in parts:
                    raise InputError(f"it has several parts called {name!r}")
                current = parts[name.upper()] = []
            elif option.keyword == "INSTANCE":
                if option.parameters.keys() & {"INSTANCE", "LIBRARY"}:
                    raise generated("INSTANCE from another analysis")
                part = option.parameters.get("PART", next(iter(parts), ""))
                if parts and part.upper() not in parts:
                    raise InputError(f"it refers to the part {part}, which it does not define")
                current = self._add(name, option, parts.get(part.upper(), []))
            elif option.keyword in ("ENDPART", "ENDINSTANCE"):
                current = self.outer.options
            else:
                current.append(option)
        for name, own in parts.items() if not self.instances else ():
            self._add(name, None, own)
        self.all = [*self.instances, self.outer]
        self._by_name = {scope.name.upper(): scope for scope in self.instances}

    def _add(self, name: str, placement: Option | None, options: list[Option]) -> list[Option]:
        self.instances.append(
            Scope(name, (len(self.instances) + 1) * _STRIDE, placement, [*options])
        )
        return self.instances[-1].options

    def named(self, name: str) -> Scope:
        """An instance."""
        if name.upper() not in self._by_name:
            raise InputError(f"it refers to the instance {name}, which it does not define")
        return self._by_name[name.upper()]

    def split(self, scope: Scope, entry: str) -> tuple[Scope, str]:
        """The scope that an entry such as Assembly.Slab-1.7 names, and the rest of it."""
        *before, rest = entry.split(".")
        if before and (name := before[-1].strip('"').upper()) in self._by_name:
            return self._by_name[name], rest.strip('"')
        return scope, entry

    def numbered(self, scope: Scope, entries: list[str]) -> Ints:
        """The numbers in the whole model that some entries stand for."""
        try:
            return self.shifted(scope, numbers(entries, int))
        except ValueError:
            pairs = [self.split(scope, entry) for entry in entries]
            return np.concatenate([self.shifted(s, numbers([k], int)) for s, k in pairs])

    def shifted(self, scope: Scope, own: Ints) -> Ints:
        """The same for a scope's own numbers."""
        if len(wrong := own[(own < 0) | (own >= _STRIDE)]):
            raise InputError(f"it has the number {wrong[0]} for a node or an element")
        return own + scope.start

    def spelt(self, number: int) -> str:
        """The reverse, for messages."""
        index, own = divmod(number, _STRIDE)
        is_needed = len(self.instances) > 1 and 0 < index <= len(self.instances)
        return f"{self.instances[index - 1].name}.{own}" if is_needed else str(own)
