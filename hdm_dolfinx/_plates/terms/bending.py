"""The bending of the plate itself, whether thin or thick."""

from collections.abc import Mapping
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


def _principal(xx: Floats, yy: Floats, xy: Floats) -> Floats:
    mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.stack([mean + radius, mean - radius], axis=-1)


def _principal_moments(samples: Samples) -> Floats:
    return _principal(*(samples[name] for name in _MOMENTS))


def _shear_forces(samples: Samples) -> Floats:
    discretisation, (cells, _) = samples.state.discretisation, samples.where
    if anywhere(discretisation.mesh.comm, cells_without_shear(discretisation)[cells]):
        warn(
            f"The shear forces of {discretisation.name} do not converge in the cells along a "
            "clamped curved edge. Use hhj for them, or the reactions."
        )
    gradients = bending_strains(np.moveaxis(samples.derivative(3), -1, 0))
    return samples.section.shear_forces(*samples.where, samples.strains, gradients)


def _surface_stresses(samples: Samples) -> Floats:
    return samples.section.stresses(*samples.where, samples.strains, height=0.5)


def _on_both_faces(samples: Samples) -> Floats:
    """The stresses (3, 2 faces, ...)."""
    front = np.array([samples[name] for name in _STRESSES])
    middle = [samples[f"membrane_s{a}"] for a in ("x", "y", "xy") if "uv" in samples.state.dofs]
    return np.stack([front, 2 * np.array(middle or 0) - front], axis=1)


def _principal_stresses(samples: Samples) -> Floats:
    """Both on the face of the `_surface_stresses`, and the greatest on either face."""
    front, back = _principal(*_on_both_faces(samples))
    return np.concatenate([front, np.maximum(front, back)[..., :1]], axis=-1)


def _von_mises(samples: Samples) -> Floats:
    """On the face where it is larger."""
    sx, sy, sxy = _on_both_faces(samples)
    return np.sqrt((sx - sy / 2) ** 2 + 0.75 * sy**2 + 3 * sxy**2).max(axis=0)[..., None]


class Bending(PlateTerm):
    """∫ M · κ, by the scheme's own kernels."""

    quantities = (
        Quantity(("w",), 0, lambda samples: samples.derivative(0)[..., None]),
        Quantity(("wx", "wy"), 1, lambda samples: samples.derivative(1)),
        Quantity(_MOMENTS, 2, lambda samples: samples.resultants[..., 3:], follows=(MOMENTS,)),
        Quantity(("M1", "M2"), 2, _principal_moments, is_linear=False, follows=(MOMENTS,)),
        Quantity(("Qx", "Qy"), 3, _shear_forces, follows=(SHEAR_FORCES,)),
        _stress(_STRESSES, 2, _surface_stresses),
        _stress(("von_mises",), 2, _von_mises, is_linear=False),
        _stress(("s1", "s2", "s_max"), 2, _principal_stresses, is_linear=False),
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
