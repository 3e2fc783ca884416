"""The error that singular corners spread over the whole plate. Everything is collective.

A mesh misses a share of the energy in the cells that touch a corner. That share depends on the
corner's exponent and on the scheme, and is fitted to tests/reference_corners.py.
"""

from collections.abc import Sequence

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import format_near, warn
from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._mesh.search import Location
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.terms.term import Samples, State
from hdm_dolfinx._plates.theory_warnings import is_rigid_motion

_NOTABLE = 0.005
_STRONG = 0.8  # above this exponent the error falls almost as fast as on a smooth plate
_MOST_MODES = 12


def warn_of_pollution(model: AssembledModel, states: Sequence[State], subject: str) -> None:
    """Warn if that error is notable in one of some shapes."""
    D = model.discretisation
    corners = [j for j in model.junctions if not j.is_of_sections and j.exponent < _STRONG]
    if not corners or not D.has_hessian:
        return
    z, where = np.array([j.exponent for j in corners]), D.bcs.locate([j.at for j in corners])
    order = D.degree_of_derivative(2) + 1
    of_scheme = (3 / order) ** (4 * z) if D.has_degrees or order == 1 else 2.2
    missed = 1.25 * (1 - z) ** 1.5 * of_scheme
    errors = np.zeros(len(corners))
    for state in states[:_MOST_MODES]:
        found = missed * _varying_energy(state, where) / (model.work(state) or np.inf)
        if found.sum() > max(errors.sum(), _NOTABLE) and not is_rigid_motion(state):
            errors = found
    if errors.any():
        worst = corners[int(np.argmax(errors > 0.999 * errors.max()))]
        place = format_near(worst.at, worst.arms[0].length)
        percent = float(f"{100 * errors.sum():.1g}")
        warn(
            f"{subject} may be off by about {percent:g}%: the mesh is too coarse for the infinite "
            f"moments at {place}, {worst.describe()}. Set a tolerance, which "
            "grades the mesh towards such singular points."
        )


def _varying_energy(state: State, where: Location) -> Floats:
    """For each point, ∫ M · κ over the cells that touch it, less that of the mean curvature."""
    D, degree = state.discretisation, state.discretisation.degree_of_derivative(2)
    points, weights = D.quadrature(2 * degree)
    samples = Samples(state, where.cell, points[None])
    roots = state.section.energy_roots(*samples.where, samples.derivative(2))
    weights = D.cells.measures(*samples.where) * weights
    columns = np.dstack([np.ones_like(weights), np.vecdot(roots, roots), roots])
    sums = np.zeros((len(where.points), 5))
    np.add.at(sums, where.point, (weights[..., None] * columns).sum(axis=1))
    area, energy, *first = global_sum(D.mesh.comm, sums).T
    # Where the curvature is constant in a cell, the usual fraction stands in.
    return energy - np.square(first).sum(axis=0) / area if degree else energy / 3
