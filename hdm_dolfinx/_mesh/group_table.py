"""What groups are called, and how a mesh keeps their members."""

from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import dataclass, field

import numpy as np

from hdm_dolfinx._base.arrays import Ints, Mask


@dataclass(frozen=True, slots=True)
class Label:
    """What a group is called, and the dimension of its members.

    Attributes:
        strays: How many of its members the mesh lacks.
        remedy: What to do about those, in the program that made the file.
        unread: Why its members are not known, if they are not.
    """

    dimension: int
    name: str | None = None
    number: int | None = None
    strays: int = 0
    remedy: str = field(default="", compare=False)
    unread: str | None = None

    def __str__(self) -> str:
        return self.name or str(self.number)


class GroupTable(MutableMapping[Label, Mask]):
    """For each group, a mask of the local entities, ghosts too.

    A mask is made when it is asked for, since a file may have as many groups as cells. So a loop
    over all the groups should take their `indices`.
    """

    def __init__(self, masks: Mapping[Label, Mask] | None = None) -> None:
        self._entries: dict[Label, tuple[Ints, int]] = {}
        if isinstance(masks, GroupTable):
            self._entries.update(masks._entries)
        else:
            self.update(masks or {})

    def copy(self) -> "GroupTable":
        """A table to add to."""
        return GroupTable(self)

    def put(self, label: Label, indices: Ints, size: int) -> None:
        """Set a group to some of `size` entities, each given once."""
        self._entries[label] = indices, size

    def indices(self, label: Label, below: int | None = None) -> Ints:
        """A group's entities, in no order. The owned ones are those `below` their count."""
        indices = self._entries[label][0]
        return indices if below is None else indices[indices < below]

    def __getitem__(self, label: Label) -> Mask:
        indices, size = self._entries[label]
        mask = np.zeros(size, dtype=bool)
        mask[indices] = True
        return mask

    def __setitem__(self, label: Label, mask: Mask) -> None:
        self.put(label, np.flatnonzero(mask), len(mask))

    def __delitem__(self, label: Label) -> None:
        del self._entries[label]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
