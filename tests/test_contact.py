"""Soil and supports that take no tension."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from helpers import UNIT, VARIANTS, disc, line, make_mesh, renumbered, turned
from numpy.polynomial import legendre

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

RESTING = hdm.SimplySupported(tension=False)
SOIL, STIFF = hdm.Foundation(1.0, tension=False), hdm.Isotropic(D=1e4, nu=0.3)
CORNERS = [(0, 0), (1, 0), (0, 1), (1, 1)]


def square(n=6, family=families.perturbed, size=1.0, degrees=0.0):
    points, cells = renumbered(*family(n))
    return make_mesh(turned(size * points, degrees), cells)


def forces_at(result, index=0):
    return np.array([reading.value for reading in result.point_reactions[index]])


@cache
def resting_square():
    """w at the centre and a corner under unit pressure, by Ritz's method in even polynomials."""
    x, weights = legendre.leggauss(40)
    P = [legendre.legder(np.eye(29)[:, ::2], k, scl=2) for k in range(3)]
    values = [legendre.legval(x, p) for p in P]
    S = {(i, j): values[i] * weights / 2 @ values[j].T for i in range(3) for j in range(3)}
    K = np.kron(S[2, 2], S[0, 0]) + np.kron(S[0, 0], S[2, 2]) + 1.4 * np.kron(S[1, 1], S[1, 1])
    K += 0.3 * (np.kron(S[2, 0], S[0, 2]) + np.kron(S[0, 2], S[2, 0]))
    K[0, 0] = 1e-3  # a faint bed, so that the flexibility exists

    def row(a, b):
        return np.kron(legendre.legval(a, P[0]), legendre.legval(b, P[0]))

    rows = np.array([row(1, s) + row(s, 1) for s in np.linspace(0, 1, 13)]) / 2
    load = np.eye(len(K))[0]
    flexibility, gaps = rows @ np.linalg.solve(K, rows.T), rows @ np.linalg.solve(K, load)
    for first, last in product(range(len(rows)), repeat=2):  # try each stretch of contact
        chosen, forces = slice(first, last + 1), np.zeros(len(rows))
        forces[chosen] = np.linalg.solve(flexibility[chosen, chosen], gaps[chosen])
        if forces.min() >= 0 and (gaps - flexibility @ forces).max() < 1e-6:
            return np.array([row(0, 0), row(1, 1)]) @ np.linalg.solve(K, load - forces @ rows)
    raise AssertionError("No stretch will do.")


@pytest.mark.parametrize(("degrees", "metre", "newton"), [(0, 1, 1), (25, 1e3, 1e-3)])
def test_a_footing_under_an_eccentric_force_bears_on_a_triangle(degrees, metre, newton):
    material = hdm.Isotropic(E=30e9 * newton / metre**2, nu=0.2, thickness=metre)
    soil = hdm.Foundation(2e7 * newton / metre**3, tension=False)
    plate = hdm.Plate(square(7, size=3 * metre, degrees=degrees), material, foundation=soil)
    ends = turned([(3, 1.5), (0, 1.5)], degrees) * metre
    for e in (1.0, 1.45, 0.7):
        load = hdm.PointLoad(1e6 * newton, at=turned([1.5 + e, 1.5], degrees) * metre)
        result = plate.solve([load])
        peak = 2e6 / (9 * (1.5 - e)) * newton / metre**2
        assert result.at(ends)["soil_pressure"] == pytest.approx([peak, 0], rel=2e-3)
        assert result.foundation_reaction == pytest.approx(1e6 * newton, rel=1e-9)
        assert result.extremes("soil_pressure")[0].value == 0


@pytest.mark.parametrize("variant", ["hhj", "hct", "bfs", "morley", "edge"])
@pytest.mark.serial
def test_a_long_beam_on_soil_touches_it_over_half_a_wave(variant):
    scheme = VARIANTS[variant][0]
    mesh = hdm.rectangle([6, 0.4], [45, 3], "quadrilateral" if scheme == "bfs" else "triangle")
    material, soil = hdm.Isotropic(D=1.0, nu=0), hdm.Foundation(4.0, tension=False)
    plate = hdm.Plate(mesh, material, [hdm.Symmetry("left")], scheme, foundation=soil)
    w = plate.solve([hdm.LineLoad(0.5, on="left")]).at([(0, 0.2), (np.pi / 2, 0.2)])["w"]
    # With β = 1, it lifts off at π / 2, and sinks by coth(π / 2) times the bonded P β / 2 k.
    tolerance = 2e-2 if variant in ("morley", "edge") else 1e-4
    assert 8 * w == pytest.approx([1 / np.tanh(np.pi / 2), 0], abs=tolerance)


@pytest.mark.parametrize("variant", ["hhj", "hct", "argyris", "bell", "bfs", "adini"])
@pytest.mark.serial
def test_the_corners_of_a_resting_square_lift(variant):
    scheme, family, _ = VARIANTS[variant]
    plate = hdm.Plate(square(10, family), UNIT, [RESTING], scheme)
    result = plate.solve([hdm.Pressure(1.0)])
    centre, corner = result.at([(0.5, 0.5), (0, 0)])["w"]
    assert centre == pytest.approx(resting_square()[0], rel=2e-2 if scheme == "adini" else 2e-3)
    assert corner == pytest.approx(resting_square()[1], rel=1e-1 if scheme == "adini" else 3e-2)
    assert result.reactions == pytest.approx([1], rel=1e-8)


