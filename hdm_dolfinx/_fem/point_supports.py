"""Supports at points, as constraints on an element's degrees of freedom."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.sparse import matrix_from_entries, multiply
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.point_constraints import constrain_at_points
from hdm_dolfinx._fem.supports import prescribed
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.search import Location, join


class PointSupports:
    """The scheme's point supports, imposed after the others. Everything is collective.

    Attributes:
        unknowns: The unknowns that remain.
    """

    def __init__(
        self, discretisation: CompiledDiscretisation, unknowns: Unknowns, orders: Ints
    ) -> None:
        bcs, dofmap, comm = discretisation.bcs, discretisation.dofmap, discretisation.mesh.comm
        self.unknowns = unknowns
        supports = self._supports = bcs.point_supports
        if not supports:
            return
        locations = [bcs.locations[index] for index in supports]
        self._owners = np.repeat(list(supports), [len(location.points) for location in locations])
        where = join(locations)
        pairs, name = zip(supports.values(), locations, strict=True), "A support's deflection"
        values = np.concatenate([evaluate(comm, name, s.deflection, at.points) for s, at in pairs])
        is_needed = ~_on_held_edges(bcs, where, values)
        weights = where.share * is_needed[where.point]
        self._matrix = matrix_from_entries(
            comm,
            (len(where.points) * (comm.rank == 0), dofmap.owned),
            where.point[:, None],
            dofmap.to_global(dofmap.cell_dofs(where.cell)),
            weights[:, None] * discretisation.basis(0, where.cell, where.reference)[:, 0],
        )
        sizes = where.average(discretisation.cells, discretisation.cells.sizes[where.cell, None])
        self.unknowns, self._forces = constrain_at_points(
            unknowns, self._matrix, where.points, values * is_needed, sizes, orders
        )

    def reactions(self, residual: Floats) -> tuple[dict[int, Floats], Floats]:
        """For each of these supports the force at each point, and the residual that they leave."""
        if not self._supports:
            return {}, residual
        forces = self._forces(residual)
        taken = multiply(self._matrix, forces[: self._matrix.getLocalSize()[0]], transposed=True)
        return {k: forces[self._owners == k] for k in self._supports}, residual - taken


def _on_held_edges(bcs: BoundaryConditions, where: Location, values: Floats) -> Mask:
    """Which points an edge support holds already.

    On a curve, w is not quite zero between the vertices, and holding it there would clamp it.
    """
    comm, is_held = bcs.cells.mesh.comm, np.zeros(len(values), dtype=bool)
    for index, support in bcs.edge_supports.items():
        if support._holds_deflection:
            on_it = bcs.lie_on(where, bcs.governing == index)
            deflection, _ = prescribed(support)
            given = evaluate(comm, "A support's deflection", deflection, where.points[on_it])
            differs = ~np.isclose(given, values[on_it], rtol=1e-3, atol=1e-9 * np.abs(values).max())
            if differs.any():
                place = format_point(where.points[on_it][differs][0])
                raise InputError(f"Supports prescribe different deflections at {place}.")
            is_held |= on_it
    return is_held
