"""Conditions on a few degrees of freedom anywhere, solved for some of them."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import fetch, global_max
from hdm_dolfinx._base.sparse import entries, multiply, product
from hdm_dolfinx._fem.constraints import Unknowns

# A constraint whose weights all fall below this, once the others are taken out, repeats them.
_REDUNDANT = 1e-5
_DATUM = -1  # the key of a row's right-hand side

type _Row = dict[int, float]


def constrain_at_points(
    unknowns: Unknowns,
    matrix: PETSc.Mat,
    points: Floats,
    values: Floats,
    sizes: Floats,
    orders: Ints,
) -> tuple[Unknowns, Callable[[Floats], Floats]]:
    """Meet C u = g by making one more unknown depend on the others for each row. Collective.

    Args:
        unknowns: The unknowns so far.
        matrix: C, with one row a point, all owned by rank 0.
        points: The points, on every rank, and so too:
        values: g.
        sizes: The size of the cells around each point.
        orders: The order of derivative of each owned degree of freedom, and so its unit.

    Returns:
        The unknowns that remain, and the map from a residual f − K u to the force at each point.
    """
    dofmap, comm = unknowns.dofmap, unknowns.dofmap.comm
    numbers = dofmap.start + np.flatnonzero(unknowns.free)
    row, column, weight = comm.bcast(entries(product(matrix, unknowns.extension)))
    dof, order = fetch(comm, np.column_stack([numbers, orders[unknowns.free]]), column).T
    dofs = dof.astype(int).tolist()
    order_of, column_of = (dict(zip(dofs, table, strict=True)) for table in (order, column))
    lifting = np.zeros(dofmap.owned) if unknowns.lifting is None else unknowns.lifting

    rows: list[_Row] = [{_DATUM: datum} for datum in comm.bcast(multiply(matrix, lifting)) - values]
    for i, j, value in zip(row, dofs, weight, strict=True):
        if abs(value) > 1e-13 * sizes[i] ** order_of[j]:
            rows[i][j] = value
    scale = max(np.abs(values).max(), global_max(comm, np.abs(lifting[orders == 0])))
    pivots = _eliminate(rows, order_of, sizes)
    for i, point in enumerate(points):
        if i not in pivots and abs(rows[i][_DATUM]) > 100 * _REDUNDANT * scale:
            raise InputError(f"Supports prescribe different deflections at {format_point(point)}.")
    slot = {column_of[j]: k for k, j in enumerate(pivots.values())}
    square = np.zeros((len(points), len(pivots)))
    for i, j, value in zip(row, column, weight, strict=True):
        if j in slot:
            square[i, slot[j]] = value

    def forces(residual: Floats) -> Floats:
        at_pivots = fetch(comm, unknowns.restrict(residual)[:, None], np.array(list(slot), int))
        found = np.zeros(len(points))  # a row that repeats others takes none
        found[list(pivots)] = np.linalg.solve(square[list(pivots)].T, at_pivots[:, 0])
        return found

    return _substitute(unknowns, {j: rows[i] for i, j in pivots.items()}), forces


def _eliminate(rows: list[_Row], order_of: dict[int, float], sizes: Floats) -> dict[int, int]:
    """Gauss-Jordan elimination in place. Gives the column of each row that repeats no others."""
    pivots = {}
    users: dict[int, set[int]] = defaultdict(set)
    for i, row in enumerate(rows):
        for j in row:
            users[j].add(i)
    for i, row in enumerate(rows):
        scores = {j: abs(c) / sizes[i] ** order_of[j] for j, c in row.items() if j != _DATUM}
        if max(scores.values(), default=0) < _REDUNDANT:
            continue
        pivot = pivots[i] = max(scores, key=scores.__getitem__)
        leading = row.pop(pivot)
        row.update({j: c / leading for j, c in row.items()})
        for other in users[pivot] - {i}:
            factor = rows[other].pop(pivot)
            for j, c in row.items():
                rows[other][j] = rows[other].get(j, 0.0) - factor * c
                users[j].add(other)
    return pivots


def _substitute(unknowns: Unknowns, solved: dict[int, _Row]) -> Unknowns:
    """The unknowns in which each key of `solved` is minus the sum of its row."""
    start, shift = unknowns.dofmap.start, np.zeros(unknowns.dofmap.owned)
    mine = [dof for dof in solved if 0 <= dof - start < len(shift)]
    dependent = np.array(mine, dtype=int) - start
    shift[dependent] = [-solved[dof][_DATUM] for dof in mine]
    triplets = [(dof, j, -c) for dof in mine for j, c in solved[dof].items() if j != _DATUM]
    rows, columns, weights = np.array(triplets).reshape(-1, 3).T
    return unknowns.constrained(dependent, (rows.astype(int), columns.astype(int), weights), shift)
