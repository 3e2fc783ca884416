"""Singular points: where they are, what is marked, and when they spoil the whole plate."""

import json
import math
import re

import numpy as np
import pytest
from helpers import UNIT, grid, line, make_mesh, part_of, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.singularities.wedges import Ray, Sector, from_polar, least_exponent
from hdm_dolfinx._studies.families import perturbed

ISOTROPIC = np.array([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 0.35]])
# The image of an isotropic rhombus of 30° under the map that makes it a square
SKEW = np.array([[16, 13.2, 8 * 3**0.5], [13.2, 16, 8 * 3**0.5], [8 * 3**0.5, 8 * 3**0.5, 13.4]])
CLAMPED, SIMPLE, FREE = (
    Ray(*held, False, True) for held in [(True, True), (True, False), (False, False)]
)
PRESSURE, HINGED = hdm.Pressure(1.0), [hdm.SimplySupported()]
COARSE = "ignore:.*may be off by about"
COLUMN = """
mesh = { shape = "rectangle", size = [3, 3], cells = [%d, %d] }
material = { E = 30e9, nu = 0.2, thickness = 0.25 }
support = [{ type = "symmetry", on = "boundary" }, { type = "point", at = [0, 0] }]
load = [{ type = "pressure", value = 1e4 }]
[output]
probes = [[0, 0], [1, 2]]
"""


def exponent(first, last, degrees, stiffness=ISOTROPIC, is_gradient=True):
    sector = Sector(first, last, math.radians(degrees), tuple(stiffness.ravel()))
    return least_exponent((sector,), is_gradient)


def parallelogram(n, degrees, family=perturbed):
    points, cells = renumbered(*family(n))
    angle = math.radians(degrees)
    return make_mesh(points @ [[1, 0], [math.cos(angle), math.sin(angle)]], cells)


def found(result, kind="moments"):
    points = [point for point in result.singularities if kind in point.infinite]
    return {tuple(np.round(point.at, 6).tolist()): point.cause for point in points}


def percent(record):
    return float(re.search(r"about ([\d.]+)%", str(record[0].message))[1])


@pytest.mark.serial
@pytest.mark.parametrize("degrees", [100, 120, 150, 179, 225, 270, 360])
def test_exponents_solve_williams_equations(degrees):
    alpha = math.radians(degrees)
    simple = [abs(k * math.pi / alpha + shift) for k in (1, 2, 3) for shift in (-1, 1)]
    expected = min(z for z in simple if z > 1e-9)
    assert exponent(SIMPLE, SIMPLE, degrees) == pytest.approx(expected, abs=1e-5)
    if degrees > 180:  # where the least roots are real
        z = exponent(CLAMPED, CLAMPED, degrees)
        assert abs(math.sin(z * alpha)) == pytest.approx(abs(z * math.sin(alpha)), abs=1e-5)
        z = exponent(FREE, FREE, degrees)
        assert abs(math.sin(z * alpha)) == pytest.approx(
            abs(0.7 / 3.3 * z * math.sin(alpha)), abs=1e-5
        )
        z = exponent(FREE, FREE, degrees, is_gradient=False)  # a notch in plane stress
        assert abs(math.sin(z * alpha)) == pytest.approx(abs(z * math.sin(alpha)), abs=1e-5)


@pytest.mark.serial
def test_an_anisotropic_corner_has_the_exponent_of_its_isotropic_image():
    assert exponent(SIMPLE, SIMPLE, 90, SKEW) == pytest.approx(180 / 150 - 1, abs=0.01)
    turn = from_polar(math.pi / 2)
    assert exponent(SIMPLE, SIMPLE, 90, turn.T @ SKEW @ turn) == 2


