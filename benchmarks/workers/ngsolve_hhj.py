"""NGSolve's Hellan–Herrmann–Johnson method: hybridised, condensed, with its own sparse Cholesky.

The variant is the degree of the deflection. Degree 1 has Morley's unknowns. NGSolve has no
tolerance of its own, so on the L-shape it gets our estimate and our marking.
"""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve.meshes import MakeStructured2DMesh
from protocol import PROBES, Record, Stopwatch, serve, shape_of


def mesh_of(shape: str, n: int) -> ng.Mesh:
    if shape == "square":
        return MakeStructured2DMesh(quads=False, nx=n, ny=n)
    outline = SplineGeometry()
    if shape == "disc":
        outline.AddCircle((0, 0), 1)
        return ng.Mesh(outline.GenerateMesh(maxh=1 / n, curvaturesafety=0.5))
    corners = [outline.AppendPoint(*x) for x in [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]]
    for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
        outline.Append(["line", start, end])
    return ng.Mesh(outline.GenerateMesh(maxh=0.5))


def deflection(
    mesh: ng.Mesh, degree: int, watch: Stopwatch, keeps_moments: bool = False
) -> ng.GridFunction:
    moments = ng.Discontinuous(ng.HDivDiv(mesh, order=degree - 1))
    deflections = ng.H1(mesh, order=degree, dirichlet=".*")
    slopes = ng.NormalFacetFESpace(mesh, order=degree - 1, dirichlet=".*")
    # Hidden moments never enter a global vector or the condensed matrix's extension.
    space = (moments if keeps_moments else ng.Compress(ng.Hidden(moments))) * deflections * slopes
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
    solution = ng.GridFunction(space)
    inverse = a.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    if has_inside := degree > 2 or keeps_moments:
        load.data += a.harmonic_extension_trans * load
    solution.vec.data = inverse * load
    if has_inside:
        solution.vec.data += a.harmonic_extension * solution.vec
        solution.vec.data += a.inner_solve * load
    watch.lap("solve")
    return solution


def refined(mesh: ng.Mesh, degree: int, tolerance: float, watch: Stopwatch) -> ng.GridFunction:
    while True:
        ours, finer = (deflection(mesh, k, watch, keeps_moments=True) for k in (degree, degree + 1))
        gap, whole = ours.components[0] - finer.components[0], finer.components[0]
        parts = ng.Integrate(ng.InnerProduct(gap, gap), mesh, order=2 * degree, element_wise=True)
        parts = parts.NumPy() / ng.Integrate(ng.InnerProduct(whole, whole), mesh, order=2 * degree)
        if parts.sum() / 0.75 <= tolerance**2:
            return ours
        falling = np.sort(parts)[::-1]
        least = falling[np.searchsorted(np.cumsum(falling), parts.sum() / 2)]
        mesh.ngmesh.Elements2D().NumPy()["refine"] = parts >= least
        mesh.Refine()


def solve(variant: str, n: int) -> Record:
    degree, shape = int(variant.partition(":")[0]), shape_of(variant)
    mesh = mesh_of(shape, n)
    with ng.TaskManager():
        watch = Stopwatch()
        if shape == "disc":
            mesh.Curve(degree)
        if shape == "l-shape":
            solution = refined(mesh, degree, 10 ** (-n / 2), watch)
        else:
            solution = deflection(mesh, degree, watch)
    centre = solution.components[1](mesh(*PROBES[shape][0]))
    unknowns = solution.space.FreeDofs(coupling=True).NumSet()
    return {"unknowns": unknowns, "centre": centre, **watch.seconds}


serve(solve)
