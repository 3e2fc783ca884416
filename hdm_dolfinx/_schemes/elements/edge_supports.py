"""Edge supports as constraints on an element's degrees of freedom."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._mesh.edges import runs_backwards
from hdm_dolfinx._schemes.edge_data import edge_data
from hdm_dolfinx._schemes.elements.element import GRADIENT, HESSIAN, VALUE, Element
from hdm_dolfinx._schemes.elements.element_dofmap import ElementDofMap
from hdm_dolfinx._schemes.vertex_conditions import conditions_on_lines

_JET = VALUE + GRADIENT + HESSIAN


def constrain_edges(
    element: Element, dofmap: ElementDofMap, axis: Floats, bcs: BoundaryConditions
) -> Unknowns:
    """The unknowns that the edge supports leave. Collective."""
    edges, data = bcs.curves.edges, edge_data(bcs)
    kept = [_JET.index(functional) for functional in element.at_vertices]
    vertices, *conditions = conditions_on_lines(bcs, data, kept, axis)

    free, lifting = np.ones(dofmap.owned, dtype=bool), np.zeros(dofmap.owned)
    if element.on_edges:
        holds_slope = bcs.holds_slope[edges.indices]
        held = dofmap.edge_dofs[edges.indices[holds_slope], 0]
        sign = np.where(runs_backwards(edges.chords[holds_slope, 0]), -1, 1)
        free[held], lifting[held] = False, data.midpoint_slope[holds_slope] * sign
    dofs = dofmap.vertex_dofs[vertices]
    mine = dofs[:, 0] < dofmap.owned
    unknowns = Unknowns(dofmap, free, lifting=lifting)
    return unknowns.constrained_at_nodes(*(x[mine] for x in (dofs, *conditions)))