@pytest.mark.filterwarnings(COARSE)
@pytest.mark.parametrize("scheme", ["hhj", "hct", "bfs"])
def test_each_cause_is_found_on_a_turned_mesh_in_other_units(scheme):
    points, cells = renumbered(*part_of(*grid(scheme, 8), lambda x, y: (x < 0.75) | (y < 0.75)))

    def place(*point):
        return tuple((1000 * turned(point, 25)).round(6).tolist())

    def along(axis, value, end=1.0):
        return lambda x: (
            line(axis, value, 25)(x / 1000)
            & (turned(x[:2].T, -25)[:, 1 - axis] < 1000 * end + 1e-6)
        )

    supports = [
        hdm.SimplySupported([along(0, 0), along(1, 0, 0.75), along(0, 0.5, 0.25)]),
        hdm.Clamped(along(0, 0, 0.5)),
        hdm.PointSupport(
            [place(0.3, 0.8), place(0, 0.7), place(1, 0)]
        ),  # also held, and in a corner
        hdm.PointSpring(place(0.8, 0.6), stiffness=1e-4),
    ]
    plate = hdm.Plate(make_mesh(1000 * turned(points, 25), cells), UNIT, supports, scheme)
    result = plate.solve([PRESSURE, hdm.PointLoad(1.0, place(0.41, 0.52))])
    assert found(result) == {
        place(0, 0.5): "a change from clamped to simply supported",
        place(0.75, 0): "the end of a support",
        place(0.5, 0.25): "the end of a support",
        place(0.75, 0.75): "a corner of 270° between free edges",
        place(0.3, 0.8): "a point support",
        place(0.8, 0.6): "a point support",
        place(0.41, 0.52): "a point load",
    }


@pytest.mark.parametrize("supports", [HINGED, [hdm.Clamped()]])
def test_smooth_plates_have_none(supports):
    for msh in hdm.disc(1, 3), hdm.annulus(1, 0.4, 2), make_mesh(*perturbed(5)):
        result = hdm.Plate(msh, UNIT, supports).solve(PRESSURE)
        assert result.singularities == []
        assert result.regular_extremes("Qx") == result.extremes("Qx")


def test_a_cantilever_has_infinite_shear_and_finite_moments_at_its_root():
    def peaks(n):
        result = hdm.Plate(hdm.rectangle([1, 1], [n, n]), UNIT, [hdm.Clamped("left")]).solve(
            PRESSURE
        )
        assert not found(result)
        assert (0, 0) in found(result, "shear forces")
        with pytest.warns(hdm.HDMWarning, match="Qx.*singular point.*clamped and free"):
            return result.extremes("Mx")[0].value, result.extremes("Qx")[0].value

    (moment, shear), (finer_moment, finer_shear) = peaks(8), peaks(16)
    assert finer_moment == pytest.approx(moment, rel=0.01)
    assert finer_shear < 1.5 * shear < 0


def test_thick_plates_and_stretching_have_singular_points_of_their_own():
    msh, supports = hdm.rectangle([1, 1], [3, 3]), [hdm.Clamped(["left", "right"])]
    steel = hdm.Isotropic(E=1e3, nu=0.3, thickness=0.05)
    corners = {(0, 0), (0, 1), (1, 0), (1, 1)}
    load = hdm.Pressure(0.01)
    assert found(hdm.Plate(msh, steel, supports, theory="mindlin").solve(load)).keys() == corners
    result = hdm.Plate(msh, steel, supports, "morley").large_deflection(load)
    assert found(result, "membrane forces").keys() == corners
    assert not found(result)


@pytest.mark.parametrize("is_a_function", [False, True])
def test_the_corner_of_a_drop_panel(is_a_function):
    def inside(x):
        return (abs(x[0] - 0.5) < 0.25) & (abs(x[1] - 0.5) < 0.25)

    def concrete(thickness, on=None):
        return hdm.Isotropic(E=3e10, nu=0.2, thickness=thickness, on=on)

    materials = [concrete(0.01), concrete(0.02, inside)]
    materials = concrete(lambda x: 0.01 + 0.01 * inside(x)) if is_a_function else materials
    result = hdm.Plate(hdm.rectangle([1, 1], [8, 8]), materials, HINGED).solve(PRESSURE)
    corners = [(x, y) for x in (0.25, 0.75) for y in (0.25, 0.75)]
    assert found(result) == dict.fromkeys(corners, "a corner of a change of section")


