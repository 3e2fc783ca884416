"""The displacement (u, v) in the plate's plane: its space, its supports and its linear energy."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Self

import numpy as np
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._fem.supports import is_held_in_plane
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._plates.rigid_body import pins_in_plane
from hdm_dolfinx._plates.sections.section import Section, membrane_strains
from hdm_dolfinx._plates.terms.term import MEMBRANE_FORCES, PlateTerm, Quantity, Samples
from hdm_dolfinx._solvers.system import Dofs, Matrices

_STRAINS = membrane_strains(np.eye(4).reshape(2, 2, 2, 2))[..., :3]  # of each entry of a gradient
_force = partial(Quantity, follows=(MEMBRANE_FORCES,))


def displacements(samples: Samples, derivative: int = 0) -> Floats:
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


class PlaneStress(PlateTerm):
    """∫ N · δε, where ε = sym ∇(u, v). It adds the block "uv", in a Lagrange space.

    Args:
        needed_by: What brings it, for a message.
    """

    quantities = (
        Quantity(("u", "v"), 0, displacements),
        _force(("Nx", "Ny", "Nxy"), 1, lambda samples: samples.resultants[..., :3]),
        _force(("membrane_sx", "membrane_sy", "membrane_sxy"), 1, _membrane_stresses),
    )

    def __init__(
        self, discretisation: CompiledDiscretisation, section: Section, needed_by: str
    ) -> None:
        if not section.has_stresses:
            raise InputError(
                f"{needed_by} needs isotropic or orthotropic materials with a thickness: the "
                "bending stiffness alone does not say how the plate stretches."
            )
        self._cells, degree = discretisation.cells, int(np.clip(discretisation.degree, 2, 4))
        self._space = function_space(discretisation.mesh, ("Lagrange", degree, (2,)))
        self._rule = discretisation.quadrature(2 * degree)
        self._moduli = section.stiffness[section.material_of, :3, :3]
        every = np.arange(self._cells.count)
        self._factors = section.scale(every, self._rule[0][None])[..., 0] ** 2
        self.unknowns = {"uv": _unknowns(discretisation, self._space, self.is_linear)}

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        return {"uv": multiply(self._matrix, dofs["uv"].x.array[: self._matrix.getLocalSize()[1]])}

    def stiffness(self, dofs: Dofs) -> Matrices:
        return self.stiffness_on(self.unknowns)

    def stiffness_on(self, unknowns: Mapping[str, Unknowns]) -> Matrices:
        table = unknowns["uv"].dofmap.table[: self._cells.count]
        return {("uv", "uv"): unknowns["uv"].assemble(table, self._blocks)}

    def reach(self) -> bool:
        return False

    def stretched(self, in_plane: Unknowns) -> list[PlateTerm]:
        return []

    def for_results(self) -> Self:
        return object.__new__(type(self))  # its strains need none of its attributes

    def strains(self, samples: Samples) -> Floats:
        return membrane_strains(displacements(samples, 1))

    @cached_property
    def _matrix(self) -> PETSc.Mat:
        """On all degrees of freedom. Unlike the bending stiffness, it loses few digits."""
        dofmap = self.unknowns["uv"].dofmap
        numbers = dofmap.to_global(dofmap.table[: self._cells.count])
        return assemble(dofmap.comm, (dofmap.owned,) * 2, numbers, numbers, self._blocks)

    def _blocks(self, cells: Ints) -> Floats:
        """The moduli, pulled back to the reference cell, times its tables."""
        (points, weights), geometry = self._rule, self._cells
        slopes = self._space.ufl_element().basix_element.tabulate(1, points)[1:, :, :, 0]
        tables, nodes = np.einsum("q,aqi,bqj->qabij", weights, slopes, slopes), slopes.shape[2]
        factors = geometry.measures(cells, points[None]) * self._factors[cells]

        def integrals(rows: Ints, points: Floats, tables: Floats) -> Floats:
            count, axes = len(points), np.tile(np.eye(2), (1, len(points), 1, 1))
            inverses = geometry.covariant(cells[rows], points[None], axes)
            B = np.einsum("cqaj,xjs->cxqas", inverses, _STRAINS, optimize=True)
            weighted = factors[rows, None, :count, None, None] * B
            CB = weighted @ self._moduli[cells[rows], None, None]
            pulled = (B[:, :, None] @ CB[:, None].mT).reshape(4 * len(rows), 4 * count)
            sums = (pulled @ tables.reshape(4 * count, -1)).reshape(len(rows), 2, 2, nodes, nodes)
            return sums.transpose(0, 3, 1, 4, 2).reshape(len(rows), 2 * nodes, 2 * nodes)

        blocks = integrals(np.arange(len(cells)), points[:1], tables.sum(axis=0))
        varying = np.flatnonzero((np.ptp(factors, axis=1) > 0) | (geometry.bulges[cells] > 0))
        if len(varying):
            blocks[varying] = integrals(varying, points, tables)
        return blocks


def _unknowns(D: CompiledDiscretisation, space: fem.FunctionSpace, is_linear: bool) -> Unknowns:
    """What is left by the edges that are held, and by the lines of symmetry. Collective.

    A linear analysis also pins as many as there are rigid motions left.
    """
    bcs, cells, dofmap = D.bcs, D.cells, SpaceDofMap(space)
    element, count = space.ufl_element().basix_element, dofmap.owned // 2
    side_nodes = np.array(element.entity_closure_dofs[1])

    def normals(facets: Mask) -> Floats:
        """For each local node, the sum of n ⊗ n over those of the facets that it lies on."""
        cell, side, _ = cells.sides_on(facets, bcs.boundary)
        n = cells.outward_normals(cell, side)[:, None, None]
        nodes = space.dofmap.list[cell[:, None], side_nodes[side]]
        return accumulate(space.dofmap.index_map, nodes, n.mT @ n)

    sizes, directions = np.linalg.eigh(normals(bcs.governed(lambda support: support._is_mirror)))
    binds = sizes > math.tan(CORNER_ANGLE / 2) ** 2 * sizes[:, 1:]
    held = bcs.governed(lambda support: is_held_in_plane(support, is_linear))
    binds[normals(held).any(axis=(1, 2))] = True
    nodes = np.flatnonzero(binds[:count].any(axis=1))
    left = (directions * ~binds[:, None])[nodes]
    dofs, ones = 2 * nodes[:, None] + np.arange(2), np.ones((len(nodes), 2))
    unknowns = Unknowns(dofmap, np.ones(dofmap.owned, dtype=bool))
    unknowns = unknowns.constrained_at_nodes(dofs, left @ left.mT, 0 * ones, ones)
    if not is_linear:
        return unknowns
    table = space.dofmap.list[: cells.count]
    x = cells.push_forward(np.arange(cells.count), element.points[None])
    numbers = dofmap.to_global(2 * table)
    pins = pins_in_plane(cells, x, numbers, (directions * binds[:, None])[table]) - dofmap.start
    return unknowns.fixed(pins[(pins >= 0) & (pins < dofmap.owned)], np.zeros(dofmap.owned))
