"""The general model, in two and three dimensions, through convergence studies."""

import csv
import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import UNIT, VARIANTS, WORLD, awkward, integral, make_mesh, random_solution
from matplotlib.image import imread

import hdm_dolfinx as hdm
from hdm_dolfinx._forms import linear_problem
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies import families
from hdm_dolfinx._studies.convergence_study import Problem
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.study import orders

HESSIAN_ORDERS = {
    "quadratic": 1,
    "morley": 1,
    "adini": 1,
    "hct": 2,
    "bfs": 2,
    "bell": 3,
    "argyris": 4,
}
UNCLAMPED = "exp(x) * sin(2 * y + 1) + x^3"


def fibres(x):
    """An isotropic matrix that stiffens to the right, with fibres that turn."""
    direction = ufl.as_vector([ufl.cos(x[0] + x[1]), ufl.sin(x[0] + x[1])])
    along = ufl.outer(direction, direction)
    return (1 + x[0]) * ufl.as_tensor(hdm.Tensor.plate(0.3).components) + 4 * ufl.outer(
        along, along
    )


@pytest.mark.serial
@pytest.mark.parametrize("variant", HESSIAN_ORDERS)
def test_a_variable_anisotropic_tensor_keeps_the_order(variant):
    def drift(x, u, gradient):
        return 50 * u + 30 * x[1] * gradient[0]

    problem = Problem(EXAMPLES[1], hdm.TensorField(fibres), drift)
    rows = [problem.row(awkward(variant, n)) for n in (8, 32)]
    assert orders(rows, "err_hessian")[0] > HESSIAN_ORDERS[variant] - 0.15
    assert orders(rows, "err_u")[0] > 1.8


def test_a_tensor_field_that_is_constant_is_the_tensor():
    uh = random_solution(awkward("quadratic"))
    tensor = hdm.Tensor.plate(0.3)
    field = hdm.TensorField(lambda x: ufl.as_tensor(tensor.components))
    energies = [integral(A.energy(uh, uh) * ufl.dx) for A in (field, tensor)]
    assert energies[0] == pytest.approx(energies[1], rel=1e-12)


