"""The stretching of a plate's middle surface, by von Kármán's theory."""

import math
from functools import partial
from typing import Self

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate, global_max
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import SpaceDofMap, cell_function, quadrature_function
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._fem.spaces import function_space, zero_function
from hdm_dolfinx._forms.arguments import TestFunction, with_conforming_slope
from hdm_dolfinx._forms.assembly import compile_form
from hdm_dolfinx._forms.residual import FunctionBlock, Residual, SolutionBlock
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._plates.sections.section import Section, membrane_strains
from hdm_dolfinx._plates.terms.term import MEMBRANE_FORCES, PlateTerm, Quantity, Samples
from hdm_dolfinx._solvers.system import Dofs, Matrices

_force = partial(Quantity, follows=(MEMBRANE_FORCES,))


def _displacements(samples: Samples, derivative: int = 0) -> Floats:
    """(u, v), or its gradient, of shape (cells, points, 2, ...)."""
    dofs: fem.Function = samples.state.dofs["uv"]
    cells, points = samples.where
    nodal = dofs.x.array.reshape(-1, 2)[dofs.function_space.dofmap.list[cells]]
    element = dofs.function_space.ufl_element().basix_element
    table = element.tabulate(1, np.ascontiguousarray(points.reshape(-1, 2)))
    values, *derivatives = table.reshape(3, *points.shape[:2], element.dim) @ nodal
    geometry = samples.state.discretisation.cells
    return geometry.covariant(cells, points, np.stack(derivatives, -1)) if derivative else values


def _membrane_stresses(samples: Samples) -> Floats:
    return samples.section.stresses(*samples.where, samples.strains, height=0)


class Membrane(Residual, PlateTerm):
    """∫ N · δε, where ε = sym ∇(u, v) + ½ ∇w ⊗ ∇w. It adds the block "uv", in a Lagrange space."""

    quantities = (
        Quantity(("u", "v"), 0, _displacements),
        _force(("Nx", "Ny", "Nxy"), 1, lambda samples: samples.resultants[..., :3]),
        _force(("membrane_sx", "membrane_sy", "membrane_sxy"), 1, _membrane_stresses),
    )

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        if not section.has_stresses:
            raise InputError(
                "Large deflection needs isotropic or orthotropic materials with a thickness: the "
                "bending stiffness alone does not say how the plate stretches."
            )
        mesh, degree = discretisation.mesh, int(np.clip(discretisation.degree, 2, 4))
        space = function_space(mesh, ("Lagrange", degree, (2,)))
        w, uv, shift = Solution(discretisation), zero_function(space), ufl.TestFunction(space)
        rule = discretisation.quadrature(2 * degree)
        dx = ufl.dx(metadata=rule_metadata(rule))

        moduli = section.stiffness[section.material_of, :3, :3]
        factors = section.scale(np.arange(len(moduli)), rule[0][None])[..., 0] ** 2
        A = cell_function(mesh, ("DG", 0, (3, 3)), moduli)
        A = quadrature_function(mesh, rule, factors) * A
        strain = ufl.sym(ufl.grad(uv)) + ufl.outer(w.gradient, w.gradient) / 2
        Nx, Ny, Nxy = A * ufl.as_vector([strain[0, 0], strain[1, 1], 2 * strain[0, 1]])
        N = ufl.as_matrix([[Nx, Nxy], [Nxy, Ny]])
        forms = [
            ufl.dot(N * w.gradient, TestFunction(discretisation).gradient) * dx,
            ufl.inner(N, ufl.grad(shift)) * dx,
        ]
        taut = discretisation.taut()
        forms = [with_conforming_slope(taut, form) for form in forms]
        in_plane = FunctionBlock(uv, _unknowns(discretisation.bcs, space))
        super().__init__(discretisation, {"w": SolutionBlock(w, taut), "uv": in_plane}, forms)

        # If nothing holds the plate in its plane, the tangent is singular. It gains a small
        # multiple of the mass matrix; the forces, and so the solution, are unchanged.
        small = 1e-6 * global_max(mesh.comm, factors * moduli[:, 2, 2:])
        mass = fem.Constant(mesh, small / discretisation.cells.extent() ** 2)
        form = mass * ufl.dot(ufl.TrialFunction(space), shift) * dx
        self._regulariser = self._restricted(compile_form(discretisation, form), "uv", "uv")

    def stiffness(self, dofs: Dofs) -> Matrices:
        matrices = super().stiffness(dofs)
        matrices["uv", "uv"].axpy(1.0, self._regulariser)
        return matrices

    def for_results(self) -> Self:
        return object.__new__(type(self))  # its strains need none of its attributes

    def strains(self, samples: Samples) -> Floats:
        taut = samples.state.discretisation.taut()
        slopes = taut.sample(samples.state.dofs["w"], 1, *samples.where)[..., None]
        return membrane_strains(_displacements(samples, 1) + slopes @ slopes.mT / 2)


def _unknowns(bcs: BoundaryConditions, space: fem.FunctionSpace) -> Unknowns:
    """What is left by the edges that are held, and by the lines of symmetry. Collective."""
    cells, dofmap = bcs.cells, SpaceDofMap(space)
    side_nodes = np.array(space.ufl_element().basix_element.entity_closure_dofs[1])

    def normals(facets: Mask) -> Floats:
        """For each owned node, the sum of n ⊗ n over those of the facets that it lies on."""
        cell, side, _ = cells.sides_on(facets, bcs.boundary)
        n = cells.outward_normals(cell, side)[:, None, None]
        nodes = space.dofmap.list[cell[:, None], side_nodes[side]]
        return accumulate(space.dofmap.index_map, nodes, n.mT @ n)[: dofmap.owned // 2]

    sizes, directions = np.linalg.eigh(normals(bcs.governed(lambda support: support._is_mirror)))
    binds = sizes > math.tan(CORNER_ANGLE / 2) ** 2 * sizes[:, 1:]
    held = bcs.governed(lambda support: getattr(support, "in_plane", "") == "held")
    binds[normals(held).any(axis=(1, 2))] = True
    nodes = np.flatnonzero(binds.any(axis=1))
    left = (directions * ~binds[:, None])[nodes]
    dofs, ones = 2 * nodes[:, None] + np.arange(2), np.ones((len(nodes), 2))
    unknowns = Unknowns(dofmap, np.ones(dofmap.owned, dtype=bool))
    return unknowns.constrained_at_nodes(dofs, left @ left.mT, 0 * ones, ones)