def test_a_column_is_marked_and_the_regular_extreme_is_that_of_the_series(solve):
    report = json.loads(solve(COLUMN % (24, 24), "--json")[1])
    [point] = report["singularities"]
    assert (point["at"], point["cause"], point["distance"]) == ([0, 0], "a point support", 0.3)
    assert report["extremes"]["Mx"]["min"]["singular"] is True
    assert "singular" not in report["extremes"]["Mx"]["max"]
    assert report["regular_extremes"]["Mx"]["max"] == report["extremes"]["Mx"]["max"]
    assert {"Mx", "Qx", "s1"} <= set(report["probes"][0]["singular"]) - {"w"}
    assert "singular" not in report["probes"][1]

    # Columns on a square grid of side L: w is a double cosine series, summed here over one index.
    k, y, L, nu = 2 * np.pi * np.arange(1, 200) / 6, 0.3, 6, 0.2
    a, b = k * (L / 2 - y), k * L / 2
    even = np.exp(a - b) * (1 + np.exp(-2 * a)) / (1 - np.exp(-2 * b))
    odd = np.exp(a - b) * (1 - np.exp(-2 * a)) / (1 - np.exp(-2 * b))
    series = ((1 + nu) * even + (1 - nu) * (b * even / np.tanh(b) - a * odd)) / (2 * k)
    expected = -1e4 * (L * series.sum() + nu * (L**2 / 12 - L * y / 2 + y**2 / 2))
    regular = report["regular_extremes"]["Mx"]["min"]
    assert regular["at"] == pytest.approx([0, 0.3], abs=1e-3)
    assert regular["value"] == pytest.approx(expected, rel=0.01)


def test_the_summary_marks_it_too(solve):
    out = solve(COLUMN % (6, 6) + "singular_distance = 1.0")[1]
    assert re.search(r"Mx +\*-1\d+ +\(0, 0\) +184", out)
    assert re.search(r"away from the singular points.*Mx +-[\d.]+ +\(0, 1", out, re.DOTALL)
    assert re.search(r"a point support +moments, shear forces +1 ", out)
    assert re.search(r"Qx +Qy +s1 +s2", out)


def test_a_skew_deck_has_regular_extremes_that_converge():
    def least(tolerance):
        supports = [hdm.SimplySupported([line(1, 0), line(1, 0.5**0.5)])]
        result = hdm.Plate(parallelogram(4, 45), UNIT, supports, tolerance=tolerance).solve(
            PRESSURE
        )
        assert set(found(result).values()) == {
            "a corner of 135° between free and simply supported edges"
        }
        with pytest.warns(hdm.HDMWarning, match="M[12].*singular point"):
            peak = result.extremes("M2")[0].value
        with pytest.warns(hdm.HDMWarning, match=r"Mxy is infinite at \(1, 0\)"):
            result.at([(1, 0)])["Mxy"]
        assert result.at([(1, 0)])["w"] == pytest.approx(0)
        with pytest.raises(hdm.InputError, match="far enough"):
            result.regular_extremes("M2", distance=5)
        return peak, result.regular_extremes("M2", distance=0.1)[0].value

    (peak, regular), (finer_peak, finer_regular) = least(0.03), least(0.01)
    assert finer_peak < 1.5 * peak < 0
    assert finer_regular == pytest.approx(regular, rel=0.02)


def test_an_anisotropic_square_warns_by_how_much_it_is_off():
    """It is Morley's rhombus in other coordinates, whose deflection is 0.000408."""
    plate = hdm.Plate(hdm.rectangle([1, 1], [16, 16]), hdm.Anisotropic(D=SKEW), HINGED, "hct")
    with pytest.warns(hdm.HDMWarning, match="deflection may be off.*90° between simply") as record:
        w = plate.solve(PRESSURE).at([(0.5, 0.5)])["w"][0]
    assert percent(record) == pytest.approx(100 * (1 - w / 0.000408), rel=0.5)


