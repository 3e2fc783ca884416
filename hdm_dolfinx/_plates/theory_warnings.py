"""Where a plate is too thick for Kirchhoff's theory, or for a force at a point. All collective."""

from collections.abc import Iterable, Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats, inverses_of
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_max, one_of
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, on_cells, on_edges
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.selectors import cells_at
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.sections.section import bending_strains
from hdm_dolfinx._plates.terms.term import Samples, State

_NOTABLE = 0.05
# At columns and corners the shear energy is infinite, so its density counts only up to the bending
# energy's own, plus this many times the mean of that.
_CEILING = 10
# Curvatures this far below w / L² are the solver's noise on a rigid motion.
_RIGID = 1e-6
# Refining tenfold under a force P adds P ln 10 / (2π κ G t) to the deflection. At this value of
# D / (κ G t L²), with L the plate's diagonal, that is about 1 % of a square's bending.
_SINKS = 1.5e-4


def warn_if_thick(model: AssembledModel, states: Sequence[State], first_mode: int = 0) -> None:
    """Warn if shear would add over 5 % to the flexibility in one of some shapes."""
    D = model.discretisation
    if D.is_thick or not (model.section.has_stresses and D.has_hessian):
        return
    if not states or _share(model, states[-1]) <= _NOTABLE:  # shear grows with the mode
        return
    for number, state in enumerate(states, first_mode):
        if (share := _share(model, state)) > _NOTABLE:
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
    dofs = state.dofs["w"].x.array[: state.discretisation.dofmap.owned]
    return shear / max(model.mesh.comm.allreduce(dofs @ model.forces(dofs)), bending)


def _energies(state: State) -> tuple[float, float]:
    """∫ M · κ, and what shear would add to it. Both are zero for a rigid motion."""
    D, section, comm = state.discretisation, state.section, state.discretisation.mesh.comm
    area = on_cells(D, cells_at(D.cells, None), 0, D.quadrature(2 * D.degree_of_derivative(2)))
    samples = Samples(state, area.cells, area.points)
    stiffness = section.shear_stiffness(*samples.where, may_estimate=True)

    def total(densities: Floats | float, over: QuadraturePoints = area) -> float:
        return comm.allreduce(float((over.weights * densities).sum()))

    curvatures = bending_strains(samples.derivative(2))
    densities = np.vecdot(curvatures, section.resultants(*samples.where, curvatures))
    bending, noise = total(densities), _RIGID * global_max(comm, np.abs(samples["w"]))
    if global_max(comm, np.abs(curvatures)) * D.cells.extent() ** 2 <= noise:
        return 0.0, 0.0
    ceiling = _CEILING * bending / total(1.0)

    if D.highest_derivative < 3:  # Rayleigh's quotient, which is exact for a simply supported mode
        slopes = samples.derivative(1)
        slopes -= np.array([total(slopes[..., 0]), total(slopes[..., 1])]) / total(1.0)
        shear = bending**2 / (
            total(np.vecdot(slopes, (stiffness @ slopes[..., None])[..., 0])) or np.inf
        )
    else:
        gradients = bending_strains(np.moveaxis(samples.derivative(3), -1, 0))
        Q = section.shear_forces(*samples.where, curvatures, gradients)
        strains = (inverses_of(stiffness) @ Q[..., None])[..., 0]
        shear = total(np.minimum(np.vecdot(Q, strains), densities + ceiling))

    # The twisting moment dies away towards a free edge, in a layer of width t / √10.
    bcs = D.bcs
    free = on_edges(D, bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope, D.degree, True)
    assert free.directions is not None
    edge, n = Samples(state, free.cells, free.points), free.directions
    hessians, t = edge.derivative(2), left_normal(n)
    twist = np.einsum("...i,...ij,...j->...", n, hessians, t)
    pure = bending_strains(
        twist[..., None, None] * (n[..., None] * t[..., None, :] + t[..., None] * n[..., None, :])
    )
    densities = np.minimum(np.vecdot(pure, section.resultants(*edge.where, pure)), ceiling)
    return bending, shear + total(densities * section.thickness(*edge.where) / 10**0.5, free)


def warn_of_point_forces(model: AssembledModel, loads: Iterable[Load] = ()) -> None:
    """Warn if a thick plate sinks without limit under a load or a support at a point."""
    D, section = model.discretisation, model.section
    if not D.is_thick:
        return
    forces = [at_points(D, location) for location in D.bcs.locations.values()]
    forces += [x._quadrature(D, section) for x in loads if getattr(x, "_dimension", 2) == 0]
    for force in forces:
        where, comm = (force.cells, force.points), D.mesh.comm
        rigidity = section.stiffness[section.material_of[force.cells], 3, 3, None]
        rigidity = rigidity * section.scale(*where)[..., 3] ** 2
        ratios = rigidity / np.linalg.eigvalsh(section.shear_stiffness(*where))[..., 0]
        if global_max(comm, ratios) > _SINKS * D.cells.extent() ** 2:
            place = one_of(comm, force.coordinates()[:, 0])
            warn(
                f"A thick plate's deflection is infinite under a force at a point, as at {place}, "
                "so the result depends on the cells' size there. Spread the load or the support "
                "over its real area."
            )
            return
