"""The bending of the plate itself, whether thin or thick."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, warn
from hdm_dolfinx._base.parallel import anywhere, global_max
from hdm_dolfinx._fem.buckling_slope import needs_conforming_slope
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import degree_of, on_cells
from hdm_dolfinx._mesh.coefficients import Data
from hdm_dolfinx._mesh.selectors import cells_at
from hdm_dolfinx._plates.scheme_warnings import cells_without_shear
from hdm_dolfinx._plates.sections.section import Section, bending_strains
from hdm_dolfinx._plates.terms.invariants import Entries, Invariant, Kind
from hdm_dolfinx._plates.terms.term import (
    MEMBRANE_FORCES,
    MOMENTS,
    SHEAR_FORCES,
    PlateTerm,
    Quantity,
    Samples,
)
from hdm_dolfinx._solvers.system import Dofs, Matrices

_MOMENTS, _STRESSES = ("Mx", "My", "Mxy"), ("sx", "sy", "sxy")
_stress = partial(Quantity, needs_thickness=True, follows=(MOMENTS, MEMBRANE_FORCES))


def _moments(samples: Samples) -> list[Entries]:
    return [[samples[name] for name in _MOMENTS]]


def _moments_along_y(samples: Samples) -> list[Entries]:
    return [[samples[name] for name in ("My", "Mx", "Mxy")]]


def _shear_forces(samples: Samples) -> Floats:
    discretisation, (cells, _) = samples.state.discretisation, samples.where
    if anywhere(discretisation.mesh.comm, cells_without_shear(discretisation)[cells]):
        warn(
            f"The shear forces of {discretisation.name} do not converge in the cells along a "
            "clamped curved edge. Use hhj for them, or the reactions."
        )
    gradients = bending_strains(np.moveaxis(samples.derivative(3), -1, 0))
    strains = samples.strains if samples.section.varies.any() else None
    return samples.section.shear_forces(*samples.where, strains, gradients)


def _surface_stresses(samples: Samples) -> Floats:
    return samples.section.stresses(*samples.where, samples.strains, height=0.5)


def _front(samples: Samples) -> list[Entries]:
    return [[samples[name] for name in _STRESSES]]


def _both_faces(samples: Samples) -> list[Entries]:
    (front,) = _front(samples)
    back = [-stress for stress in front]
    if "uv" in samples.state.dofs:
        back = [x + 2 * samples[f"membrane_{n}"] for x, n in zip(back, _STRESSES, strict=True)]
    return [front, back]


def _invariant(
    name: str, kind: Kind, sign: int, tensors: Callable[[Samples], list[Entries]]
) -> Quantity:
    of_stresses = tensors in (_front, _both_faces)
    quantity = _stress if of_stresses else partial(Quantity, follows=(MOMENTS,))
    return quantity((name,), 2, Invariant(kind, sign, tensors), is_linear=False)


class Bending(PlateTerm):
    """∫ M · κ, by the scheme's own kernels."""

    quantities = (
        Quantity(("w",), 0, lambda samples: samples.derivative(0)[..., None]),
        Quantity(("wx", "wy"), 1, lambda samples: samples.derivative(1)),
        Quantity(_MOMENTS, 2, lambda samples: samples.resultants[..., 3:], follows=(MOMENTS,)),
        _invariant("M1", Kind.PRINCIPAL, 1, _moments),
        _invariant("M2", Kind.PRINCIPAL, -1, _moments),
        Quantity(("Qx", "Qy"), 3, _shear_forces, follows=(SHEAR_FORCES,)),
        _stress(_STRESSES, 2, _surface_stresses),
        _invariant("von_mises", Kind.VON_MISES, 1, _both_faces),
        _invariant("s1", Kind.PRINCIPAL, 1, _front),
        _invariant("s2", Kind.PRINCIPAL, -1, _front),
        _invariant("s_max", Kind.PRINCIPAL, 1, _both_faces),
        _invariant("Mx_bottom", Kind.WOOD_ARMER, 1, _moments),
        _invariant("My_bottom", Kind.WOOD_ARMER, 1, _moments_along_y),
        _invariant("Mx_top", Kind.WOOD_ARMER, -1, _moments),
        _invariant("My_top", Kind.WOOD_ARMER, -1, _moments_along_y),
    )

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        self._discretisation, self._section = discretisation, section
        self.unknowns = {"w": discretisation.unknowns}

    def stiffness(self, dofs: Dofs) -> Matrices:
        return {("w", "w"): self._discretisation.stiffness(self._section.regions)}

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        return {"w": self._discretisation.forces(self._section.regions, dofs["w"])}

    def strains(self, samples: Samples) -> Floats | float:
        return bending_strains(samples.derivative(2)) if self._discretisation.has_hessian else 0.0

    def mass(self) -> Matrices:
        mass = self._section.mass(self._discretisation, "Modes need", self._discretisation.degree)
        return {("w", "w"): mass.matrix()}

    def geometric_stiffness(self, membrane_forces: Mapping[str, Data]) -> Matrices:
        """−∫ N ∇u · ∇v."""
        discretisation, cells = self._discretisation, self._discretisation.cells
        degree = 2 * max(discretisation.degree - cells.is_simplex, 1)
        rule = discretisation.quadrature(degree + degree_of(*membrane_forces.values()))
        quadrature = on_cells(discretisation, cells_at(cells, None), 0, rule)
        Nx, Ny, Nxy = (quadrature.values(name, N) for name, N in membrane_forces.items())
        mean, radius, comm = (Nx + Ny) / 2, np.hypot((Nx - Ny) / 2, Nxy), cells.mesh.comm
        if not global_max(comm, radius - mean) > 1e-12 * global_max(comm, radius + mean):
            raise InputError(
                "The plate cannot buckle under these membrane forces: they compress it nowhere, in "
                "no direction. Tension is positive, so a compression along x is Nx = -1."
            )
        N = np.stack([Nx, Nxy, Nxy, Ny], axis=-1).reshape(*Nx.shape, 2, 2)
        if needs_conforming_slope(discretisation, radius + mean, radius - mean):
            quadrature = replace(quadrature, discretisation=discretisation.taut())
        return {("w", "w"): replace(quadrature, derivative=1, moduli=-N).matrix()}
