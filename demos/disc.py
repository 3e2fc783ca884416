"""A simply supported disc, meshed as a polygon of 64 sides.

A polygon held exactly on each side tends to the wrong plate as its sides grow in number: the
Babuška paradox. Here the vertices are found to be smooth. The default scheme, hhj, then curves its
cells, and the others hold each vertex with the circle's tangent and curvature. `curved=False` shows
what a package that ignores this would give.
"""

import warnings

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh
from matplotlib.tri import Triangulation

import hdm_dolfinx as hdm

NU = 0.3
EXACT = (5 + NU) / (64 * (1 + NU))  # the centre's deflection, for q = D = radius = 1

rings = [k / 8 * np.exp(2j * np.pi * np.arange(8 * k) / (8 * k)) for k in range(1, 9)]
points = np.concatenate([[0], *rings]).view(float).reshape(-1, 2)
cells = Triangulation(*points.T).triangles.astype(np.int64)
comm = MPI.COMM_WORLD
if comm.rank > 0:
    points, cells = points[:0], cells[:0]
domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
disc = mesh.create_mesh(comm, cells, domain, points)


def centre_deflection(scheme: str, curved: bool | None) -> float:
    support = hdm.SimplySupported("boundary", curved=curved)
    plate = hdm.Plate(disc, hdm.Isotropic(D=1.0, nu=NU), [support], scheme)
    return plate.solve([hdm.Pressure(1.0)]).at([(0, 0)])["w"][0]


for scheme in ["hhj", "morley", "hct", "bell", "argyris"]:
    smooth = centre_deflection(scheme, curved=None)
    with warnings.catch_warnings(action="ignore", category=hdm.HDMWarning):  # of 64 obtuse corners
        polygon = centre_deflection(scheme, curved=False)
    if comm.rank == 0:
        print(
            f"{scheme:8} w = {smooth:.7f}, error {smooth / EXACT - 1:+.2%}; "
            f"as a polygon {polygon / EXACT - 1:+.0%}"
        )
