"""The lid-driven cavity, for the stream function ψ of the velocity (ψ_y, −ψ_x).

    ∫ ℋψ : ℋv + Re ∫ Δψ (ψ_y v_x − ψ_x v_y) = 0,

with ψ = 0 on the walls, and ∂ψ/∂n = 1 on the lid and 0 elsewhere. Each Reynolds number starts from
the flow of the one before.
"""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

import hdm_dolfinx as hdm

mesh = hdm.rectangle([1, 1], [32, 32])
x = mesh.geometry.x[:, :2]
x -= 0.9 * np.sin(2 * np.pi * x) / (2 * np.pi)  # the velocity jumps at the lid's ends
D = hdm.discretisation(mesh, "hct", [hdm.Clamped(), hdm.Clamped("top", slope=1.0)])

psi, v = hdm.Solution(D), hdm.TestFunction(D)
reynolds = fem.Constant(mesh, 0.0)
velocity = ufl.as_vector([psi.gradient[1], -psi.gradient[0]])
convection = psi.laplacian * ufl.dot(velocity, v.gradient)
F = (ufl.inner(psi.hessian, v.hessian) + reynolds * convection) * ufl.dx
problem = hdm.NonlinearProblem(F, psi)

centre = np.array([0.5, 0.75])
for reynolds.value in (0, 100, 400):
    problem.solve()
    for _ in range(12):  # the vortex's centre is where the gradient vanishes
        step = np.linalg.solve(psi.at([centre], 2)[0], psi.at([centre], 1)[0])
        centre -= np.clip(step, -0.04, 0.04)
    least = psi.at([centre])[0]
    if MPI.COMM_WORLD.rank == 0:
        print(f"Re = {reynolds.value:3.0f}: {len(problem.corrections)} Newton iterations,", end=" ")
        print(f"min psi = {least:.6f} at ({centre[0]:.4f}, {centre[1]:.4f})")
