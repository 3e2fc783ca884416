"""How the weight γ of gradient recovery's edge stabilisation changes its error.

python benchmarks/stabilisation.py
"""

import warnings

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx.mesh import Mesh
from launch import row, table
from matplotlib.tri import Triangulation
from numpy.polynomial import Legendre

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.groups import build_mesh
from hdm_dolfinx._schemes.gradient_recovery.edge_scheme import GAMMA
from hdm_dolfinx._studies import families

WEIGHTS = 1, 2, 3, 4, 6, 8, 16
UNIT, CENTRE = hdm.Isotropic(D=1.0, nu=0.3), (0.5, 0.5)
PRESSURE, FORCE = hdm.Pressure(1.0), hdm.PointLoad(1.0, CENTRE)
ENDS = hdm.SimplySupported(lambda x: np.isclose(x[0] * (1 - x[0]), 0))
# Supports, and the centre's deflection under some loads
PLATES = [
    ([hdm.Clamped()], [(PRESSURE, 0.0012653191), (FORCE, 0.005612024)]),
    ([hdm.SimplySupported()], [(PRESSURE, 0.0040623527), (FORCE, 0.01160084)]),
    ([ENDS], [(PRESSURE, 0.0130936813)]),
]


def grid(nx: int, ny: int, noise: float = 0.0, grading: float = 0.0) -> Mesh:
    """Delaunay's triangles on moved points, before they are stretched and graded."""
    steps = np.indices((nx + 1, ny + 1)).reshape(2, -1).T.astype(float)
    is_free = (steps > 0) & (steps < [nx, ny]) & (2 * steps != [nx, ny]).any(axis=1, keepdims=True)
    steps += is_free * np.random.default_rng(0).uniform(-noise, noise, steps.shape)
    cells = Triangulation(*(steps @ [[1, 0], [-1 / 64, 1]]).T).triangles
    x = steps / [nx, ny]
    return build_mesh(MPI.COMM_SELF, x - grading * np.sin(4 * np.pi * x) / (4 * np.pi), cells)


def plate_error(mesh: Mesh, gamma: float) -> float:
    errors, options = [], {"stabilisation": "edge", "r": gamma / GAMMA[2]}
    for supports, loads in PLATES:
        plate = hdm.Plate(mesh, UNIT, supports, "gradient-recovery", scheme_options=options)
        errors += [plate.solve(load).at([CENTRE])["w"][0] / known - 1 for load, known in loads]
    return max(errors, key=abs)


def cube_centres() -> dict[type, float]:
    """For Δ²u = 1: Navier's series, and Ritz's method with even polynomials."""
    k = np.meshgrid(*[np.arange(1, 200, 2)] * 3)
    hinged = (np.prod(np.sin(np.pi * np.array(k) / 2) / k, 0) / np.square(k).sum(0) ** 2).sum()
    x, weights = np.polynomial.legendre.leggauss(30)
    basis = [Legendre.fromroots([1, 1, -1, -1]) * Legendre.basis(2 * j) for j in range(8)]
    tables = (np.array([p.deriv(order)(x) for p in basis]) for order in range(3))
    M, G, H = (t * weights @ t.T for t in tables)
    terms = [(H, M, M), (M, H, M), (M, M, H), (2 * G, G, M), (2 * G, M, G), (2 * M, G, G)]
    K = sum(np.kron(np.kron(a, b), c) for a, b, c in terms)
    load, centre = (
        np.kron(np.kron(v, v), v) for v in np.array([(p(x) @ weights, p(0)) for p in basis]).T
    )
    clamped = centre @ np.linalg.solve(K, load) / 16
    return {hdm.SimplySupported: 64 * hinged / np.pi**7, hdm.Clamped: clamped}


def cube_error(mesh: Mesh, gamma: float) -> float:
    errors, options = [], {"stabilisation": "edge", "r": gamma / GAMMA[3]}
    for support, known in cube_centres().items():
        D = hdm.discretisation(mesh, "gradient-recovery", [support()], **options)
        u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
        uh = hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()
        errors.append(uh.at([(0.5, 0.5, 0.5)])[0] / known - 1)
    return max(errors, key=abs)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "gradient-recovery is unreliable")
    table("The worst error of the deflection, %", "mesh", *(f"γ = {gamma}" for gamma in WEIGHTS))
    for name, error, mesh in [
        ("32 × 32", plate_error, grid(32, 32)),
        ("32 × 32, perturbed", plate_error, grid(32, 32, 0.3)),
        ("32 × 32, graded 9 : 1", plate_error, grid(32, 32, 0.0, 0.8)),
        ("32 × 32, graded and perturbed", plate_error, grid(32, 32, 0.3, 0.8)),
        ("16 × 64", plate_error, grid(16, 64)),
        ("16 × 256", plate_error, grid(16, 256)),
        ("16 × 64, perturbed", plate_error, grid(16, 64, 0.3)),
        ("16 × 256, perturbed", plate_error, grid(16, 256, 0.3)),
        *(
            (f"16³, {family}", cube_error, families.family_mesh(MPI.COMM_SELF, family, 16))
            for family in ("tetrahedra", "perturbed-tetrahedra")
        ),
    ]:
        row(name, *(f"{100 * error(mesh, gamma):.1f}" for gamma in WEIGHTS))
