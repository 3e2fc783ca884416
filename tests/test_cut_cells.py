"""Loads, materials and supports whose borders do not follow the mesh, and supports on areas."""

import json

import numpy as np
import pytest
import ufl
from dolfinx import mesh as meshes
from helpers import ELEMENTS, UNIT, disc, grid, line, make_mesh, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies.families import graded, perturbed

HINGED, BEAM, PRESSURE = [hdm.SimplySupported()], hdm.Isotropic(D=1, nu=0), hdm.Pressure(1.0)
STEP = """
mesh = { shape = "rectangle", size = [2, 1], cells = [%d, 4] }
material = { E = 210e9, nu = 0.0, thickness = "0.015-0.005*sign(x-1)" }
support = [{ type = "clamped", on = "left" }]
load = [{ type = "line", on = "right", value = 100 }]
output = { probes = [[2, 0.5], [1.0, 0.4]] }
"""


def navier(centre, side):
    """The centre deflection of the simply supported unit square, under a unit force on a patch."""
    m = np.arange(1, 400)
    x, y = (
        np.sin(m * np.pi * c) * np.sin(m * np.pi * side / 2) * np.sin(m * np.pi / 2) / m
        for c in centre
    )
    return 16 / (np.pi**6 * side**2) * (np.outer(x, y) / (m[:, None] ** 2 + m**2) ** 2).sum()


def patch(centre, side):
    return lambda x: (abs(x[0] - centre[0]) <= side / 2) & (abs(x[1] - centre[1]) <= side / 2)


def up_to(end):
    return lambda x: x[0] <= end + 1e-9


def with_root(msh):
    """The cells with x < 1/4, as the group "root"."""
    cells = meshes.locate_entities(msh, 2, up_to(0.25))
    return hdm.with_groups(msh, meshes.meshtags(msh, 2, cells, 7), names={"root": 7})


def test_a_patch_under_a_tolerance():
    plate = hdm.Plate(hdm.rectangle([1, 1], [6, 6]), UNIT, HINGED, tolerance=0.005)
    result = plate.solve(hdm.Pressure(100.0, on=patch((0.5, 0.5), 0.1)))
    assert len(result.steps) > 1
    assert result.total_load == pytest.approx(1, rel=1e-4)
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(0.0113706, rel=2e-4)


@pytest.mark.parametrize(
    ("scheme", "family"), [("hhj", perturbed), ("hct", perturbed), ("bfs", graded)]
)
@pytest.mark.parametrize("side", [0.23, 0.004])
def test_a_patch_as_a_region_or_as_a_function(scheme, family, side):
    plate = hdm.Plate(make_mesh(*renumbered(*family(16))), UNIT, HINGED, scheme)
    inside = patch(centre := (0.37, 0.61), side)
    for load in hdm.Pressure(side**-2, on=inside), hdm.Pressure(lambda x: inside(x) / side**2):
        result = plate.solve(load)
        assert result.total_load == pytest.approx(1, rel=1e-4)
        assert result.at([(0.5, 0.5)])["w"] == pytest.approx(navier(centre, side), rel=1e-3)


@pytest.mark.filterwarnings("ignore:Under a point load")
@pytest.mark.parametrize("scheme", ["hhj", "gradient-recovery", "finite-volume"])
def test_values_that_vary_on_a_round_region(scheme):
    plate = hdm.Plate(msh := make_mesh(*grid(scheme, 7)), UNIT, [hdm.Clamped()], scheme)

    def squared(x):
        return ((x[0] - 0.4) ** 2 + (x[1] - 0.55) ** 2) / 0.2**2

    def total(value, *groups):
        on = [*groups, lambda x: squared(x) < 1]
        return plate.solve(hdm.Pressure(value, on)).total_load / (np.pi * 0.2**2)

    assert total(lambda x: np.sqrt(1 - squared(x))) == pytest.approx(2 / 3, rel=1e-3)  # Hertz's
    assert total(ufl.SpatialCoordinate(msh)[0] ** 2) == pytest.approx(0.4**2 + 0.01, rel=1e-4)


def test_a_region_on_curved_cells_and_with_a_group():
    result = hdm.Plate(hdm.disc(1, 3), UNIT, HINGED).solve(hdm.Pressure(1, lambda x: x[0] > 0.3))
    assert result.total_load == pytest.approx(np.arccos(0.3) - 0.3 * 0.91**0.5, rel=1e-4)
    plate = hdm.Plate(with_root(hdm.rectangle([1, 1], [8, 8])), UNIT, HINGED)
    result = plate.solve(hdm.Pressure(1, ["root", lambda x: x[1] < 0.3]))
    assert result.total_load == pytest.approx(0.25 + 0.75 * 0.3, rel=1e-4)


