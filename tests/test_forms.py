"""The Python interface for a model of one's own."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import CLAMPED_SQUARE, WORLD, awkward, integral, line, make_mesh
from petsc4py import PETSc

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families


def arguments(variant, n=8, **options):
    D = awkward(variant, n, **options)
    return D, hdm.TrialFunction(D), hdm.TestFunction(D)


def test_the_first_example():
    msh = mesh.create_unit_square(WORLD, 32, 32)
    D = hdm.discretisation(msh, "gradient-recovery")
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    uh = hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()
    values = uh.at([(0.5, 0.5), (0, 0.3)])
    assert values == pytest.approx([CLAMPED_SQUARE, 0], rel=1e-3)
    assert all(np.array_equal(values, other) for other in WORLD.allgather(values))
    # The solution's energy is the work of its load.
    energy = integral(ufl.inner(uh.hessian, uh.hessian) * ufl.dx)
    assert energy == pytest.approx(integral(uh.value * ufl.dx), rel=1e-9)


@pytest.mark.parametrize(
    "variant", ["biorthogonal", "volumes-rectangles", "adini", "morley", "hct"]
)
def test_an_unsymmetric_form_with_lower_order_terms(variant):
    D, u, v = arguments(variant, 48)
    x, y = ufl.SpatialCoordinate(D.mesh)
    exact = 256 * (x * (1 - x) * y * (1 - y)) ** 2
    f = ufl.div(ufl.grad(ufl.div(ufl.grad(exact)))) + 400 * exact.dx(0) + 900 * exact
    lower = (400 * u.gradient[0] + 900 * u.value) * v.value
    a = (hdm.Tensor.identity().energy(u, v) + lower) * ufl.dx
    uh = hdm.LinearProblem(a, f * v.value * ufl.dx(degree=6)).solve()
    assert integral((uh.value - exact) ** 2 * ufl.dx(degree=6)) ** 0.5 < 0.02


def test_each_solve_sees_the_coefficients_as_they_are():
    D, u, v = arguments("volumes-rectangles")
    stiffness, load = fem.Constant(D.mesh, 1.0), fem.Constant(D.mesh, 1.0)
    problem = hdm.LinearProblem(
        stiffness * u.laplacian * v.laplacian * ufl.dx, load * v.value * ufl.dx
    )
    first = problem.solve()
    stiffness.value, load.value = 2.0, 6.0
    assert problem.solve().at([(0.4, 0.4)]) == pytest.approx(3 * first.at([(0.4, 0.4)]))


@pytest.mark.parametrize(
    "variant", ["cell-by-cell", "quadratic", "volumes-triangles", "adini", "hct"]
)
def test_ranks_without_cells(variant):
    def centre(**options):
        _, u, v = arguments(variant, **options)
        a = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx
        return hdm.LinearProblem(a, v.value * ufl.dx).solve().at([(0.5, 0.5)], derivative=1)

    assert centre(last_rank_only=True) == pytest.approx(centre(ghosts=True), rel=1e-7)


def test_finite_volumes_say_what_they_lack():
    _, u, v = arguments("volumes-rectangles")
    with pytest.raises(hdm.InputError, match="no Hessian"):
        _ = u.hessian
    bending, load = u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx
    with pytest.raises(hdm.InputError, match="no Hessian"):
        hdm.LinearProblem(bending, load).solve().at([(0.5, 0.5)], derivative=2)
    with pytest.raises(hdm.InputError, match=r"derivatives of them vanish.*\.gradient"):
        hdm.LinearProblem(bending + ufl.dot(ufl.grad(u.value), v.gradient) * ufl.dx, load)
    stiffer = hdm.Tensor.identity().components.copy()
    stiffer[0, 0, 0, 0] = 2
    with pytest.raises(hdm.InputError, match="anisotropic"):
        hdm.Tensor(stiffer).energy(u, v)


def test_gradient_recovery_refuses_the_laplacian_alone():
    _, u, v = arguments("quadratic")
    for a in (u.laplacian * v.laplacian, ufl.div(u.gradient) * ufl.div(v.gradient)):
        with pytest.raises(hdm.InputError, match="whole Hessian"):
            hdm.LinearProblem((a + u.value * v.value) * ufl.dx, v.value * ufl.dx)
    projection = hdm.LinearProblem(u.value * v.value * ufl.dx, v.value * ufl.dx).solve()
    assert projection.at([(0.5, 0.5)]) == pytest.approx(1, abs=0.05)
    with pytest.raises(hdm.InputError, match="whole Hessian"):
        hdm.Tensor.trace().energy(u, v)
    by_hand = 0.7 * ufl.inner(u.hessian, v.hessian) + 0.3 * u.laplacian * v.laplacian
    answers = [
        hdm.LinearProblem(a * ufl.dx, v.value * ufl.dx).solve().at([(0.5, 0.5)])
        for a in (by_hand, hdm.Tensor.plate(0.3).energy(u, v))
    ]
    assert answers[0] == pytest.approx(answers[1], rel=1e-10)


@pytest.mark.parametrize("variant", ["quadratic", "hct"])
def test_a_solution_that_is_piecewise_on_sub_cells(variant):
    D, u, v = arguments(variant)
    uh = hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()
    # Whatever rule is asked for, the Hessian brings its own.
    energy = integral(ufl.inner(uh.hessian, uh.hessian) * ufl.dx(degree=1))
    assert energy == pytest.approx(integral(D.prepare_form(uh.value * ufl.dx)), rel=1e-10)
    assert integral((uh.value**2 + ufl.dot(uh.gradient, uh.gradient)) * ufl.ds) < 1e-25
    bending = ufl.inner(u.hessian, v.hessian) * ufl.dx
    with pytest.raises(hdm.InputError, match=r"cells \(dx\) only"):
        hdm.LinearProblem(bending, v.laplacian * ufl.ds)
    flux = ufl.dot(uh.gradient, ufl.FacetNormal(D.mesh))
    assert integral(flux * ufl.ds) == pytest.approx(integral(uh.laplacian * ufl.dx), abs=1e-12)
    assert integral(ufl.div(uh.gradient) * ufl.ds) > 0


def test_what_leaves_an_element_singular():
    _, u, v = arguments("morley")
    with pytest.raises(hdm.SolveError, match="Laplacian alone"):
        hdm.LinearProblem(u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx).solve()
    _, u, v = arguments("hct", supports=[hdm.SimplySupported(line(0, 0))])
    with pytest.raises(hdm.SolveError, match="rigid motion"):
        hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()


@pytest.mark.parametrize("variant", ["hct", "adini"])
def test_a_free_edge_needs_the_whole_hessian(variant):
    _, u, v = arguments(variant, 4, supports=[hdm.Clamped(line(0, 0))])
    with pytest.raises(hdm.InputError, match="harmonic functions"):
        hdm.LinearProblem(u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx)
    with pytest.raises(hdm.InputError, match=r"write its \.value"):
        _ = 2 * v * ufl.dx


def test_a_one_point_rule_beside_another():
    D, u, v = arguments("morley")
    x = ufl.SpatialCoordinate(D.mesh)[0]
    a = ufl.inner(u.hessian, v.hessian) * ufl.dx + 500 * u.value * v.value * ufl.dx(degree=4)
    loads = [x**2 * v.value * ufl.dx(degree=1), x**3 * v.value * ufl.dx(degree=10)]
    *apart, together = (
        hdm.LinearProblem(a, L).solve().at([(0.5, 0.5)]) for L in [*loads, sum(loads)]
    )
    assert together == pytest.approx(sum(apart), rel=1e-10)


def test_a_singular_form_is_an_error():
    D, u, v = arguments("volumes-rectangles")
    x = ufl.SpatialCoordinate(D.mesh)
    for weight in (ufl.conditional(x[0] < 0.5, 1, 0), ufl.conditional(x[0] + x[1] < 0.8, 1, 0)):
        a = weight * u.laplacian * v.laplacian * ufl.dx
        with pytest.raises(hdm.SolveError, match="singular"):
            hdm.LinearProblem(a, v.value * ufl.dx).solve()


def test_forms_of_the_wrong_kind():
    D, u, v = arguments("volumes-rectangles")
    a, L = u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx
    other = hdm.TestFunction(hdm.discretisation(D.mesh, "adini"))
    foreign = ufl.TestFunction(fem.functionspace(D.mesh, ("DG", 0)))
    for forms, cause in [
        ((L, L), "a must be a form"),
        ((a, v.value), "L must be a form"),
        ((a, other.value * ufl.dx), "different discretisations"),
        ((a, foreign * ufl.dx), "not UFL's"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.LinearProblem(*forms)


def test_facet_integrals_need_ghosts_on_several_ranks():
    def centre(ghosts):
        _, u, v = arguments("volumes-rectangles", ghosts=ghosts)
        a = (
            u.laplacian * v.laplacian * ufl.dx
            + 1e3 * ufl.jump(u.value) * ufl.jump(v.value) * ufl.dS
        )
        return hdm.LinearProblem(a, v.value * ufl.dx).solve().at([(0.5, 0.5)])[0]

    assert 0 < centre(ghosts=True) < 0.5 * CLAMPED_SQUARE
    if WORLD.size > 1:
        with pytest.raises(hdm.InputError, match="ghost cells"):
            centre(ghosts=False)


def test_petsc_options():
    _, u, v = arguments("volumes-rectangles")

    def centre(**options):
        a, L = u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx
        return hdm.LinearProblem(a, L, petsc_options=options).solve().at([(0.5, 0.5)])

    before = PETSc.Options().getAll()
    assert centre(ksp_type="cg", pc_type="jacobi", ksp_rtol=1e-12) == pytest.approx(centre())
    with pytest.raises(hdm.SolveError, match="DIVERGED"):
        centre(ksp_type="cg", pc_type="none", ksp_max_it=2)
    with pytest.raises(hdm.SolveError, match="residual"):
        centre(pc_type="jacobi")
    with pytest.raises(hdm.InputError, match="nonsense"):
        centre(ksp_type="nonsense")
    with pytest.warns(hdm.HDMWarning, match="did not use.*ksp_tpye"):
        centre(ksp_tpye="cg")
    assert PETSc.Options().getAll() == before


def test_bad_points():
    _, u, v = arguments("volumes-rectangles")
    uh = hdm.LinearProblem(u.laplacian * v.laplacian * ufl.dx, v.value * ufl.dx).solve()
    assert uh.at([]).shape == (0,)
    assert uh.at((0.4, 0.4, 0.0)) == uh.at([(0.4, 0.4)])
    with pytest.raises(hdm.InputError, match=r"\(1.001, 0.5\) lies outside"):
        uh.at([(0.5, 0.5), (1.001, 0.5)])
    for points in ([(0.5, np.nan)], [(0.5,)], "centre", [(0.5, 0.5, 1.0)]):
        with pytest.raises(hdm.InputError, match="2 finite coordinates"):
            uh.at(points)
    if WORLD.size > 1:
        with pytest.raises(hdm.InputError, match="same points"):
            uh.at([(0.1 * WORLD.rank, 0.5)])


def test_unknown_names():
    msh = make_mesh(*families.diagonal(4))
    for scheme, options, cause in [
        ("gradient_recovery", {}, "Did you mean 'gradient-recovery'"),
        ("gradient-recovery", {"recover": "auto"}, "Did you mean 'recovery'"),
        ("gradient-recovery", {"recovery": "cubic"}, "Known: auto, biorthogonal, quadratic"),
        ("gradient-recovery", {"r": 0}, "r must be a finite number above 0"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.discretisation(msh, scheme, **options)
