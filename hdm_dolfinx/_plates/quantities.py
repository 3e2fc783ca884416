"""The quantities that engineers read off a deflection, at points of the cells."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import HDMWarning, InputError, require_choice
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.scheme_warnings import cells_without_shear
from hdm_dolfinx._plates.sections.section import Section
from hdm_dolfinx._plates.terms.membrane import Membrane

_AXES = ("x", "y", "xy")
_STRESSES = ("sx", "sy", "sxy", "von_mises")
_IN_PLANE = {"u": 0, "v": 0} | {f"{kind}{a}": 1 for kind in ("N", "membrane_s") for a in _AXES}
# Each quantity, with the order of the derivative of w that it comes from.
ORDERS = {
    "w": 0,
    **dict.fromkeys(["wx", "wy"], 1),
    **dict.fromkeys(["Mx", "My", "Mxy", "M1", "M2"], 2),
    **dict.fromkeys(["Qx", "Qy"], 3),
    **dict.fromkeys(_STRESSES, 2),
    **_IN_PLANE,
}


@dataclass(frozen=True)
class Quantities:
    """The quantities of one solution. Sampling is collective."""

    solution: Solution
    section: Section
    membrane: Membrane | None = None

    @cached_property
    def _without_shear(self) -> Mask:
        return cells_without_shear(self.solution.discretisation)

    @property
    def available(self) -> list[str]:
        """The names of those that the scheme and the materials give."""
        return [name for name in ORDERS if self._lack(name) is None]

    def require(self, name: str) -> None:
        """Refuse a name that is not available, with the reason."""
        require_choice("quantity", name, ORDERS)
        if reason := self._lack(name):
            raise InputError(f"There is no {name}: {reason}.")

    def _lack(self, name: str) -> str | None:
        discretisation = self.solution.discretisation
        if ORDERS[name] > discretisation.highest_derivative:
            missing = "third derivatives that converge" if ORDERS[name] == 3 else "Hessian"
            return f"{discretisation.name} has no {missing}, as hct and bfs do"
        if name in _IN_PLANE and self.membrane is None:
            return "the plate stretches only in a large-deflection analysis"
        if name in _STRESSES and not self.section.has_stresses:
            return "stresses need isotropic or orthotropic materials with a thickness"
        return None

    def doubts_shear(self, cells: Ints) -> bool:
        """Whether some of these cells have shear forces that do not converge."""
        comm = self.solution.discretisation.mesh.comm
        return bool(comm.allreduce(int(self._without_shear[cells].any())))

    def linear(self, names: Collection[str], cells: Ints, points: Floats) -> dict[str, Floats]:
        """The quantities that can be averaged, at least those that `names` need."""

        def derivative(order: int) -> Floats:
            return self.solution.discretisation.sample(self.solution._dofs, order, cells, points)

        orders = {ORDERS[name] for name in names}
        values = {}
        if 0 in orders:
            values["w"] = derivative(0)
        if 1 in orders:
            values["wx"], values["wy"] = np.moveaxis(derivative(1), -1, 0)
        if orders & {2, 3}:
            hessians = derivative(2)
            M = self.section.moments(cells, points, hessians)
            values |= {"Mx": M[..., 0, 0], "My": M[..., 1, 1], "Mxy": M[..., 0, 1]}
        if 3 in orders:
            if self.doubts_shear(cells):
                warnings.warn(
                    f"The shear forces of {self.solution.discretisation.name} do not converge in "
                    "the cells along a clamped curved edge. Use hct for them, or the reactions.",
                    HDMWarning,
                    stacklevel=3,
                )
            Q = self.section.shear_forces(cells, points, hessians, derivative(3))
            values["Qx"], values["Qy"] = np.moveaxis(Q, -1, 0)
        if self.membrane and any(name in _STRESSES or name in _IN_PLANE for name in names):
            displacement, N = self.membrane.sample(cells, points, derivative(1))
            values["u"], values["v"] = np.moveaxis(displacement, -1, 0)
            values |= {"Nx": N[..., 0, 0], "Ny": N[..., 1, 1], "Nxy": N[..., 0, 1]}
            thickness = self.section.thickness(cells, points)
            values |= {f"membrane_s{a}": values[f"N{a}"] / thickness for a in _AXES}
        if any(name in _STRESSES for name in names):
            modulus = self.section.thickness(cells, points) ** 2 / 6
            for a in _AXES:
                values[f"s{a}"] = values[f"M{a}"] / modulus + values.get(f"membrane_s{a}", 0)
        return values

    def sample(self, names: Collection[str], cells: Ints, points: Floats) -> dict[str, Floats]:
        """The named quantities, each of shape (cells, points)."""
        return complete(names, self.linear(names, cells, points))


def complete(names: Collection[str], linear: dict[str, Floats]) -> dict[str, Floats]:
    """The named quantities, from the linear ones."""
    values = dict(linear)
    if "M1" in names or "M2" in names:
        mean = (linear["Mx"] + linear["My"]) / 2
        radius = np.hypot(linear["Mx"] - mean, linear["Mxy"])
        values |= {"M1": mean + radius, "M2": mean - radius}
    if "von_mises" in names:
        front = [linear[f"s{a}"] for a in _AXES]
        back = [2 * linear.get(f"membrane_s{a}", 0) - linear[f"s{a}"] for a in _AXES]
        sx, sy, sxy = np.stack([front, back], axis=1)
        values["von_mises"] = np.sqrt((sx - sy / 2) ** 2 + 0.75 * sy**2 + 3 * sxy**2).max(axis=0)
    return {name: values[name] for name in names}
