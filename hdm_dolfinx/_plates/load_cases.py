"""Load cases, and their combinations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Combination:
    """A factor for each of some load cases. Of a pair, whichever is worse counts."""

    name: str
    factors: Mapping[str, float | Sequence[float]]
