"""What hhj's moments miss along a line that runs through cells. Everything is collective.

Let H be 1 to the right of the line and 0 to its left, and d the distance. By virtual work, the
force and the moment through the line are the work of all forces on H and on −d H. The scheme's
moments balance those forces only on the interpolants of these two functions that keep the values
at vertices and the lower moments on edges and cells. So the integrals along the line lack the work
on the interpolation error, which is large where a concentrated force acts in a cell that it cuts.
"""

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.orthonormal import legendre, orthonormal
from hdm_dolfinx._base.parallel import fingerprint, global_max
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.enclosure import ON_THE_LINE, Enclosure
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._fem.shape_integration import within_shapes
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.plane_shapes import Polygon
from hdm_dolfinx._mesh.sub_cells import composite_rule


class Kink:
    """That error in the cells that a straight leg touches. It keeps no discretisation alive.

    Args:
        ends: Those of the leg, (2, 2).
        one_sided: The local vertices at which it runs along the boundary, and is taken as inside.
        stiff: The local facets that carry forces past the plate, as walls and beams do.

    Attributes:
        unbalanced: The points at which it crosses one of those, whose cells it must leave out.
    """

    def __init__(
        self, D: CompiledDiscretisation, ends: Floats, one_sided: Mask, stiff: Mask
    ) -> None:
        cells = self._cells = D.cells
        length, self._start = np.linalg.norm(ends[1] - ends[0]), ends[0]
        tangent, self._degree = (ends[1] - ends[0]) / length, D.degree
        self._normal, self._tolerance = -left_normal(tangent), ON_THE_LINE * cells.extent()
        margin = 3 * global_max(D.mesh.comm, cells.sizes)
        base = ends + np.outer([-margin, margin], tangent)
        right = Polygon(np.vstack([base, base[::-1] + margin * self._normal]))
        self._right, self._known = Enclosure(cells, right), dict[bytes, Floats]()

        levels = self._levels(cells.vertices)
        cell = np.flatnonzero((levels.min(axis=1) <= 0) & (levels.max(axis=1) >= 0))
        levels, stations = levels[cell], (cells.vertices[cell] - ends[0]) @ tangent
        shares = self._covered(levels, stations, length)
        # Where the line ends at the plate's edge, nothing beyond takes the other half of a vertex.
        rim, side, _ = cells.sides_on(D.bcs.boundary, D.bcs.boundary)
        is_rim = mark(D.mesh, 0, cells.entities(0)[rim[:, None], cells.facet_corners[side]])
        is_tip = ((levels == 0) & (is_rim & ~one_sided)[cells.entities(0)[cell]]).any(axis=1)
        is_beside = ((levels == 0).sum(axis=1) == 1) & (np.abs(np.sign(levels).sum(axis=1)) == 2)
        shares = np.where(is_tip & is_beside, shares > 0, shares)
        is_crossed = levels[:, cells.facet_corners].prod(axis=2) < 0
        is_crossed &= stiff[cells.entities(1)[cell]] & (shares > 0)[:, None]
        row, side = np.nonzero(is_crossed)
        corners = row[:, None], cells.facet_corners[side]
        (a, b), (s, t) = levels[corners].T, stations[corners].T
        met = ends[0] + np.outer(s + (t - s) * a / (a - b), tangent)
        self.unbalanced: Floats = np.concatenate(D.mesh.comm.allgather(met))
        shares *= ~is_crossed.any(axis=1)
        cell, levels, self._shares = cell[shares > 0], levels[shares > 0], shares[shares > 0]
        self._slots = np.full(cells.count, -1, dtype=np.int32)
        self._slots[cell] = np.arange(len(cell))
        is_outer = one_sided[cells.entities(0)[cell]].any(axis=1)
        self._on_line = np.where(is_outer, levels.sum(axis=1) < 0, 0.5)  # the value of H there
        self._interpolants = self._interpolate(D, cell, levels, right)

    def errors(self, forces: QuadraturePoints) -> tuple[Ints, Floats]:
        """Some of their rows, and what a unit weight adds to M and V there: (rows, points, 2)."""
        rows = np.flatnonzero(self._slots[forces.cells] >= 0)
        cell = forces.cells[rows]
        points = np.broadcast_to(forces.points, (*forces.weights.shape, 2))[rows]
        key = fingerprint(
            self._cells.mesh.comm, cell, points, [forces.dimension == 2, *points.shape]
        )
        if key not in self._known:
            slot, d = self._slots[cell], self._levels(self._cells.push_forward(cell, points))
            is_on = ~d.any(axis=1, keepdims=True)
            H = np.where(
                is_on,
                self._on_line[slot, None],
                self._right.factors(forces, rows, self._degree - 1),
            )
            fits = orthonormal(self._degree, points) @ self._interpolants[slot]
            self._known[key] = (np.dstack([-d * H, H]) - fits) * self._shares[slot, None, None]
        return rows, self._known[key]

    def _levels(self, x: Floats) -> Floats:
        d = (x - self._start) @ self._normal
        return d * (np.abs(d) > self._tolerance)

    def _covered(self, levels: Floats, stations: Floats, length: float) -> Floats:
        """How much of the line's chord in each cell belongs to the leg."""
        (a, b), (s, t) = (x.T[self._cells.facet_corners.T] for x in (levels, stations))
        met = np.where(a * b < 0, s + (t - s) * a / np.where(a == b, 1, a - b), np.nan)
        met = np.vstack([met, np.where(levels == 0, stations, np.nan).T])
        first, last = (
            np.nanmin(met, axis=0) - self._tolerance,
            np.nanmax(met, axis=0) + self._tolerance,
        )
        return np.maximum(np.minimum(last, length) - np.maximum(first, 0), 0) / (last - first)

    def _interpolate(
        self, D: CompiledDiscretisation, cell: Ints, levels: Floats, right: Polygon
    ) -> Floats:
        """The coefficients (cells, polynomials, 2) of the interpolants of −d H and H."""
        cells, k = self._cells, self._degree
        vertices, inner = cells.reference_vertices, (k - 1) * (k - 2) // 2
        H = np.where(levels == 0, self._on_line[:, None], levels > 0)
        functionals, data = [orthonormal(k, vertices)], [np.dstack([-levels * H, H])]
        nodes, weights = np.polynomial.legendre.leggauss(k + 1)
        nodes, weights = (nodes + 1) / 2, weights / 2
        for i, j in cells.facet_corners if k > 1 else ():
            points = vertices[i] + np.outer(nodes, vertices[j] - vertices[i])
            functionals.append(legendre(k - 1, nodes).T * weights @ orthonormal(k, points))
            a, b = levels[:, i, None], levels[:, j, None]
            root = np.clip(a / np.where(a == b, 1, a - b), 0, 1)
            first, last = (
                np.where(a < np.minimum(b, 0), root, 0),
                np.where(b < np.minimum(a, 0), root, 1),
            )
            steps, H = first + (last - first) * nodes, 1.0 * (np.maximum(a, b) > 0)
            H = np.where((a == 0) & (b == 0), self._on_line[:, None], H) * (last - first) * weights
            data.append(legendre(k - 1, steps).mT @ np.dstack([-(a + (b - a) * steps) * H, H]))

        points, areas = composite_rule(cells.type, None, 2 * k)
        table, moments = orthonormal(k, points), np.zeros((len(cell), inner, 2))
        for part in within_shapes(D, cell, np.tile(vertices, (len(cell), 1, 1)), [right], 0):
            H = part.weights / cells.measures(part.cells, part.points)
            values = np.dstack([-self._levels(part.coordinates()) * H, H])
            tests = orthonormal(k, part.points)[..., :inner]
            np.add.at(moments, self._slots[part.cells], tests.mT @ values)
        functionals.append(table[:, :inner].T * areas @ table)
        return np.linalg.inv(np.vstack(functionals)) @ np.hstack([*data, moments])
