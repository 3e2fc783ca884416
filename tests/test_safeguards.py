"""Forms on which a scheme would not converge as it stands."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import CLAMPED_SQUARE, UNIT, WORLD, awkward, line, make_mesh, renumbered
from own_schemes import ZIENKIEWICZ, Plain

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

CENTRE = [(0.5, 0.5)]
MEMBRANE = 0.0736713533  # −Δu = 1 on the unit square, at its centre
FIRST_EIGENVALUE = 1294.93398


def arguments(D):
    return hdm.TrialFunction(D), hdm.TestFunction(D)


def irregular(n, unit=1.0):
    points, cells = renumbered(*families.perturbed(n))
    return make_mesh(unit * points, cells)


def plate_problem(D, nu, bed=1.0):
    u, v = arguments(D)
    nu, bed = (x if isinstance(x, fem.Constant) else fem.Constant(D.mesh, x) for x in (nu, bed))
    bending = (1 - nu) * ufl.inner(u.hessian, v.hessian) + nu * u.laplacian * v.laplacian
    return hdm.LinearProblem((bending + bed * u.value * v.value) * ufl.dx, v.value * ufl.dx)


def taut_problem(D, rigidity, load=1.0):
    u, v = arguments(D)
    bending = fem.Constant(D.mesh, rigidity) * hdm.Tensor.identity(D.mesh.topology.dim).energy(u, v)
    a = (bending + ufl.dot(u.gradient, v.gradient)) * ufl.dx
    return hdm.LinearProblem(a, load * v.value * ufl.dx)


class Delegate(hdm.Scheme):
    """A user's scheme with the space and the matrix of one of the package's elements."""

    name, degree = "delegate", 2

    def reconstruction(self, msh):
        D = hdm.discretisation(msh, "morley")
        fixed = np.flatnonzero(~D.unknowns.free)
        return D.dofmap.space, fixed, D.reconstruction.space, D.reconstruction.matrix

    value, gradient, hessian = Plain.value, Plain.gradient, Plain.hessian


def test_morley_with_the_laplacian_and_a_lower_term():
    D = hdm.discretisation(hdm.rectangle([1, 1], [32, 32]), "morley")
    u, v = arguments(D)
    a = (hdm.Tensor.trace().energy(u, v) + u.value * v.value) * ufl.dx
    assert hdm.LinearProblem(a, v.value * ufl.dx).solve().at(CENTRE) == pytest.approx(
        0.001264, rel=0.02
    )
    forms = u.laplacian * v.laplacian * ufl.dx, u.value * v.value * ufl.dx
    assert hdm.EigenProblem(*forms).solve(1).values == pytest.approx(FIRST_EIGENVALUE, rel=0.02)
    w = hdm.Solution(D)
    F = (w.laplacian * v.laplacian + (w.value**3 - 1) * v.value) * ufl.dx
    hdm.NonlinearProblem(-F, w).solve()
    assert w.at(CENTRE) == pytest.approx(CLAMPED_SQUARE, rel=0.02)


@pytest.mark.parametrize(
    ("scheme", "options"), [("morley", {}), ("hhj", {"degree": 1}), (Delegate(), {})]
)
def test_a_clamped_plate_does_not_depend_on_poissons_ratio(scheme, options):
    D = hdm.discretisation(irregular(24, unit=1e3), scheme, **options)
    problem = plate_problem(D, nu := fem.Constant(D.mesh, 0.3), bed=1e-20)
    for nu.value in (0.3, 0.9, 1 - 1e-9, -0.999):
        deflection = problem.solve().at([(500, 500)]) / 1e12
        assert deflection == pytest.approx(CLAMPED_SQUARE, rel=0.045)


def test_the_laplacian_on_straight_simple_supports_and_lines_of_symmetry():
    supports = [hdm.SimplySupported(), hdm.Symmetry(line(0, 1))]
    D = hdm.discretisation(irregular(16), "morley", supports)
    # Half of Navier's plate with sides 2 and 1
    assert plate_problem(D, 1.0, 1e-9).solve().at([(1, 0.5)]) == pytest.approx(0.0101287, rel=0.01)


@pytest.mark.parametrize("is_disc", [True, False])
def test_the_laplacian_warns_where_the_supports_make_it_differ(is_disc):
    if is_disc:
        D = hdm.discretisation(hdm.disc(1.0, 4), "morley", [hdm.SimplySupported()])
    else:
        D = awkward("morley", 6, supports=[hdm.SimplySupported(deflection=lambda x: x[0] ** 2)])
    problem = plate_problem(D, nu := fem.Constant(D.mesh, 0.5))
    problem.solve()
    for nu.value in (0.999, 1.0):
        with pytest.warns(hdm.HDMWarning, match="morley needs an energy that controls the whole"):
            problem.solve()
    if is_disc:
        u, v = arguments(D)
        problem = hdm.EigenProblem(u.laplacian * v.laplacian * ufl.dx, u.value * v.value * ufl.dx)
        with pytest.warns(hdm.HDMWarning), pytest.raises(hdm.SolveError, match="whole Hessian"):
            problem.solve(1)


@pytest.mark.serial
def test_adini_takes_the_laplacian_but_not_bending_one_way():
    D = awkward("adini", 16)
    assert plate_problem(D, 1.0).solve().at(CENTRE) == pytest.approx(CLAMPED_SQUARE, rel=0.02)
    u, v = arguments(D)
    a = (u.hessian[0, 0] * v.hessian[0, 0] + u.value * v.value) * ufl.dx
    with pytest.warns(hdm.HDMWarning, match="adini needs an energy"):
        hdm.LinearProblem(a, v.value * ufl.dx).solve()


def nitsche(msh, *edges):
    D, tags = hdm.discretisation(msh, "argyris", []), hdm.group_tags(msh, 1, *edges)
    ds = ufl.ds(msh, subdomain_data=mesh.meshtags(msh, 1, tags.indices, 1))(1)
    u, v = arguments(D)
    n, h = ufl.FacetNormal(D.mesh), ufl.CellDiameter(D.mesh)

    def edge(p, q):
        slope = ufl.dot(q.gradient, n)
        consistency = ufl.dot(ufl.grad(p.laplacian), n) * q.value - p.laplacian * slope
        penalty = 1e5 / h**3 * p.value * q.value + 1e3 / h * ufl.dot(p.gradient, n) * slope
        return (consistency + penalty / 2) * ds

    a = u.laplacian * v.laplacian * ufl.dx + edge(u, v) + edge(v, u)
    return hdm.LinearProblem(a, v.value * ufl.dx)


def test_nitsches_method_must_hold_every_edge():
    msh = hdm.rectangle([1, 1], [4, 4])
    held = nitsche(msh, "left", "right", "top", "bottom")
    assert held.solve().at(CENTRE) == pytest.approx(CLAMPED_SQUARE, rel=1e-3)
    with pytest.raises(hdm.InputError, match=r"harmonic functions.*no ds term holds"):
        nitsche(msh, "left", "right", "top")


@pytest.mark.parametrize(
    ("variant", "tolerance"),
    [
        ("morley", 0.02),
        ("quadratic", 0.01),
        ("biorthogonal", 0.03),
        ("adini", 0.03),
        ("volumes-triangles", 0.01),
    ],
)
def test_a_singular_perturbation(variant, tolerance):
    D = awkward(variant, 32)
    assert taut_problem(D, 1e-6).solve().at(CENTRE) == pytest.approx(MEMBRANE, rel=tolerance)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [("morley", {}), ("hhj", {"degree": 1}), ("gradient-recovery", {"recovery": "quadratic"})],
)
def test_a_membrane_with_no_bending_converges_as_h_squared(scheme, options):
    """In millimetres, and with data. Morley's function is not zero between boundary vertices."""

    def error(n):
        data = {"deflection": lambda x: x[0], "slope": (1.0, 0.0)}
        D = hdm.discretisation(irregular(n, 1e3), scheme, [hdm.Clamped(**data)], **options)
        x, y = ufl.SpatialCoordinate(D.mesh) * (np.pi / 1e3)
        load = -ufl.div(ufl.grad((ufl.sin(x) * ufl.sin(y)) ** 2))
        return abs(taut_problem(D, 1e-6, load).solve().at([(500, 500)])[0] - 501)

    assert error(32) < min(0.01, error(8) / 8)


