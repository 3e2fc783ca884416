"""The geometry of the cells that a rank owns, as arrays."""

import math
from functools import cache, cached_property, reduce
from itertools import product

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints, Mask, determinants_of, inverses_of
from hdm_dolfinx._base.parallel import anywhere, one_of

# Lengths that agree to this fraction of a cell's size are equal: mesh files hold few digits.
SHAPE_TOLERANCE = 1e-6


@cache
def centre_gradients(cell_type: basix.CellType) -> Floats:
    """Gradients (vertices, d) of the vertex functions at the reference cell's centroid."""
    element = basix.create_element(basix.ElementFamily.P, cell_type, 1)
    centre = basix.geometry(cell_type).mean(axis=0, keepdims=True)
    return np.round(element.tabulate(1, centre)[1:, 0, :, 0].T, 12)


@cache
def _reference(cell_type: basix.CellType) -> tuple[Floats, Floats, Ints]:
    """Its vertices, its centroid, and the vertices of each facet."""
    vertices = basix.geometry(cell_type)
    return vertices, vertices.mean(axis=0), np.array(basix.topology(cell_type)[-2])


class Cells:
    """The owned cells as affine images x = centroid + J (X − X̄) of the reference cell.

    This is exact for straight simplices and for parallelograms. Methods that take reference points
    (1 or cells, points, d) also hold for `CurvedCells`. Nothing is collective unless it says so.
    """

    curved_facets: Mask | np.bool_ = np.False_  # the local ones that follow a curve
    degree = 1  # of the map from the reference cell

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.type: basix.CellType = mesh.basix_cell()
        self.dimension: int = mesh.topology.dim
        self.index_map = mesh.topology.index_map(self.dimension)
        self.count: int = self.index_map.size_local
        self.reference_vertices, self.reference_centroid, self.facet_corners = _reference(self.type)
        self._entities: dict[int, Ints] = {}
        self.is_simplex = len(self.reference_vertices) == self.dimension + 1

    @cached_property
    def vertices(self) -> Floats:
        """Coordinates (cells, vertices, d)."""
        geometry = self.mesh.geometry
        nodes = geometry.dofmaps[0][: self.count, : len(self.reference_vertices)]
        return np.take(geometry.x[:, : self.dimension], nodes, axis=0)

    @cached_property
    def centroids(self) -> Floats:
        """Coordinates (cells, d)."""
        sums: Floats = np.einsum("cvi->ci", self.vertices)
        sums /= len(self.reference_vertices)
        return sums

    @cached_property
    def jacobians(self) -> Floats:
        """J, of shape (cells, d, d)."""
        # Differences first: they are exact however far the mesh is from the origin.
        x, d = self.vertices, self.dimension
        if not self.is_simplex:
            return np.tensordot(x - x[:, :1], centre_gradients(self.type), axes=(1, 0))
        J = np.empty((self.count, d, d))
        for i, j in product(range(d), repeat=2):  # NumPy is slow along short axes
            np.subtract(x[:, j + 1, i], x[:, 0, i], out=J[:, i, j])
        return J

    def release_jacobians(self) -> None:
        """Free their memory until they are next used."""
        vars(self).pop("jacobians", None)

    @cached_property
    def determinants(self) -> Floats:
        """det J, with its sign."""
        return determinants_of(self.jacobians)

    @cached_property
    def inverses(self) -> Floats:
        """J⁻¹."""
        return inverses_of(self.jacobians)

    @cached_property
    def volumes(self) -> Floats:
        """|K|."""
        return np.abs(self.determinants) * basix.cell.volume(self.type)

    @cached_property
    def sizes(self) -> Floats:
        """A length of the order of each cell's diameter, cheaper to compute."""
        return np.sqrt(np.einsum("cij,cij->c", self.jacobians, self.jacobians))

    @cached_property
    def round_off(self) -> float:
        """How far the rounding of its coordinates may have moved a point."""
        return float(8 * np.finfo(float).eps * np.abs(self.mesh.geometry.x).max(initial=0.0))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest coordinates of the whole mesh. Collective."""
        x = self.mesh.geometry.x.T[: self.dimension]
        bounds = np.array([[-c.min(initial=np.inf), c.max(initial=-np.inf)] for c in x])
        self.mesh.comm.Allreduce(MPI.IN_PLACE, bounds, op=MPI.MAX)
        return -bounds[:, 0], bounds[:, 1]

    def extent(self) -> float:
        """The diagonal of that box. Collective."""
        return math.hypot(*(self.box[1] - self.box[0]))

    @property
    def tolerances(self) -> Floats:
        """The length, for each cell, below which a difference is noise."""
        return SHAPE_TOLERANCE * self.sizes + self.round_off

    def entities(self, dimension: int) -> Ints:
        """Local indices (cells, entities a cell) of the cells' entities. Collective."""
        if dimension not in self._entities:
            topology, per_cell = self.mesh.topology, len(basix.topology(self.type)[dimension])
            topology.create_entities(dimension)
            topology.create_connectivity(self.dimension, dimension)
            links = topology.connectivity(self.dimension, dimension).array
            self._entities[dimension] = links.reshape(-1, per_cell)[: self.count]
        return self._entities[dimension]

    def push_forward(self, cells: Ints, reference_points: Floats) -> Floats:
        """Coordinates (cells, points, d) of reference points (1 or cells, points, d)."""
        arms, jacobians = reference_points - self.reference_centroid, self.jacobians[cells]
        is_shared = arms.shape[:-2] == (1,)  # then one large product replaces many small ones
        steps = np.tensordot(jacobians, arms[0], (2, 1)).mT if is_shared else arms @ jacobians.mT
        return np.add(self.centroids[cells, None], steps, order="C")

    def pull_back(self, cells: Ints, x: Floats) -> Floats:
        """The reference points of coordinates (cells, points, d)."""
        return (x - self.vertices[cells, :1]) @ self.inverses[cells].mT

    def measures(self, cells: Ints, points: Floats) -> Floats:
        """|det J|, of shape (cells, 1 or points)."""
        return np.abs(self.determinants[cells, None])

    def covariant(
        self, cells: Ints, points: Floats, vectors: Floats, transposed: bool = False
    ) -> Floats:
        """Real gradients from reference ones (1 or cells, points, ·, d), or the transposed map."""
        inverses = self.inverses[cells].mT if transposed else self.inverses[cells]
        rows = vectors.reshape(len(vectors), math.prod(vectors.shape[1:3]), self.dimension)
        mapped = np.empty((len(cells), *rows.shape[1:]))
        for k in range(self.dimension):  # several times quicker than many small matrix products
            terms = (rows[..., i] * inverses[:, i, k, None] for i in range(self.dimension))
            mapped[..., k] = reduce(np.add, terms)
        return mapped.reshape(len(cells), *vectors.shape[1:])

    def tangents(self, cells: Ints, sides: Ints, points: Floats) -> Floats:
        """dx/ds (cells, 1 or points, 2) at points of a side, along which s runs from 0 to 1."""
        ends = self.vertices[cells[:, None], self.facet_corners[sides]]
        return ends[:, 1:] - ends[:, :1]

    def chords(self, cells: Ints, sides: Ints) -> Floats:
        """The distance between the ends of one side of each of some plane cells."""
        steps = np.diff(self.vertices[cells[:, None], self.facet_corners[sides]], axis=1)[:, 0]
        return np.sqrt(np.vecdot(steps, steps))

    def turns(self, cells: Ints, sides: Ints) -> Floats:
        """1 where the outside lies to the left of those tangents, and otherwise −1."""
        steps = np.diff(self.reference_vertices[self.facet_corners], axis=1)[:, 0]
        inward = self.reference_centroid - self.reference_vertices[self.facet_corners[:, 0]]
        by_side = inward[:, 0] * steps[:, 1] - inward[:, 1] * steps[:, 0]
        return np.sign(by_side[sides] * self.determinants[cells])

    @property
    def form_mesh(self) -> Mesh:
        """A mesh whose geometry is that of these cells. Collective."""
        return self.mesh

    def on_curves[S](self, symbolic: S) -> S:
        """A UFL form or expression of the mesh, moved to the `form_mesh`. Collective."""
        return symbolic

    @cached_property
    def bulges(self) -> Floats:
        """How far each cell may reach beyond its vertices' hull."""
        return np.zeros(self.count)

    def chain_rule(self, cells: Ints, derivative: int) -> Floats:
        """Matrices (cells, d^k, d^k) that take a row of reference derivatives to real ones."""
        chain = np.ones((len(cells), 1, 1))
        for _ in range(derivative):
            size = chain.shape[1] * self.dimension
            chain = np.einsum("cab,cij->caibj", chain, self.inverses[cells]).reshape(-1, size, size)
        return chain

    def outward_normals(self, cells: Ints, sides: Ints) -> Floats:
        """The unit normal on one side of each of some affine cells."""
        reference = basix.cell.facet_outward_normals(self.type)[sides]
        normals = (reference[:, None] @ self.inverses[cells])[:, 0]
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def sides_on(self, facets: Mask, boundary: Mask) -> tuple[Ints, Ints, Floats]:
        """Each owned cell and side of it that is one of the facets, and its share. Collective.

        The two cells of an interior facet have half of it each.
        """
        sides = self.entities(self.dimension - 1)
        cell, side = np.nonzero(facets[sides])
        return cell, side, np.where(boundary[sides[cell, side]], 1.0, 0.5)

    def degenerate(self) -> Mask:
        """The cells that are flat to round-off, or have a coordinate that is not finite."""
        height = 1e-12 * self.sizes + self.round_off
        return ~(np.abs(self.determinants) > height * self.sizes ** (self.dimension - 1))

    def rectangular(self) -> Mask:
        """The cells that are rectangles, or boxes in 3D."""
        if self.is_simplex:
            return np.zeros(self.count, dtype=bool)
        sides = self.jacobians.mT  # (cells, side, coordinate)
        misfit = self.vertices - self.vertices[:, :1] - self.reference_vertices @ sides
        fits: Mask = np.einsum("cvi,cvi->c", misfit, misfit) <= self.tolerances**2
        lengths = np.sqrt(np.einsum("csi,csi->cs", sides, sides))
        for i, j in zip(*np.triu_indices(self.dimension, 1), strict=True):
            skew = np.abs(np.einsum("ci,ci->c", sides[:, i], sides[:, j]))
            slack = self.round_off * (lengths[:, i] + lengths[:, j])
            fits &= skew <= SHAPE_TOLERANCE * lengths[:, i] * lengths[:, j] + slack
        return fits

    def describe(self, chosen: Mask) -> str | None:
        """How many cells are chosen and where one is; None if none is. Collective."""
        if not anywhere(self.mesh.comm, chosen):
            return None
        count = self.mesh.comm.allreduce(int(chosen.sum()))
        place = one_of(self.mesh.comm, np.nan_to_num(self.centroids[chosen]))
        return f"{count} of {self.index_map.size_global} cells, one of them at {place}"
