"""Columns, which hold the mean deflection over their section."""

import numpy as np
import pytest
from helpers import UNIT, VARIANTS, disc, line, make_mesh, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families

PRESSURE, SOLVERS = [hdm.Pressure(1.0)], ("direct", "multigrid")
ANY_CELLS = pytest.mark.filterwarnings(
    "ignore:The cells at the column", "ignore:The deflection may be off"
)


def square(n, family=families.perturbed, size=1.0, degrees=0.0):
    points, cells = renumbered(*family(n))
    return make_mesh(turned(size * points, degrees), cells)


def flat_slab(a, b):
    """Mx over a column a × b and w in mid-bay, in an endless slab of unit bays, by Fourier."""
    m, n = np.arange(-400, 401)[:, None], np.arange(-400, 401)
    patch, k2 = np.sinc(m * a) * np.sinc(n * b), (2 * np.pi) ** 2 * (m**2 + n**2)
    w = -patch / np.where(k2 > 0, k2, np.inf) ** 2
    moment = (2 * np.pi) ** 2 * (w * (m**2 + 0.3 * n**2)).sum()
    return moment, (w * ((-1.0) ** (m + n) - patch)).sum()


@pytest.mark.parametrize("variant", ["hhj", "hct", "argyris", "bell", "bfs"])
@pytest.mark.serial
def test_a_flat_slab_has_the_moment_of_its_series(variant):
    scheme, family, _ = VARIANTS[variant]
    supports = [hdm.Symmetry(), hdm.Column((0.5, 0.5), size=(0.3, 0.25))]
    result = hdm.Plate(square(16, family), UNIT, supports, scheme).solve(PRESSURE)
    (moment, w), found = flat_slab(0.3, 0.25), result.at([(0.5, 0.5), (0, 0)])
    assert found["Mx"][0] == pytest.approx(moment, rel=2e-2 if scheme in ("hct", "bfs") else 1e-3)
    assert found["w"][1] == pytest.approx(w, rel=2e-4)
    assert result.reactions == pytest.approx([0, 1], abs=1e-9)
    assert result.singularities == []


@ANY_CELLS
@pytest.mark.parametrize("variant", ["morley", "adini", "edge"])
@pytest.mark.serial
def test_the_low_orders_take_columns(variant):
    scheme, family, _ = VARIANTS[variant]
    supports = [hdm.Symmetry(), hdm.Column((0.5, 0.5), size=(0.3, 0.25))]
    result = hdm.Plate(square(20, family), UNIT, supports, scheme).solve(PRESSURE)
    assert result.at([(0, 0)])["w"] == pytest.approx(flat_slab(0.3, 0.25)[1], rel=5e-2)


def test_a_corner_column_bears_on_its_quarter_in_any_units():
    column = hdm.Column((0, 0), size=(1200, 1000), E=30.0, height=3000)
    material = hdm.Isotropic(D=2e7, nu=0.3)
    plate = hdm.Plate(square(10, size=3000), material, [hdm.Symmetry(), column])
    result = plate.solve([hdm.Pressure(1e-5)])
    (moment, w), found = flat_slab(1 / 5, 1 / 6), result.at([(0, 0), (3000, 3000)])
    shortening = 1e-5 * 6000**2 * 3000 / (30 * 1200 * 1000)
    assert found["Mx"][0] == pytest.approx(1e-5 * 6000**2 * moment, rel=5e-3)
    assert found["w"][1] - shortening == pytest.approx(1e-5 * 6000**4 / 2e7 * w, rel=1e-5)
    assert result.point_reactions[1][0].value == pytest.approx(90, rel=1e-9)


def test_a_round_column_props_a_clamped_disc():
    points, cells = disc(8)
    supports = [hdm.Clamped(), hdm.Column((0, 0), diameter=0.6, deflection=0.002)]
    result = hdm.Plate(make_mesh(turned(points, 10), cells), UNIT, supports).solve(PRESSURE)
    c = 0.3  # the mean over the section sinks under the pressure, and under a force on the patch
    sinks = (1 - c**2 + c**4 / 3) / 64
    r = np.linspace(0, c, 2001)[1::2]
    patch = 4 - 3 * c**2 + 4 * c**2 * np.log(c) - 2 * r**2 * (c**2 - 4 * np.log(c)) + r**4 / c**2
    force = (sinks - 0.002) / (np.average(patch, weights=r) / (64 * np.pi))
    found = result.at([(0, 0), (0.5, 0)])
    assert result.reactions == pytest.approx([np.pi - force, force], rel=2e-4)
    moment = 1.3 / 16 - force * 1.3 / (4 * np.pi) * (c**2 / 4 - np.log(c))
    assert found["Mx"][0] == pytest.approx(moment, rel=1e-3)
    assert found["Qx"][1] == pytest.approx(force / np.pi - 0.25, rel=3e-2)


