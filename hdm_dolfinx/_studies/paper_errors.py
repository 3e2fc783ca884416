"""Solving and measuring as the paper does, with its rules for the load and for each error."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import ufl

from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.integration import on_cells
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._studies.energy import Integrals

# The exact solutions are integrated as if they were polynomials of this degree.
_EXACT_DEGREE = 6


@dataclass(frozen=True)
class Comparison:
    """A computed field beside the exact one; `at_centroids` asks for the one-point rule."""

    computed: Expr
    exact: Expr
    at_centroids: bool = False


def laplacian(u: Expr) -> Expr:
    """Δu."""
    return ufl.div(ufl.grad(u))


def solve_biharmonic(D: Discretisation, exact: Expr) -> Solution:
    """The scheme's solution of Δ²u = Δ² exact. Collective."""
    assert isinstance(D, CompiledDiscretisation)
    everywhere = on_cells(D, np.ones(D.cells.count, dtype=bool), _EXACT_DEGREE)
    load = D.unknowns.restrict(everywhere.times("The load", laplacian(laplacian(exact))).load())
    stiffness = D.stiffness(D.everywhere(Tensor.identity(D.cells.dimension)))
    solver = DirectSolver(stiffness, positive_definite=True)
    return Solution._of(D, D.unknowns.extend(solver.solve(load)))


def relative_errors(D: Discretisation, comparisons: Mapping[str, Comparison]) -> dict[str, float]:
    """‖computed − exact‖ / ‖exact‖ in L², for each comparison. Collective."""
    errors: dict[str, float] = {}
    # A form for each rule: FFCx reuses the values at a one-point rule in a form's other rules.
    for degree, at_centroids in [(1, True), (2 * _EXACT_DEGREE - 2, False)]:
        if chosen := {k: c for k, c in comparisons.items() if c.at_centroids == at_centroids}:
            fields = [f for c in chosen.values() for f in (c.computed - c.exact, c.exact)]
            squares = [ufl.inner(field, field) for field in fields]
            norms = Integrals(D, squares, ufl.dx(degree=degree)).roots()
            errors |= dict(zip(chosen, (norms[::2] / norms[1::2]).tolist(), strict=True))
    return {name: errors[name] for name in comparisons}