def test_faulty_tensor_fields():
    u = hdm.TrialFunction(awkward("morley", 4))
    plate = ufl.as_tensor(hdm.Tensor.plate(0.3).components)
    for components, cause in [
        (lambda x: (x[0] - 0.5) * plate, "not positive definite in 1[5-7] of 32 cells"),
        (lambda x: plate + ufl.outer(ufl.Identity(2), ufl.outer(x, x)), "a_klij"),
        (lambda x: x[0], "must have shape"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.TensorField(components).energy(u, u)
    v = hdm.TrialFunction(awkward("volumes-rectangles"))
    with pytest.raises(hdm.InputError, match="cannot take a tensor that varies"):
        hdm.TensorField(fibres).energy(v, v)


@pytest.mark.parametrize(
    ("scheme", "family", "options", "expected"),
    [
        ("gradient-recovery", "diagonal", {}, (2, 1)),
        ("gradient-recovery", "perturbed", {}, (2, 1)),
        ("gradient-recovery", "diagonal", {"recovery": "orthogonal"}, (2, 1)),
        ("finite-volume", "graded", {}, (2, 1)),
        ("finite-volume", "acute", {}, (2, 0.7)),
        ("hct", "perturbed", {}, (4, 2)),
    ],
)
def test_clamped_data_that_is_not_zero(scheme, family, options, expected):
    study = hdm.convergence(scheme, UNCLAMPED, family=family, levels=4, scheme_options=options)
    for error, order in zip(("err_u", "err_hessian"), expected, strict=True):
        assert np.mean(study.orders(error)[1:]) > order - 0.2


@pytest.mark.parametrize("variant", ["quadratic", "volumes-rectangles", "volumes-triangles"])
def test_the_papers_schemes_follow_a_tilted_boundary(variant):
    scheme, family, _ = VARIANTS[variant]
    support = hdm.Clamped(deflection=lambda x: 1 + 2 * x[0] - 3 * x[1], slope=(2, -3))
    result = hdm.Plate(make_mesh(*family(6)), UNIT, [support], scheme).solve()
    values = result.at([(0.02, 0.03), (0.5, 0.4), (0.9, 0.99)])
    assert pytest.approx(np.tile([2, -3], (3, 1))) == np.array([values["wx"], values["wy"]]).T
    assert result.total_reaction == pytest.approx(0, abs=1e-8)


def test_the_biorthogonal_recovery_warns_of_data():
    with pytest.warns(hdm.HDMWarning, match="converges as √h"):
        study = hdm.convergence(
            "gradient-recovery", UNCLAMPED, levels=3, scheme_options={"recovery": "biorthogonal"}
        )
    assert study.orders("err_u")[-1] > 1.8


@pytest.mark.parametrize("cube", [False, True])
def test_the_orthogonal_recovery_is_the_l2_projection(cube):
    msh = mesh.create_unit_cube(WORLD, 3, 4, 3) if cube else make_mesh(*families.diagonal(6))
    D = hdm.discretisation(msh, "gradient-recovery", recovery="orthogonal")
    uh, other = random_solution(D), hdm.Solution(D)
    other._set(D.unknowns.extend(np.cos(np.arange(D.unknowns.free.sum()))))
    defect = uh.gradient - ufl.grad(uh.value)
    assert integral(defect[0] * other.value * ufl.dx) == pytest.approx(0, abs=1e-13)
    assert integral(defect[1] * other.gradient[0] * ufl.dx) == pytest.approx(0, abs=1e-13)
    assert integral(defect[0] ** 2 * ufl.dx) > 0.1


def test_the_orthogonal_recovery_solves_a_plate_on_a_foundation():
    def solve(scheme, **options):
        msh = make_mesh(*families.diagonal(56))
        plate = hdm.Plate(msh, UNIT, [hdm.Clamped()], scheme, foundation=1e3, **options)
        return plate.solve([hdm.Pressure(1.0)])

    result = solve("gradient-recovery", scheme_options={"recovery": "orthogonal"})
    assert result.max_deflection.value == pytest.approx(solve("hct").max_deflection.value, rel=0.04)
    assert result.total_reaction == pytest.approx(1, rel=1e-9)
    assert 1 < result._solver["iterations"] < 60


@pytest.mark.skipif(WORLD.size != 2, reason="is slow, and once in parallel shows the most")
@pytest.mark.parametrize(
    ("scheme", "family", "options", "expected"),
    [
        ("gradient-recovery", "tetrahedra", {"boundary": "closest-cell"}, (2, 1)),
        ("gradient-recovery", "tetrahedra", {"boundary": "cell-by-cell"}, (2, 1)),
        ("gradient-recovery", "tetrahedra", {"recovery": "quadratic"}, (2, 1)),
        ("finite-volume", "boxes", {}, (2, 1)),
    ],
)
def test_orders_in_three_dimensions(scheme, family, options, expected):
    meshes = [families.family_mesh(WORLD, family, n) for n in (10, 14)]
    rows = [Problem(EXAMPLES[1]).row(hdm.discretisation(m, scheme, **options)) for m in meshes]
    for error, order in zip(("err_u", "err_hessian"), expected, strict=True):
        assert orders(rows, error, dimension=3)[0] > order - 0.15


@pytest.mark.serial
def test_the_l_shapes_singularity_limits_the_order():
    study = hdm.convergence("argyris", "l-shape", levels=4)
    assert study.orders("err_hessian")[-1] == pytest.approx(0.544, abs=0.03)


def test_tables_and_plot(folder):
    study = hdm.convergence("adini", "(x * (1 - x) * y * (1 - y))^2", levels=3, indicators=True)
    assert study.rows[2]["err_u"] == pytest.approx(
        hdm.convergence("adini", levels=3).rows[2]["err_u"]
    )
    for name in ("study.txt", "study.csv", "study.tex"):
        study.write(folder / name)
    study.plot(folder / "study.png")
    assert (folder / "study.txt").read_text("utf-8") == str(study)
    assert f"{study.orders('W')[-1]:.2f}" in str(study)
    rows = list(csv.DictReader((folder / "study.csv").read_text().splitlines()))
    assert [float(row["hessian_bound"]) for row in rows] == [r["hessian_bound"] for r in study.rows]
    latex = (folder / "study.tex").read_text("ascii")
    assert latex.count(r"\begin{tabular}") == 3
    assert r"C\_D" in latex
    assert r")\^{}2" in latex
    assert imread(folder / "study.png").std() > 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solution": 4}, "one of 1, 2, 3"),
        ({"solution": "x + z"}, "no coordinate z"),
        ({"solution": "3"}, "depends on the position"),
        ({"solution": "sqrt(x - 0.5)"}, "not finite"),
        ({"solution": "l-shape", "family": "perturbed"}, "cannot be cut"),
        ({"family": "squarez"}, "Did you mean 'squares'"),
        ({"levels": 0}, "at least 1"),
    ],
)
def test_refused_studies(options, cause):
    with pytest.raises(hdm.InputError, match=cause):
        hdm.convergence("morley", **{"levels": 1, **options})


def test_a_constant_matrix_is_factorised_once(monkeypatch):
    made, solver = [], linear_problem.SolverChain
    monkeypatch.setattr(
        linear_problem, "SolverChain", lambda *a, **k: made.append(1) or solver(*a, **k)
    )
    D = awkward("volumes-rectangles")
    u, v, last = hdm.TrialFunction(D), hdm.TestFunction(D), hdm.Solution(D)
    load = (last.value + fem.Constant(D.mesh, 1.0)) * v.value * ufl.dx
    step = hdm.LinearProblem(2 * u.value * v.value * ufl.dx, load, constant_matrix=True)
    for _ in range(3):
        last.assign(step.solve())
    assert last.at([(0.4, 0.4)]) == pytest.approx(7 / 8)
    assert len(made) == 1


def test_a_users_name_stays_text(folder):
    element = replace(SCHEMES["morley"].element, name="$\\input{x}$ & 5% <a>")
    study = hdm.convergence(element, levels=2)
    for name in ("study.tex", "study.csv"):
        study.write(folder / name)
    study.plot(folder / "study.svg")
    escaped = r"\$\textbackslash{}input\{x\}\$ \& 5\% \textless{}a\textgreater{}"
    assert escaped in (folder / "study.tex").read_text("ascii")
    assert "input" not in (folder / "study.csv").read_text("ascii")
    assert ET.parse(folder / "study.svg").getroot().tag.endswith("svg")
