"""The Hellan–Herrmann–Johnson scheme on straight cells."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import (
    CLAMPED_SQUARE,
    UNIT,
    WORLD,
    dense,
    gathered,
    integral,
    line,
    make_mesh,
    random_solution,
    renumbered,
    turned,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.integration import on_cells
from hdm_dolfinx._forms.assembly import Bilinear
from hdm_dolfinx._studies import families

DEGREES = range(1, 7)
PLY = hdm.Orthotropic(E1=9, E2=2, G12=1, nu12=0.3, angle=40, thickness=1e-2)


def distorted(n, degrees=0.0, scale=1.0, **options):
    points, cells = renumbered(*families.perturbed(n))
    return make_mesh(scale * turned(points, degrees), cells, **options)


def plate_of(mesh, supports, degree=3, material=UNIT, **options):
    return hdm.Plate(mesh, material, supports, "hhj", scheme_options={"degree": degree}, **options)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_hessian_converges_at_the_order_of_the_degree(degree):
    study = hdm.convergence(
        "hhj",
        "sin(2 * x + y) * exp(x * y)",
        family="perturbed",
        levels=4,
        scheme_options={"degree": degree},
    )
    coarse, fine = study.rows[1], study.rows[-1]
    assert np.log2(coarse["err_hessian"] / fine["err_hessian"]) / 2 > degree - 0.12


@pytest.mark.parametrize("degree", DEGREES)
def test_a_polynomial_of_its_degree_is_exact(degree):
    c = np.array([0.6, -0.8])
    support = hdm.Clamped(
        deflection=lambda x: (1 + c @ x[:2]) ** degree,
        slope=lambda x: degree * c[:, None] * (1 + c @ x[:2]) ** (degree - 1),
    )
    factor = np.prod(degree - np.arange(4.0))
    load = hdm.Pressure(lambda x: factor * (1 + c @ x[:2]) ** max(degree - 4, 0))
    w = plate_of(distorted(3, 25), [support], degree).solve(load).solution
    points = turned([(0.21, 0.33), (0.9, 0.7)], 25)
    u = 1 + points @ c
    assert w.at(points) == pytest.approx(u**degree, rel=1e-10)
    curvatures = degree * (degree - 1) * u ** (degree - 2)
    assert w.at(points, 2) == pytest.approx(curvatures[:, None, None] * np.outer(c, c), abs=1e-9)


def test_degree_1_has_morleys_matrix():
    mesh, supports = distorted(5, 17), [hdm.Clamped(line(0, 0, 17))]
    schemes = [hdm.discretisation(mesh, "hhj", supports, degree=1)]
    schemes.append(hdm.discretisation(mesh, "morley", supports))
    ours, morley = (dense(D.stiffness(D.everywhere(PLY._tensor()))) for D in schemes)
    numbers = [gathered(D.unknowns.numbers[D.dofmap.table[: D.cells.count]]) for D in schemes]
    a, b = (n[numbers[0] >= 0] for n in numbers)
    assert ours.shape == morley.shape
    assert np.abs(ours[np.ix_(a, a)] - morley[np.ix_(b, b)]).max() < 1e-12 * np.abs(morley).max()


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("shape", ["square", "disc"])
def test_the_kernels_the_integrator_and_a_form_agree(shape, degree):
    mesh = distorted(2, 30, ghosts=True) if shape == "square" else hdm.disc(2.0, 2)
    D = hdm.discretisation(
        mesh, "hhj", [hdm.SimplySupported(curved=shape == "disc")], degree=degree
    )
    tensor = PLY._tensor()
    K = dense(D.stiffness(regions := D.everywhere(tensor)))
    scale = np.sqrt(np.outer(np.diag(K), np.diag(K)))
    area = on_cells(D, np.ones(D.cells.count, bool), 0, D.quadrature(2 * degree + 1))
    moduli = np.broadcast_to(tensor.components.reshape(4, 4), (*area.weights.shape, 4, 4))
    bending = replace(area, derivative=2, moduli=moduli)
    assert np.abs((dense(bending.matrix()) - K) / scale).max() < 1e-11
    dofs = random_solution(D)._dofs
    forces = gathered(D.unknowns.restrict(D.forces(regions, dofs)))
    x = gathered(dofs.x.array[: D.dofmap.owned][D.unknowns.free])
    assert np.abs(forces - K @ x).max() < 1e-12 * np.abs(forces).max()
    if degree in (1, 3):
        form = tensor.energy(hdm.TrialFunction(D), hdm.TestFunction(D)) * ufl.dx(
            degree=2 * degree + 1
        )
        assert np.abs((dense(Bilinear(D, form).matrix()) - K) / scale).max() < 1e-11


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.filterwarnings("ignore:The foundation is in tension")
def test_condensing_changes_nothing(degree):
    supports = [
        hdm.SimplySupported(line(0, 0), deflection=lambda x: 1e-3 * x[1] ** 2),
        hdm.LineSpring(line(1, 1), stiffness=30.0, rotational_stiffness=2.0),
        hdm.PointSupport([(0.83, 0.21), (1, 1)]),
        hdm.PointSpring([(0.4, 0.47), (0.41, 0.47)], stiffness=50.0),
    ]
    loads = [hdm.Pressure(lambda x: 1 + x[0]), hdm.PointLoad(0.3, (0.61, 0.58))]
    plates = [plate_of(distorted(4), supports, degree, foundation=40.0) for _ in range(2)]
    model = plates[1]._model
    assert model.condensation.matrix.getSize()[0] < model.size - 25 * model.discretisation.interior
    model.condensation = None
    condensed, whole = (plate.solve(loads) for plate in plates)
    points = [(0.3, 0.3), (0.83, 0.22), (0.6, 0.9)]
    for name in ("w", "Mx", "Qy"):
        assert condensed.at(points)[name] == pytest.approx(whole.at(points)[name], rel=1e-8)
    assert condensed.reactions == pytest.approx(whole.reactions, rel=1e-9)
    assert condensed.total_reaction == pytest.approx(1.8, rel=1e-10)


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_a_moment_on_an_edge_bends_a_cantilever_evenly(degree):
    mesh, root, tip = distorted(3, 20), hdm.Clamped(line(0, 0, 20)), line(0, 1, 20)
    beam, points = hdm.Isotropic(D=2.0, nu=0.0), turned([(1, 0), (1, 1)], 20)
    result = plate_of(mesh, [root], degree, beam).solve(hdm.EdgeMoment(3.0, tip))
    assert result.at(points)["w"] == pytest.approx([-0.75, -0.75], rel=1e-10)

    D = result.discretisation
    u, v, n = hdm.TrialFunction(D), hdm.TestFunction(D), ufl.FacetNormal(mesh)
    at_tip = ufl.conditional(ufl.dot(n, ufl.as_vector(turned([1, 0], 20))) > 0.9, 3.0, 0.0)
    a = hdm.Tensor.plate(0.0, 2.0).energy(u, v) * ufl.dx
    w = hdm.LinearProblem(a, -at_tip * ufl.dot(v.gradient, n) * ufl.ds).solve()
    assert w.at(points) == pytest.approx([-0.75, -0.75], rel=1e-10)


def test_the_shear_at_a_support_is_fit_to_design_with():
    plate = hdm.Plate(hdm.rectangle([1, 1], [16, 16]), UNIT, [hdm.SimplySupported()])
    assert plate.discretisation.name == "hhj"
    assert plate.solve(hdm.Pressure(1.0)).at([(0, 0.5)])["Qx"] == pytest.approx(0.3377, rel=1e-3)


def test_the_shear_round_a_column_is_its_reaction():
    supports = [hdm.SimplySupported(), hdm.PointSupport((3, 3))]
    result = hdm.Plate(hdm.rectangle([6, 6], [16, 16]), UNIT, supports).solve(hdm.Pressure(1.0))
    normals = np.exp(2j * np.pi * (np.arange(720) + 0.5) / 720).view(float).reshape(-1, 2)
    found = result.at(3 + 0.8 * normals)
    through = np.mean(found["Qx"] * normals[:, 0] + found["Qy"] * normals[:, 1]) * 1.6 * np.pi
    assert through == pytest.approx(result.reactions[1] - np.pi * 0.8**2, rel=0.01)


def test_the_curvature_jumps_where_the_material_does():
    mesh = hdm.rectangle([2, 1], [4, 2])
    materials = [hdm.Isotropic(D=1, nu=0), hdm.Isotropic(D=5, nu=0, on=lambda x: x[0] < 1)]
    result = hdm.Plate(mesh, materials, [hdm.Clamped("left")]).solve(hdm.LineLoad(1.0, "right"))
    assert result.at([(2, 0.3)])["w"] == pytest.approx(7 / 15 + 1 / 3, rel=1e-10)
    assert result.at([(0.9, 0.3), (1.1, 0.6)])["Qx"] == pytest.approx([1, 1], rel=1e-9)


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_the_units_do_not_matter(scale):
    result = plate_of(distorted(6, 0, scale), [hdm.Clamped()], 5).solve(hdm.Pressure(1.0))
    assert result.at([(scale / 2,) * 2])["w"] == pytest.approx(CLAMPED_SQUARE * scale**4, rel=3e-6)


def test_a_rank_may_own_nothing():
    mesh = distorted(4, last_rank_only=True)
    result = plate_of(mesh, [hdm.Clamped()], 4, estimate=True).solve(hdm.Pressure(1.0))
    assert result.max_deflection.value == pytest.approx(CLAMPED_SQUARE, rel=2e-4)
    assert integral(result.moments[0, 1] * ufl.dx) == pytest.approx(0, abs=1e-10)


def test_the_measures_bound_its_errors():
    assert hdm.check_scheme("hhj", levels=3, scheme_options={"degree": 2}).passed
    for row in hdm.convergence("hhj", 1, family="perturbed", levels=2, indicators=True).rows:
        assert 0.1 * row["hessian_bound"] < row["hessian_error"] < row["hessian_bound"]


def test_the_laplacian_alone_is_refused():
    D = hdm.discretisation(distorted(2), "hhj")
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a = (u.laplacian * v.laplacian + u.value * v.value) * ufl.dx
    with pytest.raises(hdm.InputError, match="hhj needs an energy that controls the whole Hessian"):
        hdm.LinearProblem(a, fem.Constant(D.mesh, 1.0) * v.value * ufl.dx)


@pytest.mark.parametrize("degree", [0, 7, 2.5, "3", True])
def test_a_degree_out_of_range_is_refused(degree):
    with pytest.raises(hdm.InputError, match="whole number from 1 to 6"):
        hdm.discretisation(distorted(2), "hhj", degree=degree)


def test_supports_that_disagree_are_refused():
    supports = [hdm.Clamped("left", deflection=1.0), hdm.SimplySupported("top")]
    with pytest.raises(hdm.InputError, match=r"different deflections at \(0, 1\)"):
        hdm.discretisation(hdm.rectangle([1, 1], [3, 3]), "hhj", supports)


@pytest.mark.parametrize("degree", [1, 3, 6])
@pytest.mark.parametrize("levels", [0, 1])
def test_multigrid_needs_no_coarser_mesh(levels, degree):
    supports = [
        hdm.Clamped(line(0, 0)),
        hdm.SimplySupported(line(1, 0)),
        hdm.PointSupport((0.7, 0.8)),
    ]
    mesh = hdm.refine(distorted(12 >> levels), levels)
    direct, cycled = (
        plate_of(mesh, supports, degree, solver=solver).solve(hdm.Pressure(1.0))
        for solver in ("direct", "multigrid")
    )
    assert cycled._solver["method"] == "multigrid"
    assert cycled._solver["iterations"] <= 30
    assert cycled.at([(1, 1)])["w"] == pytest.approx(direct.at([(1, 1)])["w"], rel=1e-6)
    assert cycled.total_reaction == pytest.approx(1, rel=1e-9)


def test_multigrid_takes_a_row_of_columns_and_a_smoother_of_ones_own():
    columns = hdm.PointSupport(np.c_[np.linspace(0.02, 0.98, 24), np.full(24, 0.413)])
    mesh, supports = distorted(24), [hdm.SimplySupported(), columns]
    expected = plate_of(mesh, supports).solve(hdm.Pressure(1.0)).reactions
    result = plate_of(mesh, supports, solver="multigrid").solve(hdm.Pressure(1.0))
    assert result._solver["iterations"] <= 30
    assert result.reactions == pytest.approx(expected, rel=1e-6)
    options = {"mg_levels_pc_type": "sor", "mg_levels_ksp_max_it": 4}
    plate = plate_of(mesh, supports, solver="multigrid", petsc_options=options)
    assert plate.solve(hdm.Pressure(1.0)).reactions == pytest.approx(expected, rel=1e-6)


def test_multigrid_serves_modes_and_a_tolerance():
    steel = hdm.Isotropic(D=1.0, nu=0.3, thickness=1e-3, density=1e3)
    plate = hdm.Plate(distorted(4), steel, [hdm.Clamped()], solver="multigrid", tolerance=2e-3)
    assert 2 * np.pi * plate.modes(1).frequencies == pytest.approx([35.9851911], rel=1e-5)


def test_the_estimate_costs_less_than_twice_the_unknowns():
    D = hdm.discretisation(distorted(8), "hhj")
    assert D.of_degree(4).size < 1.7 * D.size
    assert WORLD.allreduce(D.of_degree(4).cells.count) == 128
