"""Large deflection and the public nonlinear problem."""

from itertools import pairwise

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import awkward, grid, integral, line, make_mesh, renumbered, turned
from reference_analyses import DEFLECTIONS, LOADS, SHEET
from reference_plates import CLAMPED

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families
from hdm_dolfinx._studies.examples import EXAMPLES

CENTRE = [(0.5, 0.5)]


def irregular(n, **options):
    return make_mesh(*renumbered(*families.perturbed(n)), **options)


def centre(result, point=CENTRE):
    return result.at(point)["w"][0] / 0.01


def assert_quadratic(corrections):
    pairs = [(a, b) for a, b in pairwise(corrections) if 1e-6 < a < 0.05]
    assert pairs
    assert all(after < 10 * before**2 for before, after in pairs)


@pytest.mark.serial
@pytest.mark.parametrize(("scheme", "n"), [("argyris", 8), ("hhj", 12)])
def test_clamped_square_under_nine_loads(scheme, n):
    plate = hdm.Plate(irregular(n), SHEET, CLAMPED, scheme)
    results = [plate.large_deflection(hdm.Pressure(load)) for load in LOADS]
    assert list(map(centre, results)) == pytest.approx(DEFLECTIONS, rel=5e-4)
    assert results[-1].total_reaction == pytest.approx(402, rel=1e-9)
    assert len(results[-1].load_steps) > 1
    assert_quadratic(results[-1].load_steps[-1].corrections)


@pytest.mark.serial
@pytest.mark.parametrize("scheme", ["morley", "hct", "adini", "gradient-recovery", "finite-volume"])
def test_other_schemes(scheme):
    n = 12 if scheme == "hct" else 32
    plate = hdm.Plate(make_mesh(*renumbered(*grid(scheme, n))), SHEET, CLAMPED, scheme)
    assert centre(plate.large_deflection(hdm.Pressure(184))) == pytest.approx(1.30055, rel=0.03)


def test_a_turned_quarter_in_other_units_is_the_whole():
    points, cells = renumbered(*families.perturbed(4))
    mirrors = hdm.Symmetry([line(0, 500, 35), line(1, 500, 35)])
    plate = hdm.Plate(
        make_mesh(turned(500 * points, 35), cells),
        hdm.Isotropic(E=100.0, nu=0.316, thickness=10.0),
        [hdm.Clamped(), mirrors],
        "argyris",
    )
    result = plate.large_deflection(hdm.Pressure(402e-6))
    assert result.max_deflection.value == pytest.approx(10 * DEFLECTIONS[-1], rel=5e-4)


def test_membrane_forces_of_a_strip():
    """Cylindrical bending between hinges that are held: Timoshenko's closed form, with u = 2."""
    t, nu, u = 0.01, 0.316, 2.0
    D = 1e8 * t**3 / (12 * (1 - nu**2))
    series = 135 / 16 * np.tanh(u) / u**9 + 27 / 16 * np.tanh(u) ** 2 / u**8
    q = 1 / ((1 - nu**2) * np.sqrt(series - 135 / (16 * u**8) + 9 / (8 * u**6)))
    supports = [hdm.SimplySupported(["left", "right"]), hdm.Symmetry(["bottom", "top"])]
    plate = hdm.Plate(hdm.rectangle([1, 0.3], [8, 2]), SHEET, supports, "argyris")
    result = plate.large_deflection(hdm.Pressure(q))
    found = {name: values[0] for name, values in result.at([(0.5, 0.1)]).items()}
    N, M = 4 * u**2 * D, q * (1 - 1 / np.cosh(u)) / (4 * u**2)
    assert [found["Nx"], found["Ny"], found["Mx"]] == pytest.approx([N, nu * N, M], rel=1e-3)
    stress = N / t + 6 * M / t**2
    assert [found["membrane_sx"], found["sx"]] == pytest.approx([N / t, stress], rel=1e-3)
    assert found["von_mises"] == pytest.approx(stress * np.sqrt(1 - nu + nu**2), rel=1e-3)
    assert integral(result.membrane_forces[0, 0] * ufl.dx) == pytest.approx(0.3 * N, rel=1e-4)
    reversed_load = plate.large_deflection(hdm.Pressure(-q)).at([(0.5, 0.1)])
    assert reversed_load["von_mises"] == pytest.approx(found["von_mises"])


def test_edges_that_are_free_in_plane():
    """With no force on the edge, the mean membrane force vanishes, and nothing drifts."""
    found = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        plate = hdm.Plate(irregular(4, comm=comm), SHEET, [hdm.Clamped(in_plane="free")], "argyris")
        result = plate.large_deflection(hdm.Pressure(184))
        found.append([centre(result), *result.at([(0, 0.5)])["u"], *result.at(CENTRE)["Nx"]])
    assert found[0] == pytest.approx(found[1], rel=1e-6)
    assert 1.2 * 1.30055 < found[0][0] < 0.8 * 184 * 0.00126532 * 12 * (1 - 0.316**2)
    assert abs(integral(result.membrane_forces[0, 0] * ufl.dx)) < 1e-5 * found[0][2]
    assert abs(integral(result.in_plane_displacement[0] * ufl.dx)) < 1e-4 * found[0][1]
    assert_quadratic(result.load_steps[-1].corrections)


