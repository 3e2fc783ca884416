"""What resists a plate's deflection: its bending stiffness, its springs and its foundation."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMWarning, InputError
from hdm_dolfinx._base.implicit import sparse_part
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.supports import PointSpring, Support
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._plates.rigid_body import RigidMotions, rigid_motions
from hdm_dolfinx._plates.sections.materials import Material
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.springs import elastic_supports
from hdm_dolfinx._schemes.registry import SchemeChoice, build
from hdm_dolfinx._solvers.linear import SolverChain, check_method


@dataclass(frozen=True)
class Model:
    """All of a plate but its mesh."""

    materials: Material | Sequence[Material]
    supports: Sequence[Support]
    scheme: SchemeChoice | None
    scheme_options: Mapping[str, Any]
    foundation: Data
    solver: str
    petsc_options: Mapping[str, Any] | None

    def on(self, mesh: Mesh) -> "AssembledModel":
        """The plate on a mesh, with its stiffness assembled. Collective."""
        start = time.perf_counter()
        if isinstance(mesh, Mesh) and mesh.topology.dim != 2:
            raise InputError("A plate needs a plane mesh of its middle surface.")
        scheme = build(mesh, self.scheme, self.supports, self.scheme_options)
        if not isinstance(scheme, CompiledDiscretisation):
            raise InputError("Plate takes a built-in scheme or an Element. Use LinearProblem.")
        check_method(scheme, self.solver)
        return AssembledModel(self, scheme, start)


class AssembledModel:
    """A plate on one discretisation. Vectors hold owned degrees of freedom; all is collective.

    Attributes:
        matrix: The stiffness, on the unknowns.
    """

    def __init__(
        self, definition: Model, scheme: CompiledDiscretisation, started: float = 0.0
    ) -> None:
        self.definition, self.discretisation = definition, scheme
        self.section = Section(scheme.cells, definition.materials)
        self.springs = elastic_supports(scheme, definition.foundation)
        self.matrix: PETSc.Mat = scheme.stiffness(self.section.regions)
        for _, quadrature in self.springs:
            sparse_part(self.matrix).axpy(1.0, quadrature.matrix())
        self._set_up_seconds = time.perf_counter() - started

    def seconds(self, start: float, assembled: float) -> dict[str, float]:
        """The phases of an analysis that has just ended. The first is charged with the set-up."""
        set_up, self._set_up_seconds = self._set_up_seconds, 0.0
        return {"assemble": set_up + assembled - start, "solve": time.perf_counter() - assembled}

    @cached_property
    def solvers(self) -> SolverChain:
        """Those of the stiffness."""
        definition = self.definition
        return SolverChain(
            self.discretisation,
            self.matrix,
            definition.solver,
            definition.petsc_options,
            lambda coarse: AssembledModel(definition, coarse).matrix,
            positive_definite=True,
        )

    @cached_property
    def rigid_motions(self) -> RigidMotions:
        """Those that the supports and springs leave."""
        return rigid_motions(self.discretisation, (quadrature for _, quadrature in self.springs))

    def require_stable(self) -> None:
        """Refuse a plate that can move without bending, and say how it can."""
        if self.rigid_motions.number:
            raise InputError(f"{self.rigid_motions.description} Add a support.")

    def forces(self, owned: Floats) -> Floats:
        """The load that holds a deflection."""
        dofs = self.discretisation.dofmap.function(owned)
        forces = self.discretisation.forces(self.section.regions, dofs)
        return sum((quadrature.resistance(dofs) for _, quadrature in self.springs), forces)

    def total(self, load: Floats) -> float:
        """The resultant of a load."""
        return self.discretisation.mesh.comm.allreduce(
            float(self.discretisation.translation() @ load)
        )

    def balance(self, dofs: Floats, residual: Floats) -> None:
        """Minimise the energy along a translation of the unknowns, in place.

        An iterative solver leaves a residual that is small in energy, but whose sum is a force
        that no support takes. This makes that sum zero.
        """
        scheme, comm = self.discretisation, self.discretisation.mesh.comm
        shift = scheme.unknowns.extend(scheme.translation()[scheme.unknowns.free])
        forces = self.forces(shift) - (self.forces(0 * shift) if scheme.has_data else 0)
        amount = comm.allreduce(shift @ residual) / (comm.allreduce(shift @ forces) or np.inf)
        dofs += amount * shift
        residual -= amount * forces

    def reactions(
        self, solution: Solution, load: Floats, residual: Floats
    ) -> tuple[Floats, dict[int, Floats]]:
        """Each support's force, then the foundation's; and for supports at points, each point's."""
        scheme, bcs = self.discretisation, self.discretisation.bcs
        at_points, rest = scheme.point_reactions(residual)
        totals = np.append(scheme.edge_reactions(rest), 0.0)
        for index, forces in at_points.items():
            totals[index] = forces.sum()
        for index, quadrature in self.springs:
            totals[index] += self.total(quadrature.resistance(solution._dofs))
        for index, support in enumerate(bcs.supports):
            if isinstance(support, PointSpring):
                points = bcs.locations[index].points
                at_points[index] = support.stiffness * solution.at(points)
        size = scheme.mesh.comm.allreduce(float(scheme.translation() @ np.abs(load)))
        misfit = abs(totals.sum() - self.total(load))
        if self.springs and size and misfit > 1e-5 * max(size, np.abs(totals).sum()):
            warnings.warn(
                f"The reactions miss the load by {misfit:.3g}. A spring's force is its stiffness "
                "times a deflection, which is lost in round-off when the spring is this stiff. "
                "Use a rigid support in its place.",
                HDMWarning,
                stacklevel=2,
            )
        return totals, at_points
