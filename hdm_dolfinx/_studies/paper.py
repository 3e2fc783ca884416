"""The tables of Droniou, Lamichhane and Shylaja (arXiv 1803.06985), and ours for the same runs."""

import csv
from importlib import resources

from mpi4py import MPI

import numpy as np
import ufl

from hdm_dolfinx._schemes.registry import discretisation
from hdm_dolfinx._studies.exact import at_cell_points
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.families import FAMILIES, family_mesh
from hdm_dolfinx._studies.paper_errors import (
    Comparison,
    laplacian,
    relative_errors,
    solve_biharmonic,
)
from hdm_dolfinx._studies.study import Row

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
    uh = solve_biharmonic(D, u)

    comparisons = {
        "err_u": Comparison(uh.value, at_cell_points(D, u), at_centroids=True),
        "err_grad": Comparison(uh.gradient, ufl.grad(u), at_centroids=True),
        "err_laplacian": Comparison(uh.laplacian, laplacian(u), at_centroids=True),
    }
    return {
        "example": run["example"],
        "family": run["family"],
        "cells": D.cells.index_map.size_global,
        **relative_errors(D, comparisons),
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
    uh = solve_biharmonic(D, u)
    hessian = ufl.grad(ufl.grad(u))
    comparisons = {
        "err_u": Comparison(uh.value, u),
        "err_grad_p1": Comparison(ufl.grad(uh.value), ufl.grad(u)),
        "err_grad": Comparison(uh.gradient, ufl.grad(u)),
        "err_hessian_centroid": Comparison(ufl.grad(uh.gradient), hessian, at_centroids=True),
        "err_hessian": Comparison(ufl.grad(uh.gradient), hessian),
    }
    settings = {column: run[column] for column in ("example", "r", "n")}
    return {**settings, "unknowns": D.size, **relative_errors(D, comparisons)}


RECOMPUTE = {"finite-volume": finite_volume_row, "gradient-recovery": gradient_recovery_row}
