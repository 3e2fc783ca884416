"""Gradient recovery on tetrahedra."""

from itertools import combinations

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import WORLD, dense, gathered, integral, make_mesh, random_solution, renumbered

import hdm_dolfinx as hdm
from hdm_dolfinx._solvers import multigrid
from hdm_dolfinx._solvers.linear import SolverChain
from hdm_dolfinx._studies import families

NAME = "gradient-recovery"
AXES = np.linalg.qr(np.random.default_rng(5).normal(size=(3, 3)))[0]


def arrays(n):
    cube = families.family_mesh(MPI.COMM_SELF, "perturbed-tetrahedra", n)
    return renumbered(cube.geometry.x.copy(), cube.geometry.dofmaps[0])


def turned_cube(n):
    points, cells = arrays(n)
    return make_mesh(points @ AXES, cells)


def face(axis, value):
    return lambda x: np.abs(AXES[axis] @ x - value) < 1e-9


def solve(D, load, mass=0.0, **options):
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a = hdm.Tensor.identity(3).energy(u, v) + fem.Constant(D.mesh, mass) * u.value * v.value
    return hdm.LinearProblem(a * ufl.dx, load * v.value * ufl.dx(degree=3), **options).solve()


def norm(field):
    return integral(ufl.inner(field, field) * ufl.dx(degree=4)) ** 0.5


@pytest.mark.parametrize("stabilisation", ["paper", "edge"])
def test_the_kernels_give_what_ufl_defines(stabilisation):
    D = hdm.discretisation(turned_cube(3), NAME, stabilisation=stabilisation, r=1.7)
    factors = np.random.default_rng(1).normal(size=(8, 3, 3))
    tensor = hdm.Tensor(np.einsum("nij,nkl->ijkl", factors + factors.mT, factors + factors.mT))
    form = fem.form(tensor.energy(hdm.TrialFunction(D), hdm.TestFunction(D)) * ufl.dx)
    general, free = dense(D.reconstruction.assemble_matrix(form)), gathered(D.unknowns.free)
    noise, dofs = 1e-11 * np.abs(general).max(), random_solution(D)._dofs
    assert dense(D.stiffness(D.everywhere(tensor))) == pytest.approx(
        general[free][:, free], abs=noise
    )
    expected = general @ gathered(dofs.x.array[: D.dofmap.owned])
    assert gathered(D.forces(D.everywhere(tensor), dofs)) == pytest.approx(expected, abs=noise)


def test_the_energy_matches_a_slow_computation():
    points, cells = arrays(3)
    D = hdm.discretisation(make_mesh(points, cells), NAME, [])
    uh = random_solution(D)
    u, g, energy = uh.at(points), uh.at(points, derivative=1), 0.0
    moments = (np.eye(4) + 1) / 20  # of λ_a λ_b
    for cell in cells:
        x, affine = points[cell], np.column_stack([np.ones(4), points[cell]])
        slopes = np.linalg.solve(affine, g[cell])[1:]
        at_corners = np.tile(slopes + slopes.T, (4, 1, 1)) / 2
        h = np.sqrt(np.mean([(x[b] - x[a]) @ (x[b] - x[a]) for a, b in combinations(range(4), 2)]))
        for a, b in combinations(range(4), 2):
            e = x[b] - x[a]
            rho = u[cell[b]] - u[cell[a]] - (g[cell[a]] + g[cell[b]]) @ e / 2
            term = (
                np.sqrt(30)
                * rho
                / min(h, 1.5**0.5 * np.linalg.norm(e))
                * np.outer(e, e)
                / np.linalg.norm(e) ** 3
            )
            at_corners[a] += term
            at_corners[b] -= term
        volume = abs(np.linalg.det(affine)) / 6
        energy += volume * np.einsum("ab,aij,bij", moments, at_corners, at_corners)
    assert norm(uh.hessian) ** 2 == pytest.approx(energy, rel=1e-9)


def test_a_quadratic_is_exact_with_every_kind_of_support():
    """Its curvature is along the first axis only, so the other faces need no load."""

    def exact(x):
        return (AXES[0] @ x) ** 2 + 0.5 * AXES[1] @ x

    supports = [
        hdm.Clamped(face(0, 1), deflection=exact, slope=2.0),
        hdm.Symmetry(face(0, 0)),
        hdm.Symmetry(face(1, 0), slope=-0.5),
        hdm.SimplySupported(face(2, 0), deflection=exact),
        hdm.PointSupport(AXES[1] + AXES[2], deflection=0.5),
    ]
    D = hdm.discretisation(turned_cube(4), NAME, supports)
    vertices = arrays(4)[0] @ AXES
    assert solve(D, fem.Constant(D.mesh, 0.0)).at(vertices) == pytest.approx(
        exact(vertices.T), abs=1e-9
    )


