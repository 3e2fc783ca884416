"""Where an element's degrees of freedom are kept, and along which axes they differentiate."""

import basix
import basix.ufl
import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.dofmap import DofMap, SpaceDofMap
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._schemes.elements.element import Element


class ElementDofMap(SpaceDofMap):
    """A standard space with the element's layout. Construction is collective.

    Basix cannot hold the element itself: it does not map derivative functionals, and gives an
    edge's normal derivative the transformation 0 instead of -1.

    Attributes:
        vertex_dofs: Local indices (local vertices, functionals at a vertex).
        edge_dofs: Local indices (local edges, functionals on an edge).
        orders: The order of derivative of each owned degree of freedom.
    """

    _zeros = DofMap._zeros  # a function of that space would mean nothing

    def __init__(self, cells: Cells, element: Element) -> None:
        mesh, topology = cells.mesh, cells.mesh.topology
        per_vertex, per_edge = len(element.at_vertices), len(element.on_edges)
        if (per_vertex, per_edge) == (1, 1):
            space_element = basix.ufl.element("Lagrange", element.cell, 2)
        else:
            space_element = basix.ufl.element("Lagrange", element.cell, 1, shape=(per_vertex,))
            if per_edge:
                on_edges = basix.ufl.element("CR", element.cell, 1)
                space_element = basix.ufl.mixed_element([space_element, on_edges])
        super().__init__(function_space(mesh, space_element))

        # Ghost cells count here: a rank may own an entity of none of its own cells.
        dofs = self.cell_dofs(np.arange(cells.count + cells.index_map.num_ghosts))
        tables = np.split(dofs, [len(cells.reference_vertices) * per_vertex], axis=1)
        orders = np.empty(self.owned + self._index_map.num_ghosts * self._block, dtype=np.int8)
        by_entity = []
        for dimension, functionals in enumerate([element.at_vertices, element.on_edges]):
            cells.entities(dimension)
            entities = topology.connectivity(2, dimension).array
            index_map = topology.index_map(dimension)
            count = index_map.size_local + index_map.num_ghosts
            table = np.empty((count, len(functionals)), np.int32)
            table[entities] = tables[dimension].reshape(len(entities), len(functionals))
            orders[table] = [len(functional.directions) for functional in functionals]
            by_entity.append(table)
        self.vertex_dofs, self.edge_dofs = by_entity
        self.orders: Ints = orders[: self.owned]


def grid_axis(cells: Cells) -> tuple[Floats, Mask]:
    """A unit vector along a grid of rectangles, and which cells line up with it. Collective.

    For triangles it is the x-axis.
    """
    if cells.is_simplex:
        return np.array([1.0, 0.0]), np.ones(cells.count, dtype=bool)
    sides = cells.jacobians[:, 0] + 1j * cells.jacobians[:, 1]  # (cells, 2)
    lengths = np.abs(sides)
    # The fourth power is the same for all four ways that a side can run.
    bearings = (np.square(np.square(sides / lengths)) * lengths).sum(axis=1) / lengths.sum(axis=1)
    total = bearings.sum()
    real, imaginary = global_sum(cells.mesh.comm, np.array([total.real, total.imag]))
    angle = np.arctan2(imaginary, real)
    misfit = np.abs(bearings - np.exp(1j * angle)) * lengths.max(axis=1)
    return np.array([np.cos(angle / 4), np.sin(angle / 4)]), misfit <= 40 * cells.tolerances
