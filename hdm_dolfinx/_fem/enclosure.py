"""How much of a force, a line load or a pressure lies within a closed shape."""

import basix
import numpy as np
from numpy.polynomial.legendre import legvander

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.orthonormal import orthonormal
from hdm_dolfinx._base.parallel import fingerprint, global_sum
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._fem.shape_integration import (
    cells_by_shape,
    on_triangles,
    triangles_of,
    within_shapes,
)
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.plane_shapes import Shape
from hdm_dolfinx._mesh.search import pairs_of
from hdm_dolfinx._mesh.sub_cells import barycentric, composite_rule

ON_THE_LINE = 1e-6  # of the plate's extent
_ANGLES = 2 * np.pi * (np.arange(120) + 0.37) / 120
_AROUND = 100 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])  # in those tolerances
_STEPS = np.linspace(0, 1, 129)


class Enclosure:
    """A closed shape on a mesh. Everything is collective, and any rank may give any points.

    What lies on the border counts by the share of the plate round it that is inside: a half on
    a side, and all of it where the border follows the plate's own.
    """

    def __init__(self, cells: Cells, shape: Shape) -> None:
        self._cells, self._shape, self._comm = cells, shape, cells.mesh.comm
        self._tolerance = ON_THE_LINE * cells.extent()
        self._is_inside, self._is_near = cells_by_shape(cells, shape)
        self._known: dict[bytes, Floats] = {}

    def total(self, forces: QuadraturePoints) -> float:
        """This rank's part of the sum of their weights within the shape."""
        rows = np.flatnonzero(self._is_near[forces.cells])
        factors = self.factors(forces, rows, forces.discretisation.degree)
        whole = (self._is_inside[forces.cells] @ forces.weights).sum()
        return float(whole + np.vdot(factors, forces.weights[rows]))

    def factors(self, forces: QuadraturePoints, rows: Ints, degree: int) -> Floats:
        """What to multiply the weights of some rows by, to leave what lies within the shape.

        That is exact for a pressure of the `degree`, to which the rule must be exact too.
        """
        cell = forces.cells[rows]
        points = np.broadcast_to(forces.points, (*forces.weights.shape, 2))[rows]
        key = fingerprint(self._comm, cell, points, [forces.dimension == 2, degree, *points.shape])
        if key not in self._known:
            self._known[key] = self._of_rows(forces, cell, points, degree * (points.shape[1] > 1))
        return self._known[key]

    def of_points(self, x: Floats) -> Floats:
        """The share of a force at each of some points (points, 2)."""
        shape, comm = self._shape, self._comm
        shares, is_on = shape._encloses(x).astype(float), shape._distance(x) <= self._tolerance
        every = comm.allgather(x[is_on])
        around = np.concatenate(every)[:, None] + self._tolerance * _AROUND
        if len(around):
            found = pairs_of(self._cells, around.reshape(-1, 2), np.zeros((self._cells.count, 1)))[
                0
            ]
            in_plate = global_sum(comm, 1.0 * np.bincount(found, minlength=around.size // 2)) > 0
            # A point on a curved edge may lie outside all straight cells.
            weights = in_plate.reshape(around.shape[:2]) + 1e-30
            means = np.average(shape._encloses(around), axis=1, weights=weights)
            shares[is_on] = np.split(means, np.cumsum(list(map(len, every))))[comm.rank]
        return shares

    def of_lines(self, x: Floats, has_ends: bool) -> Floats:
        """The factor of each weight of a rule along lines, with the points x (lines, points, 2).

        Those are Gauss's or, if the rule `has_ends`, Lobatto's.
        """
        count = x.shape[1]
        kind = basix.QuadratureType.gll if has_ends else basix.QuadratureType.gauss_jacobi
        degree = 2 * count - 1 - 2 * has_ends
        nodes = basix.make_quadrature(basix.CellType.interval, degree, kind)[0]
        inverse = np.linalg.inv(legvander(2 * nodes[:, 0] - 1, count - 1))
        path = legvander(2 * _STEPS - 1, count - 1) @ inverse @ x
        means = legvander(_STEPS[1:] + _STEPS[:-1] - 1, count - 1) @ inverse

        gaps = self._shape._distance(path)
        depths = np.where(self._shape._encloses(path), gaps, 0)
        inside = (depths[:, 1:] + depths[:, :-1]) / np.maximum(gaps[:, 1:] + gaps[:, :-1], 1e-300)
        is_on = gaps <= self._tolerance
        # A chord of the border stands for the border.
        is_chord = is_on[:, 0] & is_on[:, -1]
        is_chord &= gaps.max(axis=1) < 0.1 * np.linalg.norm(path[:, -1] - path[:, 0], axis=1)
        is_along = (is_on[:, 1:] & is_on[:, :-1]) | is_chord[:, None]
        rows = np.flatnonzero(is_along.any(axis=1))
        middles = (2 * is_on[rows].cumsum(axis=1) >= is_on[rows].sum(axis=1)[:, None]).argmax(
            axis=1
        )
        shares = self.of_points(path[rows, middles])
        inside[rows] = np.where(is_along[rows], shares[:, None], inside[rows])
        return inside @ means / means.sum(axis=0)

    def _of_rows(self, forces: QuadraturePoints, cell: Ints, points: Floats, degree: int) -> Floats:
        """The `factors`. The points of a row show what it integrates over."""
        D, count = forces.discretisation, points.shape[1]
        x = self._cells.push_forward(cell, points)
        if forces.dimension == 2:
            owners, corners = triangles_of(D, np.isin(np.arange(D.cells.count), cell))
            order = np.argsort(cell)
            row: Ints = order[np.searchsorted(cell, owners, sorter=order)]
            return self._of_triangles(D, cell, points, row, corners, degree)
        if count == 1:
            return self.of_points(x[:, 0])[:, None]

        path = np.linalg.norm(np.diff(x, axis=1), axis=2).sum(axis=1)
        is_line = (path <= 1.1 * np.linalg.norm(x[:, -1] - x[:, 0], axis=1)) | (
            forces.dimension == 1
        )
        has_ends = self._comm.allreduce(bool((points[is_line, 0] % 1 == 0).all(axis=1).any()))
        factors = self._shape._encloses(x).astype(float)  # which will do for slivers along a curve
        factors[is_line] = self.of_lines(x[is_line], bool(has_ends))
        row, corners = _triangles_with(points)
        row, corners = row[~is_line[row]], corners[~is_line[row]]
        factors[row] = self._of_triangles(
            D, cell[row], points[row], np.arange(len(row)), corners, degree
        )
        return factors

    def _of_triangles(
        self,
        D: CompiledDiscretisation,
        cell: Ints,
        points: Floats,
        row: Ints,
        corners: Floats,
        degree: int,
    ) -> Floats:
        """The same for rules over one triangle or more, of which each belongs to a `row`.

        The weights give the pressure's projection on polynomials, which is integrated exactly.
        """
        frames = np.empty((len(cell), 3, 2))
        frames[row] = corners if len(row) == len(cell) else [[0, 0], [1, 0], [0, 1]]
        inverses = np.linalg.inv(frames[:, 1:] - frames[:, :1])

        def polynomials(rows: Ints, X: Floats) -> Floats:
            return orthonormal(degree, (X - frames[rows, :1]) @ inverses[rows])

        whole = on_triangles(D, cell[row], corners, degree)
        values = polynomials(row, whole.points)
        gram = np.zeros((len(cell), values.shape[2], values.shape[2]))
        np.add.at(gram, row, (values.mT * whole.weights[:, None]) @ values)

        within, left = np.zeros(gram.shape[:2]), np.arange(len(cell))
        while len(left):  # clipping tells only cells apart, so it takes one row of each at a time
            owners, first = np.unique(cell[left], return_index=True)
            taken = np.isin(row, left[first])
            for part in within_shapes(D, cell[row[taken]], corners[taken], [self._shape], 0):
                rows = left[first][np.searchsorted(owners, part.cells)]
                np.add.at(
                    within, rows, (part.weights[:, None] @ polynomials(rows, part.points))[:, 0]
                )
            left = np.delete(left, first)
        return (
            polynomials(np.arange(len(cell)), points) @ np.linalg.solve(gram, within[..., None])
        )[..., 0]


def _triangles_with(points: Floats) -> tuple[Ints, Floats]:
    """The rows of points that are a rule on a triangle, and its corners."""
    for degree in range(2, 31):
        steps = barycentric(composite_rule(basix.CellType.triangle, None, degree)[0])
        if len(steps) == points.shape[1]:
            corners = np.linalg.pinv(steps) @ points
            fits = np.abs(steps @ corners - points).max(axis=(1, 2)) < 1e-12
            fits &= np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) > 1e-10
            if fits.any():
                return np.flatnonzero(fits), corners[fits]
    return np.empty(0, dtype=int), np.empty((0, 3, 2))
