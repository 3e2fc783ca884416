"""Cells with an angle near 180°, on which a recovered gradient locks."""

import numpy as np

from hdm_dolfinx._base.arrays import inverses_of
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_sum
from hdm_dolfinx._mesh.cells import Cells

# The root mean square of their circumradii, over the domain's length, at which the deflection is
# about 1 % too small. At twice that it is 5 %.
_LOCKING = 0.04


def warn_of_slivers(cells: Cells, length: float) -> None:
    """Warn if they are many and large, beside the domain's `length`. Collective."""
    comm = cells.mesh.comm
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
    if np.sqrt(moment / volume) > _LOCKING * length:
        slivers = np.zeros(cells.count, dtype=bool)
        slivers[flat] = is_obtuse
        warn(
            f"gradient-recovery is unreliable on long cells with an angle near 180°, such as "
            f"{cells.describe(slivers)}. The deflection may be far too small or too large. Refine "
            "the mesh along those cells, give them right angles, or use hhj."
        )
