"""A plate as a list of terms."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.condensation import Condensation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._plates.loads import Load
from hdm_dolfinx._plates.rigid_body import RigidMotions, rigid_motions
from hdm_dolfinx._plates.sections.materials import Material
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.singularities.junctions import Junction, junctions
from hdm_dolfinx._plates.terms.beam_term import beam_terms
from hdm_dolfinx._plates.terms.bending import Bending
from hdm_dolfinx._plates.terms.foundation import Foundation, foundation
from hdm_dolfinx._plates.terms.membrane import Membrane
from hdm_dolfinx._plates.terms.resting import resting_supports
from hdm_dolfinx._plates.terms.shear import Shear
from hdm_dolfinx._plates.terms.term import PlateTerm, State
from hdm_dolfinx._schemes.registry import SchemeChoice, build, default_scheme
from hdm_dolfinx._solvers.linear import SolverChain
from hdm_dolfinx._solvers.multigrid import Level, check_method, coarser_levels
from hdm_dolfinx._solvers.system import System

THEORIES = ("kirchhoff", "mindlin")


def scheme_needed(supports: Sequence[Support], theory: str, is_wanted: bool) -> str | None:
    """The default on triangles, if a plate asks for what the default on rectangles lacks, or if
    it `is_wanted` for another reason, such as a tolerance."""
    listed = supports if isinstance(supports, Sequence) else [supports]
    has_lines = any(getattr(s, key, False) for s in listed for key in ("_is_hinge", "_is_beam"))
    return default_scheme("triangle") if is_wanted or has_lines or theory == "mindlin" else None


@dataclass(frozen=True)
class Model:
    """All of a plate but its mesh."""

    materials: Material | Sequence[Material]
    supports: Sequence[Support]
    scheme: SchemeChoice | None
    scheme_options: Mapping[str, Any]
    foundation: Data | Foundation
    solver: str
    petsc_options: Mapping[str, Any] | None
    theory: str = "kirchhoff"

    def on(self, mesh: Mesh) -> "AssembledModel":
        """The plate on a mesh, with its stiffness assembled. Collective."""
        start = time.perf_counter()
        if isinstance(mesh, Mesh) and mesh.topology.dim != 2:
            raise InputError("A plate needs a plane mesh of its middle surface.")
        require_choice("theory", self.theory, THEORIES)
        is_thick = self.theory == "mindlin"
        discretisation = build(mesh, self.scheme, self.supports, self.scheme_options, is_thick)
        if not isinstance(discretisation, CompiledDiscretisation):
            raise InputError("Plate takes a built-in scheme or an Element. Use LinearProblem.")
        check_method(discretisation, self.solver)
        return AssembledModel(self, discretisation, start)


class AssembledModel(System[PlateTerm]):
    """The terms of a plate on one discretisation. Everything is collective."""

    def __init__(
        self, definition: Model, discretisation: CompiledDiscretisation, started: float = 0.0
    ) -> None:
        self.definition, self.discretisation = definition, discretisation
        self.section = Section(discretisation.cells, definition.materials)
        terms: list[PlateTerm] = [Bending(discretisation, self.section)]
        if discretisation.is_thick:
            terms.append(Shear(discretisation, self.section))
        for index, support in enumerate(discretisation.bcs.supports):
            terms += support._terms(discretisation, index)
        terms += [*beam_terms(discretisation, self.section), *resting_supports(discretisation)]
        super().__init__([*terms, *foundation(discretisation, definition.foundation)])
        if len(self.blocks) > 1 and definition.solver == "multigrid":
            raise InputError("A beam with an offset has no multigrid. Use the direct solver.")
        self.condensation = self._condensed()
        (self.condensation or self).matrix  # noqa: B018 (now, so that its errors come from `Plate`)
        self._set_up_seconds = time.perf_counter() - started

    def _condensed(self) -> Condensation | None:
        D = self.discretisation
        if not D.interior or D.size <= D.interior * D.cells.index_map.size_global:
            return None
        adders = [term.cell_blocks() for term in self.terms[1:]]
        wide = [term for term, add in zip(self.terms[1:], adders, strict=True) if add is None]
        is_felt = np.zeros(D.dofmap.owned, dtype=bool)
        for term in wide:
            if (reach := term.reach()) is None:
                return None
            is_felt |= reach
        bending = D.stiffness_blocks(self.section.regions)

        def blocks(cells: Ints) -> Floats:
            total = bending(cells)
            for add in filter(None, adders):
                add(cells, total)
            return total

        inside = D.dofmap.function(is_felt).x.array[D.dofmap.table[: D.cells.count, -D.interior :]]
        kept: list[Ints] = [np.flatnonzero((D.bcs.areas >= 0) | inside.any(axis=1))]
        kept += [D.point_supports.cells] if D.point_supports else []
        following = list(self.blocks.values())[1:]
        condensation = Condensation(D.unknowns, D.interior, np.concatenate(kept), blocks, following)
        remaining = self.blocks | {"w": condensation.unknowns}
        parts = (term.stiffness_on(remaining) for term in wide)
        condensation.matrix = self.assemble([{("w", "w"): condensation.matrix}, *parts])
        return condensation

    def stretching(self) -> System[PlateTerm]:
        """The same with the terms of large deflection."""
        if self.discretisation.is_thick:
            raise InputError('Large deflection is for thin plates: it has no theory = "mindlin".')
        membrane = Membrane(self.discretisation, self.section)
        terms = [new for term in self.terms for new in term.stretched(membrane.unknowns["uv"])]
        return System([*terms, membrane])

    def load(self, loads: Iterable[Load]) -> dict[str, Floats]:
        """The sum of some loads, on the owned degrees of freedom of each block."""
        parts = (part for load in loads for part in load._work(self.discretisation, self.section))
        return {
            "w": sum((part.load() for part in parts), np.zeros(self.discretisation.dofmap.owned))
        }

    def state(self, system: System[PlateTerm], dofs: Floats) -> State:
        """What a result keeps of this system, or of one with more terms: no matrix or factors."""
        terms = [term.for_results() for term in system.terms]
        places = self.junctions
        if any(isinstance(term, Membrane) for term in terms):
            places = [replace(junction, is_linear=False) for junction in places]
        return State(self.discretisation, self.section, terms, system.split(dofs), places)

    def work(self, state: State) -> float:
        """Twice the energy of a state in these terms."""
        blocks = self.blocks.items()
        dofs = self.join({name: state.dofs[name].x.array[: b.dofmap.owned] for name, b in blocks})
        return self.mesh.comm.allreduce(dofs @ self.forces(dofs))

    def seconds(self, start: float, assembled: float) -> dict[str, float]:
        """The phases of an analysis that has just ended. The first is charged with the set-up."""
        set_up, self._set_up_seconds = self._set_up_seconds, 0.0
        return {"assemble": set_up + assembled - start, "solve": time.perf_counter() - assembled}

    def levels(self, unknowns: Unknowns | None = None) -> list[Level]:
        """The `coarser_levels`, which only the deflection has."""
        return coarser_levels(self.discretisation, unknowns) if len(self.blocks) == 1 else []

    @cached_property
    def solvers(self) -> SolverChain:
        """Those of the stiffness."""
        definition, condensed = self.definition, self.condensation
        levels = partial(self.levels, condensed.unknowns if condensed else None)

        def matrix_on(level: Level) -> PETSc.Mat:
            return AssembledModel(definition, level.discretisation).matrix

        settings = definition.solver, definition.petsc_options
        matrix = (condensed or self).matrix
        return SolverChain(self, matrix, *settings, levels, matrix_on, positive_definite=True)

    @cached_property
    def junctions(self) -> list[Junction]:
        """The vertices at which it may be singular."""
        stiffened = reduce(np.logical_or, (term.stiffens for term in self.terms))
        return junctions(self.discretisation.bcs, self.section, stiffened)

    @cached_property
    def rigid_motions(self) -> RigidMotions:
        """Those that the supports and the terms leave."""
        holds = [q for term in self.terms for q in term.holds]
        bridges = reduce(np.logical_or, (term.bridges for term in self.terms))
        return rigid_motions(self.discretisation, holds, bridges)

    def require_stable(self) -> None:
        """Refuse a plate that can move without bending, and say how it can."""
        if self.rigid_motions.number:
            raise InputError(f"{self.rigid_motions.description} Add a support.")
