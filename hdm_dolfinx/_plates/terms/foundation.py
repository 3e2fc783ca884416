"""A Winkler foundation: springs under the whole plate."""

from dataclasses import dataclass, replace

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, format_near, warn
from hdm_dolfinx._base.parallel import anywhere, first_point, global_max
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.integration import QuadraturePoints, degree_of, on_cells
from hdm_dolfinx._fem.supports import require_flag
from hdm_dolfinx._mesh.coefficients import Data, evaluate, require_data
from hdm_dolfinx._mesh.sub_cells import lattice
from hdm_dolfinx._plates.terms.bearings import Bearings, SpreadBearings
from hdm_dolfinx._plates.terms.springs import Spring
from hdm_dolfinx._plates.terms.term import PlateTerm, Quantity, Samples, State
from hdm_dolfinx._plates.terms.without_stiffness import TermWithoutStiffness
from hdm_dolfinx._solvers.system import Dofs

_NAME = "The foundation's stiffness"
# Of the greatest pressure. Round a force on an infinite plate, the tension reaches 1.4 %.
_NOTABLE = 0.02
_DIVISIONS = 4  # of the side of a cell that the border of the contact cuts


@dataclass(frozen=True)
class Foundation:
    """Soil under the whole plate. A positive deflection presses on it.

    Args:
        stiffness: The Winkler modulus, pressure per deflection: a number or a function.
        tension: If false, it lets go where the plate lifts.
    """

    stiffness: Data
    tension: bool = True

    def __post_init__(self) -> None:
        require_data(_NAME, self.stiffness)
        require_flag("tension", self.tension)


def _soil_pressure(samples: Samples) -> Floats:
    soil = next(term.soil for term in samples.state.terms if isinstance(term, SoilPressure))
    cells = samples.state.discretisation.cells
    x, w = cells.push_forward(*samples.where), samples.derivative(0)
    moduli = evaluate(cells.mesh.comm, _NAME, soil.stiffness, x, undefined=0.0)
    return (moduli * (w if soil.tension else np.maximum(w, 0)))[..., None]


class SoilPressure(TermWithoutStiffness):
    """What a foundation gives to a result."""

    # It comes from the deflection in a cell, as linear quantities do. Results on soil without
    # tension are never summed.
    quantities = (Quantity(("soil_pressure",), 0, _soil_pressure),)

    def __init__(self, discretisation: CompiledDiscretisation, soil: Foundation) -> None:
        super().__init__(discretisation)
        self.soil = soil

    def check(self, state: State) -> None:
        if not self.soil.tension:
            return
        D, comm = state.discretisation, state.discretisation.mesh.comm
        points = D.load_rule(D.degree + degree_of(self.soil.stiffness))[0]
        samples = Samples(state, np.arange(D.cells.count), points[None])
        pressures = samples["soil_pressure"]
        if (least := -global_max(comm, -pressures)) < 0:
            x = D.cells.push_forward(*samples.where)[pressures <= least * (1 - 1e-6)]
            place = format_near(first_point(comm, x), 10 * D.cells.extent())
            warn_of_tension(least, global_max(comm, pressures), place)


def warn_of_tension(least: float, greatest: float, place: str) -> None:
    """Warn if the least soil pressure, found at that place, is a notable pull."""
    if greatest < 0:
        warn(
            "The foundation is in tension everywhere, and soil would let the plate go. A load "
            "that presses on the soil is positive: check the signs."
        )
    elif -least > _NOTABLE * greatest:
        warn(
            f"The foundation is in tension: it pulls with up to {-least:.3g} near {place}, and "
            f"presses with up to {greatest:.3g}. Soil would let go there, and bear more elsewhere. "
            "Include the self-weight, and set tension = false on the foundation."
        )


class _LiftingBed(SpreadBearings):
    """Soil without tension, under the cells in which its modulus does not jump."""

    def __init__(self, points: QuadraturePoints, support: int, modulus: Data) -> None:
        super().__init__(points, support)
        self._modulus = modulus

    def sharpened(self, dofs: Dofs) -> list[Bearings] | None:
        """The pressure has a kink where the plate lifts, so the cells there are subdivided."""
        bed, D = self._quadrature, self._quadrature.discretisation
        nodes, pieces = lattice(D.cells.is_simplex, _DIVISIONS)
        w = D.sample(dofs["w"], 0, bed.cells, nodes[None])
        noise = 1e-6 * global_max(self._comm, w)
        is_cut = (w.min(axis=1) < -abs(noise)) & (w.max(axis=1) > abs(noise))
        if not anywhere(self._comm, is_cut):
            return None
        points, weights = D.load_rule(D.degree + degree_of(self._modulus))
        origins, axes = nodes[pieces[:, :1]], nodes[pieces[:, 1:3]] - nodes[pieces[:, :1]]
        rule = (origins + points @ axes).reshape(-1, 2), np.tile(weights / len(pieces), len(pieces))
        cut = on_cells(D, np.isin(np.arange(D.cells.count), bed.cells[is_cut]), 0, rule)
        rest = replace(bed, cells=bed.cells[~is_cut], weights=bed.weights[~is_cut])
        return [
            _LiftingBed(rest, self._support, self._modulus),
            SpreadBearings(cut.times(_NAME, self._modulus), self._support),
        ]


def foundation(discretisation: CompiledDiscretisation, soil: Data | Foundation) -> list[PlateTerm]:
    """The terms of any soil, whose index follows the supports'. Collective."""
    soil = soil if isinstance(soil, Foundation) else Foundation(soil)
    if soil.stiffness == 0:
        return []
    parts = over_region(discretisation, _NAME, soil.stiffness, None, discretisation.degree)
    if any(anywhere(discretisation.mesh.comm, part.weights < 0) for part in parts):
        raise InputError(f"{_NAME} must not be negative.")
    index = len(discretisation.bcs.supports)
    terms: list[PlateTerm]
    if soil.tension:
        terms = [Spring(part, index) for part in parts]
    else:
        terms = [_LiftingBed(parts[0], index, soil.stiffness)]
        terms += [SpreadBearings(part, index) for part in parts[1:]]
    return [*terms, SoilPressure(discretisation, soil)]