def test_what_cannot_be_followed_is_named():
    plate = hdm.Plate(msh := hdm.rectangle([1, 1], [8, 8]), UNIT, HINGED)
    with pytest.raises(hdm.InputError, match="No cell"):
        plate.solve(hdm.Pressure(1, on=lambda x: np.isclose(x[0], 0.5)))
    with pytest.raises(hdm.InputError, match="not finite"):
        plate.solve(hdm.Pressure(lambda x: np.where(x[0] < 0.4, np.nan, 1)))
    x = ufl.SpatialCoordinate(msh)
    with pytest.warns(hdm.HDMWarning, match="UFL expression that jumps"):
        plate.solve(hdm.Pressure(ufl.conditional(x[0] < 0.3, 1, 0)))
    plate.solve(hdm.Pressure(ufl.conditional(x[0] < 0.3, 0.3 - x[0], 0)))


@pytest.mark.parametrize("tolerance", [None, 0.02])
def test_line_loads_and_moments_that_end_inside_an_edge(tolerance):
    """By reciprocity, a cantilever's tip deflects by the work of a load on x² (3 − x) / 6."""
    points, cells = renumbered(*grid("hhj", 4))
    supports = [hdm.Clamped(line(0, 0, 30))]
    plate = hdm.Plate(make_mesh(turned(points, 30), cells), BEAM, supports, tolerance=tolerance)
    steps, weights = np.polynomial.legendre.leggauss(20)

    def mean_at_tip(load):
        result = plate.solve(load)
        return result.at(turned(np.c_[np.ones(20), (1 + steps) / 2], 30))["w"] @ weights / 2

    def between(x, axis):
        return abs(turned(x[:2].T, -30)[:, axis] - 0.5) < 0.3

    expected = np.diff(np.polyval([-1 / 24, 1 / 6, 0, 0, 0], [0.2, 0.8]))[0]
    middle, tip = line(1, 0.5, 30), line(0, 1, 30)
    for load in (
        hdm.LineLoad(1, lambda x: middle(x) & between(x, 0)),
        hdm.LineLoad(lambda x: between(x, 0), middle),
    ):
        assert mean_at_tip(load) == pytest.approx(expected, rel=2e-4)
    assert mean_at_tip(hdm.EdgeMoment(-1, lambda x: tip(x) & between(x, 1))) == pytest.approx(
        0.3, rel=2e-4
    )


def test_a_loose_predicate_does_not_take_a_line_load_round_a_corner():
    plate = hdm.Plate(hdm.rectangle([1, 1], [4, 4]), BEAM, [hdm.Clamped(lambda x: x[0] < 0.05)])
    assert plate.solve(hdm.LineLoad(1, lambda x: x[0] > 0.95)).total_load == pytest.approx(1)


def test_a_foundation_that_ends_inside_cells():
    stiff = hdm.Isotropic(D=1e4, nu=0.3)
    plate = hdm.Plate(make_mesh(*perturbed(5)), stiff, foundation=lambda x: abs(x[0] - 0.5) < 0.27)
    result = plate.solve(PRESSURE)
    assert result.at([(0.5, 0.5)])["w"] == pytest.approx(1 / 0.54, rel=1e-4)
    assert result.foundation_reaction == pytest.approx(1)


def test_a_step_in_the_thickness_warns_unless_it_follows_edges(solve):
    cut, exact = (json.loads(solve(STEP % n, "--json")[1]) for n in (9, 10))
    assert ["A step in the thickness cuts through 8 of 72 cells" in w for w in cut["warnings"]] == [
        True
    ]
    assert cut["extremes"]["Qx"]["max"]["value"] < 1e4
    assert exact["warnings"] == []
    assert exact["probes"][0]["w"] == pytest.approx(3.5714e-3, rel=1e-4)
    assert exact["extremes"]["Qx"]["max"]["value"] == pytest.approx(100)


