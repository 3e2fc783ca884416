"""Errors on a sequence of meshes."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl

from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._schemes.registry import discretisation
from hdm_dolfinx._studies.examples import ExactSolution
from hdm_dolfinx._studies.families import family_mesh
from hdm_dolfinx._studies.manufactured import (
    Comparison,
    laplacian,
    relative_errors,
    solve_biharmonic,
)

type Row = dict[str, Any]

ERRORS = ("err_u", "err_grad", "err_hessian")


def convergence_rows(
    comm: MPI.Intracomm,
    scheme: str,
    solution: ExactSolution,
    family: str,
    levels: int,
    options: Mapping[str, Any],
) -> Iterator[Row]:
    """One row for each mesh, from about 4 × 4 cells up, halving h. Collective."""
    for level in range(levels):
        mesh = family_mesh(comm, family, 4 * 2**level)
        yield error_row(discretisation(mesh, scheme, **options), solution)


def error_row(scheme: Discretisation, solution: ExactSolution) -> Row:
    """The size of the problem, and the relative L² errors of the three reconstructions. Collective.

    For a scheme with no Hessian, `err_hessian` is the error of the Laplacian.
    """
    mesh = scheme.mesh
    u = solution(ufl.SpatialCoordinate(mesh))
    uh = solve_biharmonic(scheme, u)
    if scheme.has_hessian:
        second = Comparison(uh.hessian, ufl.grad(ufl.grad(u)))
    else:
        second = Comparison(uh.laplacian, laplacian(u))
    comparisons = [Comparison(uh.value, u), Comparison(uh.gradient, ufl.grad(u)), second]
    diameters = mesh.h(mesh.topology.dim, np.arange(scheme.cells.count, dtype=np.int32))
    return {
        "cells": scheme.cells.index_map.size_global,
        "unknowns": scheme.size,
        "h": global_max(mesh.comm, diameters),
        **relative_errors(scheme, dict(zip(ERRORS, comparisons, strict=True))),
        "options": scheme.options,
    }


def orders(rows: Sequence[Row], error: str) -> list[float]:
    """The observed order of an error between each row and the next, for plane meshes.

    It is taken against the number of cells, which is steadier than h on irregular meshes.
    """
    return [
        2 * math.log(coarse[error] / fine[error]) / math.log(fine["cells"] / coarse["cells"])
        for coarse, fine in itertools.pairwise(rows)
    ]
