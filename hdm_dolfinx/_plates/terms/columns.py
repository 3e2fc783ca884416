"""Columns, which bear on their whole section."""

from collections.abc import Sequence
from dataclasses import dataclass

from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.selectors import AtPoints


@dataclass(frozen=True, kw_only=True)
class Column(AtPoints, Support):
    """Holds the mean deflection over a section round each point."""

    size: Sequence[float] | None = None
    diameter: float | None = None
    E: float | None = None
    height: float | None = None
    tension: bool = True
