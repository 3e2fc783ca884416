"""Triangles of which some are curved, and only those pay for it."""

from functools import cache, cached_property

import basix
import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints, Mask, determinants_of, inverses_of
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.garbage import shared
from hdm_dolfinx._base.orthonormal import orthonormal, projection
from hdm_dolfinx._base.parallel import anywhere, fingerprint
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.curved_forms import CurvedTwin
from hdm_dolfinx._mesh.edges import left_normal
from hdm_dolfinx._mesh.sub_cells import barycentric, lattice

# A side that strays from its chord by less than this fraction of the cell's size is straight.
_STRAIGHT = 1e-9
# Curving a cell must leave it this much of its Jacobian everywhere.
_LEAST_JACOBIAN = 0.1
_NEWTON_STEPS = 8
_LATTICE = lattice(True, 6)[0][None]
_ENDS = np.array(basix.topology(basix.CellType.triangle)[1])


class CurvedCells(Cells):
    """The affine cells, with a polynomial displacement added in the `curved` ones.

    Args:
        straight: The affine cells.
        curved: The owned cells that are curved, ascending.
        displacements: For each, the coefficients (polynomials, 2) in the `orthonormal` basis.
        degree: Of those.
        curved_facets: Which local facets, ghosts too, follow a curve.
    """

    def __init__(
        self, straight: Cells, curved: Ints, displacements: Floats, degree: int, curved_facets: Mask
    ) -> None:
        vars(self).update({key: x for key, x in vars(straight).items() if key != "bulges"})
        self.straight, self.curved, self.curved_facets = straight, curved, curved_facets
        self._displacements, self.degree = displacements, degree
        self.slots = np.full(self.count, -1, dtype=np.int32)  # each cell's place among those
        self.slots[curved] = np.arange(len(curved))

    def among(self, cells: Ints, points: Floats) -> tuple[Ints, Ints, Floats]:
        """Which rows of some cells are curved, those cells, and their reference points."""
        rows = np.flatnonzero(self.slots[cells] >= 0)
        return rows, cells[rows], points if len(points) == 1 else points[rows]

    def displacements(self, curved: Ints, points: Floats) -> Floats:
        """How far reference points of curved cells lie from their affine images."""
        return orthonormal(self.degree, points) @ self._displacements[self.slots[curved]]

    def jacobians_at(self, curved: Ints, points: Floats) -> Floats:
        """J (cells, points, 2, 2) in curved cells."""
        gradients = orthonormal(self.degree, points, gradient=True)
        rows = gradients.reshape(len(points), 2 * points.shape[1], gradients.shape[-1])
        bends = (rows @ self._displacements[self.slots[curved]]).reshape(-1, points.shape[1], 2, 2)
        return self.jacobians[curved, None] + bends.mT

    @cached_property
    def bulges(self) -> Floats:
        bulges = np.zeros(self.count)
        steps = self.displacements(self.curved, _LATTICE)
        bulges[self.curved] = 1.1 * np.linalg.norm(steps, axis=2).max(axis=1)
        return bulges

    def push_forward(self, cells: Ints, reference_points: Floats) -> Floats:
        x = super().push_forward(cells, reference_points)
        rows, curved, points = self.among(cells, reference_points)
        x[rows] += self.displacements(curved, points)
        return x

    def pull_back(self, cells: Ints, x: Floats) -> Floats:
        reference = super().pull_back(cells, x)
        rows = self.among(cells, reference)[0]
        curved, affine = cells[rows], reference[rows]
        points = np.clip(affine, -0.5, 1.5)
        for _ in range(_NEWTON_STEPS):
            misfit = (points - affine) @ self.jacobians[curved].mT
            misfit += self.displacements(curved, points)
            steps = np.vecdot(inverses_of(self.jacobians_at(curved, points)), misfit[:, :, None])
            points = np.clip(points - steps, -0.5, 1.5)
            if np.abs(steps).max(initial=0) < 1e-9:
                break
        # A point that Newton's method does not find is put far outside the cell.
        is_found = (np.abs(steps) < 1e-6).all(axis=2, keepdims=True)
        reference[rows] = np.where(is_found, points, np.where(affine < 0, affine - 9, affine + 9))
        return reference

    def of_mesh_points(self, points: Floats) -> Floats:
        """Where the curved cells have the mesh's own images of reference points (points, 2)."""
        cells = self.straight if self.twin else self
        return self.pull_back(self.curved, cells.push_forward(self.curved, points[None]))

    def measures(self, cells: Ints, points: Floats) -> Floats:
        measures = np.repeat(super().measures(cells, points), points.shape[1], axis=1)
        rows, curved, points = self.among(cells, points)
        measures[rows] = np.abs(determinants_of(self.jacobians_at(curved, points)))
        return measures

    def covariant(
        self, cells: Ints, points: Floats, vectors: Floats, transposed: bool = False
    ) -> Floats:
        mapped = super().covariant(cells, points, vectors, transposed)
        rows, curved, points = self.among(cells, points)
        inverses = inverses_of(self.jacobians_at(curved, points))
        own = vectors if len(vectors) == 1 else vectors[rows]
        mapped[rows] = own @ (inverses.mT if transposed else inverses)
        return mapped

    def tangents(self, cells: Ints, sides: Ints, points: Floats) -> Floats:
        tangents = np.repeat(super().tangents(cells, sides, points), points.shape[1], axis=1)
        rows, curved, points = self.among(cells, points)
        steps = np.diff(self.reference_vertices[_ENDS[sides[rows]]], axis=1)
        tangents[rows] = np.vecdot(self.jacobians_at(curved, points), steps[:, None])
        return tangents

    @cached_property
    def twin(self) -> CurvedTwin | None:
        """If the mesh itself is of the first order, one with these cells. Collective."""
        if self.mesh.geometry.cmaps[0].degree > 1:
            return None
        mesh, degree = self.mesh, self.degree
        key = "twin", fingerprint(mesh.comm, mesh.geometry.x, self.curved, self._displacements)
        return shared(mesh, key, lambda: CurvedTwin(mesh, degree, self.curved, self.displacements))

    @property
    def form_mesh(self) -> Mesh:
        return self.twin.mesh if self.twin else self.mesh

    def on_curves[S](self, symbolic: S) -> S:
        return self.twin.moved(symbolic) if self.twin else symbolic

    def folded(self) -> Mask:
        """The owned cells that their curves crush, or turn inside out."""
        kept = determinants_of(self.jacobians_at(self.curved, _LATTICE))
        is_folded = (kept / self.determinants[self.curved, None]).min(axis=1) < _LEAST_JACOBIAN
        return np.bincount(self.curved[is_folded], minlength=self.count) > 0


