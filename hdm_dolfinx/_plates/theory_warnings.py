"""Where a plate is too thick for Kirchhoff's theory, or for a force at a point. All collective."""

from collections.abc import Iterable, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, inverses_of
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_max, one_of
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, on_cells, on_edges
from hdm_dolfinx._mesh.boundary import vertices_on
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.selectors import cells_at
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._plates.assumptions import is_a_block, warn_of_large_deflection
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.sections.section import bending_strains
from hdm_dolfinx._plates.terms.term import Samples, State

_NOTABLE = 0.05
# At columns and corners the shear energy is infinite, so its density counts only up to the bending
# energy's own, plus this many times the mean of that.
_CEILING = 10
# Curvatures this far below w / L² are the solver's noise on a rigid motion.
RIGID = 1e-6
# Refining tenfold under a force P adds P ln 10 / (2π κ G t) to the deflection. At this value of
# D / (κ G t) over the `_wave_area`, that is about 1 % of the bending.
_SINKS = 3e-3


def warn_beyond_theory(model: AssembledModel, state: State, loads: Iterable[Load]) -> None:
    """All the warnings on a state of small deflection."""
    warn_if_thick(model, [state])
    warn_of_point_forces(state, loads)
    warn_of_large_deflection(model, state)


def warn_if_thick(model: AssembledModel, states: Sequence[State], first_mode: int = 0) -> None:
    """Warn if shear would add over 5 % to the flexibility in one of some shapes."""
    D = model.discretisation
    if D.is_thick or not (model.section.has_stresses and D.has_hessian):
        return
    if not states or (last := _share(model, states[-1])) <= _NOTABLE:  # shear grows with the mode
        return
    if is_a_block(model):  # which has a warning of its own
        return
    for number, state in enumerate(states, first_mode):
        if (share := last if state is states[-1] else _share(model, state)) > _NOTABLE:
            shape = f" in mode {number}" if first_mode else ""
            warn(
                f"The plate is thick: shear would add about {share:.0%} to its flexibility{shape}. "
                'Set theory = "mindlin" to include it.'
            )
            return


def _share(model: AssembledModel, state: State) -> float:
    """What shear would add, over the work, of which springs may take the most."""
    bending, shear = _energies(state)
    if shear <= _NOTABLE * bending:
        return 0.0
    return shear / max(model.work(state), bending)


def is_rigid_motion(state: State) -> bool:
    """Whether its curvatures are only noise."""
    return _is_flat(*_everywhere(state))


def _is_flat(area: QuadraturePoints, samples: Samples) -> bool:
    return _wave_area(area, samples) > area.discretisation.cells.extent() ** 2 / RIGID


def _energies(state: State) -> tuple[float, float]:
    """∫ M · κ, and what shear would add to it. Both are zero for a rigid motion."""
    D, section = state.discretisation, state.section
    area, samples = _everywhere(state)
    if _is_flat(area, samples):
        return 0.0, 0.0
    stiffness = section.shear_stiffness(*samples.where, may_estimate=True)
    curvatures = bending_strains(samples.derivative(2))
    densities = np.vecdot(curvatures, section.resultants(*samples.where, curvatures))
    bending, size = _integral(area, densities), _integral(area, 1.0)
    ceiling = _CEILING * bending / size
    if D.highest_derivative < 3:  # Rayleigh's quotient, which is exact for a simply supported mode
        slopes = samples.derivative(1)
        slopes -= np.array([_integral(area, slopes[..., k]) for k in (0, 1)]) / size
        shear = bending**2 / (_integral(area, _quadratic(stiffness, slopes)) or np.inf)
    else:
        gradients = bending_strains(np.moveaxis(samples.derivative(3), -1, 0))
        Q = section.shear_forces(*samples.where, curvatures, gradients)
        capped = np.minimum(_quadratic(inverses_of(stiffness), Q), densities + ceiling)
        shear = _integral(area, capped)
    return bending, shear + _edge_layers(state, ceiling)


def _edge_layers(state: State, ceiling: float) -> float:
    """The energy of the twisting moment within t / √10 of the free edges, where it dies away."""
    D, section, bcs = state.discretisation, state.section, state.discretisation.bcs
    free = on_edges(D, bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope, D.degree, True)
    assert free.directions is not None
    edge = Samples(state, free.cells, free.points)
    nt = free.directions[..., None] * left_normal(free.directions)[..., None, :]
    twists = bending_strains((edge.derivative(2) * nt).sum((2, 3), keepdims=True) * (nt + nt.mT))
    densities = np.minimum(np.vecdot(twists, section.resultants(*edge.where, twists)), ceiling)
    return _integral(free, densities * section.thickness(*edge.where)) / 10**0.5


def warn_of_point_forces(state: State, loads: Iterable[Load] = ()) -> None:
    """Warn if a thick plate sinks without limit under a load or a support at a point."""
    D, section, comm = state.discretisation, state.section, state.discretisation.mesh.comm
    if not D.is_thick:
        return
    points = [at for k, at in D.bcs.locations.items() if not D.bcs.supports[k]._has_section]
    forces = [at_points(D, location) for location in points]
    forces += [q for x in loads if getattr(x, "_dimension", 2) == 0 for q in x._work(D, section)]
    limit = _SINKS * _wave_area(*_everywhere(state)) if forces else 0.0
    for force in forces:
        where = force.cells, force.points
        rigidity = section.stiffness[section.material_of[force.cells], 3, 3, None]
        rigidity = rigidity * section.scale(*where)[..., 3] ** 2
        ratios = rigidity / np.linalg.eigvalsh(section.shear_stiffness(*where))[..., 0]
        on_beams = vertices_on(D.cells, state.under_beams)[D.cells.entities(0)[force.cells]]
        ratios[np.vecdot(barycentric(force.points), on_beams[:, None]) > 1 - 1e-6] = 0
        if place := one_of(comm, force.coordinates()[ratios > limit]):
            warn(
                f"A thick plate's deflection is infinite under a force at a point, as at {place}, "
                "so the result depends on the cells' size there. Spread the load or the support "
                "over its real area."
            )
            return


def _everywhere(state: State) -> tuple[QuadraturePoints, Samples]:
    D = state.discretisation
    area = on_cells(D, cells_at(D.cells, None), 0, D.quadrature(2 * D.degree_of_derivative(2)))
    return area, Samples(state, area.cells, area.points)


def _wave_area(area: QuadraturePoints, samples: Samples) -> float:
    """The largest deflection over the mean curvature: about a tenth of the span squared."""
    squares = _integral(area, (samples.derivative(2) ** 2).sum(axis=(2, 3))) / _integral(area, 1.0)
    largest = global_max(area.discretisation.mesh.comm, np.abs(samples["w"]))
    return largest / squares**0.5 if squares else np.inf


def _quadratic(matrices: Floats, vectors: Floats) -> Floats:
    return np.vecdot(vectors, np.vecdot(matrices, vectors[..., None, :]))


def _integral(over: QuadraturePoints, densities: Floats | float) -> float:
    return over.discretisation.mesh.comm.allreduce(float((over.weights * densities).sum()))
