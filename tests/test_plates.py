"""Materials, loads and results, against closed forms."""

import gc

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import (
    ELEMENTS,
    UNIT,
    VARIANTS,
    WORLD,
    grid,
    integral,
    line,
    make_mesh,
    renumbered,
    turned,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._plates import model as structure
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies import families

PRESSURE = [hdm.Pressure(1.0)]
ROOT_CLAMPED = [hdm.Clamped(line(0, 0))]
POINTS = np.array([(0.21, 0.33), (0.77, 0.58), (0.5, 0.9)])


def irregular(name, n, degrees=0.0):
    points, cells = renumbered(*VARIANTS[name][1](n))
    return make_mesh(turned(points, degrees), cells)


def regular(name, n):
    return make_mesh(*renumbered(*grid(name, n)))


def sine(x):
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


@pytest.mark.parametrize("name", ["hct", "bfs"])
def test_an_orthotropic_plate_turned_with_its_material(name):
    moduli = {"E1": 25, "E2": 1, "G12": 0.5, "nu12": 0.25, "thickness": 1}
    D11, D12, D22, D66 = 2.0885547201336676, 0.020885547201336674, 0.0835421888053467, 1 / 24
    for material in (
        hdm.Orthotropic(**moduli, angle=35),
        hdm.Anisotropic(D=[[D11, D12, 0], [D12, D22, 0], [0, 0, D66]], angle=35),
    ):
        plate = hdm.Plate(irregular(name, 16, 35), material, [hdm.SimplySupported()], name)
        values = plate.solve(PRESSURE).at(turned([(0.5, 0.5)], 35))
        assert values["w"] == pytest.approx(0.006497305, rel=1e-3)
        assert values["M1"] == pytest.approx(0.1311149, rel=0.01)
        assert values["Mxy"] == pytest.approx(
            (0.1311149 - 0.004076) * np.sin(np.radians(70)) / 2, rel=0.01
        )


@pytest.mark.parametrize("name", ELEMENTS)
def test_an_edge_moment_bends_a_full_matrix_uniformly(name):
    D = np.array([[3.0, 0.5, 0.4], [0.5, 2, -0.3], [0.4, -0.3, 1]])
    supports = [hdm.PointSupport([(0, 0), (1, 0), (0, 1)])]
    moments = [hdm.EdgeMoment(2.0, [line(0, 0), line(0, 1)])]
    result = hdm.Plate(irregular(name, 4), hdm.Anisotropic(D=D), supports, name).solve(moments)
    values = result.at(POINTS)
    assert (
        pytest.approx(np.tile([2, 0, 0], (3, 1)), abs=1e-9)
        == np.array([values["Mx"], values["My"], values["Mxy"]]).T
    )
    xx, yy, twist = -np.linalg.solve(D, [2, 0, 0])
    x, y = POINTS.T
    assert values["w"] == pytest.approx((xx * x * (x - 1) + yy * y * (y - 1) + twist * x * y) / 2)
    assert result.total_load == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("name", "accuracy"), [("morley", 1e-2), ("hct", 1e-9), ("bfs", 1e-9)])
@pytest.mark.filterwarnings("ignore:.*times as thick as it is wide")
def test_a_stepped_cantilever_under_a_line_load(name, accuracy):
    by_region = [
        hdm.Isotropic(E=12, nu=0, thickness=2, on=lambda x: x[0] < 0.5),
        hdm.Isotropic(E=12, nu=0, thickness=1),
    ]
    by_function = hdm.Isotropic(E=12, nu=0, thickness=lambda x: np.where(x[0] < 0.5, 2, 1))
    for material in (by_region, by_function):
        plate = hdm.Plate(regular(name, 16), material, ROOT_CLAMPED, name)
        values = plate.solve([hdm.LineLoad(1.0, line(0, 1))]).at(
            [(1, 0.5), (0.5, 0.5), (0.25, 0.5)]
        )
        assert values["w"][0] == pytest.approx(7 / 24 / 8 + 1 / 24, rel=accuracy)
        assert values["Mx"][1:] == pytest.approx([-0.5, -0.75], rel=10 * accuracy)
        assert values["sx"][2] == pytest.approx(-0.75 * 6 / 4, rel=10 * accuracy)


