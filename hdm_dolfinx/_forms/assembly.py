"""From UFL forms to matrices and forces on a discretisation. Everything is collective."""

import zlib
from collections import defaultdict
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl.algorithms import expand_derivatives, extract_elements
from ufl.utils.sorting import canonicalize_metadata

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._forms.bending_terms import split_bending
from hdm_dolfinx._forms.form_errors import tags_of, values_of
from hdm_dolfinx._solvers.system import Dofs, Matrices, Term


class Bilinear(Term):
    """A bilinear form on a scheme, compiled, as a term on the block "u"."""

    def __init__(self, discretisation: Discretisation, form: ufl.Form) -> None:
        self.take_data(discretisation)
        self._bending, rest = split_bending(discretisation, form)
        zero = discretisation.dofmap.function(np.zeros(discretisation.dofmap.owned))
        self._iterate = discretisation.reconstruction.function(zero)
        action = ufl.replace(rest, {form.arguments()[1]: self._iterate})
        self._forms, self._action = (compile_form(discretisation, f) for f in (rest, action))

    def take_data(self, discretisation: Discretisation) -> None:
        """Take the supports' data from the `current` discretisation."""
        self._discretisation, self.unknowns = discretisation, {"u": discretisation.unknowns}

    def matrix(self) -> PETSc.Mat:
        """Its matrix on the unknowns, with the coefficients as they are now."""
        D: Any = self._discretisation
        parts = [restricted_matrix(D, *self._forms)] if self._forms else []
        for term in self._bending:
            parts.append(D.stiffness(D.everywhere(term.tensor)))
            parts[-1].scale(term.factor())
        for part in parts[1:]:
            parts[0].axpy(1.0, part)
            part.destroy()
        return parts[0]

    def stiffness(self, dofs: Dofs) -> Matrices:
        return {("u", "u"): self.matrix()}

    def forces(self, dofs: Dofs) -> dict[str, Floats]:
        D: Any = self._discretisation
        parts = [x.factor() * D.forces(D.everywhere(x.tensor), dofs["u"]) for x in self._bending]
        if self._action:
            D.reconstruction.function(dofs["u"], self._iterate)
            parts.append(D.reconstruction.assemble_vector(*self._action))
        return {"u": sum(parts, np.zeros(D.dofmap.owned))}


def is_zero(form: ufl.Form) -> bool:
    """Whether nothing is left of it, as when UFL has dropped the test function from 0 * v."""
    return expand_derivatives(form).empty()


def checksums(form: ufl.Form) -> list[int]:
    """Numbers that change with this rank's values of its coefficients. Not collective."""
    return [zlib.crc32(values_of(x).ravel()) for x in (*form.constants(), *form.coefficients())]


def restricted_matrix(discretisation: Discretisation, *forms: fem.Form) -> PETSc.Mat:
    """The matrix of a sum of bilinear forms on the unknowns."""
    return discretisation.reconstruction.assemble_matrix(*forms, on=discretisation.unknowns)


def compile_form(discretisation: Discretisation, form: ufl.Form) -> list[fem.Form]:
    """Compile a form, with the rules that the scheme needs, as a sum of one form a rule."""
    form, mesh = discretisation.prepare_form(form), discretisation.mesh
    on_facets = [integral for integral in form.integrals() if integral.integral_type() != "cell"]
    if any(e.has_custom_quadrature for integral in on_facets for e in extract_elements(integral)):
        raise InputError(
            f"The Hessian of {discretisation.name} is piecewise on sub-cells and, like a "
            "quadrature function, can be integrated over cells (dx) only. On facets, use "
            "ufl.grad of its .gradient."
        )
    if form.integrals_by_type("interior_facet"):
        # DOLFINx would raise on some ranks and leave the others waiting.
        is_cut = len(mesh.topology.interprocess_facets()) > 0
        if mesh.comm.allreduce(is_cut and discretisation.cells.index_map.num_ghosts == 0):
            raise InputError(
                "A dS integral on several ranks needs a mesh with ghost cells "
                "(GhostMode.shared_facet), and this one has none."
            )
    return compiled_by_rule(form)


def compiled_by_rule(form: ufl.Form) -> list[fem.Form]:
    """One compiled form for each rule, and for each set of tags, of which DOLFINx takes one.

    Given one form, FFCx 0.11 reuses what it evaluated at a one-point rule in the other rules.
    """
    by_rule = defaultdict(list)
    for integral in form.integrals():
        tags = tags_of(integral, form)
        tagged = integral if tags is None else integral.reconstruct(subdomain_data=tags)
        by_rule[canonicalize_metadata(integral.metadata()), id(tags)].append(tagged)
    return [compiled_form(ufl.Form(integrals)) for integrals in by_rule.values()]
