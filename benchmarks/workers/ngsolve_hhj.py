"""NGSolve's Hellan–Herrmann–Johnson method: hybridised, condensed, with its own sparse Cholesky.

The variant is the degree of the deflection. Degree 1 has Morley's unknowns.
"""

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh
from protocol import Record, Stopwatch, serve


def solve(variant: str, n: int) -> Record:
    degree = int(variant)
    mesh = MakeStructured2DMesh(quads=False, nx=n, ny=n)
    with ng.TaskManager():
        watch = Stopwatch()
        moments = ng.Discontinuous(ng.HDivDiv(mesh, order=degree - 1))
        deflections = ng.H1(mesh, order=degree, dirichlet=".*")
        slopes = ng.NormalFacetFESpace(mesh, order=degree - 1, dirichlet=".*")
        # Hidden moments never enter a global vector or the condensed matrix's extension.
        space = ng.Compress(ng.Hidden(moments)) * deflections * slopes
        (sigma, w, alpha), (tau, v, beta) = space.TnT()
        normal = ng.specialcf.normal(2)

        def pairing(moment: ng.CF, u: ng.CF, slope: ng.CF) -> ng.comp.SumOfIntegrals:
            jump = (ng.grad(u) - slope) * normal
            inside = ng.InnerProduct(moment, u.Operator("hesse")) * ng.dx
            return inside - (moment * normal) * normal * jump * ng.dx(element_boundary=True)

        a = ng.BilinearForm(space, symmetric=True, condense=True)
        a += -ng.InnerProduct(sigma, tau) * ng.dx + pairing(sigma, v, beta) + pairing(tau, w, alpha)
        a.Assemble()
        load = ng.LinearForm(v * ng.dx).Assemble().vec
        watch.lap("assemble")

        free, solution = space.FreeDofs(coupling=True), ng.GridFunction(space)
        inverse = a.mat.Inverse(free, inverse="sparsecholesky")
        if degree > 2:  # the deflection has bubbles
            load.data += a.harmonic_extension_trans * load
        solution.vec.data = inverse * load
        if degree > 2:
            solution.vec.data += a.harmonic_extension * solution.vec
            solution.vec.data += a.inner_solve * load
        watch.lap("solve")
    centre = solution.components[1](mesh(0.5, 0.5))
    return {"unknowns": free.NumSet(), "centre": centre, **watch.seconds}


serve(solve)
