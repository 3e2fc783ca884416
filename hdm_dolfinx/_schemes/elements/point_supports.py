"""Supports at points, as constraints on an element's degrees of freedom."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.sparse import matrix_from_entries
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import evaluate
from hdm_dolfinx._core.supports import PointSupport
from hdm_dolfinx._core.unknowns import Unknowns
from hdm_dolfinx._meshes.points import join
from hdm_dolfinx._schemes.elements.point_constraints import PointConstraints


class PointSupports:
    """The scheme's point supports, imposed after the others. Everything is collective.

    Attributes:
        unknowns: The unknowns that remain.
    """

    def __init__(self, scheme: CompiledDiscretisation, unknowns: Unknowns, orders: Ints) -> None:
        restraints, layout, comm = scheme.restraints, scheme.layout, scheme.mesh.comm
        self.unknowns = unknowns
        self._count = len(restraints.supports)
        self._constraints = None
        supports = {k: s for k, s in enumerate(restraints.supports) if isinstance(s, PointSupport)}
        if not supports:
            return
        locations = [restraints.locations[index] for index in supports]
        self._owners = np.repeat(list(supports), [len(location.points) for location in locations])
        values = [
            evaluate(comm, "A support's deflection", support.deflection, location.points)
            for support, location in zip(supports.values(), locations, strict=True)
        ]
        where = join(locations)
        matrix = matrix_from_entries(
            comm,
            (len(where.points) * (comm.rank == 0), layout.owned),
            where.point[:, None],
            layout.to_global(layout.cell_dofs(where.cell)),
            where.share[:, None] * scheme.basis(0, where.cell, where.reference)[:, 0],
        )
        sizes = where.average(scheme.cells, scheme.cells.sizes[where.cell, None])
        self._constraints = PointConstraints(
            unknowns, matrix, where.points, np.concatenate(values), sizes, orders
        )
        self.unknowns = self._constraints.unknowns

    def reactions(self, residual: Floats) -> tuple[Floats, Floats]:
        """The force on each support, zero unless it is at points, and the residual they leave."""
        if self._constraints is None:
            return np.zeros(self._count), residual
        forces, rest = self._constraints.reactions(residual)
        return np.bincount(self._owners, forces, self._count).astype(float), rest
