"""What a static analysis gives."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import basix.ufl
import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.dofmap import cell_function
from hdm_dolfinx._mesh.curved_cells import CurvedCells
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.results.cuts import Cut, cut_totals
from hdm_dolfinx._plates.results.extremes import Reading
from hdm_dolfinx._plates.results.line_reactions import LineReaction, line_reactions
from hdm_dolfinx._plates.results.peaks import Probes
from hdm_dolfinx._plates.results.quantities import Quantities
from hdm_dolfinx._plates.results.reactions import reactions, resultant
from hdm_dolfinx._plates.results.response import Response
from hdm_dolfinx._plates.results.result import Result
from hdm_dolfinx._plates.results.wall_zones import divides_infinite_forces, total_of
from hdm_dolfinx._plates.singularities.singular_data import singular_data
from hdm_dolfinx._plates.terms.term import BeamForces, State
from hdm_dolfinx._solvers.load_steps import LoadStep
from hdm_dolfinx._solvers.system import Dofs


class _Field(cached_property[fem.Function]):
    """A result's DOLFINx function with these quantities as its components."""

    def __init__(self, names: str, meaning: str) -> None:
        super().__init__(lambda result: result._function(self.attrname, names.split()))
        self.__doc__ = meaning


class PlateResult(Result, Response):
    """A plate's response to some loads together. Every method and field is collective at first use.

    The fields are DOLFINx functions in discontinuous Lagrange spaces of the element's own degree.
    What is not a polynomial on a whole cell, as with HCT, is projected cell by cell in L².

    Attributes:
        solution: The deflection as a `Solution`, for use in UFL.
        total_load: The sum of the forces applied.
        reactions: The force that each support takes, in their order; positive against the load.
        point_reactions: For each support, the force at each of its points, if it has any.
        foundation_reaction: The force that the foundation takes.
        total_reaction: The sum of those.
        cases: The result of each load case by itself, by name.
        combinations: The `Envelope` of each combination, by name.
        load_steps: Those of a large-deflection analysis.
    """

    def __init__(
        self,
        state: State,
        loads: Sequence[Load],
        load: Dofs,
        residual: Dofs,
        solver: dict[str, str | int],
        seconds: dict[str, float],
        checks: bool = True,
    ) -> None:
        super().__init__([state], solver, seconds)
        self._quantities, self._load, self._residual = Quantities(state), load, residual
        self.solution, self._loads = self._deflections[0], loads
        self.cases: dict[str, PlateResult] = {}
        self.combinations: dict[str, Any] = {}
        self._cuts: dict[object, dict[str, float]] = {}
        self._singular_data = singular_data(state, loads)  # before their functions can change
        self.load_steps: list[LoadStep] = []
        self.total_load = resultant(self.discretisation, load["w"].x.array)
        *forces, foundation = reactions(state, load["w"].x.array, residual["w"].x.array)
        self.reactions = [float(force.sum()) for force in forces]
        if any(map(divides_infinite_forces, state.junctions)):
            for index, wall in self.line_reactions.items():
                self.reactions[index] = total_of(wall)
        self.point_reactions: list[list[Reading]] = [[] for _ in forces]
        for index, location in self.discretisation.bcs.locations.items():
            points = map(tuple, location.points.tolist())
            self.point_reactions[index] = list(map(Reading, forces[index].tolist(), points))
        self.foundation_reaction = float(foundation.sum())
        self.total_reaction = sum(self.reactions) + self.foundation_reaction
        for term in state.terms if checks else ():
            term.check(state)

    deflection = _Field("w", "w.")
    slope = _Field("wx wy", "The vector (wx, wy).")
    moments = _Field("Mx Mxy Mxy My", "The tensor M, with Mx = −D (w_xx + ν w_yy).")
    principal_moments = _Field("M1 M2", "The pair (M1, M2), with M1 ≥ M2.")
    shear_forces = _Field("Qx Qy", "The vector (Qx, Qy) = div M.")
    stresses = _Field("sx sxy sxy sy", "6 M / t² + N / t, on the face at positive w.")
    principal_stresses = _Field("s1 s2", "The pair (s1, s2) on that face, with s1 ≥ s2.")
    von_mises = _Field("von_mises", "The von Mises stress on the face where it is larger.")
    in_plane_displacement = _Field("u v", "The vector (u, v), if the plate stretches.")
    membrane_forces = _Field("Nx Nxy Nxy Ny", "The tensor N, likewise; tension is positive.")
    membrane_stresses = _Field("membrane_sx membrane_sxy membrane_sxy membrane_sy", "N / t.")

    @cached_property
    def beams(self) -> dict[int, BeamForces]:
        """The moments and forces along each beam, by its index among the supports."""
        state = self._quantities.state
        return dict(sorted(x for t in state.terms for x in t.members(state, self._loads).items()))

    @cached_property
    def line_reactions(self) -> dict[int, LineReaction]:
        """The reaction along each support on edges, by its index."""
        return line_reactions(self._quantities.state, self._residual, self._loads)

    def cut(self, cut: Cut) -> dict[str, float]:
        """The totals over a cut: "M" of the slab's normal moment, and "V" of the force through it.

        With beams there are also "M_beams", and "V_beams", which V includes.
        """
        if (key := getattr(cut, "_shape", None)) not in self._cuts:  # every combination asks again
            self._cuts[key] = cut_totals(self._quantities.state, self._loads, self._residual, cut)
        return dict(self._cuts[key])

    def at(self, points: ArrayLike) -> dict[str, Floats]:
        """Each quantity that there is, at some points; the same on every rank.

        Where a quantity jumps between cells, it comes from the mean over the cells that meet there.
        Reading one at a singular point, where it is infinite, gives a warning.
        """
        where = self.discretisation.bcs.locate(points)
        samples = self._quantities.averaged(where)
        values = {name: samples[name] for name in self._names}
        return Probes(values, self._quantities, where, self.singularities)

    @property
    def _parts(self) -> dict[Result, object]:
        parts: dict[Result, object] = {self: None}
        for name, envelope in self.combinations.items():
            parts |= {x: (name, k) for k, x in enumerate(envelope._patterns.members.results)}
        return parts | {case: name for name, case in self.cases.items()}

    def _function(self, label: str, names: Sequence[str]) -> fem.Function:
        self._quantities.require(names[0])
        discretisation, cells = self.discretisation, self.discretisation.cells
        degree = discretisation.degree_of_derivative(self._quantities.table[names[0]].order)
        points, weights = discretisation.quadrature(discretisation.degree + degree)
        basis = basix.ufl.element("DG", cells.type, degree).tabulate(0, points)[0]
        projection = np.linalg.solve(basis.T * weights @ basis, basis.T * weights)
        samples = self._quantities.sample(names, np.arange(cells.count), points[None])
        if isinstance(cells, CurvedCells):  # the function is right where the mesh says it is
            on_curves = self._quantities.sample(names, cells.curved, cells.of_mesh_points(points))
            for name, values in on_curves.items():
                samples[name][cells.curved] = values
        values = projection @ np.stack([samples[name] for name in names], axis=-1)
        shape = {1: (), 2: (2,), 4: (2, 2)}[len(names)]
        function = cell_function(discretisation.mesh, ("DG", degree, shape), values)
        function.name = label
        return function