@pytest.mark.skipif(WORLD.size != 2, reason="is slow, and once in parallel shows the most")
def test_orders_with_mixed_supports():
    """Simple supports across one axis, zero slope across another, and free ends on the third."""

    def errors(n):
        supports = [
            hdm.SimplySupported([face(0, 0), face(0, 1)]),
            hdm.Symmetry([face(1, 0), face(1, 1)]),
            hdm.Clamped(face(2, 0)),
        ]
        D = hdm.discretisation(turned_cube(n), NAME, supports)
        x, y, z = ufl.as_matrix(AXES.tolist()) * ufl.SpatialCoordinate(D.mesh)
        # At z = 1, p'' = 0 and p''' = 2 k² p', with k² = 2π² from the other two factors.
        k2 = 2 * np.pi**2
        c3, c4 = np.linalg.solve([[6, 12], [6 - 6 * k2, 24 - 8 * k2]], [-2, 4 * k2])
        p, across = z**2 + c3 * z**3 + c4 * z**4, ufl.sin(np.pi * x) * ufl.cos(np.pi * y)
        load = across * (k2**2 * p - 2 * k2 * (2 + 6 * c3 * z + 12 * c4 * z**2) + 24 * c4)
        uh = solve(D, load)
        return np.array(
            [norm(uh.value - across * p), norm(uh.hessian - ufl.grad(ufl.grad(across * p)))]
        )

    # They reach 2 and 1 only as 1 / n: they are 1.90 and 0.94 from n = 24 to 36.
    orders = np.log(errors(12) / errors(18)) / np.log(1.5)
    assert (orders > [1.6, 0.8]).all(), orders


def ball(n):
    cube = mesh.create_unit_cube(MPI.COMM_SELF, n, n, n)
    x = 2 * cube.geometry.x - 1
    squares = x**2
    others = np.roll(squares, 1, axis=1), np.roll(squares, 2, axis=1)
    x = x * np.sqrt(1 - sum(others) / 2 + others[0] * others[1] / 3)
    return make_mesh(*renumbered(x, cube.geometry.dofmaps[0]))


@pytest.mark.filterwarnings("ignore:gradient-recovery is unreliable")
def test_a_simply_supported_ball_is_not_clamped():
    """Δ²u = 1 with u = u'' = 0 at r = 1 gives (5 − 6 r² + r⁴) / 120. Clamped, it is a fifth."""
    D = hdm.discretisation(ball(12), NAME, [hdm.SimplySupported()])
    assert solve(D, 1.0).at([(0, 0, 0)])[0] == pytest.approx(5 / 120, rel=0.05)
    with pytest.warns(hdm.HDMWarning, match="slight creases.*curved = true"):
        hdm.discretisation(ball(4), NAME, [hdm.SimplySupported()])
    hdm.discretisation(ball(4), NAME, [hdm.SimplySupported(curved=True)])


def test_refusals():
    cube = mesh.create_unit_cube(WORLD, 4, 4, 4)
    left, front, inside = (
        lambda x, k=k, at=at: np.isclose(x[k], at) for k, at in [(0, 0), (1, 0), (0, 0.5)]
    )
    for supports, cause in [
        ([hdm.Clamped(left), hdm.SimplySupported(front, deflection=1.0)], "different deflections"),
        ([hdm.Clamped(inside, slope=1.0)], "only at zero"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.discretisation(cube, NAME, supports)


def test_multigrid(monkeypatch):
    monkeypatch.setattr(multigrid, "_COARSE_ENOUGH", 100)
    solvers, solve_by = [], SolverChain.solve
    monkeypatch.setattr(SolverChain, "solve", lambda s, *x: solvers.append(s) or solve_by(s, *x))
    supports = [hdm.Clamped(face(0, 0)), hdm.SimplySupported(face(1, 0)), hdm.Symmetry(face(2, 1))]
    D = hdm.discretisation(hdm.refine(turned_cube(3), 2), NAME, supports)
    cycled, direct = (solve(D, 1.0, solver=solver) for solver in ("multigrid", "direct"))
    assert norm(cycled.value - direct.value) < 1e-6 * norm(direct.value)
    assert solvers[0].current.description["levels"] == 3
    assert solvers[0].current.description["iterations"] <= 25
