"""Totals over cuts, against series, statics and sampled shear forces."""

import numpy as np
import pytest
from helpers import UNIT, disc, line, make_mesh, part_of, renumbered, turned
from processes import needs_gmsh

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.results.cuts import check_cut
from hdm_dolfinx._studies import families

LOAD, CONCRETE = hdm.Pressure(1.0), hdm.Isotropic(D=1.0, nu=0.2)
OVER_THE_COLUMN, AT_MID_SPAN = -0.06915, 0.02373  # q L³, on a strip L / 2 wide; Fourier's series
COLUMN = hdm.PointSupport(at=[0, 0])


def square(n, family=families.perturbed, shift=0.0, size=1.0, degrees=0.0):
    points, cells = renumbered(*family(n))
    return make_mesh(turned((points - shift) * size, degrees), cells)


def panel(n, family=families.perturbed, column=COLUMN, loads=LOAD, **options):
    """An interior panel of a flat slab, round its column."""
    plate = hdm.Plate(square(n, family, 0.5), CONCRETE, [hdm.Symmetry(), column], **options)
    return plate.solve(loads)


def cut(result, **shape):
    return result.cut(hdm.Cut("A", **shape))


@pytest.mark.parametrize(
    ("n", "family", "is_whole"),
    [(8, families.perturbed, False), (8, families.perturbed, True), (9, families.diagonal, True)],
)
def test_a_column_strip_has_the_moments_of_the_series(n, family, is_whole):
    L, q, part = 6000.0, 0.01, 1 if is_whole else 0.5
    mesh = square(n, family, 0.5 * is_whole, L * part, degrees=27)
    material = hdm.Isotropic(E=3e4, nu=0.2, thickness=250.0)
    result = hdm.Plate(mesh, material, [hdm.Symmetry(), COLUMN]).solve(hdm.Pressure(q))
    for x, moment in [(0, OVER_THE_COLUMN), (0.5, AT_MID_SPAN)]:
        totals = cut(result, line=L * turned([[x, -0.25 * is_whole], [x, 0.25]], 27))
        assert totals["M"] == pytest.approx(moment * part * q * L**3, rel=1e-3)
        assert totals["V"] == pytest.approx(0, abs=1e-3 * q * L**2)


@pytest.mark.parametrize("x", [0.03, 0.31])
@pytest.mark.filterwarnings("ignore:The cells at the column")
def test_a_section_of_a_panel_balances_statics_even_within_a_column(x):
    result = panel(8, column=hdm.Column(at=[0, 0], size=[0.1, 0.06]))
    beyond = max(0.05 - x, 0)  # of the column's side, which bears 10 per length
    totals = cut(result, line=[[x, -0.6], [x, 0.6]])
    assert totals["V"] == pytest.approx(0.5 - x - 10 * beyond, abs=1e-6)
    change = totals["M"] - cut(result, line=[[0.5, -0.5], [0.5, 0.5]])["M"]
    assert change == pytest.approx(5 * beyond**2 - (0.5 - x) ** 2 / 2, abs=1e-6)
    assert cut(result, line=[[x, 0.5], [x, -0.5]]) == pytest.approx({**totals, "V": -totals["V"]})


@pytest.mark.parametrize("theory", ["kirchhoff", "mindlin"])
@pytest.mark.filterwarnings("ignore:The deflection may be off")
def test_a_section_of_a_twisted_cantilever_with_an_opening_balances_statics(theory):
    points, cells = part_of(
        *families.diagonal(8), lambda x, y: np.maximum(abs(x - 0.5), abs(y - 0.5)) > 0.125
    )
    material = hdm.Isotropic(E=1e7, nu=0.3, thickness=0.05)
    plate = hdm.Plate(
        make_mesh(*renumbered(points, cells)), material, [hdm.Clamped(line(0, 0))], theory=theory
    )
    result = plate.solve(hdm.LineLoad(lambda x: 2 * x[1], line(0, 1)))
    for x in (0, 0.25, 0.45, 0.5, 0.8):
        assert cut(result, line=[[x, 0], [x, 1]]) == pytest.approx({"M": x - 1, "V": 1}, abs=1e-4)
    assert cut(result, line=[[0.2, 0], [0.83, 0.3], [0.7, 1]])["V"] == pytest.approx(1, abs=2e-3)