@pytest.mark.filterwarnings("ignore:.*times as thick as it is wide")
def test_a_tapered_cantilever_under_its_own_weight():
    material = hdm.Isotropic(E=12, nu=0, thickness=lambda x: 2 - x[0], density=3)
    plate = hdm.Plate(irregular("argyris", 10), material, ROOT_CLAMPED, "argyris")
    result = plate.solve([hdm.SelfWeight(2.0)])
    s = 1 - POINTS[:, 0]  # the load is 6 (1 + s)
    values = result.at(POINTS)
    assert result.total_load == pytest.approx(9)
    assert values["Mx"] == pytest.approx(-3 * s**2 - s**3, rel=1e-3)
    assert values["Qx"] == pytest.approx(6 * s + 3 * s**2, rel=5e-3)
    s, weights = np.polynomial.legendre.leggauss(20)
    s = (s + 1) / 2
    tip = weights / 2 @ (s * (3 * s**2 + s**3) / (1 + s) ** 3)
    assert result.at([(1, 0.3)])["w"] == pytest.approx(tip, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*times as thick as it is wide")
@pytest.mark.filterwarnings("ignore:The curvature jumps")
def test_gradient_recovery_with_several_materials_approaches_hct():
    materials = [
        hdm.Orthotropic(
            E1=30, E2=10, G12=5, nu12=0.2, thickness=1, angle=30, on=lambda x: x[0] < 0.5
        ),
        hdm.Isotropic(E=12, nu=0.3, thickness=lambda x: 1 + x[1] / 2),
    ]

    def centre(scheme, n):
        plate = hdm.Plate(regular(scheme, n), materials, [hdm.Clamped()], scheme)
        return plate.solve(PRESSURE).at([(0.5, 0.5)])["w"][0]

    coarse, fine = (abs(centre("gradient-recovery", n) / centre("hct", 24) - 1) for n in (16, 48))
    assert fine < min(coarse / 2.5, 0.01)


@pytest.mark.filterwarnings("ignore:Under a point load")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_takes_the_same_loads_and_foundation(scheme):
    loads = [
        hdm.Pressure(sine, on=lambda x: x[0] > 0.5),
        hdm.LineLoad(lambda x: x[0], line(1, 0.25)),
        hdm.PointLoad(0.1, (0.25, 0.75)),  # a vertex, which cells and perhaps ranks share
    ]

    def solve(name, n):
        plate = hdm.Plate(
            regular(name, n), UNIT, [hdm.Clamped()], name, foundation=lambda x: 2e3 * x[0]
        )
        return plate.solve(loads)

    result, expected = solve(scheme, 12 if scheme in ("bell", "argyris") else 64), solve("bfs", 16)
    assert result.total_load == pytest.approx(2 / np.pi**2 + 0.6, rel=1e-3)
    assert result.total_reaction == pytest.approx(result.total_load, rel=1e-10)
    assert result.foundation_reaction == pytest.approx(expected.foundation_reaction, rel=0.02)
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(expected.at([(0.5, 0.5)])["w"], rel=0.02)


@pytest.mark.parametrize("name", ELEMENTS)
def test_reciprocity_of_point_loads(name):
    plate = hdm.Plate(irregular(name, 5), UNIT, ROOT_CLAMPED, name)
    points = [*POINTS, (1, 1)]
    influence = np.array([plate.solve([hdm.PointLoad(1.0, p)]).at(points)["w"] for p in points])
    assert influence == pytest.approx(influence.T, rel=1e-10)


def test_further_load_cases_reuse_the_factors(monkeypatch):
    factorisations = []
    solver = structure.SolverChain
    monkeypatch.setattr(
        structure, "SolverChain", lambda *a, **k: factorisations.append(1) or solver(*a, **k)
    )
    plate = hdm.Plate(irregular("hct", 4), UNIT, ROOT_CLAMPED)
    first, second = plate.solve(PRESSURE), plate.solve([hdm.Pressure(-3.0)])
    assert second.max_deflection.value == pytest.approx(-3 * first.max_deflection.value)
    assert len(factorisations) == 1


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [("argyris", 1e-3), ("bell", 1e-2), ("bfs", 0.1), ("adini", 0.2), ("hct", 0.2)],
)
def test_every_result_of_the_sine_load(name, accuracy):
    """Shear forces are the least accurate, and set `accuracy`."""
    t, nu = 0.5, 0.3
    material = hdm.Isotropic(D=1.0, nu=nu, thickness=t)
    plate = hdm.Plate(irregular(name, 16), material, [hdm.SimplySupported()], name)
    result = plate.solve([hdm.Pressure(sine)])
    x, y = ufl.SpatialCoordinate(plate.discretisation.mesh)
    w = ufl.sin(np.pi * x) * ufl.sin(np.pi * y) / (4 * np.pi**4)
    H = ufl.grad(ufl.grad(w))
    M = -(1 - nu) * H - nu * ufl.tr(H) * ufl.Identity(2)
    principal = ufl.as_vector([M[0, 0] + abs(M[0, 1]), M[0, 0] - abs(M[0, 1])])
    mises = 6 / t**2 * ufl.sqrt(principal[0] ** 2 - principal[0] * principal[1] + principal[1] ** 2)
    # Principal moments and von Mises have kinks, which no polynomial follows closely.
    for field, exact, tolerance in [
        (result.deflection, w, accuracy / 20),
        (result.slope, ufl.grad(w), accuracy / 20),
        (result.moments, M, accuracy / 10),
        (result.stresses, 6 * M / t**2, accuracy / 10),
        (result.principal_moments, principal, max(accuracy / 10, 1e-3)),
        (result.von_mises, mises, max(accuracy / 10, 1e-3)),
        (result.shear_forces, ufl.div(M), accuracy),
    ]:
        assert isinstance(field, fem.Function)
        dx = ufl.dx(degree=8)
        error = integral(ufl.inner(field - exact, field - exact) * dx)
        assert error < tolerance**2 * integral(ufl.inner(exact, exact) * dx), field.name


