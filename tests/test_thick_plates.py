"""Reissner's and Mindlin's theory, against Navier's series and closed forms."""

import json

import numpy as np
import pytest
from helpers import CLAMPED_SQUARE, line, make_mesh, refusal, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

# With D = q = 1, a thin plate deflects by many times its thickness.
pytestmark = pytest.mark.filterwarnings("error:The plate is thick", "ignore:.*beyond linear theory")
HARD, PRESSURE = [hdm.SimplySupported()], hdm.Pressure(1.0)


def square(n=8, side=1.0, degrees=0.0):
    points, cells = renumbered(*families.perturbed(n))
    return make_mesh(side * turned(points, degrees), cells)


def unit(t, **more):
    return hdm.Isotropic(D=1.0, nu=0.3, thickness=t, **more)


def shear_stiffness(t):
    return 5 * 0.7 / t**2


def thick(mesh, material, supports=HARD, **options):
    return hdm.Plate(mesh, material, supports, theory="mindlin", **options)


@pytest.mark.parametrize(("t", "w"), [(0.2, 0.00490431), (0.1, 0.00427284), (1e-5, 0.004062353)])
def test_a_square_on_hard_supports(t, w):
    result = thick(square(), unit(t)).solve(PRESSURE)
    found = result.at([(0.5, 0.5), (0, 0.5)])
    assert found["w"][0] == pytest.approx(w, rel=1e-4)
    # These are the thin plate's at any thickness.
    assert found["Mx"][0] == pytest.approx(0.04788638, rel=1e-3)
    assert found["Qx"][1] == pytest.approx(0.33766, rel=1e-2)
    assert result.total_reaction == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("t", [0.3, 1e-5])
def test_a_clamped_disc(t, degree):
    plate = thick(hdm.disc(1.0, 8), unit(t), [hdm.Clamped()], scheme_options={"degree": degree})
    expected = 1 / 64 + 1 / (4 * shear_stiffness(t))
    assert plate.solve(PRESSURE).at([(0, 0)])["w"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "support", [hdm.Clamped(), hdm.SimplySupported(soft=True), hdm.Clamped(line(0, 0))]
)
def test_it_does_not_lock(support):
    mesh, points = square(), [(0.5, 0.5), (0.9, 0.2)]
    found = thick(mesh, unit(1e-5), [support]).solve(PRESSURE).at(points)
    thin = hdm.Plate(mesh, unit(1e-5), [support]).solve(PRESSURE).at(points)
    for name in ("w", "Mx", "Qy"):
        assert found[name] == pytest.approx(thin[name], rel=1e-4, abs=1e-6)


def test_a_soft_support_lets_the_edge_twist():
    plate = thick(square(), unit(0.1), [hdm.SimplySupported(soft=True)], tolerance=3e-3)
    found = plate.solve(PRESSURE).at([(0.5, 0.5), (0.2, 0)])
    assert found["w"][0] == pytest.approx(0.004617, rel=2e-4)
    assert abs(found["Mxy"][1]) < 5e-4  # and 0.025 on a hard one


def test_the_first_mode_has_rotary_inertia():
    steel = hdm.Isotropic(E=200e9, nu=0.3, thickness=1.0, density=8000)
    assert thick(square(side=10), steel).modes(1).frequencies == pytest.approx([45.9108], rel=1e-5)


def test_buckling():
    thin = 2 * np.pi**2
    factors = thick(square(), unit(0.2)).buckling(Nx=-1, Ny=-1, count=1).load_factors
    assert factors == pytest.approx([thin / (1 + thin / shear_stiffness(0.2))], rel=1e-5)


def test_an_orthotropic_plate_under_a_sine_load():
    t, angle = 0.1, 25.0
    ply = hdm.Orthotropic(
        E1=25, E2=1, G12=0.5, nu12=0.25, G13=0.5, G23=0.2, thickness=t, angle=angle
    )
    D11, D22, D12 = t**3 / 12 / (1 - 0.25**2 / 25) * np.array([25, 1, 0.25])
    D66, S = 0.5 * t**3 / 12, 5 / 6 * t * np.array([0.5, 0.2])
    bending = np.pi**2 * np.array([[D11 + D66, D12 + D66], [D12 + D66, D22 + D66]])
    flexibility = np.linalg.inv(bending) + np.diag(1 / S)
    expected = 1 / (np.pi**2 * np.linalg.inv(flexibility).sum())
    load = hdm.Pressure(lambda x: np.sin(np.pi * turned(x[:2].T, -angle)).prod(axis=1))
    result = thick(square(degrees=angle), ply).solve(load)
    assert result.at(turned([(0.5, 0.5)], angle))["w"] == pytest.approx(expected, rel=1e-4)


def test_two_materials_on_a_foundation_keep_their_own_shear():
    """A cantilever of two lengths under a tip force; the foundation is too soft to count."""
    root = hdm.Isotropic(E=24.0, nu=0.0, thickness=1.0, on=lambda x: x[0] < 1)
    tip = hdm.Isotropic(E=96.0, nu=0.0, thickness=0.5)
    plate = thick(
        hdm.rectangle([2, 1], [4, 2]), [tip, root], [hdm.Clamped("left")], foundation=1e-9
    )
    result = plate.solve(hdm.LineLoad(1.0, "right"))
    assert result.at([(2, 0.3)])["w"] == pytest.approx(7 / 6 + 1 / 3 + 1 / 10 + 1 / 20, rel=1e-7)