@pytest.mark.filterwarnings("ignore:The cells at the column")
def test_a_closed_cut_agrees_with_the_sampled_shear_force():
    loads = [
        hdm.Pressure(lambda x: 1 + x[0]),
        hdm.Pressure(4.0, on=hdm.Circle([0.5, 0.5], 0.11)),
        hdm.PointLoad(0.2, at=[[0.52, 0.41], [0.9, 0.9]]),
    ]
    supports = [hdm.SimplySupported(), hdm.Column(at=[0.45, 0.5], diameter=0.06, E=1e6, height=1.0)]
    result = hdm.Plate(square(24), UNIT, supports, foundation=300.0).solve(loads)
    angles = (np.arange(400) + 0.5) * np.pi / 200
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    fields = result.at(0.5 + 0.27 * normals)
    Q = np.column_stack([fields["Qx"], fields["Qy"]])
    sampled = 2 * np.pi * 0.27 * np.vecdot(Q, normals).mean()
    assert cut(result, circle=[0.5, 0.5], radius=0.27)["V"] == pytest.approx(sampled, rel=0.01)


@pytest.mark.parametrize(
    ("scheme", "family"),
    [("hhj", families.perturbed), ("hct", families.perturbed), ("bfs", families.graded)],
)
def test_loads_that_straddle_a_perimeter_smaller_than_a_cell_count_exactly(scheme, family):
    r = 0.04
    for load, inside in [
        (hdm.Pressure(lambda x: 1 + 50 * x[0] ** 2), np.pi * r**2 * (1 + 12.5 * r**2)),
        (hdm.Pressure(1.0, on=hdm.Rectangle([[0, 0], [0.3, 0.2]])), np.pi * r**2 / 4),
        (hdm.Pressure(1.0, on=lambda x: x[0] + 0.4 * x[1] > 0), np.pi * r**2 / 2),
        (hdm.Pressure(1.0, on=hdm.Circle([r, 0], r)), r**2 * (2 * np.pi / 3 - 0.75**0.5)),
        (hdm.LineLoad(1.0, on=hdm.Line([[-0.3, 0.6 * r], [0.4, 0.6 * r]])), 1.6 * r),
        (hdm.PointLoad(1.0, at=[[r / 2, 0], [0, r], [r, r]]), 1.5),
    ]:
        result = panel(5, family, loads=load, scheme=scheme)
        V = cut(result, circle=[0, 0], radius=r)["V"]
        assert result.reactions[1] - V == pytest.approx(inside, rel=1e-3), load


@pytest.mark.serial
@pytest.mark.parametrize("scheme", ["gradient-recovery", "finite-volume"])
def test_so_they_do_with_schemes_of_the_lowest_order(scheme):
    family = families.squares if scheme == "finite-volume" else families.perturbed
    plate, centre = hdm.Plate(square(8, family), UNIT, [hdm.Clamped()], scheme), [0.43, 0.43]
    for load, inside in [
        (hdm.Pressure(1.0, on=hdm.Rectangle([centre, [0.7, 0.7]])), np.pi / 400),
        (hdm.LineLoad(1.0, on=hdm.Line([centre, [0.7, 0.8]])), 0.1),
    ]:
        V = cut(plate.solve(load), circle=centre, radius=0.1)["V"]
        assert pytest.approx(-inside, rel=1e-3) == V


