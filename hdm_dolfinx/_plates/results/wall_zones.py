"""The stretches of wall beside strong singular points, over which the reaction is averaged.

There it may be a pair of infinite forces, even on two different walls, with a finite sum.
Nothing is collective.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._plates.results.walls import LineReaction, Wall
from hdm_dolfinx._plates.singularities.junctions import Junction

_STRONG = 1.5  # a junction's exponent, below which the reaction grows faster than 1 / √r
_OF_A_RUN = 1 / 3  # the most that is averaged from one end


class _Stretch(NamedTuple):
    support: int
    stations: Ints
    lengths: Floats  # of the wall that goes with each
    reach: float


def divides_infinite_forces(junction: Junction) -> bool:
    """Whether two supports meet there whose reactions diverge one by one.

    Those of one kind do not at a convex corner, where the singularity is symmetric.
    """
    walls = [arm.support for arm in junction.arms if arm.support._holds_deflection]
    is_uneven = junction.angle > math.pi or len({wall._holds_slope for wall in walls}) > 1
    return len(set(map(id, walls))) > 1 and is_uneven and junction.exponent < 1


class WallZones:
    """Those of some walls, by index, which reach a distance from their junctions."""

    def __init__(
        self, walls: Mapping[int, Wall], junctions: Sequence[Junction], distance: float
    ) -> None:
        strong = [j for j in junctions if not j.is_of_sections and j.exponent < _STRONG]
        points = np.reshape([j.at for j in strong], (-1, 2))
        self._zones: dict[tuple[int, int], list[_Stretch]] = defaultdict(list)
        for index, wall in walls.items():
            for stations, x in wall.runs_from_each_end():
                steps = np.linalg.norm(np.diff(x, axis=0), axis=1)
                for k in np.flatnonzero(np.linalg.norm(points - x[0], axis=1) < 1e-3 * steps[0]):
                    reach = min(distance, _OF_A_RUN * float(steps.sum()))
                    count = 1 + np.count_nonzero(steps.cumsum() < 1.001 * reach)
                    lengths = (steps + np.append(0, steps[:-1]))[:count] / 2
                    key = int(k), -1 if divides_infinite_forces(strong[k]) else index
                    self._zones[key].append(_Stretch(index, stations[:count], lengths, reach))

    def average(self, reactions: Mapping[int, LineReaction]) -> None:
        """Level them in place. Each stretch takes a share of its zone's force, by its reach."""
        for zone in self._zones.values():
            parts = [(x, reactions[x.support]) for x in zone]
            total = sum(
                wall.per_length[x.stations] @ x.lengths + wall.concentrated[x.stations].sum()
                for x, wall in parts
            )
            for x, wall in parts:
                share = x.reach / sum(other.reach for other in zone)
                wall.per_length[x.stations] = share * total / x.lengths.sum()
                wall.concentrated[x.stations] = 0


def total_of(wall: LineReaction) -> float:
    """Its whole force."""
    steps = np.linalg.norm(np.diff(wall.at, axis=0), axis=1)
    return float(steps @ (wall.per_length[1:] + wall.per_length[:-1]) / 2 + wall.concentrated.sum())