def test_small_loads_are_linear_and_prescribed_data_counts():
    supports = [hdm.Clamped("left"), hdm.SimplySupported("right", deflection=1e-6)]
    plate = hdm.Plate(hdm.rectangle([1, 1], [3, 3]), SHEET, supports, "argyris")
    for loads in ([], [hdm.PointLoad(1e-4, (0.4, 0.3))]):
        large, linear = plate.large_deflection(loads), plate.solve(loads)
        assert large.reactions == pytest.approx(linear.reactions, rel=1e-5)
    with pytest.raises(hdm.InputError, match="only in a large-deflection"):
        linear.extremes("Nx")


def test_a_newton_solve_that_fails_says_so():
    plate = hdm.Plate(irregular(3), SHEET, CLAMPED, "argyris", petsc_options={"snes_max_it": 1})
    with pytest.raises(hdm.SolveError, match=r"Newton's method did not converge.* of the load"):
        plate.large_deflection(hdm.Pressure(402))


def test_steep_slopes_warn_and_a_thickness_is_needed():
    with pytest.warns(hdm.HDMWarning, match="slope reaches"):
        hdm.Plate(irregular(4), SHEET, CLAMPED, "argyris").large_deflection(hdm.Pressure(1e6))
    with pytest.raises(hdm.InputError, match="with a thickness"):
        hdm.Plate(irregular(3), hdm.Isotropic(D=1, nu=0.3), CLAMPED).large_deflection()


@pytest.mark.parametrize("variant", ["argyris", "quadratic"])
def test_coupled_with_a_dolfinx_space(variant):
    """Δ²w + 50 θ w + 10⁶ w³ = f and −Δθ + 100 θ w = g, with known w and θ."""
    D = awkward(variant, 6 if variant == "argyris" else 32)
    space = fem.functionspace(D.mesh, ("Lagrange", 2))
    x = ufl.SpatialCoordinate(D.mesh)
    known_w, known_theta = 16 * EXAMPLES[1](x), 1 + x[0] * x[1] ** 2
    w, theta = hdm.Solution(D), fem.Function(space)
    v, phi = hdm.TestFunction(D), ufl.TestFunction(space)

    def laplacian(field):
        return ufl.div(ufl.grad(field))

    f = laplacian(laplacian(known_w)) + 50 * known_theta * known_w + 1e6 * known_w**3
    g = 100 * known_theta * known_w - laplacian(known_theta)
    dx = ufl.dx(degree=10)
    F = [
        ufl.inner(w.hessian, v.hessian) * ufl.dx
        + (50 * theta * w.value + 1e6 * w.value**3 - f) * v.value * dx,
        (ufl.dot(ufl.grad(theta), ufl.grad(phi)) + (100 * theta * w.value - g) * phi) * dx,
    ]
    data = fem.Function(space)
    data.interpolate(lambda x: 1 + x[0] * x[1] ** 2)
    dofs = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(D.mesh.topology))
    problem = hdm.NonlinearProblem(F, [w, theta], bcs=[fem.dirichletbc(data, dofs)])
    problem.solve()
    assert w.at(CENTRE) == pytest.approx(1 / 16, rel=1e-4 if variant == "argyris" else 0.03)
    assert integral((theta - known_theta) ** 2 * dx) < 1e-5
    assert_quadratic(problem.corrections)


def test_a_problem_without_a_solution_leaves_the_unknown_alone():
    D = awkward("morley", 4)
    w, v = hdm.Solution(D), hdm.TestFunction(D)
    load = fem.Constant(D.mesh, 100.0)
    F = (ufl.inner(w.hessian, v.hessian) - load * (1 + w.value**2) * v.value) * ufl.dx
    problem = hdm.NonlinearProblem(F, w)
    problem.solve()
    before, load.value = w.at(CENTRE), 2000.0
    with pytest.raises(hdm.SolveError, match="Newton's method"):
        problem.solve()
    assert w.at(CENTRE) == before > 0.1
    with pytest.raises(hdm.InputError, match="does not depend"):
        hdm.NonlinearProblem(F, hdm.Solution(D))


def test_a_small_unknown_converges_too():
    D = awkward("morley", 4)
    space = fem.functionspace(D.mesh, ("Lagrange", 1))
    w, v, h = hdm.Solution(D), hdm.TestFunction(D), fem.Function(space)
    F = [
        (ufl.inner(w.hessian, v.hessian) - 1e3 * v.value) * ufl.dx,
        ((1e7 * h) ** 3 + 1e7 * h - 10) * 1e-7 * ufl.TestFunction(space) * ufl.dx,
    ]
    hdm.NonlinearProblem(F, [w, h]).solve()
    assert 1e7 * h.x.array == pytest.approx(2)


def test_a_thin_cantilever_bends_almost_without_stretching():
    """It deflects by 300 times its thickness, into nearly a cylinder."""
    shim, D = hdm.Isotropic(E=210e9, nu=0.0, thickness=5e-4), 210e9 * 5e-4**3 / 12
    plate = hdm.Plate(hdm.rectangle([1, 1], [3, 3]), shim, [hdm.Clamped("left")], "argyris")
    result = plate.large_deflection(hdm.Pressure(1.2 * D))
    assert result.max_deflection.value == pytest.approx(1.2 / 8, rel=0.01)
    assert len(result.load_steps) < 10
