"""Supports, materials and loads on shapes, on meshes that are given."""

import numpy as np
import pytest
import ufl
from helpers import UNIT, area, disc, length, line, make_mesh, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies.families import diagonal, perturbed

HINGED, PRESSURE = [hdm.SimplySupported()], hdm.Pressure(1.0)
SQUARE, INNER = hdm.Rectangle([(0, 0), (1, 1)]), hdm.Rectangle([(0.25, 0.25), (0.75, 0.75)])
WAVES = np.pi * np.arange(1, 120)


def navier(points, forces):
    """The centre deflection of the simply supported unit square, under forces at points."""
    x, y = (np.sin(np.outer(c, WAVES)) * np.sin(WAVES / 2) for c in points.T)
    return 4 * ((x.T * forces) @ y / (WAVES[:, None] ** 2 + WAVES**2) ** 2).sum()


@pytest.fixture(scope="module")
def plate():
    return hdm.Plate(make_mesh(*renumbered(*perturbed(8))), UNIT, [hdm.SimplySupported(SQUARE)])


@pytest.mark.serial
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hdm.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), r"crosses itself at \(1, 1\)"),
        (lambda: hdm.Polygon([(0, 0), (2, 0), (1, 0), (1, 1)]), r"touches itself at \(1, 0\)"),
        (lambda: hdm.Polygon([(0, 0), (1, 0), (0, 0)]), "three different points"),
        (lambda: hdm.Line([(1, 1), (1, 1)]), "two different points"),
        (lambda: hdm.Line([(0, 0), (1, np.nan)]), "finite points"),
        (lambda: hdm.Line([(0, 0), (1,)]), "finite points"),
        (lambda: hdm.Rectangle([(0, 0), (0, 1)]), "differ in both x and y"),
        (lambda: hdm.Circle((0, 0), 0), "radius must be a finite number above 0"),
        (lambda: hdm.Circle([(0, 0), (1, 1)], 1), "centre must be two finite numbers"),
    ],
)
def test_ill_formed_shapes(make, cause):
    with pytest.raises(hdm.InputError, match=cause):
        make()


@pytest.mark.serial
def test_shapes_are_values():
    corners = [[0, 0], [1, 0], [0, 1]]
    assert len({hdm.Polygon(np.array(corners)), hdm.Polygon([*corners, (0.0, 0.0)])}) == 1
    assert hdm.Polygon(corners) != hdm.Line(corners)


def test_a_line_load_across_the_cells(plate):
    steps, weights = np.polynomial.legendre.leggauss(200)
    ends = np.array([(0.13, 0.2), (0.81, 0.37)])
    points = ends.mean(axis=0) + np.outer(steps / 2, ends[1] - ends[0])
    forces = weights / 2 * np.linalg.norm(ends[1] - ends[0]) * points[:, 0]
    load = hdm.LineLoad(lambda x: x[0], on=hdm.Line(ends))
    result = plate.solve(load)
    assert result.total_load == pytest.approx(forces.sum(), rel=1e-12)
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(navier(points, forces), rel=1e-4)
    assert load._jumps_on_shapes(plate.discretisation) == pytest.approx(ends, abs=1e-6)


def test_a_line_load_that_jumps(plate):
    load = hdm.LineLoad(lambda x: 1.0 * (x[0] > 0.5), on=hdm.Circle((0.4, 0.5), 0.2))
    assert plate.solve(load).total_load == pytest.approx(0.4 * np.pi / 3, rel=1e-5)
    jumps = [(0.5, 0.5 + np.sqrt(0.03)), (0.5, 0.5 - np.sqrt(0.03))]
    assert load._jumps_on_shapes(plate.discretisation) == pytest.approx(np.array(jumps), abs=1e-5)


def test_a_pressure_on_a_disc(plate):
    steps, weights = np.polynomial.legendre.leggauss(30)
    radii, around = 0.1 * (steps + 1), np.exp(2j * np.pi * np.arange(90) / 90)
    points = (0.4 + 0.55j + np.outer(radii, around)).reshape(-1, 1).view(float)
    forces = np.repeat(0.1 * weights * radii * 2 * np.pi / 90, 90) * points[:, 1]
    for value in (lambda x: x[1]), ufl.SpatialCoordinate(plate.discretisation.mesh)[1]:
        result = plate.solve(hdm.Pressure(value, on=hdm.Circle((0.4, 0.55), 0.2)))
        assert result.total_load == pytest.approx(forces.sum(), rel=1e-9)
        assert result.at([(0.5, 0.5)])["w"] == pytest.approx(navier(points, forces), rel=1e-4)


def test_loads_off_the_plate(plate):
    with pytest.warns(hdm.HDMWarning, match="has 75 % of its area off the plate"):
        result = plate.solve(hdm.Pressure(1, on=hdm.Circle((1, 0), 0.5)))
    assert result.total_load == pytest.approx(np.pi / 16)
    with pytest.warns(hdm.HDMWarning, match="has 20 % of its length off the plate"):
        result = plate.solve(hdm.LineLoad(1, on=hdm.Line([(0.2, 0.3), (1.2, 0.3)])))
    assert result.total_load == pytest.approx(0.8)
    for load in (
        hdm.Pressure(1, on=[INNER, hdm.Rectangle([(1, 0), (2, 1)])]),
        hdm.LineLoad(1, on=hdm.Line([(1, 0.5), (2, 0.5)])),
    ):
        with pytest.raises(hdm.InputError, match="lies wholly off the plate"):
            plate.solve(load)