def test_extremes_lie_between_the_vertices():
    """A propped cantilever deflects most at (15 − √33)/16, and sags most at 5/8."""
    supports = [*ROOT_CLAMPED, hdm.SimplySupported(line(0, 1))]
    result = hdm.Plate(irregular("bell", 3), hdm.Isotropic(D=1, nu=0), supports, "bell").solve(
        PRESSURE
    )
    x = (15 - 33**0.5) / 16
    assert result.max_deflection.value == pytest.approx(
        x**2 * (3 - 5 * x + 2 * x**2) / 48, rel=1e-8
    )
    assert result.max_deflection.at[0] == pytest.approx(x, abs=1e-4)
    least, greatest = result.extremes("Mx")
    assert (least.value, greatest.value) == pytest.approx((-1 / 8, 9 / 128), rel=1e-7)
    assert (least.at[0], greatest.at[0]) == pytest.approx((0, 5 / 8), abs=1e-4)


def test_a_pressure_from_dolfinx():
    plate = hdm.Plate(irregular("hct", 4), UNIT, ROOT_CLAMPED)
    msh = plate.discretisation.mesh
    field = fem.Function(fem.functionspace(msh, ("Lagrange", 1)))
    field.interpolate(lambda x: x[0])
    values = [
        lambda x: x[0],
        field,
        ufl.SpatialCoordinate(msh)[0],
        fem.Constant(msh, 2.0) * field / 2,
    ]
    assert np.ptp([plate.solve(hdm.Pressure(p)).max_deflection.value for p in values]) < 1e-13
    with pytest.raises(hdm.InputError, match="a number or a function of points"):
        hdm.LineLoad(field, "boundary")


def test_no_load_gives_zero():
    result = hdm.Plate(irregular("hct", 4), UNIT, ROOT_CLAMPED).solve([])
    assert result.max_deflection.value == result.total_reaction == 0


