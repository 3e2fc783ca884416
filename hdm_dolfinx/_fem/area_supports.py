"""Supports that hold an area of the plate, and not only edges. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.supports import prescribed


def hold_areas(discretisation: CompiledDiscretisation, unknowns: Unknowns) -> Unknowns:
    """The unknowns that remain outside the held areas, given those that their outlines leave."""
    bcs, dofmap = discretisation.bcs, discretisation.dofmap
    for index in bcs.area_supports:
        if discretisation.is_thick and not bcs.supports[index]._holds_slope:
            raise InputError('With theory = "mindlin", only a clamped support can hold an area.')
        is_held = dofmap.assemble(dofmap.cell_dofs(np.flatnonzero(bcs.areas == index))) > 0
        is_held &= unknowns.free
        if anywhere(dofmap.comm, is_held):
            level: Floats = prescribed(bcs.edge_supports[index])[0] * discretisation.translation()  # type: ignore[operator]
            unknowns = unknowns.fixed(np.flatnonzero(is_held), level * is_held)
    return unknowns
