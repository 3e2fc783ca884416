"""Nonlinear problems from UFL forms, on Hessian discretisations and DOLFINx spaces together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.constraints import Unknowns
from hdm_dolfinx._fem.dofmap import SpaceDofMap
from hdm_dolfinx._forms.arguments import discretisation_of
from hdm_dolfinx._forms.residual import FunctionBlock, Residual, SolutionBlock
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.newton import Newton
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
        for index, (form, unknown) in enumerate(zip(forms, self._unknowns, strict=True)):
            _check_test_function(f"F[{index}]" if len(forms) > 1 else "F", form, unknown)
        self._bcs = list(bcs)
        if not all(any(_acts_on(bc, unknown) for unknown in self._unknowns) for bc in bcs):
            raise InputError(
                "Each of bcs must be on the space of one of the DOLFINx functions in u. A "
                "Solution is held by the supports of its discretisation."
            )
        # Sub-cells need a rule of their own in every form.
        rules = max((w.discretisation for w in solutions), key=lambda D: D.pieces is not None)
        blocks = {str(index): self._block(x) for index, x in enumerate(self._unknowns)}
        self._residual = Residual(rules, blocks, forms)
        derivatives = self._residual.derivatives
        for name, unknown, form in zip(blocks, self._unknowns, forms, strict=True):
            if not any(column == name for _, column in derivatives):
                raise InputError(f"F does not depend on unknown {int(name) + 1} of {len(blocks)}.")
            if isinstance(unknown, Solution):
                unknown.discretisation.check_form(form)
                unknown.discretisation.check_form(derivatives.get((name, name), form))
        self._petsc_options = dict(petsc_options or {})
        self.corrections: list[float] = []

    def solve(self) -> None:
        """Start from the values that the unknowns have, and leave the solution in them. Collective.

        Raises:
            SolveError: On every rank, if Newton's method fails. The unknowns are then unchanged.
        """
        residual = self._residual
        for block, unknown in zip(residual.blocks.values(), self._unknowns, strict=True):
            if isinstance(unknown, fem.Function):  # its conditions' values may have changed
                block.unknowns = self._left_free(unknown)
        residual.unknowns = {name: block.unknowns for name, block in residual.blocks.items()}
        system = System([residual])
        newton = Newton(system, 0.0, self._petsc_options)
        dofs = system.join({name: block.dofs() for name, block in residual.blocks.items()})
        try:
            dofs = newton.solve(dofs)
        finally:
            residual.assign(system.split(dofs))
        self.corrections = newton.corrections

    def _block(self, x: Unknown) -> FunctionBlock:
        return SolutionBlock(x) if isinstance(x, Solution) else FunctionBlock(x, self._left_free(x))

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
