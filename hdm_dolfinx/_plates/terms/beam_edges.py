"""The edges that beams lie on, and what the plate's unknowns do along them.

Beams are few beside cells, so every rank knows all their edges, and rank 0 owns all the rows of
their matrices. Along an edge σ runs from 0 to 1, towards larger x or else larger y.
"""

import numpy as np
from numpy.polynomial import legendre as series
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.orthonormal import legendre
from hdm_dolfinx._base.parallel import local_sums, to_global
from hdm_dolfinx._base.sparse import multiply, product
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import DofMap, SpaceDofMap
from hdm_dolfinx._mesh.edges import left_normal, runs_backwards

_GEOMETRY = 7  # the coefficients of dx/dσ that a curved cell may have
ENDS = np.array([0.0, 1.0])


def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss's points on [0, 1], and their weights."""
    points, weights = series.leggauss(count)
    return (points + 1) / 2, weights / 2


def interpolation(nodes: Floats, steps: Floats, order: int = 0) -> Floats:
    """From a polynomial's values at nodes to those of a derivative at steps: (..., nodes).

    The order -1 is the integral from σ = 0.
    """
    terms = np.linalg.inv(legendre(len(nodes), nodes))
    if order < 0:
        terms = series.legint(terms, lbnd=-1, scl=0.5)
    else:
        terms = series.legder(terms, order, scl=2)
    return legendre(len(terms), steps) @ terms


