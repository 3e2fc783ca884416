"""Plate materials. Each takes `on`, the region that it fills; by default, all that is left."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._mesh.coefficients import Data, require_data
from hdm_dolfinx._mesh.selectors import Located, Selector

_LARGEST = 1e40  # and 1 over it: beyond, products overflow


@dataclass(frozen=True, kw_only=True)
class Material(Located):
    """What all materials have.

    Args:
        thickness: A number, or a function of points x of shape (3, points).
        density: Mass per volume, for self-weight and modes.
        on: A group of cells, a list of them, or a predicate of the cells' centroids.
    """

    _dimension = 2
    _is_homogeneous: ClassVar[bool] = True  # the same all through the thickness

    thickness: Data | None = None
    density: float | None = None
    on: Selector | None = None

    def __post_init__(self) -> None:
        if self.thickness is not None:
            require_data("thickness", self.thickness, above=0)
        if self.density is not None:
            require_number("density", self.density, above=0)
        for key in ("E", "E1", "E2", "G12", "G13", "G23", "D", "thickness", "density"):
            value = getattr(self, key, None)
            if isinstance(value, int | float) and value > 0 and not 1 / _LARGEST < value < _LARGEST:
                raise InputError(f"{key} is {value!r:.12}. Choose units in which it is nearer 1.")
        self._check()

    def _check(self) -> None:
        self._bending  # noqa: B018 (for its errors)

    @cached_property
    def _bending(self) -> Tensor:
        return self._tensor()

    def _tensor(self) -> Tensor:
        """The bending tensor; for a thickness that is a function, at a thickness of 1."""
        raise NotImplementedError

    def _stiffness(self) -> Floats:
        """The matrix of the section law, likewise. Its part in the plane is zero if not known."""
        D = self._bending.components.reshape(4, 4)[[0, 3, 1]][:, [0, 3, 1]]
        t = 1.0 if callable(self.thickness) else self.thickness
        stiffness = np.zeros((6, 6))
        stiffness[:3, :3] = 12 / float(t) ** 2 * D if t and self._is_homogeneous else 0
        stiffness[3:, 3:] = D
        return stiffness

    def _shear_moduli(self, may_estimate: bool) -> Floats:
        """The matrix from the transverse shear strains (γx, γy) to their stresses."""
        raise InputError(
            'theory = "mindlin" needs an isotropic or orthotropic material: a bending matrix does '
            "not say how the plate shears."
        )

    def _section_factor(self, needed_by: str) -> float:
        """t³ / 12."""
        if self.thickness is None:
            raise InputError(f"{needed_by} needs a thickness.")
        return (1.0 if callable(self.thickness) else self.thickness**3) / 12

    def _require_constant_thickness(self) -> None:
        if callable(self.thickness):
            raise InputError("With D given, the thickness cannot vary: give the moduli instead.")


@dataclass(frozen=True, kw_only=True)
class Isotropic(Material):
    """An isotropic plate, given by `E`, `nu` and `thickness`, or by `D` and `nu`.

    As the material of a `Beam` it needs no thickness.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio.
        D: The flexural rigidity E t³ / (12 (1 − ν²)).
    """

    nu: float
    E: float | None = None
    D: float | None = None

    def _check(self) -> None:
        if not -1 < require_number("nu", self.nu) <= 0.5:
            raise InputError(f"nu must be above -1 and at most 0.5, not {self.nu}.")
        if self.E is not None and self.D is None and self.thickness is None:  # as a beam's is
            require_number("E", self.E, above=0)
        else:
            super()._check()

    def _tensor(self) -> Tensor:
        if self.D is not None and self.E is not None:
            raise InputError("An isotropic material takes E or D, not both.")
        if self.D is not None:
            self._require_constant_thickness()
            return Tensor.plate(self.nu, self.D)
        if self.E is None or self.thickness is None:
            raise InputError("An isotropic material needs E and thickness, or else D.")
        modulus = require_number("E", self.E, above=0) / (1 - self.nu**2)
        return Tensor.plate(self.nu, modulus * self._section_factor("E"))

    def _shear_moduli(self, may_estimate: bool) -> Floats:
        factor = self._section_factor('theory = "mindlin"')
        modulus = self.E / (1 + self.nu) if self.E else (self.D or 0) / factor * (1 - self.nu)
        return modulus / 2 * np.eye(2)


@dataclass(frozen=True, kw_only=True)
class Orthotropic(Material):
    """A plate with two axes of symmetry, 1 and 2. It needs a `thickness`.

    Args:
        E1: Young's modulus along axis 1.
        E2: Young's modulus along axis 2.
        G12: The shear modulus.
        nu12: The contraction along 2 for an extension along 1.
        angle: From the x-axis to axis 1, anticlockwise, in degrees.
        G13: For a thick plate, the transverse shear modulus along axis 1.
        G23: The same along axis 2.
    """

    E1: float
    E2: float
    G12: float
    nu12: float
    angle: float = 0.0
    G13: float | None = None
    G23: float | None = None

    def _tensor(self) -> Tensor:
        E1, E2, G12 = (require_number(n, getattr(self, n), above=0) for n in ("E1", "E2", "G12"))
        for name in (name for name in ("G13", "G23") if getattr(self, name) is not None):
            require_number(name, getattr(self, name), above=0)
        limit = math.sqrt(E1 / E2)
        nu12 = require_number("nu12", self.nu12, above=-limit, below=limit)
        compliance = [[1 / E1, -nu12 / E1, 0], [-nu12 / E1, 1 / E2, 0], [0, 0, 1 / G12]]
        factor = self._section_factor("An orthotropic material")
        return _from_bending_matrix(factor * np.linalg.inv(compliance), self.angle)

    def _shear_moduli(self, may_estimate: bool) -> Floats:
        if None in (self.G13, self.G23) and not may_estimate:
            raise InputError('With theory = "mindlin", an orthotropic material needs G13 and G23.')
        axes = _axes(self.angle)
        return axes.T * [self.G13 or self.G12, self.G23 or self.G12] @ axes


@dataclass(frozen=True, kw_only=True)
class Anisotropic(Material):
    """A plate given by its bending matrix, such as a symmetric laminate or a ribbed slab.

    Args:
        D: The 3 × 3 matrix with (Mx, My, Mxy) = −D (w_xx, w_yy, 2 w_xy), in its own axes.
        angle: From the x-axis to its first axis, anticlockwise, in degrees.
    """

    _is_homogeneous = False

    D: ArrayLike
    angle: float = 0.0

    def _tensor(self) -> Tensor:
        self._require_constant_thickness()
        try:
            D = np.array(self.D, dtype=float).reshape(3, 3)
        except (TypeError, ValueError) as error:
            raise InputError("A bending matrix D has three rows of three numbers.") from error
        if not np.abs(D - D.T).max() <= 1e-9 * np.abs(D).max():
            raise InputError("The bending matrix D must be finite and symmetric.")
        if np.linalg.eigvalsh(D)[0] <= 1e-12 * np.abs(D).max():
            raise InputError("The bending matrix D must be positive definite.")
        return _from_bending_matrix(D, self.angle)


def _axes(degrees: float) -> Floats:
    angle = math.radians(require_number("angle", degrees))
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def _from_bending_matrix(D: Floats, degrees: float) -> Tensor:
    first, second = _axes(degrees)
    twist = np.outer(first, second)
    curvatures = np.array([np.outer(first, first), np.outer(second, second), twist + twist.T])
    return Tensor(np.einsum("aij,ab,bkl->ijkl", curvatures, (D + D.T) / 2, curvatures))
