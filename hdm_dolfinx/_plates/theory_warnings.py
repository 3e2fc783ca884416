"""Where a plate is too thick for Kirchhoff's theory, or for a force at a point. All collective."""

from collections.abc import Iterable, Sequence

import numpy as np

from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_max, global_sum, one_of
from hdm_dolfinx._fem.integration import at_points, on_cells
from hdm_dolfinx._mesh.selectors import cells_at
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.terms.term import State

_NOTABLE = 0.05
# Refining tenfold under a force P adds P ln 10 / (2π κ G t) to the deflection. At this value of
# D / (κ G t L²), with L the plate's diagonal, that is about 1 % of a square's bending.
_SINKS = 1.5e-4


def warn_if_thick(model: AssembledModel, states: Sequence[State], first_mode: int = 0) -> None:
    """Warn if shear would add over 5 % to the flexibility in one of some shapes.

    The shear flexibility of a shape, over its bending flexibility, is about its bending energy
    over the energy ∫ κ G t |∇w|² that it would take in shear alone. Unlike ∫ Q² / κ G t, that stays
    finite at columns and corners.
    """
    D, section = model.discretisation, model.section
    if D.is_thick or not (section.has_stresses and D.has_hessian):
        return
    area = on_cells(D, cells_at(D.cells, None), 0, D.quadrature(2 * D.degree_of_derivative(2)))
    where = area.cells, area.points
    stiffness = section.shear_stiffness(*where, may_estimate=True)
    for number, state in enumerate(states, first_mode):
        w = state.dofs["w"]
        slopes = D.sample(w, 1, *where)
        roots = section.energy_roots(*where, D.sample(w, 2, *where))
        densities = (
            np.vecdot(roots, roots),
            np.vecdot(slopes, np.vecdot(stiffness, slopes[:, :, None])),
        )
        sums = np.array([np.vdot(area.weights, density) for density in densities])
        bending, shear = global_sum(D.mesh.comm, sums)
        if bending <= _NOTABLE * shear:
            continue
        # Springs may take most of the work.
        dofs = w.x.array[: D.dofmap.owned]
        work = max(D.mesh.comm.allreduce(dofs @ model.forces(dofs)), bending)
        if bending**2 > _NOTABLE * shear * work:
            shape = f" in mode {number}" if first_mode else ""
            warn(
                f"The plate is thick: shear would add about {bending**2 / (shear * work):.0%} to "
                f'its flexibility{shape}. Set theory = "mindlin" to include it.'
            )
            return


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