@pytest.mark.serial
def test_a_tolerance_finds_the_moment_that_coarse_cells_are_warned_of():
    mesh, supports = square(4), [hdm.Symmetry(), hdm.Column((0.5, 0.5), size=(0.08, 0.08))]
    with pytest.warns(hdm.HDMWarning, match=r"cells at the column at \(0.5, 0.5\)"):
        hdm.Plate(mesh, UNIT, supports).solve(PRESSURE)
    result = hdm.Plate(mesh, UNIT, supports, tolerance=1e-2).solve(PRESSURE)
    assert result.extremes("Mx")[0].value == pytest.approx(flat_slab(0.08, 0.08)[0], rel=3e-2)


@ANY_CELLS
def test_a_column_on_a_wall_leaves_the_load_to_it():
    mesh = square(4)
    plain = hdm.Plate(mesh, UNIT, [hdm.SimplySupported()]).solve(PRESSURE).max_deflection.value
    on_it = hdm.Plate(mesh, UNIT, [hdm.SimplySupported(), hdm.Column((0, 0.4), size=(0.2, 0.2))])
    with pytest.warns(hdm.HDMWarning, match="part of that wall"):
        flush = hdm.Plate(
            mesh, UNIT, [hdm.SimplySupported(), hdm.Column((0.02, 0.4), diameter=0.2)]
        )
    for result in (on_it.solve(PRESSURE), flush.solve(PRESSURE)):
        assert result.reactions == pytest.approx([1, 0])
        assert result.max_deflection.value == pytest.approx(plain)


INNER, OUTER = hdm.Line([[0.5, 0], [0.5, 0.5]]), hdm.Line([[0, 0], [0.5, 0]])


def beside(wall, at, kind=hdm.SimplySupported):
    """The column's force, and the deflection in the far corner."""
    supports = [hdm.Clamped(line(1, 1)), kind(wall), hdm.Column(at, size=0.125)]
    result = hdm.Plate(square(8, families.diagonal), UNIT, supports).solve(PRESSURE)
    assert result.total_reaction == pytest.approx(1)
    return result.reactions[2], result.at([(1, 0)])["w"][0]


@ANY_CELLS
def test_a_column_that_a_wall_ends_at_holds_as_one_just_beyond_it_does():
    assert beside(INNER, (0.5, 0.5625)) == pytest.approx(beside(INNER, (0.5, 0.5626)), rel=1e-2)


@ANY_CELLS
@pytest.mark.parametrize(("wall", "at"), [(INNER, (0.5, 0.5)), (OUTER, (0.5, 0))])
def test_so_does_one_that_is_centred_on_the_end(wall, at):
    with pytest.warns(hdm.HDMWarning, match="by a couple"):
        centred, beyond = beside(wall, at), beside(wall, np.multiply(at, 1.0002))
    assert abs(centred[0]) > 0.1
    assert centred == pytest.approx(beyond, rel=1e-2)


@ANY_CELLS
@pytest.mark.parametrize("kind", [hdm.SimplySupported, hdm.Clamped])
def test_so_does_a_pilaster_whose_couple_is_warned_of(kind):
    with pytest.warns(hdm.HDMWarning, match=r"\(0.25, 0.0625\) has a supported edge in or along"):
        touching = beside(OUTER, (0.25, 0.0625), kind)
    assert touching == pytest.approx(beside(OUTER, (0.25, 0.0626), kind), rel=1e-2)


@ANY_CELLS
def test_a_column_that_a_wall_runs_through_is_part_of_it():
    bent = hdm.Line([[0.5, 0], [0.5, 0.5], [0, 0.5]])
    for wall, at in [
        (INNER, (0.5, 0.4375)),
        (INNER, (0.5, 0)),
        (OUTER, (0, 0)),
        (bent, (0.5, 0.5)),
    ]:
        assert beside(wall, at)[0] == 0
    with pytest.warns(hdm.HDMWarning, match="part of that wall"):
        assert beside(INNER, (0.5, 0.45))[0] == 0


@ANY_CELLS
@pytest.mark.serial
@pytest.mark.parametrize("height", [3000, 0.003])
def test_a_height_in_other_units_is_warned_of(height):
    column = hdm.Column((0.5, 0.5), size=0.4, E=1e3, height=height)
    with pytest.warns(hdm.HDMWarning, match=rf"\(0.5, 0.5\) has a height of {height} "):
        hdm.Plate(square(4), UNIT, [hdm.Clamped(), column]).solve(PRESSURE)


def test_coarse_cells_are_named_by_their_diameter():
    supports = [hdm.Clamped(), hdm.Column((0.5, 0.5), size=0.1)]
    with pytest.warns(hdm.HDMWarning, match="are 0.354 across"):
        hdm.Plate(square(4, families.diagonal), UNIT, supports).solve(PRESSURE)


