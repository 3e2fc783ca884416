"""The tables of Droniou, Lamichhane and Shylaja (arXiv 1803.06985), and ours for the same runs."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources

from mpi4py import MPI

import numpy as np
import ufl

from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.integration import on_cells
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._schemes.registry import discretisation
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._studies.energy import Integrals
from hdm_dolfinx._studies.exact import at_cell_points
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.families import FAMILIES, family_mesh
from hdm_dolfinx._studies.study import Row

# The exact solutions are integrated as if they were polynomials of this degree.
_EXACT_DEGREE = 6
_COLUMN_TYPES = {"example": int, "family": str, "cells": int, "n": int, "unknowns": int}


def printed_rows(scheme: str) -> list[Row]:
    """The rows of the paper's tables for a scheme."""
    text = (resources.files(__package__) / "data" / f"paper-{scheme}.csv").read_text("utf-8")
    return [
        {column: _COLUMN_TYPES.get(column, float)(entry) for column, entry in row.items()}
        for row in csv.DictReader(text.splitlines())
    ]


def finite_volume_row(comm: MPI.Intracomm, run: Row) -> Row:
    """Our row for the run's example, family and cells. Collective.

    The paper compares the function at the circumcentres, and its derivatives at the centroids.
    """
    cells_at_two = len(FAMILIES[run["family"]](2)[1])
    mesh = family_mesh(comm, run["family"], round(2 * np.sqrt(run["cells"] / cells_at_two)))
    D = discretisation(mesh, "finite-volume")
    u = EXAMPLES[run["example"]](ufl.SpatialCoordinate(mesh))
    uh = _solve_biharmonic(D, u)

    comparisons = {
        "err_u": _Comparison(uh.value, at_cell_points(D, u), at_centroids=True),
        "err_grad": _Comparison(uh.gradient, ufl.grad(u), at_centroids=True),
        "err_laplacian": _Comparison(uh.laplacian, _laplacian(u), at_centroids=True),
    }
    return {
        "example": run["example"],
        "family": run["family"],
        "cells": D.cells.index_map.size_global,
        **_relative_errors(D, comparisons),
    }


def gradient_recovery_row(comm: MPI.Intracomm, run: Row) -> Row:
    """Our row for the run's example, r and n. Collective.

    The paper's Hessian error is that of ∇Q_h∇u by the centroid rule; `err_hessian` is its
    true L² error. Both leave the stabilisation out.
    """
    mesh = family_mesh(comm, "diagonal", run["n"])
    D = discretisation(
        mesh, "gradient-recovery", recovery="biorthogonal", boundary="closest-cell", r=run["r"]
    )
    u = EXAMPLES[run["example"]](ufl.SpatialCoordinate(mesh))
    uh = _solve_biharmonic(D, u)
    hessian = ufl.grad(ufl.grad(u))
    comparisons = {
        "err_u": _Comparison(uh.value, u),
        "err_grad_p1": _Comparison(ufl.grad(uh.value), ufl.grad(u)),
        "err_grad": _Comparison(uh.gradient, ufl.grad(u)),
        "err_hessian_centroid": _Comparison(ufl.grad(uh.gradient), hessian, at_centroids=True),
        "err_hessian": _Comparison(ufl.grad(uh.gradient), hessian),
    }
    settings = {column: run[column] for column in ("example", "r", "n")}
    return {**settings, "unknowns": D.size, **_relative_errors(D, comparisons)}


RECOMPUTE = {"finite-volume": finite_volume_row, "gradient-recovery": gradient_recovery_row}


@dataclass(frozen=True)
class _Comparison:
    """A computed field beside the exact one; `at_centroids` asks for the one-point rule."""

    computed: Expr
    exact: Expr
    at_centroids: bool = False


def _laplacian(u: Expr) -> Expr:
    """Δu."""
    return ufl.div(ufl.grad(u))


def _solve_biharmonic(D: Discretisation, exact: Expr) -> Solution:
    """The scheme's solution of Δ²u = Δ² exact. Collective."""
    assert isinstance(D, CompiledDiscretisation)
    everywhere = on_cells(D, np.ones(D.cells.count, dtype=bool), _EXACT_DEGREE)
    load = D.unknowns.restrict(everywhere.times("The load", _laplacian(_laplacian(exact))).load())
    stiffness = D.stiffness(D.everywhere(Tensor.identity(D.cells.dimension)))
    solver = DirectSolver(stiffness, positive_definite=True)
    return Solution._of(D, D.unknowns.extend(solver.solve(load)))


def _relative_errors(D: Discretisation, comparisons: Mapping[str, _Comparison]) -> dict[str, float]:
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