@pytest.mark.parametrize("scheme", ["hhj", "hct"])
def test_a_ply_at_45_degrees_warns_of_its_buckling_load_until_it_has_a_tolerance(scheme):
    ply = hdm.Orthotropic(E1=181e9, E2=10.3e9, G12=7.17e9, nu12=0.28, thickness=0.002, angle=45)
    with pytest.warns(hdm.HDMWarning, match="load factors may be off") as record:
        plate = hdm.Plate(hdm.rectangle([1, 1], [16, 16]), ply, HINGED, scheme)
        factor = plate.buckling(Nx=-1, count=1).load_factors[0]
    assert 1 / 3 < percent(record) / (100 * abs(factor / 1238.4 - 1)) < 3
    if scheme == "hhj":
        plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), ply, HINGED, tolerance=0.03)
        assert plate.buckling(Nx=-1, count=1).load_factors[0] == pytest.approx(1238.4, rel=2e-3)


def test_corners_of_120_degrees_warn_only_on_a_mesh_that_they_spoil():
    steel = hdm.Isotropic(D=1, nu=0.3, thickness=0.01, density=1)
    with pytest.warns(hdm.HDMWarning, match="frequencies may be off.*120°"):
        hdm.Plate(parallelogram(8, 60), steel, HINGED, "hct").modes(2)
    hdm.Plate(parallelogram(20, 60), steel, HINGED).modes(1)
    with pytest.warns(hdm.HDMWarning, match="2 very obtuse.*120°"):
        hdm.discretisation(parallelogram(4, 60), "hct", HINGED)


def test_a_rigid_motion_is_not_spoilt():
    steel = hdm.Isotropic(D=1, nu=0.3, thickness=0.01, density=1)
    msh = hdm.l_shape([1, 1], [4, 4])
    assert hdm.Plate(msh, steel, []).modes(3).frequencies == pytest.approx([0] * 3, abs=1e-3)
    result = hdm.Plate(msh, steel, [hdm.Clamped(deflection=0.3)]).solve()
    assert result.max_deflection.value == pytest.approx(0.3)


def test_ends_steps_and_kinks_of_data_along_lines():
    msh = hdm.rectangle([6, 6], [8, 8])
    plate = hdm.Plate(msh, UNIT, HINGED)
    assert found(plate.solve(hdm.EdgeMoment(1, "left"))).keys() == {(0, 0), (0, 6)}
    for end in 3, 3.3:
        result = plate.solve(hdm.LineLoad(lambda x, end=end: x[1] < end, line(0, 3)))
        assert not found(result)
        assert np.array([*found(result, "shear forces")]) == pytest.approx(
            np.array([(3, 0), (3, end)]), abs=0.01
        )
    assert not found(hdm.Plate(msh, UNIT, [hdm.Clamped("left")]).solve(hdm.EdgeMoment(1, "right")))
    for kink in 3, 3.3:
        settling = hdm.SimplySupported(deflection=lambda x, kink=kink: np.maximum(x[0] - kink, 0))
        points = np.array([*found(hdm.Plate(msh, UNIT, [settling]).solve())])
        assert points == pytest.approx(np.array([(kink, 0), (kink, 6)]), abs=0.01)
    smooth = hdm.SimplySupported(deflection=lambda x: 1 + np.sin(x[0]) * x[1])
    assert hdm.Plate(msh, UNIT, [smooth]).solve().singularities == []
    with pytest.warns(hdm.HDMWarning, match="distance 0.01 is less than the cells"):
        plate.solve(hdm.PointLoad(1, (3, 3))).regular_extremes("Mx", distance=0.01)


def test_a_result_keeps_the_loads_as_they_were():
    plate, at, results = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), UNIT, HINGED), np.zeros(2), []
    for at[0], at[1] in (0.25, 0.3), (0.5, 0.6):
        results.append(
            plate.solve([hdm.PointLoad(1, at), hdm.LineLoad(1, lambda x: x[0] == at[0])])
        )
    at[:] = 0.123
    assert found(results[0], "shear forces").keys() == {(0.25, 0.3), (0.25, 0), (0.25, 1)}
