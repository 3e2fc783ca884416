"""Δ²u = 1 on the unit cube as a user's form, by gradient recovery and multigrid.

The variant is "clamped", or "mixed" for a perturbed mesh with every kind of face.
"""

from mpi4py import MPI

import numpy as np
import ufl
from protocol import Record, Stopwatch, serve

import hdm_dolfinx as hdm
from hdm_dolfinx._studies.families import family_mesh

WORLD = MPI.COMM_WORLD
MIXED = [
    hdm.Clamped(lambda x: np.isclose(x[0], 0)),
    hdm.SimplySupported(lambda x: np.isclose(x[1], 0)),
    hdm.Symmetry(lambda x: np.isclose(x[2], 1)),
]


def solve(variant: str, n: int) -> Record:
    family, supports = (
        ("perturbed-tetrahedra", MIXED) if variant == "mixed" else ("tetrahedra", None)
    )
    levels = max(n.bit_length() - 3, 1)
    mesh = hdm.refine(family_mesh(WORLD, family, n >> levels), levels)
    watch = Stopwatch(WORLD.barrier)
    D = hdm.discretisation(mesh, "gradient-recovery", supports, stabilisation="edge")
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a, L = ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx
    problem = hdm.LinearProblem(a, L, solver="multigrid", constant_matrix=True)
    watch.lap("assemble")
    problem.solve()
    watch.lap("solve")
    return {
        "unknowns": D.size,
        "centre": np.nan,
        **watch.seconds,
        **problem._solver.current.description,
    }


serve(solve, WORLD)
