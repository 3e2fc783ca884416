"""Fourth-order tensors that vary in space."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.fields import Fields, discretisation_of_energy
from hdm_dolfinx._fem.tensors import contract, symmetry_faults
from hdm_dolfinx._mesh.coefficients import evaluate_ufl


class TensorField:
    """The a_ijkl(x) of the model Σ ∂_kl(a_ijkl ∂_ij u) = f.

    Args:
        components: Takes the UFL position x, and gives a UFL expression of shape (d, d, d, d). It
            must have the symmetries of a `Tensor` and be positive definite, which is checked at
            each cell's centroid.
    """

    def __init__(self, components: Callable[[Expr], Expr]) -> None:
        if not callable(components) or isinstance(components, ufl.core.expr.Expr):
            raise InputError("A TensorField takes a function of the position, as in lambda x: ...")
        self._components = components

    def energy(self, u: Fields, v: Fields) -> Expr:
        """The integrand A ℋu : ℋv, for any scheme that has a Hessian. Collective."""
        return contract(self._for_scheme(discretisation_of_energy(u, v)), u.hessian, v.hessian)

    def _on_mesh(self, mesh: Mesh) -> Expr:
        d = mesh.topology.dim
        try:
            components = ufl.as_ufl(self._components(ufl.SpatialCoordinate(mesh)))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"A TensorField's function failed on the UFL position: {error!s:.200}. It must "
                "give a UFL tensor, so write ufl.sin for np.sin, and ufl.as_tensor for an array."
            ) from error
        if components.ufl_shape != (d,) * 4:
            raise InputError(f"The tensor must have shape {(d,) * 4}, not {components.ufl_shape}.")
        return components

    def _for_scheme(self, discretisation: Discretisation) -> Expr:
        """The checked components, extended to unsymmetric Hessians as a `Tensor` is."""
        if not discretisation.has_hessian:
            raise InputError(
                f"{discretisation.name} has a Laplacian and no Hessian, so it cannot take a "
                "tensor that varies. For Δ(a Δu) = f, write a * u.laplacian * v.laplacian."
            )
        cells, d = discretisation.cells, discretisation.cells.dimension
        a = self._on_mesh(discretisation.mesh)
        centroids = np.arange(cells.count), cells.reference_centroid[None]
        values = evaluate_ufl(cells, a, *centroids)[:, 0]
        faults = {"is not finite": ~np.isfinite(values).all(axis=(1, 2, 3, 4))}
        values = np.nan_to_num(values, posinf=0, neginf=0)
        for name, broken in symmetry_faults(values).items():
            faults[f"lacks the symmetry a_ijkl = {name}"] = broken.any(axis=(1, 2, 3, 4))
        # The skew matrices are always in the kernel.
        spectra = np.linalg.eigvalsh(values.reshape(-1, d * d, d * d))
        faults["is not positive definite"] = spectra[:, d * (d - 1) // 2] <= 1e-12 * spectra[:, -1]
        for fault, where in faults.items():
            if place := cells.describe(where):
                raise InputError(f"The tensor {fault} in {place}.")

        i, j, k, m = ufl.indices(4)
        delta = ufl.Identity(d)
        shear = (a[i, j, i, j] - a[i, i, j, j] / d) / (d * (d + 1) / 2 - 1)
        skew = ufl.as_tensor(delta[i, k] * delta[j, m] - delta[i, m] * delta[j, k], (i, j, k, m))
        return a + shear / 2 * skew
