"""Supports against beam theory, symmetry and statics."""

import numpy as np
import pytest
from dolfinx import mesh
from helpers import (
    ELEMENTS,
    UNIT,
    VARIANTS,
    WORLD,
    grid,
    line,
    make_mesh,
    part_of,
    renumbered,
    turned,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

BEAM = hdm.Isotropic(D=1.0, nu=0.0)
PRESSURE = [hdm.Pressure(1.0)]
ANGLE = 30
# What each element reaches on 12 × 12 irregular cells, for a quartic.
ACCURACY = {
    "hhj": 1e-5,
    "morley": 0.05,
    "adini": 0.01,
    "hct": 2e-4,
    "bfs": 1e-4,
    "bell": 1e-9,
    "argyris": 1e-9,
}

every_element = pytest.mark.parametrize("name", ["hhj", *ELEMENTS])


def oblique(name, n=12):
    points, cells = renumbered(*VARIANTS[name][1](n))
    return make_mesh(turned(points, ANGLE), cells)


def across(value):
    return line(0, value, ANGLE)


def deflections(result, *points):
    return result.at(turned(points, ANGLE))["w"]


@every_element
def test_cantilever_and_simple_beam(name):
    msh = oblique(name)
    cantilever = hdm.Plate(msh, BEAM, [hdm.Clamped(across(0))], name).solve(PRESSURE)
    assert deflections(cantilever, (1, 0), (1, 0.4)) == pytest.approx(1 / 8, rel=ACCURACY[name])
    ends = [hdm.SimplySupported(across(0)), hdm.SimplySupported(across(1))]
    beam = hdm.Plate(msh, BEAM, ends, name).solve(PRESSURE)
    assert deflections(beam, (0.5, 0.5)) == pytest.approx(5 / 384, rel=ACCURACY[name])
    assert beam.reactions == pytest.approx([0.5, 0.5], rel=1e-10)


@every_element
def test_turning_the_plate_changes_nothing(name):
    def centre(degrees, digits=17):
        points, cells = renumbered(*VARIANTS[name][1](12))
        msh = make_mesh(np.round(turned(points, degrees), digits), cells)
        result = hdm.Plate(msh, UNIT, [hdm.SimplySupported()], name).solve(PRESSURE)
        return result.at(turned([(0.5, 0.5)], degrees))["w"][0]

    unturned = centre(0)
    assert unturned == pytest.approx(0.004062352661, rel=max(2 * ACCURACY[name], 1e-6))
    assert [centre(30), centre(45)] == pytest.approx([unturned] * 2, rel=1e-10)
    # A mesh file's few digits make a straight edge ragged, which must not pin it.
    assert centre(30, digits=6 if name not in ("adini", "bfs") else 8) == pytest.approx(
        unturned, rel=1e-4
    )


@every_element
def test_clamped_data_from_xy(name):
    def outward_slope(x):
        s, t = turned(x[:2].T, -ANGLE).T
        side = np.argmin([s, 1 - s, t, 1 - t], axis=0)
        normals = turned([(-1, 0), (1, 0), (0, -1), (0, 1)], ANGLE)[side]
        return normals[:, 0] * x[1] + normals[:, 1] * x[0]

    points = turned(np.random.default_rng(0).uniform(size=(10, 2)), ANGLE)
    for slope in (outward_slope, lambda x: (x[1], x[0])):
        support = hdm.Clamped(deflection=lambda x: x[0] * x[1], slope=slope)
        values = hdm.Plate(oblique(name, 5), UNIT, [support], name).solve().at(points)
        assert values["w"] == pytest.approx(points.prod(axis=1), abs=1e-12)
        assert values["Mxy"] == pytest.approx(-0.7, abs=1e-9)


@every_element
@pytest.mark.parametrize("outer", [hdm.Clamped, hdm.SimplySupported])
def test_a_quarter_gives_the_whole(name, outer):
    points, cells = VARIANTS[name][1](4)
    images = np.concatenate([points * signs for signs in [(1, 1), (-1, 1), (1, -1), (-1, -1)]])
    whole, numbers = np.unique(images + 0.0, axis=0, return_inverse=True)
    whole_cells = np.concatenate(numbers.reshape(4, -1)[:, cells])
    mirrors = hdm.Symmetry([line(0, 0, ANGLE), line(1, 0, ANGLE)])
    results = [
        hdm.Plate(make_mesh(turned(x, ANGLE), c), UNIT, supports, name).solve(PRESSURE)
        for x, c, supports in [(points, cells, [outer(), mirrors]), (whole, whole_cells, [outer()])]
    ]
    quarter, all_of_it = (deflections(result, (0, 0), (0.3, 0.6)) for result in results)
    assert quarter == pytest.approx(all_of_it, rel=1e-10)
    assert results[0].reactions == pytest.approx([1, 0])


@every_element
def test_a_beam_over_a_wall(name):
    """Two equal spans take 3/8, 10/8 and 3/8 of one span's load."""
    points, cells = renumbered(*grid(name, 24))
    msh = make_mesh(turned(points * [2, 1], ANGLE), cells)
    walls = [hdm.SimplySupported(across(x)) for x in (0, 1, 2)]
    result = hdm.Plate(msh, BEAM, walls, name).solve(PRESSURE)
    assert result.reactions == pytest.approx([3 / 8, 10 / 8, 3 / 8], rel=ACCURACY[name])
    assert deflections(result, (0.5, 0.5)) == pytest.approx(1 / 192, rel=2 * ACCURACY[name])


def test_a_clamped_line_inside_parts_two_cantilevers():
    msh = make_mesh(*renumbered(*families.diagonal(12)))
    supports = [hdm.Clamped(line(0, 0.25))]
    tips = hdm.Plate(msh, BEAM, supports).solve(PRESSURE).at([(0, 0.5), (1, 0.5)])["w"]
    assert tips == pytest.approx(np.array([0.25, 0.75]) ** 4 / 8, rel=2e-3)
    with pytest.warns(hdm.HDMWarning, match="curvature jumps across a clamped line"):
        hdm.Plate(msh, BEAM, supports, "argyris")
    with pytest.warns(hdm.HDMWarning, match="rotational spring inside"):
        hdm.Plate(
            msh, BEAM, hdm.LineSpring(line(0, 0.25), stiffness=1, rotational_stiffness=1), "bell"
        )


@every_element
def test_three_points_anywhere_are_statically_determinate(name):
    # One in a cell, one at a corner, and one on the free edge
    points = np.array([(0.213, 0.771), (1, 1), (0.62, 0)])
    supports = [hdm.PointSupport(point) for point in turned(points, ANGLE)]
    result = hdm.Plate(oblique(name, 6), UNIT, supports, name).solve(PRESSURE)
    expected = np.linalg.solve(np.vstack([np.ones(3), points.T]), [1, 0.5, 0.5])
    assert result.reactions == pytest.approx(expected, rel=1e-9)
    for together in (
        hdm.PointSupport(turned(points, ANGLE)),
        hdm.PointSpring(turned(points, ANGLE), stiffness=5),
    ):
        (each,) = hdm.Plate(oblique(name, 6), UNIT, together, name).solve(PRESSURE).point_reactions
        assert [reading.value for reading in each] == pytest.approx(expected, rel=1e-9)
        assert each[1].at == pytest.approx(turned(points[1], ANGLE))
    assert deflections(result, *points) == pytest.approx(0, abs=1e-14)


@every_element
def test_a_prop_is_the_point_load_that_cancels_the_deflection(name):
    """The props share a cell beside an oblique support, and one of them has settled."""
    msh = oblique(name, 4)
    props, settlements = turned([(0.05, 0.4), (0.1, 0.42), (0.7, 0.7)], ANGLE), [0, 0, 1e-3]
    edges = hdm.SimplySupported(deflection=lambda x: 1e-3 * x[0])
    supports = [hdm.PointSupport(p, deflection=w) for p, w in zip(props, settlements, strict=True)]
    propped = hdm.Plate(msh, UNIT, [*supports, edges], name).solve(PRESSURE)
    forces = [hdm.PointLoad(-r, p) for r, p in zip(propped.reactions[:3], props, strict=True)]
    loaded = hdm.Plate(msh, UNIT, [edges], name).solve(PRESSURE + forces)
    assert loaded.at(props)["w"] == pytest.approx(settlements, abs=1e-12)
    assert loaded.reactions[0] == pytest.approx(propped.reactions[3], rel=1e-8)


def test_points_that_are_held_twice():
    msh = oblique("hct", 6)
    on_edge, inside = turned([(0.33, 0), (0.4, 0.5)], ANGLE)
    once = [hdm.SimplySupported(), hdm.PointSupport(inside)]
    twice = [*once, hdm.PointSupport([on_edge, inside])]
    reactions = [hdm.Plate(msh, UNIT, s).solve(PRESSURE).reactions for s in (once, twice)]
    assert reactions[1] == pytest.approx([*reactions[0], 0])
    with pytest.raises(hdm.InputError, match="different deflections"):
        hdm.Plate(msh, UNIT, [*once, hdm.PointSupport(on_edge, deflection=0.1)])


@every_element
def test_line_springs(name):
    """A cantilever on springs also drops by 1/k, and turns by 1/(2 k_r)."""
    springs = hdm.LineSpring(across(0), stiffness=20, rotational_stiffness=4)
    result = hdm.Plate(oblique(name), BEAM, [springs], name).solve(PRESSURE)
    expected = [1 / 20, 1 / 20 + 1 / 8 + 1 / 8]
    assert deflections(result, (0, 0.5), (1, 0.5)) == pytest.approx(expected, rel=ACCURACY[name])
    assert result.reactions == pytest.approx([1], rel=1e-10)


@every_element
def test_a_point_spring_shares_a_point_load(name):
    msh, point = oblique(name, 6), turned([0.37, 0.52], ANGLE)
    load = [hdm.PointLoad(1.0, point)]
    compliance = hdm.Plate(msh, UNIT, [hdm.Clamped()], name).solve(load).at([point])["w"][0]
    supports = [hdm.Clamped(), hdm.PointSpring(point, stiffness=3 / compliance)]
    assert hdm.Plate(msh, UNIT, supports, name).solve(load).reactions == pytest.approx([0.25, 0.75])


def test_the_lid_driven_cavity_has_data_that_disagree_at_its_corners():
    lid = hdm.Clamped(line(1, 1), slope=1.0)
    result = hdm.Plate(make_mesh(*families.diagonal(32)), UNIT, [hdm.Clamped(), lid]).solve()
    assert result.max_deflection.value == pytest.approx(-0.1000762664, rel=2e-3)
    assert result.at([(0, 0.99), (1, 0.98)])["w"] == pytest.approx(0, abs=1e-14)


@pytest.mark.filterwarnings("ignore:.*may be off by about")
def test_tags_names_and_predicates_name_the_same_edges():
    plain = mesh.create_unit_square(WORLD, 6, 6)
    facets = mesh.locate_entities_boundary(plain, 1, lambda x: np.isclose(x[0] * x[1], 0))
    msh = hdm.with_groups(plain, mesh.meshtags(plain, 1, facets, 7), names={"walls": 7})
    places = [
        7,
        "walls",
        lambda x: np.isclose(x[0] * x[1], 0),
        lambda x: np.minimum(x[0], x[1]) < 0.1,
    ]
    tips = [
        hdm.Plate(msh, UNIT, [hdm.Clamped(p)]).solve(PRESSURE).at([(1, 1)])["w"] for p in places
    ]
    assert np.ptp(tips) < 1e-12
    # A region means the boundary within it.
    results = [
        hdm.Plate(msh, UNIT, [hdm.Clamped(place, area=False)])
        .solve(PRESSURE)
        .at([(0.25, 0.5)])["w"]
        for place in (
            lambda x: x[0] < 0.51,
            [line(0, 0), lambda x: (x[0] < 0.51) & (x[1] % 1 == 0)],
        )
    ]
    assert results[0] == pytest.approx(results[1])
    assert results[0] > 1e-4


def test_the_narrower_support_overrules_in_any_order():
    msh = make_mesh(*families.diagonal(6))
    supports = [hdm.Clamped(), hdm.Free(line(0, 1))]
    explicit = [hdm.Clamped([line(0, 0), line(1, 0), line(1, 1)])]
    tips = [
        hdm.Plate(msh, UNIT, s).solve(PRESSURE).at([(1, 0.5)])["w"][0]
        for s in (supports, supports[::-1], explicit)
    ]
    assert tips == pytest.approx([0.00295] * 3, rel=0.03)
    assert np.ptp(tips) < 1e-14


@pytest.mark.parametrize(
    ("supports", "cause"),
    [
        ([], "it has no support"),
        ([hdm.Free()], "it has no support"),
        ([hdm.SimplySupported(across(0))], "one straight line, at 120°"),
        ([hdm.SimplySupported(across(0)), hdm.Symmetry(line(1, 0, ANGLE))], "one straight line"),
        ([hdm.LineSpring(across(1), stiffness=1.0)], "one straight line"),
        ([hdm.PointSupport(turned([(0, 0), (0.3, 0.3), (1, 1)], ANGLE))], "line, at 75°"),
        ([hdm.PointSupport((0.1, 0.5))], "single point"),
        ([hdm.Symmetry()], "nothing holds its deflection"),
        ([hdm.Clamped(), hdm.SimplySupported()], "claim the same edges"),
        ([hdm.Clamped(line(0, 9))], "No edge of the mesh is at a predicate"),
        ([hdm.Clamped("wall")], "Unknown group of edges 'wall'"),
        ([hdm.Clamped(1.5)], "A place is"),
        ([hdm.PointSupport((9, 9))], "outside the mesh"),
        ([hdm.Clamped(), hdm.Clamped(across(0), deflection=1.0)], "different deflections"),
        ([hdm.Clamped(deflection=lambda x: x)], "one value for each point"),
        (["clamped"], "must be a list"),
    ],
)
def test_refused_supports(supports, cause):
    with pytest.raises(hdm.InputError, match=cause):
        hdm.Plate(oblique("hct", 6), UNIT, supports).solve()


def test_a_ragged_hinge_is_still_one_line():
    points, cells = families.diagonal(12)
    msh = make_mesh(np.round(turned(points, ANGLE), 3), cells)
    hinge = hdm.SimplySupported(lambda x: turned(x[:2].T, -ANGLE)[:, 0] < 2e-3)
    with pytest.raises(hdm.InputError, match="one straight line"):
        hdm.Plate(msh, UNIT, [hinge]).solve()


def test_an_unsupported_island():
    points, cells = part_of(*families.diagonal(12), lambda x, y: (x < 0.5) | (x > 0.75))
    msh = make_mesh(*renumbered(points, cells))
    with pytest.raises(hdm.InputError, match=r"2 separate pieces.*\(0.875, 0.5\).*no support"):
        hdm.Plate(msh, BEAM, [hdm.Clamped(line(0, 0))]).solve()
    both = hdm.Plate(msh, BEAM, [hdm.Clamped(line(0, 0)), hdm.Clamped(line(0, 1))])
    assert both.solve(PRESSURE).reactions == pytest.approx([0.5, 0.25])


def test_a_hinge_and_a_symmetry_edge_opposite_are_enough():
    supports = [hdm.SimplySupported(across(0)), hdm.Symmetry(across(1))]
    result = hdm.Plate(oblique("bell", 4), BEAM, supports, "bell").solve(PRESSURE)
    assert deflections(result, (1, 0.2)) == pytest.approx(5 * 2**4 / 384)


def test_springs_too_soft_for_double_precision_fail():
    plate = hdm.Plate(oblique("argyris", 8), UNIT, scheme="argyris", foundation=1e-16)
    with pytest.raises(hdm.SolveError):
        plate.solve(PRESSURE)


@pytest.mark.parametrize(
    ("supports", "cause"),
    [
        ([hdm.SimplySupported()], "has a SimplySupported support"),
        ([hdm.Clamped(line(0, 0))], "no support on 18 edges"),
        ([hdm.Clamped(), hdm.Clamped(line(0, 0.5))], "also clamped on 6 edges"),
        ([hdm.Clamped(), hdm.PointSpring((0.5, 0.5), stiffness=1)], "PointSpring"),
    ],
)
def test_the_papers_stabilisation_takes_only_a_clamped_boundary(supports, cause):
    scheme, options = "gradient-recovery", {"stabilisation": "paper"}
    with pytest.raises(hdm.InputError, match=f"is known to converge only.*{cause}"):
        hdm.Plate(make_mesh(*grid(scheme, 6)), UNIT, supports, scheme, scheme_options=options)
