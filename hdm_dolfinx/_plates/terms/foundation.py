"""A Winkler foundation: springs under the whole plate."""

from dataclasses import dataclass

import numpy as np

from hdm_dolfinx._base.errors import InputError, format_near, warn
from hdm_dolfinx._base.parallel import anywhere, first_point, global_max
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._fem.supports import require_flag
from hdm_dolfinx._mesh.coefficients import Data, evaluate, require_data
from hdm_dolfinx._plates.terms.springs import Spring
from hdm_dolfinx._plates.terms.term import Samples, State

_NAME = "The foundation's stiffness"
# Of the greatest pressure. Round a force on an infinite plate, the tension reaches 1.4 %.
_NOTABLE = 0.02


@dataclass(frozen=True)
class Foundation:
    """Soil with a `stiffness` in pressure per deflection, which may take no `tension`."""

    stiffness: Data
    tension: bool = True

    def __post_init__(self) -> None:
        require_data(_NAME, self.stiffness)
        require_flag("tension", self.tension)


class Bed(Spring):
    """The bed under the cells in which its modulus does not jump."""

    def __init__(self, bed: QuadraturePoints, support: int, modulus: Data) -> None:
        super().__init__(bed, support)
        self._modulus = modulus

    def check(self, state: State) -> None:
        """Warn of tension. A positive deflection presses on the soil."""
        cells, comm = state.discretisation.cells, state.discretisation.mesh.comm
        samples = Samples(state, np.arange(cells.count), self._quadrature.points)
        x = cells.push_forward(*samples.where)
        pressures = samples["w"] * evaluate(comm, _NAME, self._modulus, x, undefined=0.0)
        most, least = global_max(comm, pressures), global_max(comm, -pressures)
        if most < 0 < least:
            warn(
                "The foundation is in tension everywhere, and soil would let the plate go. A load "
                "that presses on the soil is positive: check the signs."
            )
        elif least > _NOTABLE * most:
            place = format_near(
                first_point(comm, x[-pressures >= least * (1 - 1e-6)]), 10 * cells.extent()
            )
            warn(
                f"The foundation is in tension: it pulls with up to {least:.3g} near {place}, and "
                f"presses with up to {most:.3g}. Soil would let go there, and bear more elsewhere. "
                "Include the self-weight, or set the stiffness to zero where the plate lifts."
            )


def foundation(discretisation: CompiledDiscretisation, soil: Data | Foundation) -> list[Spring]:
    """Its terms, if there is one. Its index follows the supports'. Collective."""
    modulus = soil.stiffness if isinstance(soil, Foundation) else soil
    require_data(_NAME, modulus)
    if modulus == 0:
        return []
    parts = over_region(discretisation, _NAME, modulus, None, discretisation.degree)
    if any(anywhere(discretisation.mesh.comm, part.weights < 0) for part in parts):
        raise InputError(f"{_NAME} must not be negative.")
    index = len(discretisation.bcs.supports)
    return [Bed(parts[0], index, modulus), *(Spring(part, index) for part in parts[1:])]
