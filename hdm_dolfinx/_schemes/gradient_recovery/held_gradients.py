"""What the supports hold of (u, g) at the vertices. Everything is collective."""

from typing import NamedTuple

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.compressed import Compressed
from hdm_dolfinx._base.rows import ranges
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._mesh.boundary import vertices_on
from hdm_dolfinx._schemes.edge_data import edge_data
from hdm_dolfinx._schemes.gradient_recovery.surface_conditions import conditions_on_surfaces
from hdm_dolfinx._schemes.vertex_conditions import conditions_on_lines


class HeldVertices(NamedTuple):
    """At some owned vertices, (u, g) is the data plus anything in the range of a projector."""

    dofs: Ints
    projectors: Floats  # (vertices, 1 + d, 1 + d)
    data: Floats  # (vertices, 1 + d)

    def needs_fit(self, count: int) -> Mask:
        """At which of the owned vertices some part of g is left to the recovery. Not collective."""
        needs = np.ones(count, dtype=bool)
        needs[self.dofs] = np.einsum("vii->v", self.projectors[:, 1:, 1:]) > 0.5
        return needs

    def projected(self, rows: Compressed) -> Compressed:
        """The rows of u ↦ (u, g), with g cut to that part in place. Not collective."""
        width = self.data.shape[1]
        starts, ends = (rows.starts[width * self.dofs + k] for k in (1, 2))
        lengths = np.repeat(ends - starts, ends - starts)[:, None]
        places = ranges(starts, ends)[:, None] + lengths * np.arange(width - 1)
        projectors = np.repeat(self.projectors[:, 1:, 1:], ends - starts, axis=0)
        rows.values[places] = np.vecdot(projectors, rows.values[places][:, None])
        return rows


def held_vertices(bcs: BoundaryConditions, numbers: Ints, owned: int) -> HeldVertices:
    """`numbers` gives each local vertex's degree of freedom, of which the first are `owned`."""
    if bcs.cells.dimension == 3:
        vertices, projectors, data = conditions_on_surfaces(bcs)
    else:
        vertices, projectors, data, units = conditions_on_lines(bcs, edge_data(bcs), [0, 1, 2])
        data = data * units
    if bcs.area_supports:
        # Inside an area there is no slope; `hold_areas` sets the deflection.
        inside = np.setdiff1d(np.flatnonzero(vertices_on(bcs.cells, bcs.within_areas)), vertices)
        level = np.diag(np.eye(data.shape[1])[0])
        vertices, data = np.append(vertices, inside), np.pad(data, [(0, len(inside)), (0, 0)])
        projectors = np.concatenate([projectors, np.tile(level, (len(inside), 1, 1))])
    mine = numbers[vertices] < owned
    return HeldVertices(numbers[vertices[mine]], projectors[mine], data[mine])