def test_what_lies_on_a_border_counts_by_the_share_of_the_plate_inside():
    result = panel(4, families.diagonal)
    corners = [[0, 0], [0.2, 0], [0.2, 0.1], [0, 0.1]]
    for shape in [{"polygon": corners}, {"polygon": corners[::-1]}, {"rectangle": corners[::2]}]:
        assert cut(result, **shape)["V"] == pytest.approx(0.25 - 0.02)
    assert cut(result, rectangle=[[0, -1], [1, 1]])["V"] == pytest.approx(0, abs=1e-9)

    corner = hdm.Plate(square(4), UNIT, [hdm.Symmetry(), COLUMN]).solve(LOAD)
    assert cut(corner, rectangle=[[0, 0], [0.2, 0.1]])["V"] == pytest.approx(0.98)
    assert cut(corner, circle=[0, 0], radius=0.2)["V"] == pytest.approx(1 - 0.01 * np.pi)


def test_a_cut_along_a_wall_gives_the_mean_of_both_sides():
    supports = [hdm.SimplySupported(line(0, x)) for x in (0.25, 1)]
    result = hdm.Plate(square(8, families.diagonal), UNIT, supports).solve(LOAD)
    mean = (-0.25 + (2 / 3 - 0.25)) / 2
    for shape in [{"line": [[0.25, 0], [0.25, 1]]}, {"rectangle": [[-1, -1], [0.25, 2]]}]:
        with pytest.warns(hdm.HDMWarning, match=r"'A' runs along a wall or a beam near \(0.25, "):
            assert cut(result, **shape)["V"] == pytest.approx(mean)
    assert cut(result, line=[[0.249, 0], [0.249, 1]])["V"] == pytest.approx(-0.249)


def test_a_cut_beside_a_beam_has_the_forces_of_its_own_side():
    root = hdm.Line(turned([[0.75, 0], [0.75, 1]], 20))
    walls = hdm.Clamped(hdm.Line(turned([[0, 0], [0, 1]], 20)))
    mesh = square(8, families.diagonal, degrees=20)
    result = hdm.Plate(mesh, UNIT, [walls, hdm.Beam(root, EI=1.0, GJ=1.0)]).solve(LOAD)
    with pytest.warns(hdm.HDMWarning, match="mean of both sides"):
        cut(result, line=root.points)
    totals = cut(result, line=turned([[0.751, 0], [0.751, 1]], 20))
    assert [totals["M"], totals["V"]] == pytest.approx([-(0.249**2) / 2, 0.249], rel=1e-4)


def test_a_disc_has_its_closed_form():
    result = hdm.Plate(make_mesh(*renumbered(*disc(5))), UNIT, [hdm.Clamped()]).solve(LOAD)
    r = 0.55
    expected = {"M": np.pi * r * (1.3 - 3.3 * r**2) / 8, "V": -np.pi * r**2}
    assert cut(result, circle=[0, 0], radius=r) == pytest.approx(expected, rel=1e-3)
    assert cut(result, circle=[0, 0], radius=1) == pytest.approx(
        {"M": -np.pi / 4, "V": 0}, abs=2e-3
    )
    assert cut(result, line=[[0.4, -1], [0.4, 1]])["V"] == pytest.approx(-0.4 * 0.84**0.5, rel=2e-3)


def test_beams_and_a_held_area_take_part():
    area = hdm.Clamped(lambda x: x[0] < 0.25 + 1e-9, area=True)
    supports = [area, hdm.Beam(line(1, 0.5), EI=2.0)]
    result = hdm.Plate(square(8, families.diagonal), UNIT, supports).solve(LOAD)
    for totals in (
        cut(result, line=[[0.6, 0], [0.6, 1]]),
        cut(result, rectangle=[[-1, -1], [0.6, 2]]),
    ):
        assert totals["V"] == pytest.approx(0.4, rel=1e-3)
        assert totals["M"] + totals["M_beams"] == pytest.approx(-0.08, rel=1e-3)
        assert 0.1 < totals["V_beams"] < 0.4
    assert cut(result, rectangle=[[0.05, 0.1], [0.1, 0.9]])["V"] == pytest.approx(0, abs=1e-9)