@pytest.mark.parametrize(("scheme", "error"), [("hhj", 1e-5), ("morley", 0.012)])
def test_a_pressure_may_span_an_opening(scheme, error):
    plate = hdm.Plate(hdm.annulus(2, 0.5, 4), UNIT, [hdm.Clamped(hdm.Circle((0, 0), 2))], scheme)
    result = plate.solve(hdm.Pressure(1, on=hdm.Circle((0, 0), 2)))
    assert result.total_load == pytest.approx(3.75 * np.pi, rel=error)
    with pytest.raises(hdm.InputError, match="wholly off the plate"):
        plate.solve(hdm.Pressure(1, on=hdm.Circle((0, 0), 0.4)))


def test_lines_that_overlap_count_once():
    plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), UNIT, [hdm.Clamped("left")])
    boxes = [hdm.Rectangle([(0.1, 0.1), (0.4, 0.6)]), hdm.Rectangle([(0.4, 0.3), (1, 0.8)])]
    total = plate.solve(hdm.LineLoad(1, on=[*boxes, "right"])).total_load
    assert total == pytest.approx(1.6 + 2.2 - 0.3 + 1 - 0.5, rel=1e-12)


@pytest.mark.parametrize("options", [{}, {"tolerance": 0.2}])
def test_shapes_act_as_predicates_do(options):
    points, cells = renumbered(*diagonal(4))
    mesh = hdm.refine(make_mesh(turned(points, 25), cells))

    def solve(left, wall, joint, right, panel):
        supports = [hdm.Clamped(left), hdm.SimplySupported([wall, line(1, 0, 25)])]
        supports += [hdm.Hinge(joint), hdm.LineSpring(right, stiffness=50)]
        materials = [UNIT, hdm.Isotropic(D=3, nu=0.3, on=panel)]
        loads = [hdm.Pressure(1, on=panel), hdm.LineLoad(2, on=joint), hdm.EdgeMoment(1, on=right)]
        result = hdm.Plate(mesh, materials, supports, **options).solve(loads)
        return result.at(turned([(0.3, 0.6), (0.9, 0.9)], 25))["w"]

    places = 0, 0.5, 0.75, 1
    panel = hdm.Polygon(turned([(0, 0.5), (1, 0.5), (1, 1), (0, 1)], 25))
    drawn = solve(*(hdm.Line(turned([(x, 0), (x, 1)], 25)) for x in places), panel)
    known = solve(*(line(0, x, 25) for x in places), lambda x: turned(x[:2].T, -25)[:, 1] > 0.5)
    assert drawn == pytest.approx(known, rel=1e-6)


def test_a_closed_shape_is_its_border_unless_an_area_is_asked_for():
    mesh = hdm.rectangle([1, 1], [8, 8], "quadrilateral")
    ring, block = (
        hdm.Plate(mesh, UNIT, [hdm.Clamped(INNER, area=area)], "hhj", tolerance=0.3).solve(PRESSURE)
        for area in (None, True)
    )
    assert ring.at([(0.5, 0.5)])["w"] == pytest.approx(0.00126532 / 16, rel=2e-3)
    assert block.at([(0.5, 0.5)])["w"] == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("levels", [0, 2])
def test_circles_and_groups_of_shapes(levels):
    shapes = {"core": hdm.Circle((0, 0), 0.5), "rim": hdm.Circle((0, 0), 1)}
    shapes["half"] = hdm.Rectangle([(0, -3), (3, 3)])
    mesh = hdm.with_groups(hdm.refine(make_mesh(*renumbered(*disc(4))), levels), shapes=shapes)
    assert area(mesh, "core") == pytest.approx(2 * np.sin(np.pi / 8))
    assert length(mesh, "core") == pytest.approx(16 * np.sin(np.pi / 16))
    assert length(mesh, "rim") == pytest.approx(2 * np.pi, rel=2e-3)
    assert area(mesh, "half") == pytest.approx(area(mesh) / 2)


def test_forms_take_shapes():
    mesh = hdm.rectangle([1, 1], [4, 4])
    sizes = [
        hdm.discretisation(mesh, "morley", [hdm.Clamped(on)]).size for on in (SQUARE, "boundary")
    ]
    assert sizes == [49, 49]


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (hdm.Hinge(hdm.Line([(0.3, 0), (0.3, 1)])), r"it crosses a cell at \(0.3, 0.0"),
        (hdm.Clamped(hdm.Line([(0.5, 0.25), (0.5, 0.9)])), r"inside an edge, at \(0.5, 0.9\)"),
        (hdm.Clamped(hdm.Line([(0, 0.5), (1.5, 0.5)])), r"off the plate from \(1, 0.5\) to \(1.5,"),
        (hdm.Clamped(hdm.Line([(2, 0), (2, 1)])), "lies wholly off the plate"),
        (hdm.Clamped(hdm.Circle((0.5, 0.5), 0.25)), "border of the circle .* crosses a cell"),
        (hdm.Clamped(hdm.Rectangle([(0.3, 0.3), (0.31, 0.31)]), area=True), "cuts through cells"),
        (hdm.Isotropic(D=2, nu=0, on=hdm.Rectangle([(0, 0), (0.6, 1)])), r"cells, as at \(0.6, "),
        (hdm.Isotropic(D=2, nu=0, on=hdm.Rectangle([(2, 0), (3, 1)])), "No cell of the mesh"),
        (hdm.Isotropic(D=2, nu=0, on=hdm.Line([(0, 0), (1, 1)])), "has no area"),
        (hdm.PointSupport(on=INNER), "takes them as `at`"),
    ],
)
def test_what_does_not_follow_the_edges_is_refused(part, cause):
    materials, supports = (
        ([UNIT, part], HINGED) if part._dimension == 2 else (UNIT, [*HINGED, part])
    )
    with pytest.raises(hdm.InputError, match=cause):
        hdm.Plate(hdm.rectangle([1, 1], [4, 4]), materials, supports)