def test_other_changes_of_section():
    msh, thick = hdm.rectangle([1, 1], [8, 8]), {"D": 8, "nu": 0.3}
    with pytest.warns(hdm.HDMWarning, match="material's region cuts through 16 of 128"):
        hdm.Plate(msh, [UNIT, hdm.Isotropic(**thick, on=lambda x: x[0] < 0.31)], HINGED)
    hdm.Plate(
        hdm.disc(1, 4), [UNIT, hdm.Isotropic(**thick, on=lambda x: np.hypot(*x[:2]) < 0.5)], HINGED
    )
    haunch = hdm.Isotropic(E=1, nu=0.3, thickness=lambda x: np.maximum(0.01, 0.04 - 0.1 * x[0]))
    hdm.Plate(msh, haunch, HINGED, "argyris")
    step = hdm.Isotropic(E=1, nu=0.3, thickness=lambda x: 0.01 + 0.01 * (x[0] < 0.5))
    with pytest.warns(hdm.HDMWarning, match="curvature jumps across a change of material"):
        hdm.Plate(msh, step, HINGED, "argyris")


@pytest.mark.filterwarnings("ignore:The curvature jumps")
@pytest.mark.parametrize("scheme", ["hhj", *ELEMENTS])
def test_a_group_of_cells_is_held(scheme):
    msh = with_root(make_mesh(*renumbered(*grid(scheme, 16))))
    result = hdm.Plate(msh, BEAM, [hdm.SimplySupported("root", deflection=0.5)], scheme).solve(
        PRESSURE
    )
    values = result.at([(1, 0.5), (0.13, 0.51), (0.24, 0.3)])
    rel = {"morley": 0.01, "bell": 0.03, "argyris": 0.03}.get(scheme, 3e-4)
    assert values["w"][0] - 0.5 == pytest.approx(0.75**4 / 8, rel=rel)
    assert values["w"][1:] == pytest.approx([0.5] * 2, abs=1e-12)
    assert values["Mx"][1:] == pytest.approx([0] * 2, abs=1e-9)
    assert result.reactions == pytest.approx([1])


def test_a_predicate_that_covers_cells_warns_until_it_says_which():
    def tip(**area):
        supports = [hdm.Clamped(up_to(0.25), **area)]
        plate = hdm.Plate(hdm.rectangle([1, 1], [8, 8]), BEAM, supports, tolerance=0.05)
        return plate.solve(PRESSURE).at([(1, 0.5)])["w"][0]

    with pytest.warns(hdm.HDMWarning, match="covers 32 of 128 cells.*area=True.*area=False"):
        released = tip()
    assert released > 0.068
    assert tip(area=False) == pytest.approx(released, rel=1e-8)
    assert tip(area=True) == pytest.approx(0.75**4 / 8, rel=1e-4)
    hdm.Plate(hdm.rectangle([1, 1], [4, 4]), BEAM, [hdm.Clamped(lambda x: x[0] > -1)])


def test_an_area_with_other_features():
    msh = with_root(hdm.rectangle([1, 1], [8, 8]))
    steel = hdm.Isotropic(E=12e6, nu=0, thickness=0.01, density=100)
    root, length = [hdm.Clamped("root")], 0.75
    plate = hdm.Plate(msh, steel, root)
    assert plate.modes(1).frequencies == pytest.approx(
        1.875104**2 / length**2 / (2 * np.pi), rel=1e-5
    )
    assert plate.buckling(Nx=-1, count=1).load_factors == pytest.approx(
        (np.pi / 2 / length) ** 2, rel=1e-5
    )
    load, expected = hdm.Pressure(1e-3), 1e-3 * length**4 / 8
    for result in (
        hdm.Plate(msh, steel, root, "hct").large_deflection(load),
        hdm.Plate(msh, steel, root, theory="mindlin").solve(load),
        hdm.Plate(hdm.refine(msh, 2, root), steel, root, solver="multigrid").solve(load),
        hdm.Plate(hdm.refine(msh, 3, root), steel, root, "hct", solver="multigrid").solve(load),
        hdm.Plate(msh, steel, root, "hct", estimate=True).solve(load),
        hdm.Plate(
            msh, steel, [*root, hdm.Symmetry(["top", "bottom"]), hdm.PointSupport((0.1, 0.3))]
        ).solve(load),
    ):
        assert result.max_deflection.value == pytest.approx(expected, rel=1e-3)
        assert result.reactions[0] == pytest.approx(1e-3)


