"""A model of your own: a clamped plate under tension, on an elastic foundation.

    Δ²u − T Δu + k u = f    in the unit square,    u = ∂u/∂n = 0    on its boundary.

The weak form is written once, and runs on each scheme. The load is made from a known solution,
so an ordinary DOLFINx form can measure the error. Run it with or without mpirun.
"""

from mpi4py import MPI

import ufl
from dolfinx import fem, mesh

import hdm_dolfinx as hdm

T, k = 50.0, 1000.0


def laplacian(u: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    return ufl.div(ufl.grad(u))


for scheme, cell_type in [
    ("gradient-recovery", mesh.CellType.triangle),
    ("finite-volume", mesh.CellType.quadrilateral),
    ("adini", mesh.CellType.quadrilateral),
]:
    msh = mesh.create_unit_square(MPI.COMM_WORLD, 49, 49, cell_type)
    x, y = ufl.SpatialCoordinate(msh)
    exact = (ufl.sin(ufl.pi * x) * ufl.sin(ufl.pi * y)) ** 2
    f = laplacian(laplacian(exact)) - T * laplacian(exact) + k * exact

    D = hdm.discretisation(msh, scheme)
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    bending = hdm.Tensor.identity().energy(u, v)
    a = (bending + T * ufl.dot(u.gradient, v.gradient) + k * u.value * v.value) * ufl.dx
    uh = hdm.LinearProblem(a, f * v.value * ufl.dx(degree=6)).solve()

    squared = fem.assemble_scalar(fem.form((uh.value - exact) ** 2 * ufl.dx(degree=6)))
    error = msh.comm.allreduce(squared) ** 0.5
    (centre,) = uh.at([(0.5, 0.5)])
    if msh.comm.rank == 0:
        print(f"{scheme:18} centre {centre:.5f} (exact 1), L² error {error:.2e}")
