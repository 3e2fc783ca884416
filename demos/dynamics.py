"""A clamped square plate that is suddenly loaded: u_tt + Δ²u = 1, from rest.

The trapezoidal rule in time keeps the energy, and its matrix never changes, so it is assembled and
factorised once. Nothing below depends on the scheme: give another as the argument.

    python demos/dynamics.py gradient-recovery
"""

import sys

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import hdm_dolfinx as hdm

scheme = sys.argv[1] if len(sys.argv) > 1 else "morley"
dt, steps = 1e-3, 130

D = hdm.discretisation(mesh.create_unit_square(MPI.COMM_WORLD, 48, 48), scheme)
u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
now, before = hdm.Solution(D), hdm.Solution(D)
load = fem.Constant(D.mesh, 0.25)  # the rule's mean of the load, as it is switched on
bending = hdm.Tensor.identity().energy

acceleration = (u.value - 2 * now.value + before.value) / dt**2
mean_bending = (bending(u, v) + 2 * bending(now, v) + bending(before, v)) / 4
a, L = ufl.system(((acceleration - load) * v.value + mean_bending) * ufl.dx)
step = hdm.LinearProblem(a, L, constant_matrix=True)

centre = []
for k in range(steps):
    after = step.solve()
    before.assign(now)
    now.assign(after)
    load.value = 0.75 if k == 0 else 1.0
    centre.append(now.at([(0.5, 0.5)])[0])

if MPI.COMM_WORLD.rank == 0:
    # The first mode dominates: twice the static 0.00127, after half its period of 2π / 35.985.
    print(f"{scheme}: peak {max(centre):.5f} at t = {dt * (np.argmax(centre) + 0.5):.4f}")
