"""All the beams of a plate, as one term."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import format_point, warn
from hdm_dolfinx._base.parallel import accumulate
from hdm_dolfinx._base.sparse import multiply, product, scale_rows
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._mesh.boundary import facet_vertices, mark, owned
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._mesh.curves import CORNER_ANGLE
from hdm_dolfinx._mesh.edges import cross
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.beam_edges import ENDS
from hdm_dolfinx._plates.terms.beam_forces import BeamStatics
from hdm_dolfinx._plates.terms.beams import beams_among, check_scheme, place_beams
from hdm_dolfinx._plates.terms.grillage import Grillage
from hdm_dolfinx._plates.terms.plane_stress import PlaneStress
from hdm_dolfinx._plates.terms.term import BeamForces, OperatorTerm, PlateTerm, State
from hdm_dolfinx._solvers.system import Dofs, Matrices, summed

# A curved beam's spurious energy goes as its turn squared. At this share it is some percent off.
_LOCKS = 0.1


def beam_terms(discretisation: CompiledDiscretisation, section: Section) -> list[PlateTerm]:
    """That of the beams, if there are any; and the stretching that offsets bring. Collective."""
    if not (beams := beams_among(discretisation.bcs)):
        return []
    check_scheme(discretisation)
    term = Beams(discretisation, section)
    if not any(beam.offset for beam in beams.values()):
        return [term]
    plane = PlaneStress(discretisation, section, "A beam with an offset")
    term.attach(plane.unknowns["uv"])
    return [term, plane]


class Beams(OperatorTerm):
    """∫ EI κ² + GJ χ² + EA ε², with the axial strain ε = t · ∂u/∂s + offset · κ."""

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        D = self._discretisation = discretisation
        self._section, owner = section, place_beams(D.bcs)
        grillage = self._grillage = Grillage(D, section, owner)
        edges, strains = grillage.edges, grillage.strains()
        rotations, prescribed = edges.rotations(grillage.degree)
        self._lengths = (edges.axes(grillage.steps)[2] * grillage.weights)[..., None]
        moduli = (self._lengths * grillage.stiffness[:, None]).ravel()
        super().__init__(D, product(strains, rotations), moduli[: strains.getLocalSize()[0]])
        if isinstance(prescribed, np.ndarray):
            self._prescribed = multiply(strains, prescribed)
        self._statics = BeamStatics(grillage, D)
        extent = D.cells.extent()
        for index, beam in beams_among(D.bcs).items():
            beam._check_size(self._lengths[grillage.beam == index].sum(), extent)

        bends, twists, stretches = (
            mark(D.mesh, 1, edges.facet[has]) for has in edges.on_sides(grillage.stiffness > 0).T
        )
        self.stiffens, self.kinks = np.stack([bends, twists, stretches]), twists
        self.bridges = _bridged(D, bends)

    def attach(self, in_plane: Unknowns) -> None:
        """Let the displacement in the plane stretch the beams."""
        dofmap: Any = in_plane.dofmap
        along = self._grillage.edges.stretches(dofmap, self._grillage.steps)
        self._operators = {**self._operators, "uv": product(self._grillage.stretches(), along)}
        self.unknowns = {**self.unknowns, "uv": in_plane}
        self._statics = BeamStatics(self._grillage, self._discretisation, dofmap)

    def stretched(self, in_plane: Unknowns) -> list[PlateTerm]:
        return [StretchedBeams(self, in_plane) if self._grillage.stiffness[:, 2].any() else self]

    def check(self, state: State | None = None) -> None:
        """Warn of a curved beam that is too stiff for the scheme."""
        D, grillage = self._discretisation, self._grillage
        if D.curvature_can_jump and grillage.degree != 2:
            return
        t, _, lengths = grillage.edges.axes(ENDS)
        kinks = np.linalg.norm(grillage.at_joints(t * [[1], [-1]]), axis=2)
        turns = np.maximum(kinks * (kinks < CORNER_ANGLE), np.abs(cross(t[:, :1], t[:, 1:])))
        # Degree 2 twists it as it bends, and a continuous curvature bends it as it twists.
        EI, GJ, _ = grillage.stiffness.T[..., None]
        stiffer, softer = (GJ, EI) if D.curvature_can_jump else (EI, GJ)
        where = grillage.edges.cell, D.cells.reference_centroid[None, None]
        rigidity = self._section.resultants(*where, np.tile(np.eye(6)[3], (len(where[0]), 1, 1)))
        plate = grillage.edges.mean(rigidity[..., 3]) * lengths
        if (locks := stiffer * turns**3 > _LOCKS * (softer * turns + plate)).any():
            warn(
                f"The beam at {format_point(grillage.edges.ends[locks][0], digits=4)} is curved, "
                f"and its EI and GJ differ widely: {D.name} may be far off on this mesh. Refine "
                "it, or use hhj of degree 3 or more."
            )

    def mass(self) -> Matrices:
        self.check()
        D, beams = self._discretisation, beams_among(self._discretisation.bcs).values()
        parts = (part for beam in beams for part in beam._mass(D, self._section))
        return summed({("w", "w"): part.matrix()} for part in parts)

    def geometric_stiffness(self, membrane_forces: Mapping[str, Data]) -> Matrices:
        if self._grillage.stiffness[:, 2].any():
            warn(
                "The membrane forces load the plate alone: the beams stiffen it, but take no axial "
                "force. If they are compressed with it, the true factors are lower."
            )
        return {}

    def members(self, state: State, loads: Sequence[Any] = ()) -> dict[int, BeamForces]:
        return self._statics.members(self._resultants(state.dofs), loads, state.junctions)

    def through(self, dofs: Dofs, shape: Any, loaded: Iterable[Floats] = ()) -> dict[str, float]:
        slopes = self._everywhere(self._slope(dofs))[..., 2]
        return self._statics.through(self._resultants(dofs), loaded, shape, slopes)

    def _slope(self, dofs: Dofs) -> Floats:
        """That which tilts the axial force, in the rows of the stretch."""
        return np.zeros_like(self._moduli)

    def _resultants(self, dofs: Dofs) -> Floats:
        """M_own, T and N, of shape (edges, points, 3), on every rank."""
        return self._everywhere(self.stresses(dofs)) / self._lengths

    def _everywhere(self, rows: Floats) -> Floats:
        return self._grillage.edges.comm.bcast(rows).reshape(*self._lengths.shape[:2], 3)


class StretchedBeams(Beams):
    """The same in large deflection, where ε gains ½ (∂w/∂s)²."""

    is_linear = False

    def __init__(self, beams: Beams, in_plane: Unknowns) -> None:
        vars(self).update(vars(beams))
        self.attach(in_plane)
        rotations, _ = self._grillage.edges.rotations(self._grillage.degree)
        self._slopes = product(self._grillage.slopes(), rotations)

    def stresses(self, dofs: Dofs) -> Floats:
        return super().stresses(dofs) + self._moduli * self._slope(dofs) ** 2 / 2

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        forces, lateral = super().forces(dofs), self.stresses(dofs) * self._slope(dofs)
        forces["w"] += multiply(self._slopes, lateral, transposed=True)
        return forces

    def stiffness(self, dofs: Dofs) -> Matrices:
        tangent = copy.copy(self)
        B: PETSc.Mat = scale_rows(self._slopes.copy(), self._slope(dofs)) + self._operators["w"]
        tangent._operators = {**self._operators, "w": B}
        geometric = OperatorTerm(self._discretisation, self._slopes, self.stresses(dofs))
        return summed([tangent.stiffness_on(self.unknowns), geometric.stiffness({})])

    def _slope(self, dofs: Dofs) -> Floats:
        return multiply(self._slopes, dofs["w"].x.array[: self._slopes.getLocalSize()[1]])


def _bridged(discretisation: CompiledDiscretisation, beams: Mask) -> Mask:
    """The hinged facets that end where a beam runs on across them. Collective."""
    mesh, hinges = discretisation.mesh, discretisation.bcs.hinges
    ends = facet_vertices(discretisation.cells)
    arms = accumulate(mesh.topology.index_map(0), ends[owned(mesh, 1, beams & ~hinges)], 1.0)
    return hinges & (arms > 1)[ends].any(axis=1)