@pytest.mark.serial
def test_in_large_deflection_the_membrane_carries_its_part():
    plate = hdm.Plate(square(8), hdm.Isotropic(E=1e8, nu=0.3, thickness=0.01), [hdm.Clamped()])
    result = plate.large_deflection(hdm.Pressure(200.0))
    assert result.max_deflection.value > 0.01
    ring = [[0.2, 0.25], [0.7, 0.25], [0.7, 0.65], [0.2, 0.65], [0.2, 0.25]]
    assert cut(result, polygon=ring)["V"] == pytest.approx(-40)
    assert cut(result, line=ring)["V"] == pytest.approx(-40, rel=0.02)


@pytest.mark.serial
@pytest.mark.parametrize("scheme", ["morley", "gradient-recovery", "finite-volume"])
def test_a_scheme_gives_what_it_has(scheme):
    family = families.squares if scheme == "finite-volume" else families.diagonal
    result = hdm.Plate(square(32, family), UNIT, [hdm.Clamped()], scheme).solve(LOAD)
    totals = cut(result, circle=[0.4, 0.5], radius=0.11)
    assert totals["V"] == pytest.approx(-np.pi * 0.11**2)
    assert cut(result, rectangle=[[-1, -1], [0.5, 2]])["V"] == pytest.approx(0, abs=5e-3)
    if scheme == "finite-volume":
        assert list(totals) == ["V"]
        with pytest.raises(hdm.InputError, match="'A' is open, and finite-volume has no moments"):
            cut(result, line=[[0, 0], [1, 1]])
    else:
        fine = hdm.Plate(square(8), UNIT, [hdm.Clamped()]).solve(LOAD)
        expected = {"M": cut(fine, line=[[0.47, 0], [0.47, 1]])["M"]}
        assert cut(result, line=[[0.47, 0], [0.47, 1]]) == pytest.approx(expected, rel=0.03)


def test_a_concentrated_force_that_spoils_a_total_is_named():
    with pytest.warns(hdm.HDMWarning, match=r"'A' ends, bends .* .* at \(0, 0\), so its M and V"):
        cut(panel(8), line=[[0, 0], [0, 0.25]])
    with pytest.warns(hdm.HDMWarning, match="'A' passes within .* Use hhj"):
        cut(panel(8, scheme="hct"), line=[[0, -0.25], [0, 0.25]])


@pytest.mark.filterwarnings("ignore:The deflection may be off")
def test_a_cut_that_divides_the_forces_at_the_end_of_a_wall_is_warned_of_once():
    supports = [hdm.SimplySupported(line(0, 0)), hdm.SimplySupported(hdm.Line([[6, 0], [6, 4]]))]
    plate = hdm.Plate(square(8, families.diagonal, size=8), UNIT, supports)
    result = plate.solve([hdm.Pressure(1.0, case="G"), hdm.Pressure(1.0, case="Q")])
    for shape in [
        {"line": [[0, 4], [8, 4]]},
        {"line": [[0, 3.7], [8, 3.7]]},
        {"line": [[6, 4], [6, 8]]},
        {"rectangle": [[0, 4], [8, 8]]},
        {"circle": [6, 4], "radius": 1.2},
    ]:
        with pytest.warns(hdm.HDMWarning, match=r"'A' .* \(6, 4\), the end of a sup") as caught:
            [cut(part, **shape) for part in (result, *result.cases.values())]
        assert len(caught) == 1
    # Statics gives these, so they are free of warnings.
    assert cut(result, line=[[6.01, 0], [6.01, 8]])["M"] == pytest.approx(-8 * 1.99**2)
    assert cut(result, line=[[6.3, 0], [6.3, 8]])["V"] == pytest.approx(2 * 8 * 1.7)
    assert cut(result, rectangle=[[5, -1], [9, 7]])["V"] == pytest.approx(result.reactions[1] - 42)


