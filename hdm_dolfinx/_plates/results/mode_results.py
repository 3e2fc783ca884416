"""What the eigenvalue analyses give."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._io.field_files import write_fields
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._io.plots import Panel
from hdm_dolfinx._plates.results.display import draw, plot_mesh_of
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.results.result import Result
from hdm_dolfinx._plates.terms.term import State

_MOST_PANELS = 16


class _Shapes(Result):
    _caption: str

    def __init__(
        self, values: Floats, states: list[State], solver: dict[str, Any], seconds: dict[str, float]
    ) -> None:
        super().__init__(states, solver, seconds)
        self._eigenvalues: Floats = values
        self.shapes = list(self._deflections)

    @property
    def _values(self) -> Floats:
        """As they are reported."""
        return self._eigenvalues

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write mode_1, mode_2 and so on for ParaView, as .bp, .xdmf, .pvd or .vtu. Collective."""
        write_fields(Path(path), self._plot_mesh(self.shapes))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the shapes, up to the 16th, as .png, .pdf or .svg. Collective."""
        plot_mesh = self._plot_mesh(self.shapes[:_MOST_PANELS])
        panels = {
            name: Panel(f"{k + 1}: {self._caption} {self._values[k]:.5g}")
            for k, name in enumerate(plot_mesh.fields)
        }
        draw(Path(path), self.discretisation, plot_mesh, panels)

    def _plot_mesh(self, shapes: Sequence[Solution]) -> PlotMesh:
        fields = {}
        for number, shape in enumerate(shapes, 1):
            state = replace(self._states[0], dofs={"w": shape._dofs})
            plot_mesh = plot_mesh_of(Quantities(state), ["w"])
            fields[f"mode_{number}"] = plot_mesh.fields["w"]
        return replace(plot_mesh, fields=fields)


class ModalResult(_Shapes):
    """A plate's natural vibrations.

    Attributes:
        shapes: A `Solution` for each frequency, with ∫ ρ t w² = 1 and a positive peak.
    """

    _caption, _subject = "frequency", "The squares of the frequencies"

    @property
    def _values(self) -> Floats:
        return np.sqrt(self._eigenvalues) / (2 * np.pi)

    @property
    def frequencies(self) -> Floats:
        """In cycles per unit time, ascending; zero for a rigid motion."""
        return self._values


class BucklingResult(_Shapes):
    """The ways in which a plate buckles.

    Attributes:
        shapes: A `Solution` for each load factor, with a peak of 1.
    """

    _caption, _subject = "load factor", "The load factors"

    @property
    def load_factors(self) -> Floats:
        """What the membrane forces must be multiplied by; positive and ascending."""
        return self._values
