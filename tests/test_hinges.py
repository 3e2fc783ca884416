"""Hinges along lines."""

import json

import numpy as np
import pytest
import ufl
from helpers import UNIT, disc, gmsh22, line, make_mesh, refusal, renumbered, turned, write_text

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

pytestmark = pytest.mark.filterwarnings("ignore:.*beyond linear theory")  # under unit loads
BEAM = hdm.Isotropic(D=1.0, nu=0.0, thickness=1e-3, density=1e3)
ANGLE = 33.0
LEFT, MIDDLE, RIGHT = (line(0, x, ANGLE) for x in (0, 0.5, 1))
ON_HINGE = turned([(0.5, 0.3)], ANGLE)


def strip(n=6, **options):
    points, cells = families.diagonal(n)
    points = points + 0.04 * np.sin(2 * np.pi * points[:, :1]) * np.sin(np.pi * points[:, 1:])
    points, cells = renumbered(points, cells)
    return make_mesh(turned(points, ANGLE), cells, **options)


@pytest.mark.parametrize("ghosts", [False, True])
def test_a_hinged_strip_is_two_cantilevers(ghosts):
    supports = [hdm.Clamped([LEFT, RIGHT]), hdm.Hinge(MIDDLE)]
    result = hdm.Plate(strip(ghosts=ghosts), BEAM, supports).solve(hdm.Pressure(1.0))
    assert result.at(ON_HINGE)["w"] == pytest.approx(1 / 128, rel=1e-4)
    assert abs(result.at(ON_HINGE)["M1"]) < 2e-4
    assert result.reactions == pytest.approx([1, 0])


def test_it_holds_in_the_other_analyses_and_under_a_tolerance():
    supports = [hdm.Clamped([LEFT, RIGHT], in_plane="free"), hdm.Hinge(MIDDLE)]
    plate, (c, s) = hdm.Plate(strip(), BEAM, supports, tolerance=1e-3), turned([1, 0], ANGLE)
    assert 2 * np.pi * plate.modes(1).frequencies == pytest.approx([4 * 1.8751041**2], rel=1e-5)
    factors = plate.buckling(Nx=-c * c, Ny=-s * s, Nxy=-c * s, count=1).load_factors
    assert factors == pytest.approx([np.pi**2], rel=1e-5)
    result = hdm.Plate(strip(), BEAM, supports).large_deflection(hdm.Pressure(0.01))
    assert result.at(ON_HINGE)["w"] == pytest.approx(0.01 / 128, rel=1e-3)


def test_it_holds_in_a_form():
    D = hdm.discretisation(strip(), "hhj", [hdm.Clamped([LEFT, RIGHT]), hdm.Hinge(MIDDLE)])
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    w = hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()
    assert w.at(ON_HINGE) == pytest.approx(1 / 128, rel=1e-4)


def test_over_a_wall_it_makes_two_simple_spans():
    supports = [hdm.SimplySupported([LEFT, MIDDLE, RIGHT]), hdm.Hinge(MIDDLE)]
    result = hdm.Plate(strip(), BEAM, supports).solve(hdm.Pressure(1.0))
    assert result.max_deflection.value == pytest.approx(5 / 384 / 16, rel=1e-3)


def test_a_circular_hinge_hangs_a_disc_in_a_ring():
    hinge = hdm.Hinge(lambda x: np.isclose(np.hypot(x[0], x[1]), 0.5))
    plate = hdm.Plate(make_mesh(*renumbered(*disc(8))), UNIT, [hdm.Clamped(), hinge])
    centre, rim = plate.solve(hdm.Pressure(1.0)).at([(0, 0), (0.3, 0.4)])["w"]
    assert centre - rim == pytest.approx(0.5**4 * 5.3 / (1.3 * 64), rel=1e-4)


@pytest.mark.parametrize(
    "supports",
    [
        [hdm.SimplySupported([LEFT, RIGHT]), hdm.Hinge(MIDDLE)],
        [hdm.Clamped(LEFT), hdm.Hinge(MIDDLE)],
    ],
)
def test_a_mechanism_is_refused_and_has_a_rigid_mode(supports):
    plate = hdm.Plate(strip(), BEAM, supports)
    with pytest.raises(hdm.InputError, match="hinges make a mechanism: the part around"):
        plate.solve(hdm.Pressure(1.0))
    first, second = plate.modes(2).frequencies
    assert first == 0 < second


def test_a_span_hung_on_a_cantilever_is_no_mechanism():
    supports = [hdm.Clamped(LEFT), hdm.SimplySupported(RIGHT), hdm.Hinge(MIDDLE)]
    result = hdm.Plate(strip(), BEAM, supports).solve(hdm.Pressure(1.0))
    assert result.reactions == pytest.approx([0.75, 0.25, 0], rel=1e-9)


def test_rectangles_are_cut_for_it_and_other_schemes_refuse_it():
    mesh = hdm.rectangle([1, 1], [4, 4], "quadrilateral")
    supports = [hdm.Clamped(["left", "right"]), hdm.Hinge(line(0, 0.5))]
    assert hdm.Plate(mesh, BEAM, supports).discretisation.name == "hhj"
    with pytest.raises(hdm.InputError, match="bfs has no hinges"):
        hdm.Plate(mesh, BEAM, supports, "bfs")
    with pytest.raises(hdm.InputError, match="A plate with hinges has no multigrid"):
        hdm.Plate(mesh, BEAM, supports, solver="multigrid")
    with pytest.raises(hdm.InputError, match="A hinge lies inside the plate"):
        hdm.Plate(mesh, BEAM, [hdm.Clamped(), hdm.Hinge("left")])


def test_free_inside_warns_unless_it_exempts():
    with pytest.warns(hdm.HDMWarning, match="Free does nothing inside the plate.*Hinge"):
        hdm.Plate(strip(), BEAM, [hdm.Clamped([LEFT, RIGHT]), hdm.Free(MIDDLE)])
    hdm.Plate(strip(), BEAM, [hdm.Clamped([LEFT, MIDDLE, RIGHT]), hdm.Free(MIDDLE)])


def test_a_spring_on_a_hinge_is_no_joint_and_warns():
    supports = [
        hdm.Clamped(LEFT),
        hdm.Hinge(MIDDLE),
        hdm.LineSpring(MIDDLE, rotational_stiffness=1),
    ]
    with pytest.warns(hdm.HDMWarning, match="ties each side to the ground"):
        hdm.Plate(strip(), BEAM, supports)


def test_in_a_case_file(folder, solve):
    points, cells = families.diagonal(4)
    lines = [np.flatnonzero(points[:, 0] == x) for x in (0, 1, 0.5)]
    blocks = [(1, tag, np.c_[k[:-1], k[1:]]) for tag, k in zip((1, 1, 2), lines, strict=True)]
    names = [(1, 1, "walls"), (1, 2, "joint")]
    write_text(folder / "strip.msh", gmsh22(points, [(2, 3, cells), *blocks], names))
    case = """
        mesh = { file = "strip.msh", refine = 1 }
        material = { D = 1, nu = 0 }
        support = { type = "clamped", on = "walls" }
        load = { type = "pressure", value = 1 }
        [[hinge]]
        on = "joint"
    """
    report = json.loads(solve(case, "--json")[1])
    assert report["max_deflection"]["w"] == pytest.approx(1 / 128, rel=1e-4)
    assert "hct has no hinges" in refusal(solve(case, "--scheme", "hct"))
