"""From the slab's moments to a reinforcement plan, with nothing but DOLFINx and UFL.

The results are ordinary DOLFINx functions. Here they give Wood's design moments, which are then
smoothed over a width by a Helmholtz filter, as a designer spreads the peak over a column.
"""

from pathlib import Path

from mpi4py import MPI

import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

import hdm_dolfinx as hdm

slab = hdm.read_mesh(Path(__file__).with_name("slab.msh"))
supports = [
    hdm.Clamped("gable"),
    hdm.SimplySupported(["back wall", "inner wall"]),
    hdm.PointSupport(on="columns"),
]
plate = hdm.Plate(slab, hdm.Isotropic(E=30e9, nu=0.2, thickness=0.2, density=2500), supports)
M = plate.solve([hdm.SelfWeight(9.81), hdm.Pressure(3e3)]).moments

LEVER_ARM, YIELD_STRESS, WIDTH = 0.17, 435e6, 0.25
V = fem.functionspace(slab, ("Lagrange", 1))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
smoothing = (WIDTH**2 * ufl.dot(ufl.grad(u), ufl.grad(v)) + u * v) * ufl.dx

for layer, sign in [("bottom", 1), ("top", -1)]:
    design_moment = ufl.max_value(sign * M[0, 0] + abs(M[0, 1]), 0)
    steel = design_moment / (LEVER_ARM * YIELD_STRESS)  # area of the bars along x, per width
    smooth = LinearProblem(
        smoothing,
        steel * v * ufl.dx(degree=4),
        petsc_options={"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-10},
        petsc_options_prefix="smoothing_",
    ).solve()
    mass = 7850 * slab.comm.allreduce(fem.assemble_scalar(fem.form(smooth * ufl.dx)))
    peak = slab.comm.allreduce(smooth.x.array.max(initial=0), op=MPI.MAX)
    if slab.comm.rank == 0:
        print(f"{layer:6} bars along x: at most {1e6 * peak:.0f} mm²/m, {mass:.0f} kg in all")
