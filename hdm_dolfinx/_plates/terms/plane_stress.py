"""The displacement (u, v) in the plate's plane: its space, its supports and its linear energy."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Self

import numpy as np
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import accumulate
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
        dofmap, every = self.unknowns["uv"].dofmap, np.arange(self._cells.count)
        table, points = dofmap.cell_dofs(every), self._rule[0][None]
        slopes = self._reference_slopes().reshape(-1, table.shape[1] // 2)
        nodal = dofs["uv"].x.array[table].reshape(len(every), slopes.shape[1], 2)
        gradients = (slopes @ nodal).reshape(len(every), points.shape[1], 2, 2).mT
        strains = membrane_strains(self._cells.covariant(every, points, gradients))[..., :3]
        N = (self._weights(every)[..., None] * (strains @ self._moduli))[..., [[0, 2], [2, 1]]]
        pulled = self._cells.covariant(every, points, N, transposed=True).mT
        return {"uv": dofmap.assemble(table, slopes.T @ pulled.reshape(len(every), len(slopes), 2))}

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

    def _blocks(self, cells: Ints) -> Floats:
        slopes = self._cells.covariant(
            cells, self._rule[0][None], self._reference_slopes().mT[None]
        )
        count, points, nodes, _ = slopes.shape
        B = np.zeros((count, 3, points, nodes, 2))
        B[:, 0, ..., 0], B[:, 1, ..., 1], B[:, 2] = (
            slopes[..., 0],
            slopes[..., 1],
            slopes[..., ::-1],
        )
        weighted = (B * self._weights(cells)[:, None, :, None, None]).reshape(count, 3, -1)
        shape = count, 3 * points, 2 * nodes
        return B.reshape(shape).mT @ (self._moduli[cells] @ weighted).reshape(shape)

    def _reference_slopes(self) -> Floats:
        """Of the nodes' functions: (points, 2, nodes)."""
        element = self._space.ufl_element().basix_element
        return element.tabulate(1, self._rule[0])[1:, :, :, 0].swapaxes(0, 1)

    def _weights(self, cells: Ints) -> Floats:
        points, weights = self._rule
        return self._cells.measures(cells, points[None]) * weights * self._factors[cells]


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
