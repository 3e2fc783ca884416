"""Constant fourth-order tensors: the A of the model ∫ A ℋu : ℋv = ∫ f v."""

import itertools
from typing import Self

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._base.errors import InputError, require_number
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.fields import Fields, discretisation_of_energy

_TOLERANCE = 1e-12
NEEDS_WHOLE_HESSIAN = (
    "{} needs an energy that controls the whole Hessian, and {} does not. "
    "On clamped functions ∫ Δu Δv equals ∫ ℋu : ℋv, so write that, or use Tensor.identity."
)
_SYMMETRIES = {"a_jikl": (0, 2, 1, 3, 4), "a_ijlk": (0, 1, 2, 4, 3), "a_klij": (0, 3, 4, 1, 2)}


class Tensor:
    """A constant tensor with a_ijkl = a_jikl = a_ijlk = a_klij and Aξ : ξ ≥ 0.

    Args:
        components: The a_ijkl, of shape (d, d, d, d). The symmetries and the sign are checked.
    """

    def __init__(self, components: ArrayLike) -> None:
        try:
            a = np.array(components, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError("A tensor's components must be an array of numbers.") from error
        if a.shape not in [(2,) * 4, (3,) * 4]:
            raise InputError(f"A tensor has shape (d, d, d, d) with d = 2 or 3, not {a.shape}.")
        if not (np.isfinite(a).all() and a.any()):
            raise InputError("A tensor's components must be finite and not all zero.")
        noise = _TOLERANCE * np.abs(a).max()
        for name, broken in symmetry_faults(a[None]).items():
            if broken.any():
                index = tuple(np.argwhere(broken[0])[0].tolist())
                raise InputError(f"The tensor lacks the symmetry a_ijkl = {name} at {index}.")
        d = len(a)
        eigenvalues = np.linalg.eigvalsh(a.reshape(d * d, d * d))
        if eigenvalues[0] < -noise:
            raise InputError(
                f"The tensor has the eigenvalue {eigenvalues[0]:.6g}, so its energy can be "
                "negative."
            )
        a.flags.writeable = False
        self.components: Floats = a
        self.dimension = d
        # The skew matrices are always in the kernel; the tensor is definite if nothing else is.
        self._is_definite = bool(eigenvalues[d * (d - 1) // 2] > noise)

    @classmethod
    def identity(cls, dimension: int = 2) -> Self:
        """Aξ = ξ, which gives ∫ ℋu : ℋv."""
        return cls(_isotropic(dimension, 1.0, 0.0))

    @classmethod
    def trace(cls, dimension: int = 2) -> Self:
        """Aξ = tr(ξ) I, which gives ∫ Δu Δv."""
        return cls(_isotropic(dimension, 0.0, 1.0))

    @classmethod
    def plate(cls, nu: float, D: float = 1.0) -> Self:
        """Aξ = D ((1 − ν) ξ + ν tr(ξ) I): an isotropic plate of flexural rigidity D."""
        nu = require_number("nu", nu, above=-1, below=1)
        return cls(require_number("D", D, above=0) * _isotropic(2, 1 - nu, nu))

    def energy(self, u: Fields, v: Fields) -> Expr:
        """The integrand A ℋu : ℋv, for trial and test functions or solutions of any scheme.

        A scheme that has only a Laplacian gets c Δu Δv, which has the same integral if the
        tensor's operator is c Δ² and the supports cancel the boundary term. The rest is refused.
        """
        discretisation = discretisation_of_energy(u, v)
        check_tensor(discretisation, self)
        if not discretisation.has_hessian:
            factor = fem.Constant(discretisation.mesh, np.float64(biharmonic_factor(self)))
            return factor * u.laplacian * v.laplacian
        return contract(Components(discretisation.mesh, self), u.hessian, v.hessian)

    def __repr__(self) -> str:
        return f"Tensor({self.components.tolist()})"


class Components(fem.Constant):
    """Those of a tensor `on_all_matrices`, in a form."""

    def __init__(self, mesh: Mesh, tensor: Tensor) -> None:
        super().__init__(mesh, on_all_matrices(tensor))
        self.tensor = tensor


def check_tensor(discretisation: Discretisation, tensor: Tensor) -> None:
    """Refuse a tensor with which the scheme would not converge."""
    if tensor.dimension != (dimension := discretisation.cells.dimension):
        raise InputError(f"The tensor has dimension {tensor.dimension}, the mesh {dimension}.")
    if not discretisation.has_hessian and biharmonic_factor(tensor) is None:
        raise InputError(
            f"{discretisation.name} has a Laplacian and no Hessian, so it takes only a tensor "
            "whose operator is a multiple of Δ². For an anisotropic one, choose another scheme."
        )
    discretisation.check_laplacian_for(tensor)
    if discretisation.needs_whole_hessian and not is_definite(tensor):
        raise InputError(NEEDS_WHOLE_HESSIAN.format(discretisation.name, "a semi-definite tensor"))


def symmetry_faults(tensors: Floats) -> dict[str, Mask]:
    """For each symmetry, the components of tensors (n, d, d, d, d) that break it."""
    noise = _TOLERANCE * np.abs(tensors).max(axis=(1, 2, 3, 4), keepdims=True)
    return {k: np.abs(tensors - tensors.transpose(axes)) > noise for k, axes in _SYMMETRIES.items()}


def contract(components: Expr, left: Expr, right: Expr) -> Expr:
    """A left : right, in UFL."""
    i, j, k, m = ufl.indices(4)
    return components[i, j, k, m] * left[k, m] * right[i, j]


def is_definite(tensor: Tensor) -> bool:
    """Whether Aξ : ξ > 0 for every symmetric ξ ≠ 0."""
    return tensor._is_definite


def on_all_matrices(tensor: Tensor) -> Floats:
    """The components of the tensor's extension to Hessians that are not symmetric.

    The skew part is scaled by the mean eigenvalue on trace-free symmetric matrices. That does not
    depend on the axes, and keeps the formulas for the identity and for the plate as they stand.
    """
    a, d = tensor.components, tensor.dimension
    shear = (np.einsum("ijij", a) - np.einsum("iijj", a) / d) / (d * (d + 1) / 2 - 1)
    identity = np.einsum("ik,jl->ijkl", np.eye(d), np.eye(d))
    return a + shear * (identity - identity.transpose(0, 1, 3, 2)) / 2


def biharmonic_factor(tensor: Tensor) -> float | None:
    """The c for which Σ a_ijkl ∂_ijkl = c Δ², if there is one."""
    factor = float(tensor.components[0, 0, 0, 0])
    rest = tensor.components - factor * _isotropic(tensor.dimension, 1.0, 0.0)
    symbol = np.mean([rest.transpose(axes) for axes in itertools.permutations(range(4))], axis=0)
    return factor if np.abs(symbol).max() <= _TOLERANCE * factor else None


def is_isotropic(tensor: Tensor, trace_only: bool = False) -> bool:
    """Whether Aξ = a ξ + b tr(ξ) I; with `trace_only`, for a = 0."""
    a = tensor.components
    nearest = _isotropic(tensor.dimension, 0 if trace_only else 2 * a[0, 1, 0, 1], a[0, 0, 1, 1])
    return bool(np.abs(a - nearest).max() <= _TOLERANCE * np.abs(a).max())


def _isotropic(dimension: int, identity: float, trace: float) -> Floats:
    if dimension not in (2, 3):
        raise InputError(f"A tensor's dimension must be 2 or 3, not {dimension!r}.")
    pairs = np.einsum("ij,kl->ijkl", np.eye(dimension), np.eye(dimension))
    symmetric = (pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1)) / 2
    return identity * symmetric + trace * pairs
