"""Cells with an angle near 180°, on which a recovered gradient locks."""

import numpy as np

from hdm_dolfinx._base.arrays import inverses_of
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._schemes.gradient_recovery.stabilisation import domain_length

# The root mean square of their circumradii, over the domain's length, at which the deflection is
# about 1 % too small. At twice that it is 5 %.
_LOCKING = 0.04


def warn_of_slivers(bcs: BoundaryConditions) -> None:
    """Warn if they are many and large enough to stiffen the plate. Collective."""
    cells, comm = bcs.cells, bcs.cells.mesh.comm
    # No other cell has a circumradius above its diameter.
    flat = np.flatnonzero(np.abs(cells.determinants) < 0.11 * cells.sizes**cells.dimension)
    edges = cells.jacobians[flat].mT
    squares = np.einsum("cei,cei->ce", edges, edges)
    radii = np.linalg.norm(np.einsum("cie,ce->ci", inverses_of(edges), squares / 2), axis=1)
    others = np.linalg.norm(edges - np.roll(edges, 1, axis=1), axis=2)
    is_obtuse = radii > np.maximum(np.sqrt(squares), others).max(axis=1)
    if not anywhere(comm, is_obtuse):
        return
    sums = [cells.volumes[flat] @ (is_obtuse * radii**2), cells.volumes.sum()]
    moment, volume = global_sum(comm, np.array(sums))
    if np.sqrt(moment / volume) > _LOCKING * domain_length(cells, bcs.boundary):
        slivers = np.zeros(cells.count, dtype=bool)
        slivers[flat] = is_obtuse
        warn(
            f"gradient-recovery is too stiff on long cells with an angle near 180°, such as "
            f"{cells.describe(slivers)}. The deflection may be several percent too small, or far "
            "more. Refine the mesh along those cells, give them right angles, or use hhj."
        )
