"""What is changed after a discretisation, a problem or a plate has been built."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import UNIT, awkward, integral

import hdm_dolfinx as hdm

CENTRE, NEAR_EDGE = [(0.5, 0.5)], [(0.03, 0.4)]


def problem_on(D, load=1.0, rigidity=None, **options):
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a = (rigidity or fem.Constant(D.mesh, 1.0)) * hdm.Tensor.identity().energy(u, v) * ufl.dx
    return hdm.LinearProblem(a, fem.Constant(D.mesh, load) * v.value * ufl.dx, **options)


def test_interpolation_into_the_value_takes_effect():
    w = hdm.Solution(awkward("morley", 12))
    w.value.interpolate(lambda x: (np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])) ** 2)
    assert integral(w.value * ufl.dx) == pytest.approx(0.25, rel=1e-3)
    assert w.at(CENTRE) == pytest.approx(1, rel=0.01)
    w.value.interpolate(lambda x: x[0] ** 2 - 3 * x[0] * x[1])
    other = hdm.Solution(w.discretisation)
    other.assign(w)
    assert other.at(NEAR_EDGE, 2)[0] == pytest.approx(np.array([[2, -3], [-3, 0]]), abs=1e-8)


def test_values_written_to_the_array_are_where_newton_starts():
    """Δ²w = 2000 w − w³ has the solutions 0 and ±w."""
    D = awkward("morley", 8)
    w, v = hdm.Solution(D), hdm.TestFunction(D)
    F = (ufl.inner(w.hessian, v.hessian) + (w.value**3 - 2000 * w.value) * v.value) * ufl.dx
    problem, shape, found = hdm.NonlinearProblem(F, w), problem_on(D).solve(), []
    for factor in (3e4, -3e4):
        w.value.x.array[:] = factor * shape.value.x.array
        assert w.at(CENTRE) == pytest.approx(factor * shape.at(CENTRE))
        problem.solve()
        found.append(w.at(CENTRE))
    assert found[0] == pytest.approx(-found[1])
    assert found[0] > 20


@pytest.mark.parametrize("variant", ["morley", "hhj", "quadratic", "volumes-rectangles"])
def test_the_supports_data_are_read_at_each_solve(variant):
    tilt = [0.0]
    support = hdm.Clamped(deflection=lambda x: tilt[0] * x[0], slope=lambda x: [tilt[0], 0])
    D = awkward(variant, 6, supports=[support])
    problem, solutions = problem_on(D, 0.0, constant_matrix=True), []
    w, v = hdm.Solution(D), hdm.TestFunction(D)
    nonlinear = hdm.NonlinearProblem(hdm.Tensor.identity().energy(w, v) * ufl.dx, w)
    for tilt[0] in (1.0, 2.0, 0.0, 3.0):
        solutions.append(problem.solve())
        nonlinear.solve()
        assert w.at(NEAR_EDGE, 1)[0] == pytest.approx([tilt[0], 0], abs=1e-8)
    # The earlier solutions keep their own data.
    assert [uh.at(NEAR_EDGE, 1)[0, 0] for uh in solutions] == pytest.approx([1, 2, 0, 3])
    w.assign(solutions[1])
    assert integral(w.gradient[0] * ufl.dx) == pytest.approx(2)


def test_a_constant_matrix_that_changes_is_factorised_again():
    D = awkward("morley", 4)
    rigidity = fem.Constant(D.mesh, 1.0)
    problem = problem_on(D, 1.0, rigidity, constant_matrix=True)
    first, rigidity.value = problem.solve().at(CENTRE), 50.0
    assert problem.solve().at(CENTRE) == pytest.approx(first / 50, rel=1e-10)


def test_nodes_that_move_warn():
    D = awkward("morley", 4)
    problem, x = problem_on(D), D.mesh.geometry.x
    uh, plate = problem.solve(), hdm.Plate(D.mesh, UNIT, [hdm.Clamped()])
    x += 0.3
    x -= 0.3
    before = problem.solve().at(CENTRE)
    x *= 2
    for use in (problem.solve, lambda: uh.at([(0, 0)]), lambda: plate.solve(hdm.Pressure(1.0))):
        with pytest.warns(hdm.HDMWarning, match="nodes of the mesh have moved"):
            use()
    again = problem_on(hdm.discretisation(D.mesh, "morley")).solve()
    assert again.at([(1, 1)]) == pytest.approx(16 * before)


def test_a_plate_warns_of_functions_that_have_changed():
    size = [1.0]
    for material, support in [
        (UNIT, hdm.Clamped(deflection=lambda x: size[0])),
        (hdm.Isotropic(E=1e9, nu=0.3, thickness=lambda x: 0.01 * size[0]), hdm.Clamped()),
    ]:
        size[0] = 1.0
        plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), material, [support])
        plate.solve(hdm.Pressure(lambda x: size[0]))
        size[0] = 1.01
        with pytest.warns(hdm.HDMWarning, match="Build the Plate again"):
            plate.solve(hdm.Pressure(1.0))


def test_assigning_to_a_results_solution_leaves_the_result():
    plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), UNIT, [hdm.Clamped()])
    first, second = (plate.solve(hdm.Pressure(q)) for q in (1.0, 2.0))
    first.solution.assign(second.solution)
    assert first.solution.at(CENTRE) == pytest.approx(2 * first.at(CENTRE)["w"])


@pytest.mark.parametrize(("a", "b"), [(2.0, 2.0), (1e-3, 1e-3), (2.0, -1.0)])
def test_the_curves_of_a_mesh_follow_its_nodes(a, b):
    mesh = hdm.disc(1.0, 6)
    mesh.geometry.x[:, :2] *= a, b
    result = hdm.Plate(mesh, UNIT, [hdm.Clamped()]).solve(hdm.Pressure(1.0))
    ellipse = 1 / (24 / a**4 + 16 / (a * b) ** 2 + 24 / b**4)
    assert result.at([(0, 0)])["w"] / ellipse == pytest.approx(1, rel=1e-3)
    mesh.geometry.x[:, 0] += 0.02 * mesh.geometry.x[:, 1] ** 2 / b
    with pytest.warns(hdm.HDMWarning, match="curves between them are a guess"):
        hdm.discretisation(mesh, "hhj")


def test_a_loops_variable_in_a_support_warns():
    problems = []
    for k in (1, 2):
        supports = [hdm.Clamped(deflection=lambda x: k + 0 * x[0])]  # noqa: B023
        D = hdm.discretisation(hdm.rectangle([1, 1], [2, 2]), "morley", supports)
        u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
        problems.append(
            hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx)
        )
    problems[1].solve()
    with pytest.warns(hdm.HDMWarning, match="reads the variable k, which has changed"):
        problems[0].solve()
