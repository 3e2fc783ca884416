"""What a part of a plate may give, beyond a stiffness and forces."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.sparse import multiply, product, scale_rows
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.integration import QuadraturePoints
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.singularities.junctions import Junction
from hdm_dolfinx._solvers.system import Dofs, Matrices, Term

type AddBlocks = Callable[[Ints, Floats], None]

MOMENTS, SHEAR_FORCES, MEMBRANE_FORCES = "moments", "shear forces", "membrane forces"


class BeamForces(NamedTuple):
    """What a beam carries at stations along it."""

    at: Floats  # (stations, 2)
    M: Floats  # the bending moment about the plate's mid-plane, positive if it sags
    V: Floats  # the shear force
    T: Floats  # the torque
    N: Floats  # the axial force, positive in tension
    M_own: Floats  # the bending moment about its own axis: M − offset · N


class PlateTerm(Term):
    """A part of a plate, whose deflection is the block "w". Every method is collective."""

    quantities: ClassVar[Sequence["Quantity"]] = ()
    holds: Sequence[QuadraturePoints] = ()  # where it resists a rigid motion
    kinks: Mask | bool = False  # the facets across which it makes the curvature jump
    bridges: Mask | bool = False  # the hinged facets across which it carries a moment
    # Whether it resists bending, twisting and stretching along each facet: (3, facets).
    stiffens: Mask | bool = False

    def cell_blocks(self) -> AddBlocks | None:
        """If its stiffness is a sum over cells, what adds it to the matrices of some of them."""
        return None

    def reach(self) -> Mask | bool | None:
        """Or else, if it has a `stiffness_on`, the owned degrees of freedom of w that it feels."""
        return None

    def stiffness_on(self, unknowns: Mapping[str, Unknowns]) -> Matrices:
        """Its stiffness on fewer unknowns, among which are all in its `reach`."""
        raise NotImplementedError

    def stretched(self, in_plane: Unknowns) -> list["PlateTerm"]:
        """What it becomes in large deflection, whose block "uv" has these unknowns."""
        return [self]

    def mass(self) -> Matrices:
        """Its part of the M of K x = ω² M x."""
        return {}

    def geometric_stiffness(self, membrane_forces: Mapping[str, Data]) -> Matrices:
        """Its part of the G of K x = λ G x, under forces Nx, Ny and Nxy."""
        return {}

    def reactions(self, dofs: Dofs) -> dict[int, Floats]:
        """The force that it passes to a support, by index: one in all, or one for each point."""
        return {}

    def bearing(self, dofs: Dofs) -> list[QuadraturePoints]:
        """Its reaction as the weights of points, if that is spread along lines or over areas."""
        return []

    def members(self, state: "State", loads: Sequence[Any] = ()) -> dict[int, BeamForces]:
        """The forces in its beams, by their index among the supports. The same on all ranks.

        The loads tell it where the shear force jumps.
        """
        return {}

    def through(self, dofs: Dofs, shape: Any, loaded: Iterable[Floats] = ()) -> dict[str, float]:
        """What it carries across a line or the border of a shape, by name."""
        return {}

    def strains(self, samples: "Samples") -> Floats | float:
        """Its part of the strains of the `Section`."""
        return 0.0

    def check(self, state: "State") -> None:
        """Warn if a static result breaks one of its assumptions."""

    def for_results(self) -> Self:
        """The term without any matrices, which a result should not keep alive."""
        return self


class QuadratureTerm(PlateTerm):
    """A term ∫ C B u · B v on the deflection's degrees of freedom."""

    def __init__(self, quadrature: QuadraturePoints) -> None:
        self._quadrature, self.unknowns = quadrature, {"w": quadrature.discretisation.unknowns}

    def stiffness(self, dofs: Dofs) -> Matrices:
        return {("w", "w"): self._quadrature.matrix()}

    def cell_blocks(self) -> AddBlocks:
        return self._quadrature.add_blocks

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        return {"w": self._quadrature.load(self._quadrature.stresses(dofs["w"]))}


class OperatorTerm(PlateTerm):
    """A term with the energy ½ (B u)ᵀ C (B u), whose strains B u may span cells and ranks.

    Args:
        operator: B, on all the degrees of freedom of the deflection.
        moduli: The diagonal of C, for the rows of B that this rank owns.
    """

    _prescribed: Floats | float = 0.0  # the strains that no degree of freedom accounts for

    def __init__(
        self, discretisation: CompiledDiscretisation, operator: PETSc.Mat, moduli: Floats
    ) -> None:
        self.unknowns = {"w": discretisation.unknowns}
        self._operators, self._moduli = {"w": operator}, moduli

    def stresses(self, dofs: Dofs) -> Floats:
        """The owned rows of C B u."""
        parts = self._operators.items()
        strains = sum(multiply(B, dofs[name].x.array[: B.getLocalSize()[1]]) for name, B in parts)
        return self._moduli * (strains + self._prescribed)

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        stresses = self.stresses(dofs)
        return {name: multiply(B, stresses, transposed=True) for name, B in self._operators.items()}

    def stiffness(self, dofs: Dofs) -> Matrices:
        return self.stiffness_on(self.unknowns)

    def stiffness_on(self, unknowns: Mapping[str, Unknowns]) -> Matrices:
        right = {name: product(B, unknowns[name].extension) for name, B in self._operators.items()}
        left = {name: scale_rows(B.copy(), self._moduli).transpose() for name, B in right.items()}
        return {(i, j): product(left[i], right[j]) for i in left for j in right}

    def reach(self) -> Mask:
        weights = np.random.default_rng(0).uniform(1, 2, len(self._moduli))  # so that none cancel
        return multiply(self._operators["w"], weights, transposed=True) != 0


class Quantity(NamedTuple):
    """Results that are computed together, such as the three moments."""

    names: tuple[str, ...]
    order: int  # of the derivative of the deflection that they come from
    values: Callable[["Samples"], Floats]  # of shape (cells, points, names)
    is_linear: bool = True  # in the strains; if not, it reads only other quantities
    needs_thickness: bool = False
    follows: tuple[str, ...] = ()  # the resultants with which it becomes infinite


@dataclass(frozen=True)
class State:
    """The degrees of freedom of a plate, and the terms that give them a meaning."""

    discretisation: CompiledDiscretisation
    section: Section
    terms: Sequence[PlateTerm]
    dofs: Dofs
    junctions: Sequence[Junction]

    @property
    def under_beams(self) -> Mask:
        """The local facets along which a beam spreads a force at a point. Not collective."""
        stiffened = reduce(np.logical_or, (term.stiffens for term in self.terms))
        return np.broadcast_to(stiffened, (3, len(self.discretisation.bcs.boundary)))[0]


class Samples:
    """A state's quantities at reference points of owned cells. Their first use is collective."""

    def __init__(self, state: State, cells: Ints, points: Floats) -> None:
        self.state, self.section, self.where = state, state.section, (cells, points)
        self.known: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        for term in self.state.terms:
            for quantity in term.quantities:
                if name in quantity.names and name not in self.known:
                    values = np.moveaxis(quantity.values(self), -1, 0)
                    self.known.update(zip(quantity.names, values, strict=True))
        return self.known[name]

    def derivative(self, order: int) -> Floats:
        """That of the deflection."""
        return self.state.discretisation.sample(self.state.dofs["w"], order, *self.where)

    @cached_property
    def strains(self) -> Floats:
        """Those of the `Section`."""
        return np.asarray(sum(term.strains(self) for term in self.state.terms))

    @cached_property
    def resultants(self) -> Floats:
        """Its forces and moments."""
        return self.section.resultants(*self.where, self.strains)
