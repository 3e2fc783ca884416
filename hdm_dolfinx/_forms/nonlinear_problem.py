"""Nonlinear problems from UFL forms, on Hessian discretisations and DOLFINx spaces together."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.form_errors import (
    blaming_coefficients,
    check_domains,
    checked_form,
    explained,
)
from hdm_dolfinx._forms.residual import FunctionBlock, Residual, SolutionBlock, jacobian
from hdm_dolfinx._forms.safeguards import Safeguards
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.newton import Newton
from hdm_dolfinx._solvers.petsc_options import checked_options
from hdm_dolfinx._solvers.system import System

type Unknown = Solution | fem.Function


class NonlinearProblem:
    """Find u such that F(u; v) = 0 for all v, by Newton's method in PETSc's SNES. Collective.

    Args:
        F: A form that is linear in a `TestFunction`; or a list, one for each unknown.
        u: The `Solution` in it. In a list there may be DOLFINx functions too, whose forms have
            UFL's test functions.
        bcs: Dirichlet conditions on those functions.
        petsc_options: Options of the SNES (snes_...) and of the KSP, without a prefix.

    Attributes:
        corrections: The size of each correction in the last solve, relative to the solution.
    """

    def __init__(
        self,
        F: ufl.Form | Sequence[ufl.Form],
        u: Solution | Sequence[Unknown],
        *,
        bcs: Sequence[fem.DirichletBC] = (),
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        forms = list(F) if isinstance(F, list | tuple) else [F]
        self._unknowns: list[Any] = list(u) if isinstance(u, list | tuple) else [u]
        solutions = [unknown for unknown in self._unknowns if isinstance(unknown, Solution)]
        if not solutions or not all(isinstance(x, Solution | fem.Function) for x in self._unknowns):
            raise InputError("u must be an hdm.Solution, or a list of them and DOLFINx functions.")
        if len(forms) != len(self._unknowns):
            raise InputError(f"F has {len(forms)} form(s) for {len(self._unknowns)} unknown(s).")
        names = [f"F[{index}]" if len(forms) > 1 else "F" for index in range(len(forms))]
        forms = self._forms = list(map(checked_form, names, forms))
        self._mesh = solutions[0].discretisation.mesh
        for name, form, unknown in zip(names, forms, self._unknowns, strict=True):
            _check_test_function(name, form, unknown)
            check_domains(name, form, self._mesh)
        self._bcs = list(bcs) if isinstance(bcs, Iterable) else [bcs] * (bcs is not None)
        if not all(any(_acts_on(bc, unknown) for unknown in self._unknowns) for bc in self._bcs):
            raise InputError(
                "Each of bcs must be on the space of one of the DOLFINx functions in u. A "
                "Solution is held by the supports of its discretisation."
            )
        # Sub-cells need a rule of their own in every form.
        self._rules = max((w.discretisation for w in solutions), key=lambda D: D.pieces is not None)
        self._blocks = {str(index): self._block(x) for index, x in enumerate(self._unknowns)}
        with explained(self._mesh):
            self._safeguards = self._checked_blocks()
            self._compile()
        self._petsc_options = checked_options(petsc_options)
        self.corrections: list[float] = []

    def _checked_blocks(self) -> dict[int, Safeguards]:
        """Those of each `Solution`, by its place among the unknowns."""
        derivatives, safeguards = jacobian(self._blocks, self._forms), {}
        for index, (name, unknown) in enumerate(zip(self._blocks, self._unknowns, strict=True)):
            if not any(column == name for _, column in derivatives):
                raise InputError(f"F does not depend on unknown {index + 1} of {len(self._forms)}.")
            if isinstance(unknown, Solution):
                unknown.discretisation.check_form(self._forms[index])
                if (own := derivatives.get((name, name))) is not None:
                    unknown.discretisation.check_form(own)
                    safeguards[index] = Safeguards(unknown.discretisation, own)
        return safeguards

    def _compile(self) -> None:
        forms = list(self._forms)
        taut = {
            self._unknowns[k].discretisation: x for k, x in self._safeguards.items() if x.is_taut
        }
        for safeguards in taut.values():
            forms = list(map(safeguards.with_slope, forms))
        for index, safeguards in self._safeguards.items():
            forms[index] = safeguards.completed(forms[index], self._unknowns[index]._carrier)
        self._residual = Residual(self._rules, self._blocks, forms)

    def _has_adapted(self) -> bool:
        """Judge the Jacobian at the values that the unknowns have, and take the supports' data.

        Returns whether the forms have changed.
        """
        changes = [safeguards.update() for safeguards in self._safeguards.values()]
        for index, (name, x) in enumerate(zip(self._blocks, self._unknowns, strict=True)):
            block = self._blocks[name]
            if not isinstance(block, SolutionBlock):
                block.unknowns = self._left_free(x)
                continue
            own = self._safeguards.get(index)
            variant = (own.variant if own else x.discretisation).current()
            if variant is not block.variant:
                self._blocks[name] = SolutionBlock(x, variant)
        if any(changes):
            self._compile()
        return any(changes)

    def solve(self) -> None:
        """Start from the values that the unknowns have, and leave the solution in them. Collective.

        Raises:
            SolveError: On every rank, if Newton's method fails. The unknowns are then unchanged.
        """
        self._rules.nodes.warn_if_moved()
        self._has_adapted()
        dofs = self._system().join({name: block.dofs() for name, block in self._blocks.items()})
        try:
            with blaming_coefficients(self._mesh, self._forms):
                reached, corrections = self._iterate(dofs)
                if self._has_adapted():  # the solution is unlike the start
                    reached, more = self._iterate(reached)
                    corrections += more
            dofs = reached
        finally:
            self._residual.assign(self._system().split(dofs))
        self.corrections = corrections
        for index, safeguards in self._safeguards.items():
            safeguards.warn_of_form()
            safeguards.warn_of_solution(self._unknowns[index])

    def _system(self) -> System[Residual]:
        self._residual.unknowns = {name: block.unknowns for name, block in self._blocks.items()}
        return System([self._residual])

    def _iterate(self, dofs: Floats) -> tuple[Floats, list[float]]:
        system = self._system()
        newton = Newton(system, 0.0, self._petsc_options)
        dofs = newton.solve(dofs)
        self._residual.assign(system.split(dofs))
        return dofs, newton.corrections

    def _block(self, x: Unknown) -> FunctionBlock:
        if isinstance(x, Solution):
            return SolutionBlock(x, x.discretisation)
        return FunctionBlock(x, self._left_free(x))

    def _left_free(self, function: fem.Function) -> Unknowns:
        """The unknowns that the Dirichlet conditions leave, with the values that they have now."""
        dofmap, values = (
            SpaceDofMap(function.function_space),
            np.full_like(function.x.array, np.nan),
        )
        for condition in self._bcs:
            if _acts_on(condition, function):
                condition.set(values)
        values = values[: dofmap.owned]
        return Unknowns(dofmap, np.isnan(values), lifting=np.nan_to_num(values))


def _acts_on(condition: fem.DirichletBC, unknown: Unknown) -> bool:
    if isinstance(unknown, Solution) or not isinstance(condition, fem.DirichletBC):
        return False
    return unknown.function_space._cpp_object.contains(condition._cpp_object.function_space)


def _check_test_function(name: str, form: ufl.Form, unknown: Unknown) -> None:
    if isinstance(unknown, Solution):
        is_right = discretisation_of(form, name, rank=1) is unknown.discretisation
    else:
        arguments = form.arguments() if isinstance(form, ufl.Form) else ()
        is_right = [a.ufl_function_space() for a in arguments] == [unknown.function_space]
    if not is_right:
        raise InputError(f"{name} must be linear in a test function of the space of its unknown.")
