"""Telling the extremes that converge from the peaks at singular points. All is collective."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._mesh.search import Location
from hdm_dolfinx._plates.results.extremes import Extremes, Reading
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.singularities.singular_points import Singularity

_HIGHER = 0.005  # of the quantity's size: by less, a peak is not worth telling from the rest
_ON_IT = 1e-4  # of a singular point's distance


class Peak(NamedTuple):
    """An extreme, the same away from the singular points, and the one that it lies at, if any."""

    reading: Reading
    regular: Reading | None  # None if nothing is far enough from them
    singularity: Singularity | None


def infinite_at(
    quantities: Quantities, name: str, points: Sequence[Singularity]
) -> list[Singularity]:
    """Those of the points at which a quantity is infinite. Not collective."""
    return [point for point in points if set(quantities.table[name].follows) & set(point.infinite)]


def peaks(
    quantities: Quantities,
    names: Sequence[str],
    points: Sequence[Singularity],
    widened: Sequence[Singularity] | None = None,
) -> dict[str, list[Peak]]:
    """The least and the greatest of each quantity.

    The regular ones are taken away from the points, or from the same `widened` to other distances.
    """
    search = Extremes(quantities)
    found = _judged(search, search.find(names), points)
    return found if widened is None else _at_a_distance(search, found, widened)


def _judged(
    search: Extremes, found: Mapping[str, Sequence[Reading]], points: Sequence[Singularity]
) -> dict[str, list[Peak]]:
    names, quantities = list(found), search.quantities
    avoided = {name: infinite_at(quantities, name, points) for name in names}
    close = [n for n in names if any(_nearest(end.at, avoided[n]) for end in found[n])]
    regular = {**found, **(search.find(close, avoided) if close else {})}

    def peak(name: str, reading: Reading, other: Reading) -> Peak:
        point, size = (
            _nearest(reading.at, avoided[name]),
            max(abs(end.value) for end in found[name]),
        )
        stands_out = abs(reading.value - other.value) > _HIGHER * size
        if point and not (stands_out and _is_beside(search, reading, point)):
            point = None
        return Peak(reading, other if math.isfinite(other.value) else None, point)

    return {n: [peak(n, *pair) for pair in zip(found[n], regular[n], strict=True)] for n in names}


def _at_a_distance(
    search: Extremes, found: dict[str, list[Peak]], points: Sequence[Singularity]
) -> dict[str, list[Peak]]:
    """The peaks, with their regular extremes outside other distances of the same points."""
    readings = {name: [peak.reading for peak in ends] for name, ends in found.items()}
    moved = _judged(search, readings, points)
    rough = [
        peak.singularity
        for ends in moved.values()
        for peak in ends
        if peak.singularity
        and peak.regular
        and _is_beside(search, peak.regular, peak.singularity, 0.5)
    ]
    for point in rough[:1]:
        warn(
            f"The distance {point.distance:g} is less than the cells at {point}, so the regular "
            "extremes depend on the mesh. Refine it, set a tolerance, or give a greater distance."
        )
    return {
        name: [a._replace(regular=b.regular) for a, b in zip(ends, moved[name], strict=True)]
        for name, ends in found.items()
    }


class Probes[T](dict[str, T]):
    """Quantities at some points. Reading one where it is infinite gives a warning.

    Attributes:
        singular: For each quantity, the indices of those points, with what is there.
    """

    def __init__(
        self,
        values: Mapping[str, T],
        quantities: Quantities,
        where: Location,
        points: Sequence[Singularity],
    ) -> None:
        super().__init__(values)
        hits = list[tuple[int, Singularity]]()
        for point in points:
            is_on = np.linalg.norm(where.points - point.at, axis=1) < _ON_IT * point.distance
            hits += [(index, point) for index in np.flatnonzero(is_on).tolist()]
        self.singular = {
            name: [hit for hit in hits if infinite_at(quantities, name, hit[1:])] for name in values
        }

    def __getitem__(self, name: str) -> T:
        for _, point in self.singular.get(name, [])[:1]:
            warn(
                f"{name} is infinite at {point}, so its value there depends on the mesh. Read it "
                "some way off."
            )
        return super().__getitem__(name)


def _nearest(at: Sequence[float], points: Sequence[Singularity]) -> Singularity | None:
    within = [point for point in points if math.dist(at, point.at) < point.distance]
    return min(within, key=lambda point: math.dist(at, point.at), default=None)


def _is_beside(search: Extremes, reading: Reading, point: Singularity, cells: float = 1.5) -> bool:
    """Whether it is within a cell or so of the point. A peak further off is the plate's own."""
    return math.dist(reading.at, point.at) <= cells * search.sizes[reading.at]
