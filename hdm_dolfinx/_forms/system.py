"""A system of nonlinear forms as one residual and one Jacobian on the unknowns."""

from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.sparse import product
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.reconstruction import sum_of_forms
from hdm_dolfinx._forms.assembly import compile_terms
from hdm_dolfinx._forms.blocks import FunctionBlock
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.newton import Newton
from hdm_dolfinx._solvers.petsc_options import Options


class System:
    """One form for each block, with the Jacobian derived by UFL. Everything is collective.

    A model with terms that are not forms adds them in `forces` and `jacobian`.
    """

    is_symmetric = False

    def __init__(
        self,
        discretisations: Sequence[Discretisation],
        forms: Sequence[ufl.Form],
        blocks: list[FunctionBlock],
        petsc_options: Options | None,
    ) -> None:
        self.blocks, self._petsc_options = blocks, dict(petsc_options or {})
        self._mesh = discretisations[0].mesh
        # Sub-cells need a rule of their own in every form.
        self._discretisation = next(
            (s for s in discretisations if s.pieces is not None), discretisations[0]
        )
        self.derivatives = [
            [expand_derivatives(ufl.derivative(form, block.carrier)) for block in blocks]
            for form in forms
        ]
        for index in range(len(blocks)):
            if all(row[index].empty() for row in self.derivatives):
                raise InputError(f"F does not depend on unknown {index + 1} of {len(blocks)}.")
        self._forms = list(map(self.compile, forms))
        self._jacobians = [list(map(self.compile, row)) for row in self.derivatives]

    def compile(self, form: ufl.Form) -> list[fem.Form]:
        """The terms of a form."""
        return [] if form.empty() else compile_terms(self._discretisation, form)

    def forces(self) -> list[Floats]:
        """The residual on all owned degrees of freedom of each block, as the blocks are now."""
        return [block.forces(forms) for block, forms in zip(self.blocks, self._forms, strict=True)]

    def jacobian(self) -> list[list[PETSc.Mat]]:
        """Its derivative on the unknowns, block by block; None for one that is zero."""
        return [
            [self.restricted(forms, i, j) if forms else None for j, forms in enumerate(row)]
            for i, row in enumerate(self._jacobians)
        ]

    def restricted(self, forms: Sequence[fem.Form], row: int, column: int) -> PETSc.Mat:
        """A sum of bilinear forms, on the unknowns of two blocks."""
        right = product(sum_of_forms(forms), self.blocks[column].extension)
        return self.blocks[row].extension.transposeMatMult(right)

    def solve(self) -> Newton:
        """Run Newton's method from the blocks' values. If it fails they are left as they were."""
        before = [block.dofs.copy() for block in self.blocks]
        newton = Newton(
            self._mesh.comm, self._residual, self._factorise, self._petsc_options, self._sizes
        )
        try:
            self._set(newton.solve(np.concatenate([block.values() for block in self.blocks])))
        except Exception:
            for block, dofs in zip(self.blocks, before, strict=True):
                block.assign(dofs)
            raise
        return newton

    @property
    def _sizes(self) -> list[int]:
        return [block.unknowns.owned for block in self.blocks]

    def _set(self, x: Floats) -> None:
        ends = np.cumsum(self._sizes)
        for block, values in zip(self.blocks, np.split(x, ends[:-1]), strict=True):
            block.set_values(values)

    def _residual(self, x: Floats) -> Floats:
        self._set(x)
        pairs = zip(self.blocks, self.forces(), strict=True)
        return np.concatenate([block.unknowns.restrict(forces) for block, forces in pairs])

    def _factorise(self, x: Floats, options: Options) -> DirectSolver:
        release_garbage(self._mesh)
        self._set(x)
        nest = PETSc.Mat().createNest(self.jacobian(), comm=self._mesh.comm)
        matrix = nest.convert("aij", PETSc.Mat())
        return DirectSolver(matrix, False, options, self._mesh.topology.dim == 2, self.is_symmetric)
