"""What a static solve gives."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import basix.ufl
import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._io.field_files import write_fields
from hdm_dolfinx._io.pictures import draw_fields
from hdm_dolfinx._io.surface import Surface
from hdm_dolfinx._meshes.boundary import facet_coordinates, owned
from hdm_dolfinx._meshes.sub_cells import composite_lattice
from hdm_dolfinx._plates.extremes import SUB_CELL_INSET, Reading, extremes
from hdm_dolfinx._plates.quantities import ORDERS, Quantities, complete

_PANELS = {"w": "Deflection w", "Mx": "Moment Mx", "My": "Moment My", "Mxy": "Moment Mxy"}


class PlateResult:
    """A plate's response to one load case. Every method and field is collective at first use.

    The fields are DOLFINx functions in discontinuous Lagrange spaces of the element's own degree.
    What is not a polynomial on a whole cell, as with HCT, is projected cell by cell in L².

    Attributes:
        solution: The deflection as a `Solution`, for use in UFL.
        total_load: The sum of the forces applied.
        reactions: The force that each support takes, in their order; positive against the load.
        point_reactions: For each support, the force at each of its points, if it has any.
        foundation_reaction: The force that the foundation takes.
        total_reaction: The sum of those.
    """

    def __init__(
        self,
        quantities: Quantities,
        total_load: float,
        reactions: Floats,
        at_points: dict[int, Floats],
        solver: dict[str, str | int],
        seconds: dict[str, float],
    ) -> None:
        self._quantities, self._solver, self._seconds = quantities, solver, seconds
        self.solution = quantities.solution
        self._scheme = self.solution.discretisation
        self.total_load = total_load
        self.reactions: list[float] = reactions[:-1].tolist()
        self.point_reactions: list[list[Reading]] = [[] for _ in self.reactions]
        for index, forces in at_points.items():
            points = self._scheme.restraints.locations[index].points.tolist()
            self.point_reactions[index] = list(map(Reading, forces.tolist(), map(tuple, points)))
        self.foundation_reaction = float(reactions[-1])
        self.total_reaction = float(reactions.sum())

    @cached_property
    def deflection(self) -> fem.Function:
        """w."""
        return self._function("deflection", ["w"], ())

    @cached_property
    def slope(self) -> fem.Function:
        """The vector (wx, wy)."""
        return self._function("slope", ["wx", "wy"], (2,))

    @cached_property
    def moments(self) -> fem.Function:
        """The tensor ((Mx, Mxy), (Mxy, My)), with Mx = −D (w_xx + ν w_yy)."""
        return self._function("moments", ["Mx", "Mxy", "Mxy", "My"], (2, 2))

    @cached_property
    def principal_moments(self) -> fem.Function:
        """The pair (M1, M2), with M1 ≥ M2."""
        return self._function("principal_moments", ["M1", "M2"], (2,))

    @cached_property
    def shear_forces(self) -> fem.Function:
        """The vector (Qx, Qy) = div M."""
        return self._function("shear_forces", ["Qx", "Qy"], (2,))

    @cached_property
    def stresses(self) -> fem.Function:
        """The tensor 6 M / t², on the face that a positive load points to."""
        return self._function("stresses", ["sx", "sxy", "sxy", "sy"], (2, 2))

    @cached_property
    def von_mises(self) -> fem.Function:
        """The von Mises stress on either face."""
        return self._function("von_mises", ["von_mises"], ())

    @cached_property
    def max_deflection(self) -> Reading:
        """The deflection of largest magnitude, with its sign, and where it is."""
        least, greatest = self.extremes("w")
        return least if -least.value > greatest.value * (1 + 1e-9) else greatest

    def extremes(self, name: str) -> tuple[Reading, Reading]:
        """The least and the greatest value of one of the quantities of `at`, and their places."""
        self._quantities.require(name)
        return extremes(self._quantities, [name])[name]

    def at(self, points: ArrayLike) -> dict[str, Floats]:
        """Each quantity that there is, at some points; the same on every rank.

        The keys are w, wx, wy, Mx, My, Mxy, M1, M2, Qx, Qy, sx, sy, sxy and von_mises. Where a
        quantity jumps between cells, it comes from the mean over the cells that meet there.
        """
        cells, names = self._scheme.cells, self._quantities.available
        location = self._scheme.restraints.locate(points)
        samples = self._quantities.linear(names, location.cell, location.reference)
        means = location.average(cells, np.stack(list(samples.values()), axis=-1))
        return complete(names, dict(zip(samples, means.T, strict=True)))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the quantities of `at` for ParaView, as .bp, .xdmf, .pvd or .vtu."""
        write_fields(Path(path), self._surface(self._quantities.available))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the deflection and the moments, as .png, .pdf or .svg."""
        panels = {name: _PANELS[name] for name in self._quantities.available if name in _PANELS}
        title = f"{self._scheme.name}, {self._scheme.size:,} unknowns"
        draw_fields(Path(path), self._surface(list(panels)), title, panels, *self._support_marks())

    def _support_marks(self) -> tuple[Floats, Floats]:
        """This rank's edges (edges, 2, 2) whose deflection is held, and all supported points."""
        restraints, mesh = self._scheme.restraints, self._scheme.mesh
        points = [location.points for location in restraints.locations.values()]
        held = facet_coordinates(mesh, owned(mesh, 1, restraints.holds_deflection))
        return held, np.concatenate([np.empty((0, 2)), *points])

    def _function(self, label: str, names: Sequence[str], shape: tuple[int, ...]) -> fem.Function:
        self._quantities.require(names[0])
        scheme, cells = self._scheme, np.arange(self._scheme.cells.count)
        order = ORDERS[names[0]]
        # Gradient recovery's slope is linear, like its deflection.
        degree = max(
            scheme.degree - order * scheme.cells.is_simplex, min(scheme.degree, order == 1)
        )
        points, weights = scheme.quadrature(scheme.degree + degree)
        basis = basix.ufl.element("DG", scheme.cells.type, degree).tabulate(0, points)[0]
        projection = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
        samples = self._quantities.sample(names, cells, points[None])

        space = fem.functionspace(scheme.mesh, ("DG", degree, shape))
        function = fem.Function(space, name=label)
        values = projection @ np.stack([samples[name] for name in names], axis=-1)
        function.x.array.reshape(-1, len(names))[space.dofmap.list[cells]] = values
        function.x.scatter_forward()
        return function

    def _surface(self, names: Sequence[str]) -> Surface:
        """The quantities on a lattice with as many points as the element's polynomials need."""
        scheme, cells = self._scheme, self._scheme.cells
        lattice = (cells.is_simplex, scheme.pieces, max(scheme.degree, 1))
        points, pieces = composite_lattice(*lattice)
        inside, _ = composite_lattice(*lattice, SUB_CELL_INSET * (scheme.pieces is not None))
        every = np.arange(cells.count)
        samples = self._quantities.sample([n for n in names if ORDERS[n] < 2], every, points[None])
        samples |= self._quantities.sample(
            [n for n in names if ORDERS[n] >= 2], every, inside[None]
        )
        return Surface(
            cells.mesh.comm,
            cells.push_forward(every, points[None]).reshape(-1, 2),
            (every[:, None, None] * len(points) + pieces).reshape(-1, pieces.shape[1]),
            {name: values.ravel() for name, values in samples.items()},
        )
