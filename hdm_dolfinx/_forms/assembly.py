"""From UFL forms to matrices and forces on a discretisation. Everything is collective."""

from collections import defaultdict

import ufl
from dolfinx import fem
from petsc4py import PETSc
from ufl.algorithms import extract_elements
from ufl.utils.sorting import canonicalize_metadata

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.discretisation import Discretisation


class Bilinear:
    """A bilinear form on a scheme, checked and compiled."""

    def __init__(self, discretisation: Discretisation, form: ufl.Form) -> None:
        discretisation.check_form(form)
        self._discretisation, self._iterate = (
            discretisation,
            fem.Function(discretisation.reconstruction.space),
        )
        self._forms = compile_terms(discretisation, form)
        self._action = compile_terms(
            discretisation, ufl.replace(form, {form.arguments()[1]: self._iterate})
        )

    def matrix(self) -> PETSc.Mat:
        """Its matrix on the unknowns, with the coefficients as they are now."""
        return restricted_matrix(self._discretisation, *self._forms)

    def forces(self, dofs: Floats) -> Floats:
        """Its action on all owned degrees of freedom, by way of the reconstruction."""
        reconstruction = self._discretisation.reconstruction
        reconstruction.function(self._discretisation.dofmap.function(dofs), self._iterate)
        return reconstruction.assemble_vector(*self._action)


def restricted_matrix(discretisation: Discretisation, *forms: fem.Form) -> PETSc.Mat:
    """The matrix of a sum of bilinear forms on the unknowns."""
    return discretisation.unknowns.restrict_matrix(
        discretisation.reconstruction.assemble_matrix(*forms)
    )


def compile_terms(discretisation: Discretisation, form: ufl.Form) -> list[fem.Form]:
    """Compile a form, with the rules that the scheme needs, as a sum of one form a rule.

    Given one form, FFCx 0.11 reuses what it evaluated at a one-point rule in the other rules.
    """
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
    by_rule = defaultdict(list)
    for integral in form.integrals():
        by_rule[canonicalize_metadata(integral.metadata())].append(integral)
    return [compiled_form(ufl.Form(integrals)) for integrals in by_rule.values()]
