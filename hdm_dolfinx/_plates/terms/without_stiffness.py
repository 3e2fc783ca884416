"""A part of a plate that only gives results or checks them."""

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._plates.terms.term import AddBlocks, PlateTerm
from hdm_dolfinx._solvers.system import Dofs, Matrices


class TermWithoutStiffness(PlateTerm):
    """It adds nothing to the equations."""

    def __init__(self, discretisation: CompiledDiscretisation) -> None:
        self.unknowns = {"w": discretisation.unknowns}

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        return {}

    def stiffness(self, dofs: Dofs) -> Matrices:
        return {}

    def cell_blocks(self) -> AddBlocks:
        return lambda cells, blocks: None
