"""The section law: forces, moments and stresses from the strains, in each cell.

The strains are (εx, εy, γxy, κx, κy, κxy), with κ = −(w_xx, w_yy, 2 w_xy), and the resultants
(Nx, Ny, Nxy, Mx, My, Mxy).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import one_of
from hdm_dolfinx._fem.compiled import CompiledDiscretisation, Region
from hdm_dolfinx._fem.integration import QuadraturePoints, degree_of, on_cells
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.selectors import cells_at, describe, narrowest
from hdm_dolfinx._plates.sections.materials import Material

# A thickness is read this far inside the cell, so that a step along an edge has two clear sides.
_INSET = 1e-9
# Its gradient is a central difference of this step in the reference cell.
_STEP = 1e-4
_SHEAR_CORRECTION = 5 / 6
_VOIGT = np.array([[[1.0, 0, 0], [0, 0, 1]], [[0, 0, 1], [0, 1, 0]]])  # from entries (i, j)


def membrane_strains(gradients: Floats) -> Floats:
    """The strains (..., 6) of a displacement with these gradients (..., 2, 2)."""
    return np.tensordot(gradients, np.dstack([_VOIGT, 0 * _VOIGT]))


def bending_strains(hessians: Floats) -> Floats:
    """The strains (..., 6) of a deflection with these Hessians (..., 2, 2)."""
    return np.tensordot(hessians, np.dstack([0 * _VOIGT, -_VOIGT]))


class Section:
    """What the plate is made of in each cell. Construction and every method are collective.

    Methods take owned cells and reference points, as `Discretisation.sample` does.

    Attributes:
        stiffness: Each material's matrix from strains to resultants, less its `scale`.
        varies: Whether each material's thickness is a function.
        has_stresses: Whether every material gives stresses, and a stiffness in the plane.
        regions: The bending stiffness, as the schemes take it.
    """

    def __init__(self, cells: Cells, materials: Material | Sequence[Material]) -> None:
        self.materials = list(materials) if isinstance(materials, Sequence) else [materials]
        if not self.materials or not all(isinstance(m, Material) for m in self.materials):
            raise InputError(
                f"A material such as Isotropic is needed, or a list, not {materials!r}."
            )
        self.cells, self.varies = cells, np.array([callable(m.thickness) for m in self.materials])
        claims = [cells_at(cells, material.on) for material in self.materials]
        self.material_of = narrowest(cells, cells.dimension, claims, self._check_overlap)
        if bare := cells.describe(self.material_of < 0):
            raise InputError(f"There is no material on {bare}.")
        self.stiffness = np.array([material._stiffness() for material in self.materials])
        self.has_stresses = bool(self.stiffness[:, 0, 0].all())
        self.regions = [
            Region(
                material._bending,
                np.flatnonzero(self.material_of == index),
                partial(self._thickness, material, power=3) if self.varies[index] else None,
            )
            for index, material in enumerate(self.materials)
        ]

    def _check_overlap(self, i: int, j: int) -> None:
        raise InputError(
            f"The materials on {describe(self.materials[i].on)} and on "
            f"{describe(self.materials[j].on)} claim the same cells. Materials may overlap only if "
            "one lies strictly within the other, which it then overrules."
        )

    def scale(self, cells: Ints, points: Floats) -> Floats:
        """What a thickness that varies multiplies each strain and each resultant by."""
        t = np.where(self.varies[self.material_of[cells], None], self.thickness(cells, points), 1)
        return np.repeat(np.dstack([t**0.5, t**1.5]), 3, axis=2)

    def resultants(self, cells: Ints, points: Floats, strains: Floats) -> Floats:
        """The forces and moments, of shape (cells, points, 6)."""
        scale = self.scale(cells, points) if self.varies.any() else None
        strains = strains if scale is None else scale * strains
        if len(self.materials) == 1:  # one large product is far quicker than many small ones
            resultants = np.tensordot(strains, self.stiffness[0], 1)
        else:
            resultants = strains @ self.stiffness[self.material_of[cells]]
        return resultants if scale is None else scale * resultants

    def stresses(self, cells: Ints, points: Floats, strains: Floats, height: float) -> Floats:
        """(σx, σy, τxy) at a fraction of the thickness from the middle, along a positive load."""
        N, M = np.split(self.resultants(cells, points, strains), 2, axis=-1)
        t = self.thickness(cells, points)[..., None]
        return N / t + 12 * height * M / t**2

    def shear_forces(
        self, cells: Ints, points: Floats, strains: Floats | None, slopes: Floats
    ) -> Floats:
        """Q = div M, from the strains' derivatives (2, cells, points, 6) and, if the thickness
        varies, from the strains."""
        law = partial(self.resultants, cells)
        changes = law(points, slopes)
        if strains is not None:
            x = points + 4 * _STEP * (self.cells.reference_centroid - points)
            steps = [law(x + step, strains) - law(x - step, strains) for step in _STEP * np.eye(2)]
            for k, step in enumerate(_STEP * np.eye(2)):  # across a step there is no derivative
                ratios = self.thickness(cells, x + step) / self.thickness(cells, x - step)
                steps[k] = steps[k] * (np.abs(ratios - 1) < 0.01)[..., None]
            gradients = self.cells.covariant(cells, points, np.stack(steps, axis=-1))
            changes += np.moveaxis(gradients, -1, 0) / (2 * _STEP)
        return changes[0][..., [3, 5]] + changes[1][..., [5, 4]]

    def shear_stiffness(self, cells: Ints, points: Floats, may_estimate: bool = False) -> Floats:
        """κ G t, from the shear strains to Q, of shape (cells, 1 or points, 2, 2)."""
        moduli = np.array([material._shear_moduli(may_estimate) for material in self.materials])
        t = self.thickness(cells, points if self.varies.any() else points[:, :1])
        return _SHEAR_CORRECTION * t[..., None, None] * moduli[self.material_of[cells], None]

    def energy_roots(self, cells: Ints, points: Floats, hessians: Floats) -> Floats:
        """Vectors (cells, points, 3) whose square is M · κ."""
        roots = np.linalg.cholesky(self.stiffness[:, 3:, 3:])[self.material_of[cells]]
        return (self.scale(cells, points) * bending_strains(hessians))[..., 3:] @ roots

    def mass(
        self, discretisation: CompiledDiscretisation, needed_by: str, degree: int = 0
    ) -> QuadraturePoints:
        """The integral of ρ t v, against something of that degree."""
        for key in ("density", "thickness"):
            if any(getattr(material, key) is None for material in self.materials):
                raise InputError(
                    f"{needed_by} a density and a thickness for every material, and a {key} is "
                    "missing."
                )
        degree += degree_of(*(material.thickness or 0 for material in self.materials))
        area = on_cells(discretisation, cells_at(self.cells, None), degree)
        densities = np.array([m.density for m in self.materials])[self.material_of, None]
        thickness = self.thickness(area.cells, area.points)
        return replace(area, weights=area.weights * densities * thickness)

    def thickness(self, cells: Ints, points: Floats) -> Floats:
        """t, of shape (cells, points); 1 for a material that has none."""
        values, of_cell = np.empty((len(cells), points.shape[1])), self.material_of[cells]
        for index, material in enumerate(self.materials):
            mine = of_cell == index
            own_points = points if len(points) == 1 else points[mine]
            values[mine] = self._thickness(material, cells[mine], own_points)
        return values

    def _thickness(self, material: Material, cells: Ints, points: Floats, power: int = 1) -> Floats:
        if not callable(material.thickness):
            return np.array(material.thickness or 1, dtype=float)
        comm, centroid = self.cells.mesh.comm, self.cells.reference_centroid
        x = self.cells.push_forward(cells, points + _INSET * (centroid - points))
        t = evaluate(comm, "The thickness", material.thickness, x)
        if place := one_of(comm, x[t <= 0]):
            raise InputError(f"The thickness must be positive, and is not at {place}.")
        return t**power