class BeamEdges:
    """Some edges, in an order that geometry decides. Construction and the traces are collective.

    Attributes:
        cell, facet: For each owned side of one, its cell and its local facet.
        ends: Coordinates (edges, 2, 2).
        vertices: The global number of each end.
    """

    def __init__(self, discretisation: CompiledDiscretisation, facets: Mask) -> None:
        D = self._discretisation = discretisation
        cells, topology, self.comm = D.cells, D.mesh.topology, D.mesh.comm
        self.cell, self._side, self._share = cell, side, _ = cells.sides_on(facets, D.bcs.boundary)
        self.facet, corners = cells.entities(1)[cell, side], cells.facet_corners[side]
        backwards = runs_backwards(np.diff(cells.vertices[cell[:, None], corners], axis=1)[:, 0])
        self._corners = corners = np.where(backwards[:, None], corners[:, ::-1], corners)

        numbers = to_global(topology.index_map(1), self.facet)
        distinct, first, edge = np.unique(self._gathered(numbers), True, True)
        ends = self._gathered(cells.vertices[cell[:, None], corners])[first]
        order = np.lexsort(ends.reshape(-1, 4).T[::-1])
        places, first = np.argsort(order), first[order]
        self._edge, self._edge_of_all = places[np.searchsorted(distinct, numbers)], places[edge]
        self.count, self.ends = len(order), ends[order]
        vertices = to_global(topology.index_map(0), cells.entities(0)[cell[:, None], corners])
        self.vertices = self._gathered(vertices)[first]
        steps = gauss(_GEOMETRY)[0]
        tangents = cells.tangents(cell, side, self._points(steps)) * np.ones((_GEOMETRY, 1))
        self._tangents = self._gathered(np.where(backwards, -tangents.T, tangents.T).T)[first]

    def mean(self, values: Floats | Ints | Mask) -> Floats:
        """For each edge, the mean of what is given on its owned sides. Collective."""
        return local_sums(self.count, self._edge_of_all, self._gathered((values.T * self._share).T))

    def on_sides(self, values: Mask) -> Mask:
        """What is given for each edge, on the owned sides."""
        return values[self._edge]

    def at_ends(self, vertices: Mask) -> Mask:
        """For each owned side, which of its ends are among some local vertices."""
        return vertices[self._discretisation.cells.entities(0)[self.cell[:, None], self._corners]]

    def axes(self, steps: Floats, edges: Ints | slice = slice(None)) -> tuple[Floats, ...]:
        """The unit tangent, its left normal and |dx/dσ|, at steps (points) or (edges, points)."""
        tangents = interpolation(gauss(_GEOMETRY)[0], steps) @ self._tangents[edges]
        speeds = np.linalg.norm(tangents, axis=2)
        tangents /= speeds[..., None]
        return tangents, left_normal(tangents), speeds

    def positions(self, steps: Floats, edges: Ints | slice = slice(None)) -> Floats:
        """Coordinates (edges, points, 2) there."""
        chords = np.diff(ends := self.ends[edges], axis=1)
        bends = interpolation(gauss(_GEOMETRY)[0], steps, -1) @ (self._tangents[edges] - chords)
        bends *= (np.abs(bends) > 1e-12 * np.abs(chords).max(axis=2, keepdims=True)) & (
            steps[..., None] % 1 > 0
        )
        return np.stack([1 - steps, steps], axis=-1) @ ends + bends

    def rotations(self, count: int) -> tuple[PETSc.Mat, Floats | float]:
        """The matrix from the deflection's degrees of freedom to θ (edges, Gauss points, 2), and
        what prescribed data adds to its owned rows.

        θ is the slope of the deflection itself along the edge, and the scheme's slope across it.
        """
        D, steps = self._discretisation, gauss(count)[0]
        t, n, speeds = (values[self._edge] for values in self.axes(steps))
        nodes = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        values = D.basis(0, self.cell, self._points(nodes))
        sizes = np.abs(D.basis(0, self.cell, D.quadrature(2 * D.degree)[0][None])).max(axis=1)
        values = values * (np.abs(values) > 1e-11 * sizes[:, None])  # the rest vanish on the edge
        slopes = interpolation(nodes, steps, 1) @ values / speeds[..., None]
        along = self._matrix(D.dofmap, t[..., None] * slopes[:, :, None])
        # Where a slope is continuous only at the vertices, a stiff beam would lock the rest of it.
        nodes = steps if D.has_degrees or D.is_conforming or count == 1 else ENDS
        normals = self.axes(nodes)[1][self._edge, :, None]
        slopes = (normals @ D.basis(D.side_slope, self.cell, self._points(nodes)))[:, :, 0]
        across = n[..., None] * (interpolation(nodes, steps) @ slopes)[:, :, None]
        if not D.fits_over_cells:
            along.axpy(1.0, self._matrix(D.dofmap, across))
            return along, 0.0
        fitted, offset = self._matrix(D.reconstruction.image, across), D.reconstruction.offset
        along.axpy(1.0, product(fitted, D.reconstruction.matrix))
        return along, 0.0 if offset is None else multiply(fitted, offset)

    def stretches(self, dofmap: SpaceDofMap, steps: Floats) -> PETSc.Mat:
        """The matrix from a displacement in the plane to t · ∂u/∂s, of shape (edges, steps)."""
        element = dofmap.space.ufl_element().basix_element
        nodes = np.linspace(0, 1, element.degree + 1)
        points = self._points(nodes)
        values = element.tabulate(0, points.reshape(-1, 2)).reshape(*points.shape[:2], element.dim)
        t, _, speeds = (part[self._edge] for part in self.axes(steps))
        slopes = interpolation(nodes, steps, 1) @ (values * (np.abs(values) > 1e-11))
        blocks = slopes[..., None] * (t / speeds[..., None])[:, :, None]
        return self._matrix(dofmap, blocks.reshape(len(blocks), len(steps), 1, 2 * element.dim))

    def _matrix(self, dofmap: DofMap, blocks: Floats) -> PETSc.Mat:
        """The mean over the sides of blocks (owned sides, points, components, a cell's dofs)."""
        height = blocks.shape[1] * blocks.shape[2]
        rows = height * self._edge[:, None] + np.arange(height)
        columns = dofmap.to_global(dofmap.cell_dofs(self.cell))
        values = self._share[:, None, None] * blocks.reshape(*rows.shape, columns.shape[1])
        shape = height * self.count * (self.comm.rank == 0), dofmap.owned
        return assemble(self.comm, shape, rows, columns, values, drop_zeros=True)

    def _points(self, steps: Floats) -> Floats:
        corners = self._discretisation.cells.reference_vertices[self._corners]
        return np.column_stack([1 - steps, steps]) @ corners

    def _gathered[A: (Floats, Ints)](self, values: A) -> A:
        return np.concatenate(self.comm.allgather(values))
