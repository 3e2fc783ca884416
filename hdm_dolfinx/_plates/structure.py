"""What resists a plate's deflection: its bending stiffness, its springs and its foundation."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.implicit import sparse_part
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import Data
from hdm_dolfinx._core.supports import PointSpring
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.materials import Material
from hdm_dolfinx._plates.sections import Sections
from hdm_dolfinx._plates.springs import elastic_supports


class Structure:
    """A plate on one discretisation. Vectors hold owned degrees of freedom; all is collective."""

    def __init__(
        self,
        scheme: CompiledDiscretisation,
        materials: Material | Sequence[Material],
        foundation: Data,
    ) -> None:
        self.scheme, self.foundation = scheme, foundation
        self.sections = Sections(scheme.cells, materials)
        self.springs = elastic_supports(scheme, foundation)

    def on(self, scheme: CompiledDiscretisation) -> "Structure":
        """The same plate on another mesh."""
        return Structure(scheme, self.sections.materials, self.foundation)

    def matrix(self) -> PETSc.Mat:
        """The stiffness, on the unknowns."""
        matrix = self.scheme.stiffness(self.sections.regions)
        for _, sites in self.springs:
            sparse_part(matrix).axpy(1.0, sites.matrix())
        return matrix

    def forces(self, owned: Floats) -> Floats:
        """The load that holds a deflection."""
        dofs = self.scheme.layout.function(owned)
        forces = self.scheme.forces(self.sections.regions, dofs)
        return sum((sites.resistance(dofs) for _, sites in self.springs), forces)

    def total(self, load: Floats) -> float:
        """The resultant of a load."""
        return self.scheme.mesh.comm.allreduce(float(self.scheme.translation() @ load))

    def balance(self, dofs: Floats, residual: Floats) -> None:
        """Minimise the energy along a translation of the unknowns, in place.

        An iterative solver leaves a residual that is small in energy, but whose sum is a force
        that no support takes. This makes that sum zero.
        """
        scheme, comm = self.scheme, self.scheme.mesh.comm
        shift = scheme.unknowns.extend(scheme.translation()[scheme.unknowns.free])
        forces = self.forces(shift) - (self.forces(0 * shift) if scheme.has_data else 0)
        amount = comm.allreduce(shift @ residual) / (comm.allreduce(shift @ forces) or np.inf)
        dofs += amount * shift
        residual -= amount * forces

    def reactions(self, solution: Solution, residual: Floats) -> tuple[Floats, dict[int, Floats]]:
        """Each support's force, then the foundation's; and for supports at points, each point's."""
        scheme, restraints = self.scheme, self.scheme.restraints
        at_points, rest = scheme.point_reactions(residual)
        totals = np.append(scheme.edge_reactions(rest), 0.0)
        for index, forces in at_points.items():
            totals[index] = forces.sum()
        for index, sites in self.springs:
            totals[index] += self.total(sites.resistance(solution._dofs))
        for index, support in enumerate(restraints.supports):
            if isinstance(support, PointSpring):
                points = restraints.locations[index].points
                at_points[index] = support.stiffness * solution.at(points)
        return totals, at_points
