"""What a static solve gives."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._io.field_files import write_fields
from hdm_dolfinx._io.pictures import draw_fields
from hdm_dolfinx._io.surface import Surface
from hdm_dolfinx._meshes.lattice import lattice
from hdm_dolfinx._meshes.points import locate
from hdm_dolfinx._plates.extremes import largest

_CAPTIONS = {"w": "Deflection w", "Mx": "Moment Mx", "My": "Moment My", "Mxy": "Moment Mxy"}


class PlateResult:
    """A plate's response to one load case. Every method and field is collective at first use.

    Attributes:
        solution: The deflection as a `Solution`, for use in UFL.
        total_load: The sum of the forces applied.
        total_reaction: The sum of the forces that the supports take.
    """

    def __init__(
        self,
        scheme: Discretisation,
        dofs: fem.Function,
        tensor: Tensor,
        total_load: float,
        total_reaction: float,
        solver: dict[str, str | int],
        seconds: dict[str, float],
    ) -> None:
        self._scheme, self._dofs, self._tensor = scheme, dofs, tensor
        self._solver, self._seconds = solver, seconds
        self.solution = Solution(scheme, dofs)
        self.total_load, self.total_reaction = total_load, total_reaction

    @cached_property
    def deflection(self) -> fem.Function:
        """w, in the discontinuous Lagrange space that holds the scheme's function."""
        space = fem.functionspace(self._scheme.mesh, ("DG", self._scheme.degree))
        function = fem.Function(space, name="w")
        cells = np.arange(self._scheme.cells.count)
        points = space.element.interpolation_points[None]
        function.x.array[space.dofmap.list[cells]] = self._deflections(cells, points)
        function.x.scatter_forward()
        return function

    @cached_property
    def max_deflection(self) -> tuple[float, Floats]:
        """The deflection of largest magnitude, with its sign, and where it is."""
        return largest(self._scheme.cells, self._deflections, self._scheme.degree)

    def at(self, points: ArrayLike) -> dict[str, Floats]:
        """w, and Mx, My and Mxy if the scheme has a Hessian, at points; the same on every rank."""
        cells = self._scheme.cells
        location = locate(cells, points)
        samples = self._sample(location.cell, location.reference)
        return {name: location.average(cells, values) for name, values in samples.items()}

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the fields for ParaView, as .bp, .xdmf, .pvd or .vtu."""
        write_fields(Path(path), self._surface())

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the deflection and the moments, as .png, .pdf or .svg."""
        surface = self._surface()
        title = f"{self._scheme.name}, {self._scheme.size:,} unknowns"
        draw_fields(Path(path), surface, title, {name: _CAPTIONS[name] for name in surface.fields})

    def _deflections(self, cells: Ints, points: Floats) -> Floats:
        return self._scheme.sample(self._dofs, 0, cells, points)

    def _sample(self, cells: Ints, points: Floats) -> dict[str, Floats]:
        fields = {"w": self._deflections(cells, points)}
        if self._scheme.has_hessian:
            hessians = self._scheme.sample(self._dofs, 2, cells, points)
            M = -np.tensordot(hessians, self._tensor.components)
            fields |= {"Mx": M[..., 0, 0], "My": M[..., 1, 1], "Mxy": M[..., 0, 1]}
        return fields

    def _surface(self) -> Surface:
        cells = self._scheme.cells
        points, pieces = lattice(cells.is_simplex, max(self._scheme.degree, 1))
        every = np.arange(cells.count)
        return Surface(
            cells.mesh.comm,
            cells.push_forward(every, points[None]).reshape(-1, 2),
            (every[:, None, None] * len(points) + pieces).reshape(-1, pieces.shape[1]),
            {name: values.ravel() for name, values in self._sample(every, points[None]).items()},
        )
