"""Errors, and the theorem's bounds on them, on a sequence of meshes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.tensor_fields import TensorField
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._forms.linear_problem import LinearProblem
from hdm_dolfinx._mesh.checks import checked_cells
from hdm_dolfinx._schemes.registry import SchemeChoice, discretisation, scheme_named
from hdm_dolfinx._studies.energy import Energy, Integrals
from hdm_dolfinx._studies.exact import at_cell_points, clamped_as, tabulated
from hdm_dolfinx._studies.examples import EXAMPLES, L_SHAPE, ExactSolution
from hdm_dolfinx._studies.families import Family, mesh_sequence
from hdm_dolfinx._studies.measures import coercivity_of, consistency_of, limit_conformity_of
from hdm_dolfinx._studies.study import ERRORS, Row, Study

type LowerOrder = Callable[[Expr, Expr, Expr], Expr]


def convergence(
    scheme: SchemeChoice,
    solution: int | str | ExactSolution = 1,
    *,
    family: Family | None = None,
    levels: int = 5,
    tensor: Tensor | TensorField | None = None,
    lower_order: LowerOrder | None = None,
    indicators: bool = False,
    scheme_options: Mapping[str, Any] | None = None,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
    progress: Callable[[int], None] | None = None,
) -> Study:
    """Solve for a known solution on finer and finer meshes, and measure the errors. Collective.

    The load and the clamped boundary's data are derived from the solution.

    Args:
        scheme: A scheme's name, an `Element` or a `Scheme`.
        solution: The paper's example 1, 2 or 3; "l-shape"; a formula in x, y and z; or a function
            that takes the UFL position x and gives a UFL expression.
        family: A family's name, or a function of `comm` and n that gives a mesh of size 1 / n.
        levels: How many meshes, with n = 4, 8, 16 and so on.
        tensor: The A of the model; by default the identity, which gives Δ².
        lower_order: Gives further terms of the equation in UFL, from x, u and ∇u.
        indicators: Whether to compute C_D, S_D, W_D and the bounds that follow from them.
        scheme_options: The scheme's options, as for `discretisation`.
        comm: The ranks.
        progress: Called with the number of each level as it begins.
    """
    kind, problem = scheme_named(scheme), Problem(_exact_solution(solution), tensor, lower_order)
    name, meshes = mesh_sequence(comm, family, kind.preferred_cell, levels, solution == L_SHAPE)
    rows = []
    for level, mesh in enumerate(meshes, 1):
        if progress:
            progress(level)
        rows.append(problem.row(problem.discretise(mesh, scheme, scheme_options or {}), indicators))
    label = "own solution"
    if not callable(solution):
        label = f"example {solution}" if solution in EXAMPLES else f"u = {solution}"
    title = f"{kind.name}, {label}, {name} meshes"
    return Study(title, rows, mesh.topology.dim, kind.highest_derivative > 1, comm)


@dataclass(frozen=True)
class Problem:
    """An equation, by its solution."""

    solution: ExactSolution
    tensor: Tensor | TensorField | None = None
    lower_order: LowerOrder | None = None

    def exact(self, mesh: Mesh) -> Expr:
        """The solution on a mesh."""
        u = self.solution(ufl.SpatialCoordinate(mesh))
        if getattr(u, "ufl_shape", None) != () or not ufl.domain.extract_domains(u):
            raise InputError("The exact solution must be a scalar that depends on the position.")
        return u

    def discretise(
        self, mesh: Mesh, scheme: SchemeChoice, options: Mapping[str, Any]
    ) -> Discretisation:
        """The scheme, clamped as the solution is. Collective."""
        support = clamped_as(checked_cells(mesh), self.exact(mesh))
        return discretisation(mesh, scheme, [support], **options)

    def row(self, D: Discretisation, indicators: bool = False) -> Row:
        """The size of the problem, its errors, and perhaps their bounds. Collective."""
        if indicators and (D.has_data or self.lower_order):
            raise InputError(
                "The theorem's bounds are for a solution that vanishes on the boundary with its "
                "gradient, and for an equation with no lower-order terms."
            )
        mesh, energy = D.mesh, Energy(D, self.tensor)
        x, u = ufl.SpatialCoordinate(mesh), self.exact(mesh)
        load, a = energy.load_of(ufl.grad(ufl.grad(u))), energy.bilinear[2]
        if self.lower_order:
            load += self.lower_order(x, u, ufl.grad(u))
            a += self.lower_order(x, energy.trial.value, energy.trial.gradient) * energy.test.value
        f, *exact = tabulated(D, load, *energy.exact_triple(u))
        uh = LinearProblem(a * energy.dx, f * energy.test.value * energy.dx).solve()

        differences = [known - found for known, found in zip(exact, energy.triple(uh), strict=True)]
        errors, sizes = energy.norms(differences).roots(), energy.norms(exact).roots()
        diameters = mesh.h(mesh.topology.dim, np.arange(D.cells.count, dtype=np.int32))
        row = {
            "cells": D.cells.index_map.size_global,
            "unknowns": D.size,
            "h": global_max(mesh.comm, diameters),
            # A solution that is linear has no Hessian to be relative to.
            **dict(zip(ERRORS, (errors / np.where(sizes > 0, sizes, 1)).tolist(), strict=True)),
        }
        if (centred := at_cell_points(D, u)) is not None:
            squares = [(uh.value - centred) ** 2, centred**2]
            error, size = Integrals(D, squares, ufl.dx(degree=1)).roots()
            row["err_u"] = float(error / size)
        if indicators:
            C, W = coercivity_of(energy), limit_conformity_of(energy, f, exact[2])
            S, lower = consistency_of(energy, exact)
            row |= {"C": C, "S": S, "S_lower": lower, "W": W}
            bounds = [C * W + (C + 1) * S] * 2 + [W + 2 * S]
            for name, error, bound in zip(("u", "grad", "hessian"), errors, bounds, strict=True):
                row |= {f"{name}_error": float(error), f"{name}_bound": bound}
        return row | {"options": D.options}


def _exact_solution(solution: int | str | ExactSolution) -> ExactSolution:
    if callable(solution) and not isinstance(solution, ufl.core.expr.Expr):
        return solution
    if isinstance(solution, int | str) and solution in EXAMPLES:
        return EXAMPLES[solution]
    if isinstance(solution, str):
        return Formula(solution, coordinates="xyz").symbolic
    raise InputError(
        f"The solution is one of {', '.join(map(repr, EXAMPLES))}, a formula, or a function of the "
        f"position as in lambda x: ..., not {solution!r}."
    )
