"""Plate materials."""

from dataclasses import dataclass

from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._core.tensors import Tensor


@dataclass(frozen=True, kw_only=True)
class Isotropic:
    """An isotropic plate, given by `E`, `nu` and `thickness`, or by `D` and `nu`.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio.
        thickness: The thickness t.
        D: The bending stiffness E t³ / (12 (1 − ν²)).
        density: Mass per volume.
    """

    nu: float
    E: float | None = None
    thickness: float | None = None
    D: float | None = None
    density: float | None = None

    def __post_init__(self) -> None:
        if not -1 < require_number("nu", self.nu) <= 0.5:
            raise InputError(f"nu must be above -1 and at most 0.5, not {self.nu}.")
        for name in ("E", "thickness", "D", "density"):
            if getattr(self, name) is not None:
                require_number(name, getattr(self, name), above=0)
        if self.D is not None and self.E is not None:
            raise InputError("An isotropic material takes E or D, not both.")
        if self.D is None and (self.E is None or self.thickness is None):
            raise InputError("An isotropic material needs E and thickness, or else D.")

    def _tensor(self) -> Tensor:
        if self.D is not None:
            return Tensor.plate(self.nu, self.D)
        assert self.E is not None and self.thickness is not None
        return Tensor.plate(self.nu, self.E * self.thickness**3 / (12 * (1 - self.nu**2)))