def test_results_that_are_lacking_say_why():
    def result(scheme):
        return hdm.Plate(regular(scheme, 6), UNIT, [hdm.Clamped()], scheme).solve(PRESSURE)

    with pytest.raises(hdm.InputError, match="morley has no third derivatives"):
        _ = result("morley").shear_forces
    with pytest.raises(hdm.InputError, match="finite-volume has no Hessian"):
        _ = result("finite-volume").moments
    with pytest.raises(hdm.InputError, match="with a thickness"):
        _ = result("hct").von_mises
    assert list(result("finite-volume").at(POINTS)) == ["w", "wx", "wy"]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hdm.Isotropic(E=-1, nu=0.3, thickness=1), "E must be"),
        (lambda: hdm.Isotropic(D=1, nu=0.3, thickness=sine), "cannot vary"),
        (lambda: hdm.Orthotropic(E1=1, E2=4, G12=1, nu12=0.6, thickness=1), "below 0.5"),
        (lambda: hdm.Orthotropic(E1=1, E2=1, G12=1, nu12=0.3), "needs a thickness"),
        (lambda: hdm.Anisotropic(D=np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda: hdm.Anisotropic(D=np.ones((3, 3))), "positive definite"),
        (lambda: hdm.Anisotropic(D=np.eye(2)), "three rows"),
        (lambda: hdm.Pressure(np.nan), "finite"),
        (lambda: hdm.LineSpring(), "both zero"),
    ],
)
def test_refused_values(make, cause):
    with pytest.raises(hdm.InputError, match=cause):
        make()


def test_refused_plates():
    msh = make_mesh(*families.squares(6))
    left = hdm.Isotropic(D=2, nu=0.3, on=lambda x: x[0] < 0.5)
    clamped = [hdm.Clamped()]
    for options, cause in [
        ({"material": [left]}, "no material on 18 of 36 cells"),
        ({"material": [UNIT, UNIT]}, "claim the same cells"),
        ({"material": [UNIT, left], "scheme": "finite-volume"}, "one material"),
        (
            {"material": hdm.Isotropic(E=1, nu=0, thickness=lambda x: 0.9 - x[0])},
            "must be positive",
        ),
        ({"material": UNIT, "foundation": -1.0}, "must not be negative"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.Plate(msh, supports=clamped, **options)
    with pytest.raises(hdm.InputError, match="acts on the boundary"):
        hdm.Plate(msh, UNIT, clamped).solve([hdm.EdgeMoment(1.0, line(0, 0.5))])


def test_a_function_that_fails_on_one_rank_fails_on_all():
    def pressure(x):
        return 1 / (WORLD.rank != WORLD.size - 1)

    plate = hdm.Plate(irregular("hct", 6), UNIT, ROOT_CLAMPED)
    with pytest.raises((ZeroDivisionError, RuntimeError), match="division by zero"):
        plate.solve([hdm.Pressure(pressure)])


def test_plates_that_are_gone_give_back_their_factors():
    """In parallel PETSc frees nothing unasked. Each factorisation holds communicators too."""

    def next_communicator_after(count):
        for _ in range(count):
            hdm.Plate(irregular("hct", 3), UNIT, ROOT_CLAMPED).solve(PRESSURE)
            gc.collect()
        spare = [WORLD.Dup() for _ in range(100)]
        highest = max(comm.py2f() & 0xFFFFFF for comm in spare)  # handles are reused once freed
        for comm in spare:
            comm.Free()
        return highest

    before = next_communicator_after(2)
    assert next_communicator_after(25) < before + 25


def test_springs_too_stiff_to_show_their_force_warn():
    springs = [hdm.LineSpring(stiffness=1e20)]
    with pytest.warns(hdm.HDMWarning, match="reactions miss the load"):
        hdm.Plate(irregular("hct", 6), UNIT, springs).solve(PRESSURE)


@pytest.mark.parametrize("scheme", ["morley", "hct"])
def test_a_strip_one_cell_wide_warns_or_is_refined(scheme):
    strip = hdm.rectangle([4, 1], [4, 1]), UNIT, [hdm.Clamped()], scheme
    with pytest.warns(hdm.HDMWarning, match="hold every vertex"):
        hdm.Plate(*strip)
    result = hdm.Plate(*strip, tolerance=0.2).solve(hdm.Pressure(1.0))
    assert result.at([(2, 0.5)])["w"] == pytest.approx([1 / 384], rel=0.1)
