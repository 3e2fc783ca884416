"""What a static result and an envelope both offer: peaks, probes, files and pictures."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from hdm_dolfinx._base.errors import InputError, require_number, warn
from hdm_dolfinx._base.units import Units
from hdm_dolfinx._io.field_files import write_fields
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._plates.results.display import plot, plot_mesh_of
from hdm_dolfinx._plates.results.extremes import Reading, largest_deflection
from hdm_dolfinx._plates.results.peaks import Peak, peaks
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.singularities.singular_data import Finding
from hdm_dolfinx._plates.singularities.singular_points import Singularity, singular_points


class Response:
    """A plate's quantities under static loads. Every method is collective."""

    _quantities: Quantities
    _singular_data: list[Finding]

    @cached_property
    def max_deflection(self) -> Reading:
        """The deflection of largest magnitude, with its sign, and where it is."""
        return largest_deflection(self._quantities)

    @cached_property
    def singularities(self) -> list[Singularity]:
        """The points at which the moments or the forces are infinite, each with its `cause`."""
        return singular_points(self._quantities.state, self._singular_data)

    def extremes(self, name: str) -> tuple[Reading, Reading]:
        """The least and the greatest value of one of the quantities of `at`, and their places.

        One that lies at a singular point grows as the mesh is refined, and gives a warning.
        """
        least, greatest = ends = self._peaks([name])[name]
        for word, (reading, _, point) in zip(("least", "greatest"), ends, strict=True):
            if point:
                warn(
                    f"The {word} {name}, {reading.value:.4g}, lies at a singular point, {point}. "
                    "It grows without limit as the mesh is refined. Use regular_extremes."
                )
        return least.reading, greatest.reading

    def regular_extremes(self, name: str, distance: float | None = None) -> tuple[Reading, Reading]:
        """The same outside a `distance` of the `singularities`; by default, each one's own."""
        least, greatest = (peak.regular for peak in self._peaks([name], distance)[name])
        if least is None or greatest is None:
            raise InputError(
                "No part of the plate is far enough from the singular points. Refine the mesh, or "
                "give a smaller distance."
            )
        return least, greatest

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the quantities of `at` for ParaView, as .bp, .xdmf, .pvd or .vtu."""
        write_fields(Path(path), self._plot_mesh(self._names))

    def plot(
        self,
        path: str | os.PathLike[str],
        quantities: Sequence[str] | None = None,
        units: Units | None = None,
    ) -> None:
        """Draw some quantities, by default w and the moments, as .png, .pdf or .svg."""
        plot(Path(path), self, quantities, units)

    @property
    def _names(self) -> list[str]:
        return self._quantities.available

    def _plot_mesh(self, names: Sequence[str], divisions: int | None = None) -> PlotMesh:
        fields = dict.fromkeys(field for name in names for field in self._quantities.sides(name))
        return plot_mesh_of(self._quantities, list(fields), divisions)

    def _singularities(self, distance: float | None) -> list[Singularity]:
        if distance is None:
            return self.singularities
        distance = require_number("distance", distance, above=0)
        return [point._replace(distance=distance) for point in self.singularities]

    def _peaks(self, names: Sequence[str], distance: float | None = None) -> dict[str, list[Peak]]:
        for name in names:
            self._quantities.require(name)
        widened = None if distance is None else self._singularities(distance)
        return peaks(self._quantities, names, self.singularities, widened)