@pytest.mark.serial
def test_stiff_springs_and_a_thin_thick_plate_lift_alike():
    thin = hdm.Isotropic(E=10.92e9, nu=0.3, thickness=1e-3)
    springs = hdm.LineSpring(stiffness=1e6, tension=False)
    for plate in [
        hdm.Plate(square(8), UNIT, [springs]),
        hdm.Plate(square(8), thin, [RESTING], theory="mindlin"),
    ]:
        w = plate.solve([hdm.Pressure(1e-3)]).at([(0.5, 0.5)])["w"]
        assert 1e3 * w == pytest.approx(resting_square()[0], rel=2e-3)


@pytest.mark.serial
def test_a_tolerance_refines_a_resting_square():
    plate = hdm.Plate(square(3), UNIT, [RESTING], tolerance=0.04)
    result = plate.solve([hdm.Pressure(1.0)])
    assert result.error_estimate < 0.04 and len(result.steps) > 1
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(resting_square()[0], rel=5e-3)


@pytest.mark.parametrize("scheme", ["hhj", "hct"])
@pytest.mark.serial
def test_a_disc_does_not_lift(scheme):
    result = hdm.Plate(make_mesh(*disc(5)), UNIT, [RESTING], scheme).solve([hdm.Pressure(64.0)])
    assert result.at([(0, 0)])["w"] == pytest.approx(
        5.3 / 1.3, rel=1e-3 if scheme == "hhj" else 2e-2
    )


@pytest.mark.parametrize(
    "kind",
    [
        lambda at, **keys: hdm.PointSupport(at, deflection=lambda x: 0.01 * x[0] * x[1], **keys),
        lambda at, **keys: hdm.PointSpring(at, stiffness=300.0, **keys),
        lambda at, **keys: hdm.Column(at, diameter=0.25, **keys),
        lambda at, **keys: hdm.Column(at, size=(0.25, 0.3), E=1e4, height=2.0, **keys),
    ],
)
def test_points_carry_what_those_that_press_would_carry_alone(kind):
    points = np.array([(0.1, 0.1), (0.9, 0.15), (0.5, 0.55), (0.1, 0.9), (0.93, 0.9), (0.5, 0.1)])
    mesh, loads = square(8), [hdm.PointLoad(1.0, at=(0.3, 0.3)), hdm.Pressure(0.1)]
    result = hdm.Plate(mesh, UNIT, [kind(points, tension=False)]).solve(loads)
    presses = forces_at(result) > 0
    assert forces_at(result).min() == 0
    alone = hdm.Plate(mesh, UNIT, [kind(points[presses])]).solve(loads)
    assert forces_at(result)[presses] == pytest.approx(forces_at(alone), rel=1e-7)
    assert result.at(points)["w"] == pytest.approx(alone.at(points)["w"], abs=1e-9)
    assert (result.at(points[~presses])["w"] < 0.01 * points[~presses].prod(axis=1)).all()


def test_corners_that_are_held_down_give_the_plain_simple_support():
    mesh, loads = square(4, families.diagonal), [hdm.Pressure(1.0)]
    result = hdm.Plate(mesh, UNIT, [RESTING, hdm.PointSupport(CORNERS)]).solve(loads)
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(0.00406235, rel=1e-3)
    assert (forces_at(result, 1) < -0.04).all()
    assert result.total_reaction == pytest.approx(1, rel=1e-8)


def test_a_gap_closes_under_a_cantilever():
    supports = [hdm.Clamped("left"), hdm.SimplySupported("right", deflection=0.1, tension=False)]
    plate = hdm.Plate(hdm.rectangle([1, 0.2], [6, 2]), hdm.Isotropic(D=1.0, nu=0), supports)
    for q, prop in [(0.5, 0), (2.0, 3 * (2 / 8 - 0.1)), (-1.0, 0)]:
        result = plate.solve([hdm.Pressure(q)])
        assert result.reactions == pytest.approx([0.2 * (q - prop), 0.2 * prop], abs=1e-8)


@pytest.mark.serial
def test_combinations_are_solved_and_not_summed():
    loads = [hdm.Pressure(1.0, case="dead"), hdm.PointLoad(1.0, at=(0.9, 0.5), case="live")]
    combination = hdm.Combination("all", {"dead": 0.5, "live": (0, 1.5)})
    result = hdm.Plate(square(), STIFF, foundation=SOIL).solve(loads, [combination])
    least, greatest = result.combinations["all"].extremes("soil_pressure")
    assert (least.value, greatest.value) == pytest.approx((0, 2 * 2 / (3 * 0.2)), rel=1e-3)


