"""Solving for a known solution, and measuring the errors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem

from hdm_dolfinx._base.parallel import global_sum
from hdm_dolfinx._core.discretisation import Discretisation, Expr
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._solvers.direct import DirectSolver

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


def solve_biharmonic(scheme: Discretisation, exact: Expr) -> Solution:
    """The scheme's solution of Δ²u = Δ² exact. Collective."""
    cells = np.arange(scheme.cells.count, dtype=np.int32)
    points, weights = scheme.load_rule(_EXACT_DEGREE)
    f = fem.Expression(laplacian(laplacian(exact)), points).eval(scheme.mesh, cells)
    weighted = f.reshape(-1, len(points)) * weights * np.abs(scheme.cells.determinants)[:, None]
    load = scheme.unknowns.restrict(scheme.load(0, cells, points[None], weighted))
    stiffness = scheme.stiffness(scheme.everywhere(Tensor.identity(scheme.cells.dimension)))
    solver = DirectSolver(scheme.unknowns.restrict_matrix(stiffness), positive_definite=True)
    return Solution(scheme, scheme.unknowns.extend(solver.solve(load)))


def relative_errors(
    scheme: Discretisation, comparisons: Mapping[str, Comparison]
) -> dict[str, float]:
    """‖computed − exact‖ / ‖exact‖ in L², for each comparison. Collective."""
    # All the integrals are components of one form, so there is one thing to compile.
    space = fem.functionspace(scheme.mesh, ("DG", 0, (2 * len(comparisons),)))
    slot = ufl.TestFunction(space)
    integrals = []
    for k, comparison in enumerate(comparisons.values()):
        degree = 1 if comparison.at_centroids else 2 * max(scheme.degree, _EXACT_DEGREE - 2) + 2
        for j, field in enumerate([comparison.computed - comparison.exact, comparison.exact]):
            # Metadata that differs keeps UFL from merging integrals, and with them their rules.
            dx = ufl.dx(metadata={"quadrature_degree": degree, "slot": 2 * k + j})
            integrals.append(ufl.inner(field, field) * slot[2 * k + j] * dx)
    by_cell = fem.assemble_vector(fem.form(sum(integrals))).array.reshape(-1, len(comparisons), 2)
    errors, norms = global_sum(scheme.mesh.comm, by_cell.sum(axis=0)).T
    return dict(zip(comparisons, np.sqrt(errors / norms).tolist(), strict=True))
