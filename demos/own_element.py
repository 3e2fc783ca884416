"""An element that the package lacks: the reduced Hsieh–Clough–Tocher triangle.

It has HCT's piecewise cubics, cut down to those whose normal slope is linear on each edge. That
leaves nine unknowns, all at the vertices. The checker then measures the three properties from which
the theory gives convergence, and the element solves a plate like any other.
"""

from mpi4py import MPI

from dolfinx import mesh

import hdm_dolfinx as hdm

reduced_hct = hdm.Element(
    name="reduced HCT",
    cell="triangle",
    polynomials=hdm.Polynomials.clough_tocher(),
    at_vertices=[hdm.Derivative(), hdm.Derivative("x"), hdm.Derivative("y")],
    # The slope is quadratic on an edge, and linear when its second difference vanishes.
    vanishing_on_edges=[hdm.Derivative("n", weights=(1, -2, 1))],
)

check = hdm.check_scheme(reduced_hct, levels=4)
study = hdm.convergence(reduced_hct, "(sin(pi * x) * sin(pi * y))^2", family="perturbed", levels=4)

square = mesh.create_unit_square(MPI.COMM_WORLD, 32, 32)
plate = hdm.Plate(square, hdm.Isotropic(D=1, nu=0.3), [hdm.SimplySupported()], reduced_hct)
deflection = plate.solve([hdm.Pressure(1.0)]).max_deflection.value

if MPI.COMM_WORLD.rank == 0:
    print(check, study, sep="\n\n")
    print(f"Simply supported square: w = {deflection:.8f} (Navier's series: 0.00406235)")