def test_the_columns_of_a_floor_of_many_bays_warn():
    columns = hdm.PointSupport([(6 * i, 6 * j) for i in range(7) for j in range(7)])
    slab = hdm.Isotropic(E=30e9, nu=0.2, thickness=0.3)
    with pytest.warns(hdm.HDMWarning, match="infinite under a force at a point"):
        thick(hdm.rectangle([36, 36], [12, 12]), slab, [columns]).solve(PRESSURE)


def test_a_tapered_cantilever_on_a_spring_with_a_hinge():
    """Timoshenko's beam: the tip force passes through the hinge to a cantilever of length 1."""
    material = hdm.Isotropic(E=12.0, nu=0.0, thickness=lambda x: 0.5 / (1 + x[0]))
    supports = [hdm.Clamped("left"), hdm.Hinge(line(0, 1)), hdm.LineSpring("right", stiffness=1.0)]
    plate = thick(hdm.rectangle([2, 0.5], [16, 2]), material, supports)
    result = plate.solve(hdm.LineLoad(1.0, line(0, 1)))
    bending, shear = 8 * 0.7, 1.5 / (5 * 0.5)
    assert result.at([(1, 0.2)])["w"] == pytest.approx(bending + shear, rel=1e-5)


@pytest.mark.parametrize("scheme", [None, "hct", "morley"])
def test_a_thin_theory_warns_above_5_percent(scheme):
    hdm.Plate(square(), unit(0.085), HARD, scheme).solve(PRESSURE)
    with pytest.warns(
        hdm.HDMWarning, match=r'about 2\d% to its flexibility. Set theory = "mindlin"'
    ):
        hdm.Plate(square(), unit(0.2), HARD, scheme).solve(PRESSURE)


def test_it_warns_of_the_first_mode_that_shear_changes():
    plate = hdm.Plate(square(), unit(0.07, density=1.0), HARD)
    plate.modes(1)
    with pytest.warns(hdm.HDMWarning, match="7% to its flexibility in mode 2"):
        plate.modes(4)


def test_the_warning_goes_by_shear_forces_and_twist_and_not_by_slopes():
    hdm.Plate(hdm.disc(1.0, 4), unit(0.3), HARD).solve(hdm.EdgeMoment(1.0, "outer"))
    tilted = [hdm.SimplySupported(deflection=lambda x: 0.1 * x[0])]
    with pytest.warns(hdm.HDMWarning, match="The plate is thick"):
        hdm.Plate(square(), unit(0.2), tilted).solve(PRESSURE)
    strip = hdm.Plate(hdm.rectangle([4, 0.5], [16, 2]), unit(0.1), [hdm.Clamped("left")])
    with pytest.warns(hdm.HDMWarning, match=r"about 1\d%"):  # torsion's 1 − 0.63 t / b
        strip.solve(hdm.LineLoad(lambda x: x[1] - 0.25, "right"))


def test_a_thin_plate_refined_at_a_corner_gives_no_warning():
    plate = hdm.Plate(hdm.l_shape([2, 2], [4, 4]), unit(0.01), [hdm.Clamped()], tolerance=1e-3)
    assert len(plate.solve(PRESSURE).steps) > 8


def test_a_raft_that_does_not_bend_gives_no_warning():
    hdm.Plate(square(), unit(0.3), foundation=10.0).solve(PRESSURE)


def test_a_force_at_a_point_warns_where_it_matters():
    load, clamped = hdm.PointLoad(1.0, (0.5, 0.5)), [hdm.Clamped()]
    thick(square(), unit(1e-3), clamped).solve(load)
    with pytest.warns(hdm.HDMWarning, match=r"infinite under a force at a point, as at \(0.5, 0.5"):
        thick(square(), unit(0.1), clamped).solve(load)
    assert thick(square(), unit(1e-4), clamped).solve(
        PRESSURE
    ).max_deflection.value == pytest.approx(CLAMPED_SQUARE, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": "argyris"}, "argyris is for thin plates only"),
        ({"scheme_options": {"degree": 1}}, "at least 2"),
        ({"solver": "multigrid"}, '"mindlin" has no multigrid'),
        ({"material": hdm.Isotropic(D=1, nu=0)}, "needs a thickness"),
        ({"material": hdm.Orthotropic(E1=2, E2=1, G12=1, nu12=0, thickness=1)}, "G13 and G23"),
        ({"material": hdm.Anisotropic(D=np.eye(3), thickness=1)}, "how the plate shears"),
        ({"theory": "thick"}, "Unknown theory"),
    ],
)
def test_what_cannot_be_thick_is_refused(options, cause):
    with pytest.raises(hdm.InputError, match=cause):
        hdm.Plate(square(2), **{"material": unit(0.1), "theory": "mindlin", **options})


def test_large_deflection_is_refused():
    with pytest.raises(hdm.InputError, match="Large deflection is for thin plates"):
        thick(square(2), unit(0.1)).large_deflection(PRESSURE)


def test_in_a_case_file(solve):
    case = """
        mesh = { shape = "rectangle", size = [1, 1], cells = [16, 16] }
        material = { E = 30e9, nu = 0.3, thickness = 0.2 }
        support = { type = "simply-supported", on = "boundary", soft = false }
        load = { type = "pressure", value = 1e6 }
    """
    assert 'Set theory = "mindlin"' in json.loads(solve(case, "--json")[1])["warnings"][0]
    report = json.loads(solve('theory = "Mindlin"' + case, "--json")[1])
    assert report["max_deflection"]["w"] == pytest.approx(2.23146e-4, rel=1e-5)
    assert (report["theory"], report["warnings"]) == ("mindlin", [])
    assert "thin plates only" in refusal(solve('theory = "mindlin"' + case, "--scheme", "bfs"))
