"""DOLFINx's C⁰ interior penalty method with MUMPS Cholesky. The variant is the degree."""

from functools import cache

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc as fem_petsc
from petsc4py import PETSc
from protocol import Record, Stopwatch, serve

WORLD = MPI.COMM_WORLD


@cache
def compiled(degree: int) -> list[fem.forms.CompiledForm]:
    """The forms on no mesh in particular, so that UFL's work is not timed."""
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    space = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", "triangle", degree))
    u, v, normal = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(domain)
    penalty = 1.5 * degree * (degree - 1) * ufl.FacetArea(domain) / ufl.CellVolume(domain)
    hessians = [ufl.grad(ufl.grad(w)) for w in (u, v)]
    slopes = [ufl.dot(ufl.grad(w), normal) for w in (u, v)]
    bends = [ufl.dot(hessian * normal, normal) for hessian in hessians]

    def on_edges(jumps: list, means: list, weight: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        return weight * jumps[0] * jumps[1] - means[0] * jumps[1] - means[1] * jumps[0]

    inside = [2 * ufl.avg(s) for s in slopes], list(map(ufl.avg, bends)), ufl.avg(penalty) / 2
    a = ufl.inner(*hessians) * ufl.dx + on_edges(*inside) * ufl.dS
    a += on_edges(slopes, bends, penalty) * ufl.ds
    options = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
    return [
        fem.compile_form(WORLD, form, {"scalar_type": np.float64}, options)
        for form in (a, v * ufl.dx)
    ]


def solve(variant: str, n: int) -> Record:
    square = mesh.create_unit_square(WORLD, n, n)
    square.topology.create_connectivity(1, 2)
    bilinear, linear = compiled(int(variant))
    watch = Stopwatch(WORLD.barrier)
    space = fem.functionspace(square, ("Lagrange", int(variant)))
    held = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(square.topology))
    bcs = [fem.dirichletbc(0.0, held, space)]
    matrix = fem_petsc.assemble_matrix(
        fem.create_form(bilinear, [space] * 2, square, {}, {}, {}), bcs
    )
    matrix.assemble()
    load = fem_petsc.assemble_vector(fem.create_form(linear, [space], square, {}, {}, {}))
    load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem_petsc.set_bc(load, bcs)
    watch.lap("assemble")

    matrix.setOption(PETSc.Mat.Option.SPD, True)
    PETSc.Options()["mat_mumps_icntl_7"] = 2  # AMF, its fastest ordering here
    solver = PETSc.KSP().create(WORLD)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("cholesky")
    solver.getPC().setFactorSolverType("mumps")
    solution = matrix.createVecRight()
    solver.solve(load, solution)
    watch.lap("solve")
    points = space.tabulate_dof_coordinates()[: len(solution.array), :2]
    centre = WORLD.allreduce(float(solution.array[np.isclose(points, 0.5).all(axis=1)].sum()))
    unknowns = matrix.getSize()[0] - 4 * n * int(variant)
    for petsc_object in (solver, matrix, load, solution):
        petsc_object.destroy()
    return {"unknowns": unknowns, "centre": centre, **watch.seconds}


serve(solve, WORLD)