def test_a_beam_with_an_offset_rests_on_soil():
    material = hdm.Isotropic(E=1e8, nu=0.2, thickness=0.05)
    beam = hdm.Beam(line(1, 0.5), EI=100.0, EA=1e5, offset=0.1)
    plate = hdm.Plate(square(6, families.diagonal), material, [beam], foundation=SOIL)
    result = plate.solve([hdm.PointLoad(1e-3, at=(0.8, 0.5))])
    assert result.at([(1, 0.5)])["soil_pressure"] == pytest.approx(2e-3 / 0.6, rel=1e-3)


@pytest.mark.parametrize(
    ("supports", "soil", "load", "words"),
    [
        ([], SOIL, [hdm.Pressure(-1.0)], r"lift off.* -1 at \(0.5, 0.5\)"),
        (
            [],
            SOIL,
            [hdm.PointLoad(2.0, at=(0.9, 0.5)), hdm.PointLoad(-1.0, at=(0.5, 0.5))],
            r"overturn.* 1 at \(1.3, 0.5\)",
        ),
        ([RESTING], 0.0, [hdm.EdgeMoment(1.0, on=line(0, 0))], "overturn.*couple"),
        (
            [hdm.PointSupport(CORNERS[:3], tension=False)],
            0.0,
            [hdm.PointLoad(1.0, at=(0.6, 0.6))],
            r"overturn.*\(0.6, 0.6\)",
        ),
        (
            [hdm.Hinge(line(0, 0.5))],
            SOIL,
            [hdm.Pressure(1.0), hdm.PointLoad(-0.3, at=(1, 0.5))],
            r"part of the plate around \(0.75, 0.5\) would overturn",
        ),
    ],
)
def test_a_plate_that_would_overturn_is_refused(supports, soil, load, words):
    plate = hdm.Plate(square(4, families.diagonal), UNIT, supports, foundation=soil)
    with pytest.raises(hdm.InputError, match=words):
        plate.solve(load)
    assert plate.solve([hdm.Pressure(1.0, on=lambda x: x[0] + x[1] < 1)]).total_reaction > 0.49


def test_a_plate_that_can_rock_is_warned_of():
    points = [(0.3, 0.5), (0.7, 0.5), (0, 0), (0, 1)]
    supports = [hdm.PointSupport(points, tension=False)]
    plate = hdm.Plate(square(4, families.diagonal), hdm.Isotropic(D=1.0, nu=0), supports)
    with pytest.warns(hdm.HDMWarning, match="can rock"):
        result = plate.solve([hdm.PointLoad(1.0, at=(0.5, 0.5))])
    assert forces_at(result) == pytest.approx([0.5, 0.5, 0, 0], abs=1e-6)
    assert plate.solve([]).max_deflection.value == 0


@pytest.mark.serial
def test_linear_soil_gives_its_pressure_and_advises_no_tension():
    plate = hdm.Plate(square(3), STIFF, foundation=hdm.Foundation(lambda x: 2 + 0 * x[0]))
    with pytest.warns(hdm.HDMWarning, match="set tension = false"):
        result = plate.solve([hdm.PointLoad(1.0, at=(0.8, 0.5))])
    assert result.at([(1, 0.5), (0, 0.5)])["soil_pressure"] == pytest.approx([2.8, -0.8], rel=1e-3)


def test_what_cannot_follow_the_contact_says_so():
    plate = hdm.Plate(square(3), UNIT, foundation=SOIL)
    for analyse in (plate.modes, plate.buckling, plate.large_deflection):
        with pytest.raises(hdm.InputError, match="tension = false"):
            analyse()
    with pytest.raises(hdm.InputError, match="Multigrid cannot"):
        hdm.Plate(square(3), UNIT, foundation=SOIL, solver="multigrid").solve([hdm.Pressure(1.0)])
    with pytest.raises(hdm.InputError, match="along edges"):
        hdm.Plate(square(3), UNIT, [hdm.SimplySupported(line(0, 0), area=True, tension=False)])
    with pytest.raises(hdm.InputError, match="no rotational_stiffness"):
        hdm.LineSpring(stiffness=1.0, rotational_stiffness=1.0, tension=False)
    with pytest.raises(hdm.InputError, match="true or false"):
        hdm.Foundation(1.0, tension="no")
    raised = hdm.SimplySupported(line(1, 0), deflection=-0.1, tension=False)
    with pytest.raises(hdm.HDMError, match="do not let the plate keep to"):
        hdm.Plate(square(3), UNIT, [hdm.Clamped(line(0, 0)), raised]).solve()


def test_a_form_refuses_a_support_without_tension():
    with pytest.raises(hdm.InputError, match="form cannot take a SimplySupported"):
        hdm.discretisation(square(3), "hhj", [RESTING])


def test_a_strip_lifts_off_an_inner_wall():
    supports = [
        hdm.SimplySupported(["left", "right"]),
        hdm.SimplySupported(line(0, 1), tension=False),
    ]
    plate = hdm.Plate(hdm.rectangle([2, 0.2], [8, 2]), hdm.Isotropic(D=1.0, nu=0), supports)
    for q, share in [(1.0, 5 / 8), (-1.0, 0)]:
        assert plate.solve([hdm.Pressure(q)]).reactions[1] == pytest.approx(0.4 * share, abs=1e-4)