@ANY_CELLS
@pytest.mark.serial
def test_multigrid_and_modes_take_columns():
    points = [(0.2, 0.2), (0.8, 0.25), (0.5, 0.8)]
    rigid, mesh = [hdm.Column(points, size=(0.2, 0.2))], square(8)
    stiff = [hdm.Column(points, size=(0.2, 0.2), E=1e9, height=1.0)]
    material = hdm.Isotropic(E=10.92e6, nu=0.3, thickness=0.01, density=100.0)
    plates = [hdm.Plate(mesh, material, rigid)]
    plates += [hdm.Plate(mesh, material, stiff, solver=s) for s in SOLVERS]
    w = [plate.solve(PRESSURE).at([(0, 1)])["w"][0] for plate in plates]
    assert w == pytest.approx([w[0]] * 3, rel=1e-5)
    first, second = (plate.modes(2).frequencies for plate in plates[:2])
    assert first == pytest.approx(second, rel=1e-5)
    with pytest.raises(hdm.InputError, match="hhj on rigid columns has no multigrid"):
        hdm.Plate(mesh, material, rigid, solver="multigrid")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either `size` or `diameter`"),
        ({"size": (0.2, 0.2), "diameter": 0.2}, "either `size` or `diameter`"),
        ({"size": (0.2, 0.2, 0.2)}, "one side or two"),
        ({"size": "wide"}, "size must be a finite number"),
        ({"size": (200, 200)}, r"column at \(0.5, 0.5\) has a size of 200, .* units"),
        ({"diameter": 200}, "has a diameter of 200"),
        ({"size": (0.2, -1)}, "size"),
        ({"diameter": 0.2, "E": 1.0}, "both `E` and `height`"),
        ({"diameter": 0.2, "E": 1.0, "height": 1.0, "deflection": 0.1}, "Only a rigid"),
        ({"diameter": 0.2, "at": (1.05, 0.5)}, r"\(1.05, 0.5\) lies outside"),
        ({"size": (0.3, 0.3), "at": [(0.5, 0.5), (0.75, 0.7)]}, r"overlaps the column at \(0.75"),
        ({"diameter": 0.2, "at": (0.1, 0.15)}, "overlaps the point support"),
        ({"diameter": 0.2, "at": [(0.4, 0.4), (0.8, 0.8)]}, "one straight line"),
    ],
)
def test_a_bad_column_is_refused(keys, words):
    with pytest.raises(hdm.InputError, match=words):
        supports = [hdm.Column(**{"at": (0.5, 0.5)} | keys), hdm.PointSupport((0.1, 0.1))]
        hdm.Plate(square(3), UNIT, supports).solve(PRESSURE)


def test_columns_stand_on_selected_points():
    mesh, size = square(8, families.diagonal), (0.25, 0.25)
    selected = hdm.Column(on=lambda x: line(0, 0.5)(x) & line(1, 0.5)(x), size=size)
    result = hdm.Plate(mesh, UNIT, [hdm.Symmetry(), selected]).solve(PRESSURE)
    assert result.at([(0, 0)])["w"] == pytest.approx(flat_slab(*size)[1], rel=1e-4)


def test_a_thick_slab_takes_a_column_without_a_warning():
    material = hdm.Isotropic(E=10.92e3, nu=0.3, thickness=0.1)
    supports = [hdm.Symmetry(), hdm.Column((0.5, 0.5), size=0.25)]
    plate = hdm.Plate(square(8, families.diagonal), material, supports, theory="mindlin")
    moment = plate.solve(PRESSURE).at([(0.5, 0.5)])["Mx"]
    assert moment == pytest.approx(flat_slab(0.25, 0.25)[0], rel=5e-3)


def test_the_regular_extremes_keep_a_column_s_peak_within_a_drop_panel():
    drop = hdm.Isotropic(D=2.0, nu=0.3, on=hdm.Rectangle([(7, 7), (9, 9)]))
    supports = [hdm.SimplySupported(), hdm.Column((8, 8), size=1.0)]
    mesh = square(32, families.diagonal, size=16)
    result = hdm.Plate(mesh, [UNIT, drop], supports).solve(PRESSURE)
    corners = [x for x in result.singularities if "moments" in x.infinite]
    assert [x.distance for x in corners] == pytest.approx([0.5**0.5] * 4, rel=0.01)
    peak = result.regular_extremes("Mx")[0]
    assert peak.value == pytest.approx(result.at([(8, 8)])["Mx"][0], rel=5e-3)


@pytest.mark.filterwarnings("ignore:The cells at the column")
def test_a_centre_that_is_rounded_off_a_skew_edge_still_bears():
    def reactions(gap):
        columns = hdm.Column(turned([(0.3, -gap), (0.9, 0.5), (0.2, 0.8)], 20), diameter=0.2)
        return hdm.Plate(square(6, degrees=20), UNIT, [columns]).solve(PRESSURE).point_reactions[0]

    assert [x.value for x in reactions(5e-4)] == pytest.approx(
        [x.value for x in reactions(0)], rel=2e-3
    )
    with pytest.raises(hdm.InputError, match="lies outside the mesh"):
        reactions(0.03)
