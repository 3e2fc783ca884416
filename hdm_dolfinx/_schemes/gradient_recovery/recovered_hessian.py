"""What both stabilisations share: u in P1, a recovered gradient g, and ℋ_D u from the two."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

import basix
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._fem.dofmap import DofValues
from hdm_dolfinx._fem.form_checks import derivatives_of_arguments
from hdm_dolfinx._fem.patterns import Rule
from hdm_dolfinx._fem.tensors import check_tensor, on_all_matrices
from hdm_dolfinx._mesh.cells import Cells, centre_gradients
from hdm_dolfinx._mesh.sub_cells import barycentric
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.stencil import StencilDiscretisation

# The taut variant's gradient is this share of ∇u, and the rest of Q_h∇u. On the meshes that suit
# the biorthogonal recovery Q_h∇u is the more accurate, and a little of ∇u stops the oscillations.
_SHARES = {"quadratic": 0.999, "orthogonal": 0.999, "biorthogonal": 0.25}


class RecoveredHessian(StencilDiscretisation):
    """Π_D u = u, ∇_D u = g, and ℋ_D u is the gradient of g plus a stabilisation.

    A subclass's `hessian` is the definition. The kernels compute the same energy, for speed.
    """

    name = "gradient-recovery"
    requirement = "triangles or tetrahedra"
    preferred_cell = "triangle"
    degree = 1
    unknowns_per_cell = 0.5
    needs_whole_hessian, takes_tension = True, False
    has_taut_variant = fits_over_cells = True
    stabilisation: ClassVar[str]
    _share = _reach = 0.0

    @classmethod
    def suitable(cls, cells: Cells) -> Mask:
        return np.full(cells.count, cells.is_simplex)

    def __init__(self, bcs: BoundaryConditions, patches: Patches, amplitude: float) -> None:
        """The `amplitude` is the factor on the stabilisation."""
        super().__init__(bcs)
        self.options["stabilisation"] = self.stabilisation
        self.dofmap, self.side_dofs = patches.dofmap, self.cells.facet_corners
        self._amplitude = fem.Constant(self.mesh, amplitude)
        self._on_defect = fem.Constant(self.mesh, 1.0)

    # The general route

    def _defect(self, w: Expr) -> Expr:
        """g − ∇u."""
        return self._on_defect * (self.gradient(w) - ufl.grad(self.value(w)))

    def check_form(self, form: ufl.Form) -> None:
        if derivatives_of_arguments(form) > 1:
            warn(
                f"The fields of {self.name} are linear on each cell, so UFL's second derivatives "
                "of them vanish, and the form loses those terms. Write .hessian instead."
            )

    def jet(self, w: Expr, value: Expr, gradient: Expr, hessian: Expr) -> dict[Expr, Expr]:
        rows = [[*gradient], *([*hessian[k, :]] for k in range(self.cells.dimension))]
        fields = {w: ufl.as_vector([value, *gradient]), ufl.grad(w): ufl.as_matrix(rows)}
        return fields | {self._amplitude: ufl.zero()}

    def taut(self) -> Self:
        other = self._copy()
        other._share = _SHARES[str(self.options["recovery"])]
        return other

    def taut_from(self) -> Floats | float:
        """A projector's gradient is good until the tension dominates within a cell."""
        is_fitted = self.options["recovery"] == "quadratic"
        return super().taut_from() if is_fitted else 4 / self.cells.sizes**2

    def conforming_slope(self, w: Expr) -> dict[Expr, Expr]:
        """The stabilisation holds ∇_D u − ∇u too, so a factor on that makes up for the change."""
        share, gradients = self._share, ufl.grad(w)
        slope = (1 - share) * self.gradient(w) + share * gradients[0, :]
        factor = {self._on_defect: self._on_defect / (1 - share)}
        return {w: ufl.as_vector([w[0], *slope]), gradients: gradients, **factor}

    # The fast route

    @abstractmethod
    def _energy_rule(self, varies: bool) -> tuple[Rule, Floats]:
        """A rule for a tensor that is constant on each cell, or `varies`; and at each point the
        factors on ∇g and on the stabilisation."""

    def stiffness(self, regions: Sequence[Region]) -> PETSc.Mat:
        kernels, inputs = self._kernels(regions)

        def blocks(cells: Ints) -> Floats:
            out = np.empty((len(cells), self._width**2, self._width**2))
            kernels("stiffness", len(cells), cells, *inputs, out)
            return out

        return self.reconstruction.assemble_blocks(self._every_cell, blocks, self.unknowns)

    def forces(self, regions: Sequence[Region], dofs: DofValues, weight: float = 1.0) -> Floats:
        """The stabilisation's amplitude is multiplied by the `weight`."""
        kernels, inputs = self._kernels(regions, weight)
        w, count = self.reconstruction.function(dofs), self.cells.count
        inputs += w.function_space.dofmap.list, w.x.array
        return self.reconstruction.load(lambda total: kernels("forces", count, *inputs, total))

    def _kernels(
        self, regions: Sequence[Region], weight: float = 1.0
    ) -> tuple[Kernels, tuple[Any, ...]]:
        for region in regions:
            check_tensor(self, region.tensor)
        (points, weights), parts = self._energy_rule(any(region.factor for region in regions))
        rule = np.column_stack(
            [weights / basix.cell.volume(self.cells.type), parts, barycentric(points)]
        )
        on_edges = self.stabilisation == "edge"
        kernels = _energy_kernels(on_edges, tuple(map(tuple, rule.round(15).tolist())))
        region_of, factors = self.tabulate_regions(regions, points)
        tensors = [r.tensor.components if on_edges else on_all_matrices(r.tensor) for r in regions]
        sizes = np.array([weight * self._amplitude.value, self._reach])
        inputs = self.cells.vertices, sizes, region_of, np.array(tensors), factors
        return kernels.load(self.mesh.comm), inputs

    @property
    def _every_cell(self) -> Ints:
        return np.arange(self.cells.count)

    def _shape_functions(self, points: Floats) -> Floats:
        return barycentric(points)

    def basis(self, derivative: int, cells: Ints, points: Floats) -> Floats:
        basis = super().basis(derivative, cells, points)
        if not (derivative and self._share):
            return basis
        slopes = centre_gradients(self.cells.type) @ self.cells.inverses[cells]
        plain = np.kron(slopes.mT[:, None], np.eye(1, self._width))
        return (1 - self._share) * basis + self._share * plain

    def sample(self, dofs: DofValues, derivative: int, cells: Ints, points: Floats) -> Floats:
        """The Hessian at a point is the symmetric part of its cell's mean, ∇g.

        The stabilisation has mean zero and no meaning at a point.
        """
        if derivative == 1 and self._share:
            nodal = self.reconstruction.on_cells(dofs, cells)
            return np.vecdot(self.basis(1, cells, points), nodal[:, None, None])
        if derivative < 2:
            return super().sample(dofs, derivative, cells, points)
        recovered = super().sample(dofs, 1, cells, self.cells.reference_vertices[None])
        mean = recovered.mT @ centre_gradients(self.cells.type) @ self.cells.inverses[cells]
        return np.repeat((mean + mean.mT)[:, None] / 2, points.shape[1], axis=1)


@cache
def _energy_kernels(on_edges: bool, rule: tuple[tuple[float, ...], ...]) -> Kernels:
    sizes = {"DIM": len(rule[0]) - 4, "POINTS": len(rule), "ON_EDGES": on_edges}
    return Kernels(Path(__file__).with_suffix(".c"), {**sizes, "RULE": rule})
