"""The stretching of a plate's middle surface: displacements, supports and forces in its plane."""

import math

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, global_max
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import DofMap, Unknowns
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._fem.supports import Symmetry
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._plates.sections.section import Section


class Membrane:
    """The displacement (u, v), in a Lagrange space. Construction and every method are collective.

    The strain is ε = sym ∇(u, v) + ½ ∇w ⊗ ∇w, and the forces are N = 12 A ε / t².

    Attributes:
        dx: The measure for forms that hold `forces`.
        modulus: The largest stiffness against shear in the plane.
    """

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        if not section.has_stresses:
            raise InputError(
                "Large deflection needs isotropic or orthotropic materials with a thickness: the "
                "bending stiffness alone does not say how the plate stretches."
            )
        self._discretisation, self._section, cells = discretisation, section, discretisation.cells
        degree = int(np.clip(discretisation.degree, 2, 4))
        self._element = basix.ufl.element("Lagrange", cells.type, degree)
        space = fem.functionspace(
            discretisation.mesh, basix.ufl.blocked_element(self._element, (2,))
        )
        self.displacement = fem.Function(space)

        points, weights = rule = discretisation.quadrature(2 * degree)
        self.dx = ufl.dx(metadata=rule_metadata(rule))
        every = np.arange(cells.count)
        at_points = basix.ufl.quadrature_element(cells.type, points=points, weights=weights)
        self._factor = fem.Function(fem.functionspace(discretisation.mesh, at_points))
        factors = section.factor(every, points[None]) * self._per_bending(every, points[None])
        self._factor.x.array[self._factor.function_space.dofmap.list[every]] = factors
        self._moduli = fem.Function(fem.functionspace(discretisation.mesh, ("DG", 0, (3, 3))))
        voigt = section.tensors.reshape(-1, 4, 4)[:, [0, 3, 1]][:, :, [0, 3, 1]]
        rows = self._moduli.function_space.dofmap.list[every, 0]
        self._moduli.x.array.reshape(-1, 3, 3)[rows] = voigt[section.material_of]
        self.modulus = global_max(
            discretisation.mesh.comm, factors * voigt[section.material_of, 2, 2:]
        )

    def forces(self, slope: Expr) -> Expr:
        """N, in UFL."""
        strain = ufl.sym(ufl.grad(self.displacement)) + ufl.outer(slope, slope) / 2
        engineering = ufl.as_vector([strain[0, 0], strain[1, 1], 2 * strain[0, 1]])
        N = self._factor * self._moduli * engineering
        return ufl.as_matrix([[N[0], N[2]], [N[2], N[1]]])

    def sample(self, cells: Ints, points: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """(u, v) and N at reference points of owned cells, given ∇w there."""
        nodes = self.displacement.function_space.dofmap.list[cells]
        nodal = self.displacement.x.array.reshape(-1, 2)[nodes]
        table = self._element.basix_element.tabulate(1, np.ascontiguousarray(points.reshape(-1, 2)))
        values, *derivatives = table.reshape(3, *points.shape[:2], nodes.shape[1]) @ nodal
        gradients = (
            np.stack(derivatives, axis=-1) @ self._discretisation.cells.inverses[cells, None]
        )
        strains = (gradients + gradients.mT + slopes[..., None] * slopes[..., None, :]) / 2
        forces = self._section.moments(cells, points, -strains)
        return values, forces * self._per_bending(cells, points)[..., None, None]

    def _per_bending(self, cells: Ints, points: Floats) -> Floats:
        return 12 / self._section.thickness(cells, points) ** 2

    def unknowns(self) -> Unknowns:
        """What is left by the edges that are held, and by the lines of symmetry."""
        bcs, dofmap = self._discretisation.bcs, DofMap(self.displacement.function_space)
        held = bcs.governed(lambda support: getattr(support, "in_plane", "") == "held")
        mirrors = bcs.governed(lambda support: isinstance(support, Symmetry))
        is_held = self._normals(held).any(axis=(1, 2))
        sizes, directions = np.linalg.eigh(self._normals(mirrors))
        is_held |= sizes[:, 0] > math.tan(CORNER_ANGLE / 2) ** 2 * sizes[:, 1]

        # On a line of symmetry, the component that is nearer to the normal follows the other.
        nodes = np.flatnonzero(~is_held & (sizes[:, 1] > 0))
        normals = directions[nodes, :, 1]
        tied, every = np.abs(normals).argmax(axis=1), np.arange(len(nodes))
        free = np.repeat(~is_held, 2)
        free[2 * nodes + tied] = False
        first = dofmap.start + 2 * nodes
        weights = -normals[every, 1 - tied] / normals[every, tied]
        shape = (dofmap.owned, dofmap.owned)
        constraints = matrix_from_entries(
            dofmap.comm, shape, first + tied, first + 1 - tied, weights
        )
        return Unknowns(dofmap, free, constraints)

    def _normals(self, facets: Mask) -> Floats:
        """For each owned node, the sum of n ⊗ n over those of the facets that it lies on."""
        cells, dofmap = self._discretisation.cells, self.displacement.function_space.dofmap
        cell, side, _ = cells.sides_on(facets, self._discretisation.bcs.boundary)
        ends = cells.vertices[cell[:, None], cells.facet_corners[side]]
        normals = left_normal(ends[:, 1] - ends[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        nodes = dofmap.list[cell[:, None], np.array(self._element.entity_closure_dofs[1])[side]]
        products = (normals[:, :, None] * normals[:, None])[:, None]
        return accumulate(dofmap.index_map, nodes, products)[: dofmap.index_map.size_local]
