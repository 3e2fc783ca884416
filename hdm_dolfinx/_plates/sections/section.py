"""The materials, placed on the cells."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.errors import InputError, format_point
from hdm_dolfinx._base.parallel import first_point
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.coefficients import evaluate
from hdm_dolfinx._mesh.selectors import cells_at, describe, narrowest
from hdm_dolfinx._plates.sections.materials import Material

# A thickness is read this far inside the cell, so that a step along an edge has two clear sides.
_INSET = 1e-9
# Its gradient is a central difference of this step in the reference cell.
_STEP = 1e-4


class Section:
    """What the plate is made of in each cell. Construction and every method are collective.

    Methods take owned cells and reference points, as `Discretisation.sample` does.
    """

    def __init__(self, cells: Cells, materials: Material | Sequence[Material]) -> None:
        self.materials = list(materials) if isinstance(materials, Sequence) else [materials]
        if not self.materials or not all(isinstance(m, Material) for m in self.materials):
            raise InputError(
                f"A material such as Isotropic is needed, or a list, not {materials!r}."
            )
        self._cells = cells
        claims = [cells_at(cells, material.on) for material in self.materials]
        self.material_of = narrowest(cells, cells.dimension, claims, self._check_overlap)
        if bare := cells.describe(self.material_of < 0):
            raise InputError(f"There is no material on {bare}.")
        self.tensors = np.array([material._tensor().components for material in self.materials])
        self.regions = [
            Region(
                material._tensor(),
                np.flatnonzero(self.material_of == index),
                partial(self._cubed, material) if callable(material.thickness) else None,
            )
            for index, material in enumerate(self.materials)
        ]

    def _check_overlap(self, i: int, j: int) -> None:
        raise InputError(
            f"The materials on {describe(self.materials[i].on)} and on "
            f"{describe(self.materials[j].on)} claim the same cells. Materials may overlap only if "
            "one lies strictly within the other, which it then overrules."
        )

    @property
    def has_stresses(self) -> bool:
        """Whether the moments give the surface stresses everywhere. Not collective."""
        return all(m._is_homogeneous and m.thickness is not None for m in self.materials)

    def thickness(self, cells: Ints, points: Floats) -> Floats:
        """t, of shape (cells, points), if every material has one."""
        return self._by_material(self._thickness, cells, points)

    def mass(self, needed_by: str, cells: Ints, points: Floats) -> Floats:
        """ρ t, of shape (cells, points)."""
        for key in ("density", "thickness"):
            if any(getattr(material, key) is None for material in self.materials):
                raise InputError(
                    f"{needed_by} a density and a thickness for every material, and a {key} is "
                    "missing."
                )
        densities = np.array([material.density for material in self.materials])
        return densities[self.material_of[cells], None] * self.thickness(cells, points)

    def factor(self, cells: Ints, points: Floats) -> Floats:
        """What a thickness that varies multiplies the `tensors` by: (cells, points)."""
        return self._by_material(self._cubed, cells, points)

    def energy_roots(self, cells: Ints, points: Floats, hessians: Floats) -> Floats:
        """B ℋw, of shape (cells, points, 3), whose square is A ℋw : ℋw."""
        moduli, directions = np.linalg.eigh(self.tensors.reshape(-1, 4, 4))
        roots = (directions[:, :, 1:] * np.sqrt(moduli[:, None, 1:]))[self.material_of[cells]]
        flat = hessians.reshape(*hessians.shape[:2], 4)
        return flat @ roots * np.sqrt(self.factor(cells, points))[..., None]

    def moments(self, cells: Ints, points: Floats, hessians: Floats) -> Floats:
        """M = −A ℋw, of shape (cells, points, 2, 2)."""
        unscaled = self._apply(cells, hessians)
        return unscaled * self.factor(cells, points)[..., None, None]

    def shear_forces(self, cells: Ints, points: Floats, hessians: Floats, thirds: Floats) -> Floats:
        """Q = div M, of shape (cells, points, 2), from second and third derivatives."""
        factor = partial(self.factor, cells)
        divergence = sum(self._apply(cells, thirds[..., k])[..., k] for k in range(2))
        shear = divergence * factor(points)[..., None]
        if any(callable(material.thickness) for material in self.materials):
            inside = points + 4 * _STEP * (self._cells.reference_centroid - points)
            steps = [factor(inside + step) - factor(inside - step) for step in _STEP * np.eye(2)]
            gradient = np.stack(steps, axis=-1) @ self._cells.inverses[cells] / (2 * _STEP)
            shear += np.vecdot(self._apply(cells, hessians), gradient[:, :, None])
        return shear

    def _apply(self, cells: Ints, hessians: Floats) -> Floats:
        tensors = self.tensors.reshape(-1, 4, 4)[self.material_of[cells]]
        return -(hessians.reshape(*hessians.shape[:2], 4) @ tensors).reshape(hessians.shape)

    def _by_material(
        self, field: Callable[[Material, Ints, Floats], Floats], cells: Ints, points: Floats
    ) -> Floats:
        values = np.empty((len(cells), points.shape[1]))
        for index, material in enumerate(self.materials):
            mine = self.material_of[cells] == index
            values[mine] = field(
                material, cells[mine], points if len(points) == 1 else points[mine]
            )
        return values

    def _thickness(self, material: Material, cells: Ints, points: Floats) -> Floats:
        assert material.thickness is not None
        if not callable(material.thickness):
            return np.array(material.thickness)
        comm = self._cells.mesh.comm
        inside = points + _INSET * (self._cells.reference_centroid - points)
        x = self._cells.push_forward(cells, inside)
        values = evaluate(comm, "The thickness", material.thickness, x)
        if comm.allreduce(int((values <= 0).any())):
            place = format_point(first_point(comm, x[values <= 0]))
            raise InputError(f"The thickness must be positive, and is not at {place}.")
        return values

    def _cubed(self, material: Material, cells: Ints, points: Floats) -> Floats:
        """The factor on the material's tensor."""
        if not callable(material.thickness):
            return np.array(1.0)
        return self._thickness(material, cells, points) ** 3