def cells_of_geometry(cells: Cells, offsets: Floats) -> Cells:
    """Those of a mesh of higher order, whose mid-side offsets are given. Collective."""
    geometry = cells.mesh.geometry
    shape = cells.mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = geometry.x[geometry.dofmaps[0][: cells.count], :2]
    steps = nodes - nodes[:, :1] - shape.points @ cells.jacobians.mT
    curved = np.flatnonzero(np.abs(steps).max(axis=(1, 2)) > _noise(cells))
    if not anywhere(cells.mesh.comm, len(curved)):
        return cells
    points, matrix = projection(shape.degree)
    displacements = matrix @ shape.tabulate(0, points)[0, :, :, 0] @ steps[curved]
    result = CurvedCells(cells, curved, displacements, shape.degree, offsets.any(axis=1))
    if folded := cells.describe(result.folded()):
        raise InputError(f"The mesh has curved cells that are folded, or nearly: {folded}.")
    return result


def cells_on_arcs(cells: Cells, arcs: Floats, degree: int) -> Cells:
    """Cells whose sides follow arcs, each with a mid-side offset and a twist. Collective."""
    mesh, sides = cells.mesh, cells.entities(1)
    sizes = (
        np.abs(arcs[:, :2]).sum(axis=1)[sides] + np.abs(arcs[sides, 2]) * cells.sizes[:, None] / 8
    )
    is_bent = sizes > _noise(cells)[:, None]
    if degree == 1 or not anywhere(mesh.comm, is_bent):
        return cells
    facets = mark(mesh, 1, sides[is_bent])
    while True:
        curved = np.flatnonzero(facets[sides].any(axis=1))
        bends = arcs[sides[curved]] * facets[sides[curved], None]
        displacements = _along_arcs(cells.vertices[curved], bends, degree)
        result = CurvedCells(cells, curved, displacements, degree, facets)
        if not (place := cells.describe(folded := result.folded())):
            return result
        warn(
            f"The curved edges would fold {place}, so those stay straight, and the moments and "
            "shear forces near them are rough. Use a mesh with fatter cells there."
        )
        facets &= ~mark(mesh, 1, sides[folded])


def _noise(cells: Cells) -> Floats:
    return _STRAIGHT * cells.sizes + 10 * cells.round_off


def _along_arcs(vertices: Floats, arcs: Floats, degree: int) -> Floats:
    """The displacements of cells (cells, 3, 2) whose sides have these arcs (cells, 3, 3).

    With u running from −1 to 1 as the chord from an arc's middle does, the step across the side is
    exactly offset · (1 − u²), and only the slide along it is interpolated. A cubic then strays
    from the circle as h⁶.
    """
    (u, blending), offsets, twists = _blending(degree), arcs[..., :2], arcs[..., 2, None, None]
    halves = (vertices[:, _ENDS[:, 1]] - vertices[:, _ENDS[:, 0]])[:, :, None] / 2
    ratios = (np.vecdot(offsets, offsets)[:, :, None] / np.vecdot(halves, halves))[..., None]
    slides = u * ratios / (np.sqrt(1 + ratios * (1 - u**2)) + 1)
    steps = offsets[:, :, None] + slides * halves - twists * u / 2 * left_normal(halves)
    return blending @ steps.reshape(-1, 3 * len(u), 2)


@cache
def _blending(degree: int) -> tuple[Floats, Floats]:
    """Lobatto's points u, and the matrix from p(u) on each side to the coefficients of the sum of
    4 λa λb p(λb − λa). That extension keeps the order of approximation."""
    u = (
        2
        * basix.create_lattice(basix.CellType.interval, degree, basix.LatticeType.gll, False)[:, 0]
        - 1
    )
    points, matrix = projection(degree)
    first, second = barycentric(points)[:, _ENDS].T
    lagrange = np.polynomial.polynomial.polyvander(second - first, degree - 2)
    lagrange = lagrange @ np.linalg.inv(np.vander(u, increasing=True))
    return u[:, None], matrix @ np.hstack(list(4 * (first * second)[..., None] * lagrange))