def test_a_singular_perturbation_in_a_cube():
    msh = mesh.create_unit_cube(WORLD, 8, 8, 8)
    D = hdm.discretisation(msh, "gradient-recovery", recovery="quadratic")
    assert taut_problem(D, 1e-8).solve().at([(0.5, 0.5, 0.5)]) == pytest.approx(0.0562, rel=0.04)


def test_the_gradient_follows_the_coefficients_and_the_iterate():
    D = awkward("morley", 24)
    w, (u, v) = hdm.Solution(D), arguments(D)
    rigidity = fem.Constant(D.mesh, 1e-8)
    a = (rigidity * ufl.inner(u.hessian, v.hessian) + ufl.dot(u.gradient, v.gradient)) * ufl.dx
    values = hdm.EigenProblem(a, u.value * v.value * ufl.dx).solve(3).values
    assert values == pytest.approx(np.pi**2 * np.array([2, 5, 5]), rel=0.03)
    # The tension is 1 only once the function has left zero.
    tension = ufl.conditional(ufl.gt(abs(w.value) + ufl.dot(w.gradient, w.gradient), 0), 1, 0)
    F = rigidity * ufl.inner(w.hessian, v.hessian) + tension * ufl.dot(w.gradient, v.gradient)
    problem = hdm.NonlinearProblem(
        (F - v.value) * ufl.dx, w, petsc_options={"snes_linesearch_type": "basic"}
    )
    problem.solve()
    assert w.at(CENTRE) == pytest.approx(MEMBRANE, rel=0.02)
    rigidity.value = 1e4
    problem.solve()
    assert 1e4 * w.at(CENTRE) == pytest.approx(plate_problem(D, 0.0, 0.0).solve().at(CENTRE), 1e-5)