@pytest.mark.filterwarnings("ignore:The deflection may be off")
def test_so_is_one_at_the_end_of_a_beam_or_in_line_with_an_opening():
    mesh = make_mesh(*part_of(*families.diagonal(8), lambda x, y: (x < 0.5) | (y < 0.5)))
    supports = [hdm.Clamped(line(0, 0)), hdm.Beam(hdm.Line([[0, 0.25], [0.25, 0.25]]), EI=2.0)]
    result = hdm.Plate(mesh, UNIT, supports).solve(LOAD)
    for x, place in [(0.25, "the end of a beam"), (0.5, "a corner of 270°")]:
        with pytest.warns(hdm.HDMWarning, match=place):
            cut(result, line=[[x, 0], [x, 1]])
    assert cut(result, line=[[0.4, 0], [0.5, 0.5]])["V"] == pytest.approx(0.275, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("", {"line": [[0, 0], [1, 1]]}, "name must be some text"),
        ("A", {}, "'A' needs one of .* has none"),
        ("A", {"line": [[0, 0], [1, 1]], "circle": [0, 0]}, "has line and circle"),
        ("A", {"circle": [0, 0]}, "circle and radius go only together"),
        ("A", {"line": [[0, 0], [0, 0]]}, "'A' is ill-formed. A line needs two different"),
        ("A", {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "'A' is ill-formed.* crosses itself"),
        ("A", {"line": [[1, 1], [2, 1.5]]}, "'A', along the line .* wholly off the plate"),
        ("A", {"circle": [0.5, 0.5], "radius": 2}, "'A', along the circle .* wholly off the plate"),
    ],
)
def test_a_bad_cut_is_refused_by_name(name, shape, message):
    with pytest.raises(hdm.InputError, match=message):
        check_cut(hdm.discretisation(square(2), "hhj"), hdm.Cut(name, **shape))


def one_way_slab(*more):
    walls = [hdm.SimplySupported(line(0, x)) for x in (0, 6)]
    return hdm.Plate(hdm.rectangle([6, 6], [6, 6], "triangle"), CONCRETE, [*walls, *more])


def test_a_section_along_edges_balances_a_force_beside_its_end():
    result = one_way_slab().solve(hdm.PointLoad(20.0, (2.4, 0.2)))
    assert cut(result, line=[(2, 0), (2, 6)]) == pytest.approx({"M": 24, "V": 12})


def test_a_section_across_a_beam_beside_a_force_balances_at_a_vertex_and_else_warns():
    result = one_way_slab(hdm.Beam(line(1, 3), EI=3.0, GJ=1.0)).solve(hdm.PointLoad(20.0, (2.4, 3)))
    assert cut(result, line=[(2, 0), (2, 6)])["V"] == pytest.approx(12)
    with pytest.warns(hdm.HDMWarning, match="crosses a beam"):
        cut(result, line=[(2.3, 0), (2.3, 6)])


@needs_gmsh
@pytest.mark.parametrize("ring", [hdm.SimplySupported, lambda on: hdm.Beam(on, EI=5.0, GJ=2.0)])
def test_a_circle_just_inside_a_curved_wall_or_beam_leaves_it_out(ring):
    supports = [hdm.SimplySupported("outline"), ring(hdm.Circle((0, 0), 3))]
    mesh = hdm.outline_mesh(hdm.Circle((0, 0), 5), cell_size=1.2, parts=supports)
    result = hdm.Plate(mesh, UNIT, supports).solve(LOAD)
    for r, inside in [(2.98, 0), (2.999, 0), (3.001, result.reactions[1])]:
        totals = cut(result, circle=[0, 0], radius=r)
        assert totals["V"] == pytest.approx(inside - np.pi * r**2, rel=1e-4)
        assert totals.get("M_beams", 0) == 0


def test_a_cut_along_a_wall_without_tension_is_warned_of():
    inner = hdm.SimplySupported(line(0, 3), tension=False)
    with pytest.warns(hdm.HDMWarning, match="runs along a wall"):
        cut(one_way_slab(inner).solve(LOAD), line=[(3, 0), (3, 6)])
