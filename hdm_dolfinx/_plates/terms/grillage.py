"""The strains of all the beams together, from the rotation θ along their edges.

θ is a polynomial on each edge, which may jump at the vertices. Its derivative is lifted as the
plate's Hessian is: for all vector polynomials τ of one degree more,

    ∫ θ′ · τ = −∫ θ · τ′ + [θ_v · τ].

The curvature is −t · θ′ and the twist −n · θ′. Whatever the vertex rotations θ_v, those are the
strains of a beam without kinks. So they need no unknowns: each is a mean of the values around it.
"""

import math

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.orthonormal import legendre
from hdm_dolfinx._base.parallel import local_sums
from hdm_dolfinx._base.sparse import matrix_from_entries, product
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._mesh.boundary import facet_vertices, vertices_on
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._mesh.edges import cross, left_normal
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.beam_edges import ENDS, BeamEdges, gauss, interpolation
from hdm_dolfinx._plates.terms.beams import beams_among

_NOISE = 1e-4  # in an angle, from the digits of a mesh file


class Grillage:
    """The beams' edges, with the supported ones that touch them. All ranks know all of it.

    Construction and the matrices are collective.

    Attributes:
        degree: At how many Gauss points of an edge θ is taken. The strains are at one more.
        beam: For each edge the index of its beam, or -1; and so `offsets` and `on_boundary`.
        stiffness: Its EI, GJ and EA.
        joints: The vertex at each of its ends, numbered from 0.
    """

    def __init__(
        self, discretisation: CompiledDiscretisation, section: Section, owner: Ints
    ) -> None:
        D, bcs = discretisation, discretisation.bcs
        touches = vertices_on(D.cells, owner >= 0)[facet_vertices(D.cells)].any(axis=1)
        walls = touches & (bcs.holds_deflection | bcs.holds_slope)
        edges = self.edges = BeamEdges(D, (owner >= 0) | walls)
        # Morley's deflection is continuous only at the vertices, so no more of it is used.
        self.degree = 1 if D.highest_derivative < 3 else D.degree + (not D.cells.is_simplex)
        self.steps, self.weights = gauss(self.degree + 1)

        properties = np.zeros((len(edges.cell), 4))
        for index, beam in beams_among(bcs).items():
            mine = owner[edges.facet] == index
            properties[mine] = beam._properties(section, edges.cell[mine])
            properties[mine, 3] = beam.offset or 0
        properties[bcs.hinges[edges.facet], 1] = 0  # neither side can twist it
        self.stiffness, self.offsets = (means := edges.mean(properties))[:, :3], means[:, 3]
        self.beam = edges.mean(owner[edges.facet]).astype(int)
        self.on_boundary = edges.mean(bcs.boundary[edges.facet]) > 0
        self.joints = np.unique(edges.vertices, return_inverse=True)[1].reshape(-1, 2)
        self.at_boundary = edges.mean(edges.at_ends(vertices_on(D.cells, bcs.boundary))) > 0
        self.holds = edges.mean(np.c_[bcs.holds_deflection, bcs.holds_slope][edges.facet])

        nodes, weights = gauss(self.degree)
        dual = (2 * np.arange(len(self.steps)) + 1) * legendre(len(self.steps), self.steps)
        slopes = interpolation(self.steps, nodes, 1) @ legendre(len(self.steps), self.steps)
        self._of_edge = -dual @ slopes.T * weights
        self._of_ends = dual @ legendre(len(self.steps), ENDS).T * [-1, 1]
        self._from_beams, self._from_walls = self._shares(is_smooth=D.is_conforming)

    def _shares(self, is_smooth: bool) -> tuple[Floats, Floats]:
        """Each edge's part in θ_v at its ends, from its own θ: (edges, 2 ends, 2, points, 2).

        What a support holds comes from its own edges. The rest is the beams' mean, with weights
        that are exact under a constant moment.
        """
        (t, n, speeds), (nodes, means) = self.edges.axes(ENDS), gauss(self.degree)
        axes, is_beam = np.stack([t, n], axis=2), (self.beam >= 0)[:, None, None]
        held = axes.mT * self.holds[:, None, None] @ axes
        sizes, directions, binds = _spanned(self.at_joints(held))
        inverse = directions * (binds / np.where(binds, sizes, 1))[:, :, None] @ directions.mT
        free = directions * ~binds[:, :, None] @ directions.mT

        # Along a curve, slopes along and across it are averaged apart. Mixed, the stiffer of
        # bending and twisting would lock the other.
        sizes, directions, spans = _spanned(
            self.at_joints(t[..., None] * (t * is_beam)[:, :, None])
        )
        is_corner, along = spans[..., :1], directions[..., 1]
        along = np.where(is_corner, t, along * np.sign(np.vecdot(along, t))[..., None])
        moduli = self.stiffness[:, None, :2] + 1e-12 * (self.stiffness[:, :2].max() or 1)
        moduli = is_beam * (moduli + 1e-6 * moduli.sum(axis=2, keepdims=True)) / speeds[..., None]
        totals = self.at_joints(moduli.sum(axis=2))[..., None]
        moduli /= np.where(totals > 0, totals, 1)
        weights = np.stack([along, left_normal(along)], axis=3) * moduli[:, :, None]
        whole = self.at_joints(weights @ axes) + np.eye(2) * (totals == 0)[..., None]
        rest = free @ np.linalg.solve(free @ whole @ free + (np.eye(2) - free), free)

        # Where straight edges stand for a curve, the slope across them at a mere point would give
        # way, and make a hinge of each vertex. Its mean over the edge cannot.
        is_chord = np.abs(cross(t[:, :1], t[:, 1:])) < _NOISE
        is_chord = is_chord & (sizes[..., 0] > _NOISE**2) & ~spans[..., 0] & (not is_smooth)
        to_ends = interpolation(nodes, ENDS)
        values = np.stack(
            np.broadcast_arrays(to_ends, np.where(is_chord[..., None], means, to_ends)), 2
        )
        from_beams = np.einsum("evxa,evai,evay->evxiy", rest @ weights, values, axes)
        from_walls = (np.eye(2) - rest @ whole) @ inverse @ held
        return from_beams, np.einsum("evxy,vi->evxiy", from_walls, to_ends)

    def at_joints(self, values: Floats) -> Floats:
        """For each end, the sum of values (edges, 2, ...) over the ends at its vertex."""
        return local_sums(self.joints.max() + 1, self.joints, values)[self.joints]

    def strains(self) -> PETSc.Mat:
        """From θ to the curvature, the twist and the stretch by the offset: (edges, points, 3)."""
        t, n, speeds = self.edges.axes(self.steps)
        axes = -np.stack([t, n, self.offsets[:, None, None] * t], axis=2) / speeds[..., None, None]
        axes *= (self.beam >= 0)[:, None, None, None]
        rows, thetas = self._numbers(len(self.steps), 3), self._numbers(self.degree, 2)
        joints = (2 * self.joints[..., None] + np.arange(2)).reshape(-1, 4)
        total = self._matrix(rows, thetas, np.einsum("eqax,qi->eqaix", axes, self._of_edge))
        lifted = self._matrix(rows, joints, np.einsum("eqax,qv->eqavx", axes, self._of_ends))
        means = self._matrix(joints, thetas, self._from_beams + self._from_walls)
        total.axpy(1.0, product(lifted, means))
        return total

    def slopes(self) -> PETSc.Mat:
        """From θ to ∂w/∂s, in the rows of the stretch."""
        nodes = gauss(self.degree)[0]
        blocks = np.einsum(
            "qi,eix->eqix", interpolation(nodes, self.steps), self.edges.axes(nodes)[0]
        )
        rows = self._numbers(len(self.steps), 3)
        return self._matrix(rows[:, 2::3], self._numbers(self.degree, 2), blocks, rows.size)

    def stretches(self) -> PETSc.Mat:
        """From values (edges, points) to those rows."""
        rows, columns = (self._numbers(len(self.steps), width) for width in (3, 1))
        blocks = np.eye(len(self.steps)) * (self.beam >= 0)[:, None, None]
        return self._matrix(rows[:, 2::3], columns, blocks, rows.size)

    def equilibrium(self, moments: Floats, is_balanced: bool) -> tuple[Floats, Floats]:
        """From moment vectors at the points of the strains, their values at each edge's ends, and
        their derivative by σ at the points of θ. Not collective.

        If it `is_balanced`, each edge takes its share of what the moments lack to balance at a
        vertex. They are then the forces that do work on θ, and so meet statics.
        """
        work = -self.weights[:, None] * moments
        at_ends, forces = self._of_ends.T @ work, self._of_edge.T @ work
        if is_balanced:
            shares = np.einsum("evx,evxiy->eviy", self.at_joints(at_ends), self._from_beams)
            at_ends, forces = at_ends - shares.sum(axis=2), forces + shares.sum(axis=1)
        return at_ends * [[1], [-1]], forces / gauss(self.degree)[1][:, None]

    def _numbers(self, points: int, width: int) -> Ints:
        return np.arange(self.edges.count * points * width).reshape(self.edges.count, -1)

    def _matrix(self, rows: Ints, columns: Ints, blocks: Floats, height: int = 0) -> PETSc.Mat:
        """The sum of one block for each edge."""
        comm, blocks = self.edges.comm, blocks.reshape(*rows.shape, -1)
        is_root = comm.rank == 0
        edge, i, j = np.nonzero(blocks * is_root)
        shape = (height or int(rows.max()) + 1) * is_root, (int(columns.max()) + 1) * is_root
        return matrix_from_entries(comm, shape, rows[edge, i], columns[edge, j], blocks[edge, i, j])


def _spanned(squares: Floats) -> tuple[Floats, Floats, Mask]:
    """The eigenpairs of sums of d ⊗ d, and which count: along a curve, two edges span only one."""
    sizes, directions = np.linalg.eigh(squares)
    return sizes, directions, sizes > math.tan(CORNER_ANGLE / 2) ** 2 * sizes[..., 1:]
