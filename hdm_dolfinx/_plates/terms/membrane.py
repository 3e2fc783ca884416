"""The stretching of a plate's middle surface, by von Kármán's theory."""

import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.dofmap import cell_function, quadrature_function
from hdm_dolfinx._fem.patterns import rule_metadata
from hdm_dolfinx._fem.spaces import zero_function
from hdm_dolfinx._forms.arguments import TestFunction, with_conforming_slope
from hdm_dolfinx._forms.assembly import compile_form
from hdm_dolfinx._forms.residual import FunctionBlock, Residual, SolutionBlock
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._plates.sections.section import Section, membrane_strains
from hdm_dolfinx._plates.terms.plane_stress import PlaneStress
from hdm_dolfinx._plates.terms.term import Samples
from hdm_dolfinx._solvers.system import Dofs, Matrices


class Membrane(Residual, PlaneStress):
    """Plane stress with the strain ε = sym ∇(u, v) + ½ ∇w ⊗ ∇w."""

    def __init__(self, discretisation: CompiledDiscretisation, section: Section) -> None:
        PlaneStress.__init__(self, discretisation, section, "Large deflection")
        mesh, space, rule = discretisation.mesh, self._space, self._rule
        w, uv, shift = Solution(discretisation), zero_function(space), ufl.TestFunction(space)
        dx = ufl.dx(metadata=rule_metadata(rule))

        moduli, factors = self._moduli, self._factors
        A = cell_function(mesh, ("DG", 0, (3, 3)), moduli)
        A = quadrature_function(mesh, rule, factors) * A
        strain = ufl.sym(ufl.grad(uv)) + ufl.outer(w.gradient, w.gradient) / 2
        Nx, Ny, Nxy = A * ufl.as_vector([strain[0, 0], strain[1, 1], 2 * strain[0, 1]])
        N = ufl.as_matrix([[Nx, Nxy], [Nxy, Ny]])
        forms = [
            ufl.dot(N * w.gradient, TestFunction(discretisation).gradient) * dx,
            ufl.inner(N, ufl.grad(shift)) * dx,
        ]
        taut = discretisation.taut()
        forms = [with_conforming_slope(taut, form) for form in forms]
        in_plane = FunctionBlock(uv, self.unknowns["uv"])
        super().__init__(discretisation, {"w": SolutionBlock(w, taut), "uv": in_plane}, forms)

        # If nothing holds the plate in its plane, the tangent is singular. It gains a small
        # multiple of the mass matrix; the forces, and so the solution, are unchanged.
        small = 1e-6 * global_max(mesh.comm, factors * moduli[:, 2, 2:])
        mass = fem.Constant(mesh, small / discretisation.cells.extent() ** 2)
        form = mass * ufl.dot(ufl.TrialFunction(space), shift) * dx
        self._regulariser = self._restricted(compile_form(discretisation, form), "uv", "uv")

    def stiffness(self, dofs: Dofs) -> Matrices:
        matrices = super().stiffness(dofs)
        matrices["uv", "uv"].axpy(1.0, self._regulariser)
        return matrices

    def strains(self, samples: Samples) -> Floats:
        taut = samples.state.discretisation.taut()
        slopes = taut.sample(samples.state.dofs["w"], 1, *samples.where)[..., None]
        return super().strains(samples) + membrane_strains(slopes @ slopes.mT / 2)