@pytest.mark.serial
def test_second_order_terms_that_cannot_be_helped_warn():
    with pytest.warns(hdm.HDMWarning, match="gradient of delegate is not that of a continuous"):
        taut_problem(hdm.discretisation(irregular(6), Delegate()), 1e-6).solve()
    for continuous in (Plain(2), ZIENKIEWICZ):
        uh = taut_problem(hdm.discretisation(irregular(24), continuous), 1e-9).solve()
        assert uh.at(CENTRE) == pytest.approx(MEMBRANE, rel=0.04)
    u, v = arguments(awkward("morley", 6))
    a = (1e-6 * ufl.inner(u.hessian, v.hessian) - u.laplacian * v.value) * ufl.dx
    with pytest.warns(hdm.HDMWarning, match="Integrate it by parts"):
        hdm.LinearProblem(a, v.value * ufl.dx).solve()
    D = hdm.discretisation(make_mesh(*families.squares(15)), "finite-volume")
    r = ufl.SpatialCoordinate(D.mesh) - ufl.as_vector([0.5, 0.5])
    with pytest.warns(hdm.HDMWarning, match="alternates from cell to cell"):
        taut_problem(D, 1e-6, ufl.exp(-1e3 * ufl.dot(r, r))).solve()


@pytest.mark.serial
def test_second_derivatives_of_a_linear_function_warn():
    u, v = arguments(awkward("quadratic", 6))
    laplacians = [ufl.div(ufl.grad(w.value)) for w in (u, v)]
    with pytest.warns(hdm.HDMWarning, match="second derivatives of them vanish"):
        hdm.LinearProblem(
            (laplacians[0] * laplacians[1] + u.value * v.value) * ufl.dx, v.value * ufl.dx
        )


def test_a_foil_strip():
    """The exact solution of D w⁗ − N w″ = q, where N comes from the mean of w′² / 2."""
    foil = hdm.Isotropic(E=70e9, nu=0.3, thickness=1e-4)
    supports = [hdm.SimplySupported(["left", "right"]), hdm.Symmetry(["top", "bottom"])]
    plate = hdm.Plate(hdm.rectangle([1, 0.25], [16, 4]), foil, supports, "morley")
    at = plate.large_deflection([hdm.Pressure(100.0)]).at([(0.5, 0.125)])
    assert at["w"] == pytest.approx(0.0084780, rel=1e-3)
    assert at["Nx"] == pytest.approx(1474.35, rel=0.01)


@pytest.mark.serial
def test_a_square_foil_on_gradient_recovery():
    """A square membrane of half-side a has w = 0.722 a (q a / E t)^⅓, for ν = 0.25."""
    foil = hdm.Isotropic(E=70e9, nu=0.25, thickness=2e-4)
    plate = hdm.Plate(irregular(12), foil, [hdm.Clamped()], "gradient-recovery")
    deflection = plate.large_deflection([hdm.Pressure(500.0)]).at(CENTRE)["w"]
    assert deflection == pytest.approx(0.722 * 0.5 * (250 / 14e6) ** (1 / 3), rel=0.03)


@pytest.mark.serial
def test_buckling_across_a_strong_tension():
    exact = min(np.pi**2 * (m**2 + 1) ** 2 / (m**2 - 10) for m in range(4, 9))
    plate = hdm.Plate(irregular(36), UNIT, [hdm.SimplySupported()], "morley")
    factors = plate.buckling(Nx=-1.0, Ny=10.0, count=1).load_factors
    assert factors == pytest.approx(exact, rel=0.06)
    u, v = arguments(plate.discretisation)
    b = (u.gradient[0] * v.gradient[0] - 10 * u.gradient[1] * v.gradient[1]) * ufl.dx
    problem = hdm.EigenProblem(hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx, b)
    assert problem.solve(1).values == pytest.approx(factors, rel=1e-7)
    coarse = hdm.Plate(irregular(12), UNIT, [hdm.SimplySupported()], "morley")
    with pytest.warns(hdm.HDMWarning, match="buckles too short for morley"):
        coarse.buckling(Nx=-1.0, Ny=10.0, count=1)
