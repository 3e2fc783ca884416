"""Constraints between a few degrees of freedom anywhere: supports at points."""

from collections import defaultdict

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import fetch, global_max
from hdm_dolfinx._base.sparse import entries, multiply
from hdm_dolfinx._fem.constraints import Unknowns

# A constraint whose weights all fall below this, once the others are taken out, repeats them.
_REDUNDANT = 1e-5
_DATUM = -1  # the key of a row's right-hand side

type _Row = dict[int, float]


class PointConstraints:
    """C u = g, met by making one more unknown depend on the others for each row. Collective.

    Args:
        unknowns: The unknowns so far.
        matrix: C, with one row a point, all owned by rank 0.
        points: The points, on every rank, and so too:
        values: g.
        sizes: The size of the cells around each point.
        orders: The order of derivative of each owned degree of freedom, and so its unit.

    Attributes:
        unknowns: The unknowns that remain.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        matrix: PETSc.Mat,
        points: Floats,
        values: Floats,
        sizes: Floats,
        orders: Ints,
    ) -> None:
        dofmap, comm = unknowns.dofmap, unknowns.dofmap.comm
        self._before, self._matrix = unknowns, matrix
        self._reduced = matrix.matMult(unknowns.extension)
        numbers = dofmap.start + np.flatnonzero(unknowns.free)
        row, column, weight = comm.bcast(entries(self._reduced))
        dof, order = fetch(comm, np.column_stack([numbers, orders[unknowns.free]]), column).T
        lifting = np.zeros(dofmap.owned) if unknowns.lifting is None else unknowns.lifting
        data = values - comm.bcast(multiply(matrix, lifting))

        rows: list[_Row] = [{_DATUM: -datum} for datum in data]
        order_of = dict(zip(dof.astype(int).tolist(), order, strict=True))
        for i, j, value in zip(row, dof.astype(int).tolist(), weight, strict=True):
            if abs(value) > 1e-13 * sizes[i] ** order_of[j]:
                rows[i][j] = value
        scale = max(np.abs(values).max(), global_max(comm, np.abs(lifting[orders == 0])))
        pivots: dict[int, int] = {}
        for i, remainder in _eliminate(rows, order_of, sizes, pivots):
            if abs(remainder) > 100 * _REDUNDANT * scale:
                raise InputError(
                    f"Supports prescribe different deflections at {format_point(points[i])}."
                )
        self._active = np.array(list(pivots), dtype=int)
        column_of = dict(zip(dof.astype(int).tolist(), column, strict=True))
        self._pivot_columns = np.array([column_of[j] for j in pivots.values()], dtype=int)
        self._square = np.zeros((len(points), len(pivots)))
        slot = {j: k for k, j in enumerate(self._pivot_columns)}
        for i, j, value in zip(row, column, weight, strict=True):
            if j in slot:
                self._square[i, slot[j]] = value
        self.unknowns = _substitute(unknowns, {j: rows[i] for i, j in pivots.items()})

    def reactions(self, residual: Floats) -> tuple[Floats, Floats]:
        """The force at each point, and the residual f − K u that they leave. Collective.

        A point that other supports hold already takes no force.
        """
        comm = self._before.dofmap.comm
        at_pivots = fetch(comm, self._before.restrict(residual)[:, None], self._pivot_columns)
        forces = np.zeros(len(self._square))
        forces[self._active] = np.linalg.solve(self._square[self._active].T, at_pivots[:, 0])
        on_root = forces[: self._matrix.getLocalSize()[0]]
        return forces, residual - multiply(self._matrix, on_root, transposed=True)


def _eliminate(
    rows: list[_Row], order_of: dict[int, float], sizes: Floats, pivots: dict[int, int]
) -> list[tuple[int, float]]:
    """Gauss-Jordan elimination in place, which fills `pivots` with each row's column.

    Returns the redundant rows, each with what is left of its right-hand side.
    """
    redundant = []
    users: dict[int, set[int]] = defaultdict(set)
    for i, row in enumerate(rows):
        for j in row:
            users[j].add(i)
    for i, row in enumerate(rows):
        scores = {j: abs(c) / sizes[i] ** order_of[j] for j, c in row.items() if j != _DATUM}
        if max(scores.values(), default=0) < _REDUNDANT:
            redundant.append((i, row[_DATUM]))
            continue
        pivot = pivots[i] = max(scores, key=scores.__getitem__)
        leading = row.pop(pivot)
        row.update({j: c / leading for j, c in row.items()})
        for other in users[pivot] - {i}:
            factor = rows[other].pop(pivot)
            for j, c in row.items():
                rows[other][j] = rows[other].get(j, 0.0) - factor * c
                users[j].add(other)
    return redundant


def _substitute(unknowns: Unknowns, solved: dict[int, _Row]) -> Unknowns:
    """The unknowns in which each key of `solved` is minus the sum of its row."""
    start, shift = unknowns.dofmap.start, np.zeros(unknowns.dofmap.owned)
    mine = [dof for dof in solved if 0 <= dof - start < len(shift)]
    dependent = np.array(mine, dtype=int) - start
    shift[dependent] = [-solved[dof][_DATUM] for dof in mine]
    triplets = [(dof, j, -c) for dof in mine for j, c in solved[dof].items() if j != _DATUM]
    rows, columns, weights = np.array(triplets).reshape(-1, 3).T
    return unknowns.constrained(dependent, (rows.astype(int), columns.astype(int), weights), shift)
