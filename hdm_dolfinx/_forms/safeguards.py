"""What keeps a scheme convergent on a user's form."""

import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.tensors import NEEDS_WHOLE_HESSIAN
from hdm_dolfinx._forms.arguments import with_conforming_slope
from hdm_dolfinx._forms.assembly import Bilinear, checksums, compile_form
from hdm_dolfinx._forms.cell_moduli import CellModuli, Moduli, ranks_of, size_of
from hdm_dolfinx._forms.form_warnings import (
    warn_of_oscillations,
    warn_of_second_order_terms,
    warn_of_weak_cells,
)
from hdm_dolfinx._forms.null_lagrangian import best_multiple, null_lagrangian
from hdm_dolfinx._forms.solution import Solution


class Safeguards:
    """The two changes that a problem's forms may need, which leave its exact solution as it is.

    Everything is collective.

    Args:
        form: The problem's bilinear form or Jacobian, by which the need is judged.

    Attributes:
        variant: The discretisation or, if second-order terms dominate, its `taut` variant.
    """

    def __init__(self, discretisation: Discretisation, form: ufl.Form) -> None:
        self.variant = self._discretisation = discretisation
        self._multiple = fem.Constant(discretisation.mesh, 0.0)  # of the null Lagrangian
        self._cell_moduli: CellModuli | None = None
        self._moduli: Moduli | None = None
        self._form = form
        self._first: tuple[Moduli, list[int]] | None = None
        self._has_facets = len(form.integrals_by_type("cell")) < len(form.integrals())
        bcs, comm = discretisation.bcs, discretisation.mesh.comm
        is_free = bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope
        has_free_edge = anywhere(comm, is_free)
        if discretisation.is_conforming and not has_free_edge:
            return
        cell_moduli = CellModuli(discretisation, form)
        if discretisation.needs_whole_hessian or has_free_edge:
            self._first = cell_moduli.assemble(), checksums(form)
            bending = self._first[0].bending
            if anywhere(comm, ranks_of(bending) % bending.shape[1]):  # some of it, but not all
                self._refuse_unless_held(form, is_free)
        # Terms on all the inner facets are the user's own way to join the cells.
        inner = [integral.subdomain_id() for integral in form.integrals_by_type("interior_facet")]
        if not (discretisation.is_conforming or "everywhere" in inner):
            self._cell_moduli = cell_moduli

    def _refuse_unless_held(self, form: ufl.Form, is_free: Mask) -> None:
        """Refuse a form that lacks part of the Hessian, unless it holds each free edge weakly."""
        discretisation, cells = self._discretisation, self._discretisation.cells
        if discretisation.needs_whole_hessian:
            raise InputError(NEEDS_WHOLE_HESSIAN.format(discretisation.name, "this form"))
        is_held = CellModuli(discretisation, form, "exterior_facet").assemble().lower > 0
        if loose := cells.describe(is_free[cells.entities(1)].any(axis=1) & ~is_held):
            raise InputError(
                "With a free edge the form must control the whole Hessian: the Laplacian alone "
                "does not see the harmonic functions. Use Tensor.plate or Tensor.identity. No "
                f"support and no ds term holds the edge of {loose}."
            )

    @property
    def is_taut(self) -> bool:
        """Whether the `variant` is that one."""
        return self.variant is not self._discretisation

    def update(self, is_taut: bool = False) -> bool:
        """Judge the form with its coefficients as they are. Returns whether to compile again.

        The caller may know already that the problem `is_taut`.
        """
        if self._cell_moduli is None:
            return False
        discretisation, before = self._discretisation, (self.is_taut, self._is_completed)
        first, self._first = self._first, None
        if first is None or anywhere(discretisation.mesh.comm, first[1] != checksums(self._form)):
            first = self._cell_moduli.assemble(), []
        moduli = self._moduli = first[0]
        limit = discretisation.taut_from() * size_of(moduli.bending)
        is_taut |= anywhere(discretisation.mesh.comm, size_of(moduli.tension) > limit)
        if is_taut != self.is_taut:
            self.variant = discretisation.taut() if is_taut else discretisation
        if discretisation.has_hessian:
            self._multiple.value, self._margins = best_multiple(discretisation, moduli.bending)
        return before != (self.is_taut, self._is_completed)

    @property
    def _is_completed(self) -> bool:
        return bool(self._multiple.value)

    def is_singular_as_written(self) -> bool:
        """Whether the form has no lower term, and fewer conditions on the Hessian than unknowns."""
        moduli, discretisation = self._moduli, self._discretisation
        if moduli is None or self._has_facets or not self._is_completed:
            return False
        comm = discretisation.mesh.comm
        if discretisation.degree_of_derivative(2) or anywhere(comm, moduli.lower):
            return False
        conditions = comm.allreduce(int(ranks_of(moduli.bending).sum()))
        return bool(conditions < discretisation.size)

    def lacks_part_of_hessian(self) -> bool:
        """Whether it still does so in some cell, on a scheme that needs all of it."""
        if self._moduli is None or not self._discretisation.has_hessian:
            return False
        return anywhere(self._discretisation.mesh.comm, self._margins < 1e-10)

    def with_slope(self, form: ufl.Form) -> ufl.Form:
        """Any form of the problem, with the gradient of the `variant`."""
        return with_conforming_slope(self.variant, form) if self.is_taut else form

    def completed(self, form: ufl.Form, u: Expr) -> ufl.Form:
        """The form that holds the bending of the carrier u, with any null Lagrangian."""
        if not self._is_completed:
            return form
        left, right = map(self._discretisation.hessian, (u, form.arguments()[0]))
        return form + self._multiple * null_lagrangian(left, right) * ufl.dx(self.variant.mesh)

    def compiled(self, a: ufl.Form, other: ufl.Form) -> tuple[Bilinear, list[fem.Form]]:
        """The bilinear form that holds the bending, and the problem's other form, both changed."""
        a, other = self.with_slope(a), self.with_slope(other)
        term = Bilinear(self._discretisation, self.completed(a, a.arguments()[1]))
        return term, compile_form(self._discretisation, other)

    def warn_of_form(self) -> None:
        """Warn of what the last `update` could not put right."""
        if self._moduli is not None and self._discretisation.has_hessian:
            warn_of_weak_cells(self._discretisation, self._margins)
            warn_of_second_order_terms(self._discretisation, self._moduli)

    def warn_of_solution(self, w: Solution) -> None:
        """The same for a scheme with no Hessian, where only the solution shows it."""
        if self._moduli is not None and not self._discretisation.has_hessian:
            warn_of_oscillations(w, self._moduli)