def test_supports_that_cannot_follow_their_predicate():
    msh = with_root(hdm.rectangle([1, 1], [8, 8]))
    with pytest.warns(hdm.HDMWarning, match="area that Clamped holds cuts through"):
        hdm.Plate(msh, BEAM, [hdm.Clamped(up_to(0.31), area=True)])
    with pytest.warns(hdm.HDMWarning, match="predicate ends inside 1 edges.*stops short"):
        hdm.Plate(msh, BEAM, [hdm.Clamped(lambda x: line(1, 0)(x) & up_to(0.31)(x))])
    with pytest.raises(hdm.InputError, match="holds an area level"):
        hdm.Plate(msh, BEAM, [hdm.Clamped("root", slope=0.1)])
    with pytest.raises(hdm.InputError, match="only a clamped support"):
        steel = hdm.Isotropic(E=1, nu=0, thickness=0.1)
        hdm.Plate(msh, steel, [hdm.SimplySupported("root")], theory="mindlin")
    with pytest.raises(hdm.InputError, match="and nowhere else"):
        hdm.Plate(
            msh,
            BEAM,
            [hdm.Clamped(), hdm.Clamped("root")],
            "gradient-recovery",
            scheme_options={"stabilisation": "paper"},
        )


@pytest.mark.parametrize(("scheme", "rel"), [("hhj", 1e-4), ("hct", 0.01)])
def test_a_line_load_that_ends_on_a_curve(scheme, rel):
    plate = hdm.Plate(hdm.annulus(3, 1, 3), UNIT, [hdm.Clamped("inner")], scheme)
    result = plate.solve(hdm.LineLoad(1, lambda x: (abs(np.hypot(*x[:2]) - 3) < 1e-8) & (x[0] > 1)))
    assert result.total_load == pytest.approx(6 * np.arccos(1 / 3), rel=rel)


def test_one_whose_curve_is_known_only_at_the_vertices_warns():
    points, cells = disc(4)
    plate = hdm.Plate(make_mesh(points * [1.3, 1], cells), UNIT, [hdm.Clamped()])
    with pytest.warns(hdm.HDMWarning, match="holds only at the vertices"):
        plate.solve(
            hdm.LineLoad(1, lambda x: (abs(np.hypot(x[0] / 1.3, x[1]) - 1) < 1e-9) & (x[0] > 0.3))
        )


def test_short_pieces_gaps_and_thin_bands():
    plate = hdm.Plate(hdm.rectangle([6, 6], [8, 8]), UNIT, HINGED)
    for part, length in [
        (lambda y: (y < 1.5) | (abs(y - 4.15) < 0.15), 1.8),
        (lambda y: abs(y - 2.4) > 0.1, 5.8),
        (lambda y: abs(y - 3.4) < 0.3, 0.6),
    ]:
        load = hdm.LineLoad(1, lambda x, part=part: np.isclose(x[0], 3) & part(x[1]))
        assert plate.solve(load).total_load == pytest.approx(length, rel=1e-4)
    ring = hdm.Pressure(1, lambda x: abs(np.hypot(x[0] - 3, x[1] - 3) - 1.3) < 0.01)
    assert plate.solve(ring).total_load == pytest.approx(2 * np.pi * 1.3 * 0.02, rel=1e-3)


def test_a_round_area_or_wall_inside_a_disc_follows_its_circle():
    """Outside a clamped circle the plate is an annulus."""
    ring = hdm.Plate(hdm.annulus(3, 1, 6), UNIT, [hdm.Clamped("inner")]).solve(PRESSURE)
    for support in (
        hdm.Clamped(lambda x: np.hypot(*x[:2]) < 1, area=True, curved=True),
        hdm.Clamped(lambda x: abs(np.hypot(*x[:2]) - 1) < 1e-6, curved=True),
    ):
        result = hdm.Plate(hdm.disc(3, 6), UNIT, [support]).solve(PRESSURE)
        assert result.max_deflection.value == pytest.approx(ring.max_deflection.value, rel=1e-3)
        assert result.extremes("M2")[0].value == pytest.approx(
            ring.extremes("M2")[0].value, rel=0.03
        )


def test_a_table_of_values_and_a_band_too_fine_to_follow():
    plate = hdm.Plate(hdm.rectangle([1, 1], [8, 8]), UNIT, HINGED)
    table = np.random.default_rng(0).random((10, 10))
    result = plate.solve(hdm.Pressure(lambda x: table[*(10 * x[:2]).astype(int)]))
    assert result.total_load == pytest.approx(table.mean(), rel=1e-3)
    wall = hdm.Pressure(500, lambda x: abs(x[0] + 0.37 * x[1] - 0.6) < 0.001)
    assert plate.solve(wall).total_load == pytest.approx(1, rel=1e-3)
    with pytest.warns(hdm.HDMWarning, match="too fine to follow"):
        plate.solve(hdm.Pressure(1, lambda x: (20 * x[0] + 7.3 * x[1]) % 1 < 0.02))
