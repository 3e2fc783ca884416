"""Forces in all, as functionals of a state, its load and its residual. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._plates.terms.term import State


def resultant(discretisation: CompiledDiscretisation, load: Floats) -> float:
    """The sum of the forces in a load on the deflection's local degrees of freedom."""
    translation = discretisation.translation()
    return float(global_sum(discretisation.mesh.comm, translation @ load[: len(translation)]))


def reactions(state: State, load: Floats, residual: Floats) -> list[Floats]:
    """The force on each support, and then on the foundation: in all, or at each of its points."""
    discretisation = state.discretisation
    at_points, rest = discretisation.point_reactions(residual[: discretisation.dofmap.owned])
    forces = list(np.append(discretisation.edge_reactions(rest), 0.0)[:, None])
    elastic = [item for term in state.terms for item in term.reactions(state.dofs).items()]
    for index, force in [*at_points.items(), *elastic]:
        forces[index] = forces[index] + force

    if not elastic:
        return forces
    totals, size = np.array(list(map(np.sum, forces))), resultant(discretisation, np.abs(load))
    misfit = abs(totals.sum() - resultant(discretisation, load))
    if size and misfit > 1e-5 * max(size, np.abs(totals).sum()):
        warn(
            f"The reactions miss the load by {misfit:.3g}. A spring's force is its stiffness "
            "times a deflection, which is lost in round-off when the spring is this stiff. "
            "Use a rigid support in its place."
        )
    return forces
