"""Edge supports, which fix plain degrees of freedom."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.orthonormal import legendre
from hdm_dolfinx._base.parallel import anywhere, global_max, one_of
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.boundary_data import INNER_SLOPE, evaluate_slope
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.supports import EdgeSupport, Slope, prescribed
from hdm_dolfinx._mesh.coefficients import Data, evaluate
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._schemes.hhj.hhj_basis import ENDS, Basis, gauss, on_sides, to_legendre
from hdm_dolfinx._schemes.hhj.hhj_dofmap import HHJDofMap


def held_on_edges(basis: Basis, dofmap: HHJDofMap, bcs: BoundaryConditions) -> Unknowns:
    """The unknowns that the edge supports leave. Collective."""
    cells, comm = bcs.cells, dofmap.comm
    governing = bcs.governing[cells.entities(1)]
    cell, side = np.nonzero(governing >= 0)
    support_of = governing[cell, side]
    is_held, data = np.zeros((len(cell), basis.size), bool), np.zeros((len(cell), basis.size))
    for index, support in bcs.edge_supports.items():
        rows = np.flatnonzero(support_of == index)
        mine, where = rows[:, None], (cell[rows], side[rows])
        is_held[mine, _places(basis, support)[side[rows]]] = True
        deflection, slope = prescribed(support)
        if deflection != 0:
            places = np.hstack([ENDS, basis.along])[side[rows]]
            data[mine, places] = _deflection(basis, bcs, *where, deflection)
        if slope != 0:
            data[mine, basis.across[side[rows]]] = _slope(basis, bcs, *where, slope)

    dofs = dofmap.table[cell][is_held]
    counts = dofmap.assemble(dofs)
    if not anywhere(comm, data):
        return Unknowns(dofmap, counts == 0)
    lifting = dofmap.assemble(dofs, (data * dofmap.signs(cell))[is_held]) / np.maximum(counts, 1)
    # A jump in the deflection would take infinite energy.
    means = dofmap.function(lifting).x.array[dofmap.table[cell, :3]]
    scale = global_max(comm, np.abs(data[:, np.append(basis.along, [0, 1, 2])]))
    jumps = is_held[:, :3] & (np.abs(data[:, :3] - means) > 1e-6 * scale)
    if place := one_of(comm, cells.vertices[cell][jumps]):
        raise InputError(f"Supports prescribe different deflections at {place}, where they meet.")
    return Unknowns(dofmap, counts == 0, lifting=lifting)


def _places(basis: Basis, support: EdgeSupport) -> Ints:
    """The degrees of freedom (3 sides, ·) that it holds. Holding γ · t makes it a hard support."""
    places = [ENDS, basis.along] * support._holds_deflection + [basis.across] * support._holds_slope
    places += [basis.shearing] * (support._holds_deflection and not getattr(support, "soft", False))
    return np.hstack([ENDS[:, :0], *places])


def _deflection(
    basis: Basis, bcs: BoundaryConditions, cell: Ints, side: Ints, data: Data
) -> Floats:
    """The values at both ends, and the Legendre coefficients of the derivative between them."""
    k, cells = basis.degree, bcs.cells
    steps = np.concatenate([[0, 1], gauss(k + 2)[0]])
    x = cells.push_forward(cell, on_sides(steps)[side])
    x[:, :2] = cells.vertices[cell[:, None], ENDS[side]]
    values = evaluate(cells.mesh.comm, "A support's deflection", data, x)
    series = np.linalg.solve(legendre(len(steps), steps), (values - values[:, :1]).T)
    return np.hstack([values[:, :2], np.polynomial.legendre.legder(series, scl=2)[1:k].T])


def _slope(basis: Basis, bcs: BoundaryConditions, cell: Ints, side: Ints, data: Slope) -> Floats:
    """The Legendre coefficients of the slope towards the left."""
    k, cells, comm = basis.degree, bcs.cells, bcs.cells.mesh.comm
    points = on_sides(gauss(k + 2)[0])[side]
    x, tangents = cells.push_forward(cell, points), cells.tangents(cell, side, points)
    values = evaluate_slope(comm, data, x)
    if values.shape == x.shape:
        fluxes = np.vecdot(values, left_normal(tangents))
    elif anywhere(comm, ~bcs.boundary[cells.entities(1)[cell, side]]):
        raise InputError(INNER_SLOPE)
    else:
        fluxes = cells.turns(cell, side)[:, None] * values * np.linalg.norm(tangents, axis=2)
    return fluxes @ to_legendre(k, k + 2).T / cells.chords(cell, side)[:, None]
