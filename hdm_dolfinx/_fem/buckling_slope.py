"""Which slope goes into a geometric stiffness."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.discretisation import Discretisation

# From this ratio of tension to compression on, the conforming slope is the more accurate.
_TAUT = 2.5
# That ratio times the cells' share of the span, from which a slope of first order is far off.
_UNRESOLVED = 0.4


def needs_conforming_slope(
    discretisation: Discretisation, tension: Floats, compression: Floats
) -> bool:
    """Whether tension dominates the principal forces (cells, points). Collective.

    The buckles are then short, and it warns if the scheme cannot follow them on these cells.
    """
    cells, comm = discretisation.cells, discretisation.mesh.comm
    strongest, pull = global_max(comm, compression), global_max(comm, tension)
    if not 1e-12 * abs(pull) < _TAUT * strongest < pull:
        return False
    is_pressed = compression > 1e-3 * strongest
    ratios = tension / np.where(is_pressed, compression, 1)
    coarseness = -global_max(comm, -(ratios * cells.sizes[:, None])[is_pressed]) / cells.extent()
    if coarseness > _UNRESOLVED and (discretisation.degree < 2 or not discretisation.takes_tension):
        warn(
            f"The tension across the compression makes the buckles too short for "
            f"{discretisation.name} on these cells, so the factors may be far off. Make the cells "
            f"{2 * coarseness / _UNRESOLVED:.0f} times smaller, or use hhj of degree 3 or more."
        )
    return True
