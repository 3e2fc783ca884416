"""Nonlinear problems from UFL forms, on Hessian discretisations and DOLFINx spaces together."""

from collections.abc import Mapping, Sequence
from typing import Any

import ufl
from dolfinx import fem

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.blocks import FunctionBlock, SolutionBlock
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._forms.system import System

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
        for index, (form, unknown) in enumerate(zip(forms, self._unknowns, strict=True)):
            _check_test_function(f"F[{index}]" if len(forms) > 1 else "F", form, unknown)
        self._bcs = list(bcs)
        if not all(any(_acts_on(bc, unknown) for unknown in self._unknowns) for bc in bcs):
            raise InputError(
                "Each of bcs must be on the space of one of the DOLFINx functions in u. A "
                "Solution is held by the supports of its discretisation."
            )
        discretisations = [solution.discretisation for solution in solutions]
        self._system = System(discretisations, forms, self._blocks(), petsc_options)
        for index, unknown in enumerate(self._unknowns):
            if isinstance(unknown, Solution):
                unknown.discretisation.check_form(forms[index])
                unknown.discretisation.check_form(self._system.derivatives[index][index])
        self.corrections: list[float] = []

    def solve(self) -> None:
        """Start from the values that the unknowns have, and leave the solution in them. Collective.

        Raises:
            SolveError: On every rank, if Newton's method fails. The unknowns are then unchanged.
        """
        system = self._system
        # The values of the Dirichlet conditions may have changed.
        system.blocks = [
            new if type(new) is FunctionBlock else old
            for old, new in zip(system.blocks, self._blocks(), strict=True)
        ]
        self.corrections = system.solve().corrections

    def _blocks(self) -> list[FunctionBlock]:
        return [
            SolutionBlock(x)
            if isinstance(x, Solution)
            else FunctionBlock.with_conditions(x, [bc for bc in self._bcs if _acts_on(bc, x)])
            for x in self._unknowns
        ]


def _acts_on(condition: fem.DirichletBC, unknown: Unknown) -> bool:
    if isinstance(unknown, Solution):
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
