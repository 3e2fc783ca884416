"""The bending of the plate itself, whether thin or thick."""

from collections.abc import Mapping
from dataclasses import replace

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
from hdm_dolfinx._plates.terms.term import PlateTerm, Quantity, Samples
from hdm_dolfinx._solvers.system import Dofs, Matrices


def _principal_moments(samples: Samples) -> Floats:
    mean = (samples["Mx"] + samples["My"]) / 2
    radius = np.hypot(samples["Mx"] - mean, samples["Mxy"])
    return np.stack([mean + radius, mean - radius], axis=-1)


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


def _von_mises(samples: Samples) -> Floats:
    """On the face where it is larger."""
    front = np.array([samples[name] for name in ("sx", "sy", "sxy")])
    middle = [samples[f"membrane_s{a}"] for a in ("x", "y", "xy") if "uv" in samples.state.dofs]
    sx, sy, sxy = np.stack([front, 2 * np.array(middle or 0) - front], axis=1)
    return np.sqrt((sx - sy / 2) ** 2 + 0.75 * sy**2 + 3 * sxy**2).max(axis=0)[..., None]


class Bending(PlateTerm):
    """∫ M · κ, by the scheme's own kernels."""

    quantities = (
        Quantity(("w",), 0, lambda samples: samples.derivative(0)[..., None]),
        Quantity(("wx", "wy"), 1, lambda samples: samples.derivative(1)),
        Quantity(("Mx", "My", "Mxy"), 2, lambda samples: samples.resultants[..., 3:]),
        Quantity(("M1", "M2"), 2, _principal_moments, is_linear=False),
        Quantity(("Qx", "Qy"), 3, _shear_forces),
        Quantity(("sx", "sy", "sxy"), 2, _surface_stresses, needs_thickness=True),
        Quantity(("von_mises",), 2, _von_mises, is_linear=False, needs_thickness=True),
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
