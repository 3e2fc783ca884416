"""Load cases, their combinations, and Wood and Armer's moments."""

import itertools
import json

import numpy as np
import pytest
from helpers import UNIT, WORLD, grid, line, make_mesh, refusal, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.terms.invariants import Invariant, Kind
from hdm_dolfinx._solvers import linear
from hdm_dolfinx._studies import families

pytestmark = pytest.mark.filterwarnings("ignore:.*may be off by about")

DESIGN = ["Mx_bottom", "My_bottom", "Mx_top", "My_top"]
CONCRETE = hdm.Isotropic(E=3e7, nu=0.2, thickness=0.2)


def wood_armer(Mx, My, Mxy):
    """The bottom moments, by the rules as Wood gives them."""
    x, y = Mx + abs(Mxy), My + abs(Mxy)
    if x < 0:
        x, y = 0, My + abs(Mxy**2 / Mx)
    elif y < 0:
        x, y = Mx + abs(Mxy**2 / My), 0
    return max(x, 0), max(y, 0)


def distorted(n, size=(1, 1), degrees=0.0, kept=()):
    """A distorted, renumbered mesh, whose vertices stay on the lines x = `kept`."""
    points, cells = families.perturbed(n)
    for x in kept:
        points[np.abs(points[:, 0] - x) < 0.45 / n, 0] = x
    return make_mesh(*renumbered(turned(points * size, degrees), cells))


def bays(count, value=3.0):
    """A dead load, and live ones on the squares of a 6 x 6 slab."""
    corners = [(2 * (k % 3), 2 * (k // 3)) for k in range(count)]
    squares = [hdm.Rectangle([(x, y), (x + 2, y + 2)]) for x, y in corners]
    live = [hdm.Pressure(value + k, on, case=f"live {k}") for k, on in enumerate(squares)]
    return [hdm.Pressure(2.0, case="dead"), *live]


def slab(scheme="hhj", material=CONCRETE, mesh=None, **options):
    supports = [
        hdm.Clamped(line(0, 0)),
        hdm.SimplySupported(line(0, 6)),
        hdm.PointSupport(at=(3, 4)),
    ]
    return hdm.Plate(mesh or distorted(8, (6, 6)), material, supports, scheme, **options)


def each_pattern(solve, loads, factors):
    """The slow way: a solve for every choice of factors."""
    choices = [np.atleast_1d(factors[load.case]) for load in loads]
    for pattern in itertools.product(*choices):
        yield solve([hdm.Pressure(f * x.value, x.on) for f, x in zip(pattern, loads, strict=True)])


def assert_spans(found, values, tolerance=1e-7):
    scale = tolerance * np.abs(values).max() + 1e-12
    assert found.min == pytest.approx(np.min(values, axis=0), abs=scale)
    assert found.max == pytest.approx(np.max(values, axis=0), abs=scale)


@pytest.mark.parametrize("degrees", [0, 33])
def test_pattern_loading_of_two_spans(degrees):
    L, q = 2500.0, 0.004
    walls = [hdm.SimplySupported(line(0, k * L, degrees)) for k in range(3)]
    mesh = distorted(12, (2 * L, L / 2), degrees, kept=[0.5])
    plate = hdm.Plate(mesh, hdm.Isotropic(D=1e10, nu=0), walls)
    spans = [hdm.Polygon(turned([[a, 0], [a + L, 0], [a + L, L], [a, L]], degrees)) for a in (0, L)]
    spans = [hdm.Polygon(turned(turned(x.points, -degrees) * [1, 0.5], degrees)) for x in spans]
    loads = [hdm.Pressure(q, on, case=name) for name, on in zip("ab", spans, strict=True)]
    either = hdm.Combination("either", {"a": (0, 1), "b": [1, 0]})
    envelope = plate.solve(loads, either).combinations["either"]
    assert envelope.extremes("M1")[1].value == pytest.approx(49 / 512 * q * L**2, rel=1e-3)
    assert envelope.extremes("M2")[0].value == pytest.approx(-q * L**2 / 8, rel=1e-3)
    total = q * L * L / 2
    assert envelope.reactions[0] == pytest.approx((-total / 16, 7 * total / 16), rel=1e-3)
    assert envelope.reactions[1] == pytest.approx((0, 5 * total / 4), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("degrees", [0, 90, 180])
def test_design_moments_at_a_corner(degrees):
    plate = hdm.Plate(distorted(16, degrees=degrees), UNIT, [hdm.SimplySupported()])
    found = plate.solve(hdm.Pressure(1.0)).at(turned([[0, 0], [1, 0], [1, 1]], degrees))
    for name, sign in zip(DESIGN, (1, 1, -1, -1), strict=True):
        assert found[name] == pytest.approx(sign * 0.03248, rel=5e-3)


def test_design_moments_follow_the_rules():
    points = np.random.default_rng(0).uniform(0.1, 5.9, (200, 2))
    found = slab().solve(bays(2)).at(points)
    moments = np.transpose([found[name] for name in ("Mx", "My", "Mxy")])
    expected = np.hstack([[wood_armer(*M) for M in moments], [wood_armer(*-M) for M in moments]])
    assert np.transpose([found[x] for x in DESIGN]) == pytest.approx(expected * [1, 1, -1, -1])
    corrected = (expected[:, 0] > 0) & (expected[:, 1] == 0)
    assert corrected.any()
    assert (expected[:, :2] == 0).all(axis=1).any()


FACTORS = {"dead": 1.35, "live 0": (0, 1.5), "live 1": (-1, 1), "live 2": 0.7, "live 3": (0.5, 2)}
TAPERED = hdm.Isotropic(E=3e7, nu=0.2, thickness=lambda x: 0.2 + 0.01 * x[0])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"material": TAPERED},
        {"scheme": "hct"},
        {"scheme": "morley"},
        {"scheme": "gradient-recovery"},
        {"foundation": 50.0},
    ],
    ids=["hhj", "tapered", "hct", "morley", "recovery", "soil"],
)
@pytest.mark.filterwarnings("ignore:.*singular point", "ignore:.*in tension", "ignore:.*coarse")
def test_an_envelope_spans_every_pattern(options):
    plate, loads = slab(**options), bays(4)
    envelope = plate.solve(loads, [hdm.Combination("c", FACTORS)]).combinations["c"]
    results = list(each_pattern(plate.solve, loads, FACTORS))
    points = np.random.default_rng(1).uniform(0, 6, (40, 2))
    probes = [result.at(points) for result in results]
    for name, found in envelope.at(points).items():
        assert_spans(found, [values[name] for values in probes])
    for name in ("w", "Mxy", "Mx_bottom", "My_top", "von_mises"):
        for method in ("extremes", "regular_extremes")[: 1 + (name != "w")]:
            ends = np.array([[x.value for x in getattr(r, method)(name)] for r in results])
            least, greatest = getattr(envelope, method)(name)
            slack = 2e-3 * np.abs(ends).max()
            assert greatest.value == pytest.approx(ends[:, 1].max(), abs=slack), (name, method)
            if name != "von_mises":  # whose least is at the tip of a cone
                assert least.value == pytest.approx(ends[:, 0].min(), abs=slack), (name, method)
    assert_spans(envelope.total_load, [result.total_load for result in results])
    assert_spans(envelope.reactions[0], [result.reactions[0] for result in results])
    assert_spans(envelope.point_reactions[2][0].value, [x.reactions[2] for x in results])
    along = [result.line_reactions[1].per_length for result in results]
    assert_spans(envelope.line_reactions[1].per_length, along)
    cut = hdm.Cut("round", circle=(3, 4), radius=0.8)
    assert_spans(envelope.cut(cut)["V"], [result.cut(cut)["V"] for result in results])


@pytest.mark.serial
@pytest.mark.parametrize(("kind", "sign"), [*((kind, 1) for kind in Kind), (Kind.WOOD_ARMER, -1)])
def test_the_worst_of_many_patterns_is_found(kind, sign):
    rng, count = np.random.default_rng(2), 11
    samples = slab().solve(bays(0))._quantities.samples(np.arange(1), np.zeros((1, 1, 2)))
    entries = rng.standard_normal((3, 1 + count, 300)) * rng.uniform(0, 1, (1 + count, 300)) ** 2
    entries[:, 0] *= 6
    signs = np.array([(1, *x) for x in itertools.product((-1, 1), repeat=count)])
    invariant = Invariant(kind, sign, lambda _: [signs @ entries])
    stacked = Invariant(kind, sign, lambda _: [entries])
    every = invariant(samples)[..., 0]
    reaches = [np.abs(entries[:, 1:]).sum(axis=1)]
    for side in (-1, 1):
        worst = side * (side * every).max(axis=0)
        bound = invariant.bound(samples, [entries[:, 0]], reaches, side)
        assert (side * (bound - worst) > -1e-12).all()
        assert stacked.tighten(samples, np.eye(1 + count), side, 0.0, bound) == pytest.approx(worst)


@pytest.mark.parametrize("solver", ["direct", "multigrid"])
def test_cases_are_what_they_would_be_alone(solver, monkeypatch):
    made = []
    for name in ("DirectSolver", "MultigridSolver"):
        kind = getattr(linear, name)
        monkeypatch.setattr(linear, name, lambda *a, kind=kind: made.append(kind) or kind(*a))
    loads, lines = [*bays(3), hdm.PointLoad(5.0, (1, 5), case="dead"), hdm.Pressure(1.0)], []
    result = slab(solver=solver, progress=lines.append).solve(loads)
    assert len(made) == 1
    assert list(result.cases) == ["dead", "live 0", "live 1", "live 2"]
    assert lines[1] == "Case 2 of 4: live 0"
    assert result.total_load == pytest.approx(3 * 36 + 5 + 4 * (3 + 4 + 5))
    for name, case in result.cases.items():
        alone = slab().solve([load for load in loads if load.case == name])
        assert case.reactions == pytest.approx(alone.reactions, rel=1e-6)
        assert case.max_deflection.value == pytest.approx(alone.max_deflection.value, rel=1e-6)


@pytest.mark.parametrize("scheme", ["hhj", "gradient-recovery"])
def test_a_settlement_counts_once(scheme):
    supports = [hdm.Clamped(line(0, 0)), hdm.SimplySupported(line(0, 6), deflection=0.01)]
    plate, loads = hdm.Plate(distorted(8, (6, 6)), CONCRETE, supports, scheme), bays(4)
    envelope = plate.solve(loads, hdm.Combination("c", FACTORS)).combinations["c"]
    results, points = list(each_pattern(plate.solve, loads, FACTORS)), [(1, 2), (6, 3)]
    for name in ("w", "Mx", "Mx_top"):
        assert_spans(envelope.at(points)[name], [result.at(points)[name] for result in results])
    assert_spans(envelope.reactions[1], [result.reactions[1] for result in results])


def test_a_tolerance_holds_for_every_case_on_one_mesh():
    mesh, supports = make_mesh(*grid("hhj", 4)), [hdm.SimplySupported()]
    patch = hdm.Rectangle([(0.6, 0.6), (0.7, 0.7)])
    loads = [hdm.Pressure(100.0, case="dead"), hdm.Pressure(1.0, patch, case="patch")]
    both = hdm.Combination("both", {"dead": 1, "patch": (0, 1)})
    result = hdm.Plate(mesh, UNIT, supports, tolerance=2e-3).solve(loads, both)
    parts = [*result.cases.values(), result.combinations["both"]]
    assert {part.discretisation for part in parts} == {result.discretisation}
    assert result.cases["patch"].error_estimate == result.error_estimate < 2e-3
    k = np.pi * np.arange(1, 800)
    waves = 2 * (np.cos(0.6 * k) - np.cos(0.7 * k)) / k * np.sin(0.65 * k)
    Mx = waves @ ((k[:, None] ** 2 + 0.3 * k**2) / (k[:, None] ** 2 + k**2) ** 2) @ waves
    assert result.cases["patch"].at((0.65, 0.65))["Mx"] == pytest.approx(Mx, rel=3e-3)


def test_combinations_on_soil_that_lifts_are_solved_and_not_summed():
    footing = hdm.Isotropic(E=30e12, nu=0.2, thickness=1.0)
    plate = hdm.Plate(distorted(6, (3, 3)), footing, foundation=hdm.Foundation(2e7, tension=False))
    loads = [
        hdm.PointLoad(1e6, (1.5, 1.5), case="dead"),
        hdm.PointLoad(1e6, (2.5, 1.5), case="wind"),
        hdm.PointLoad(-1e6, (1.5, 1.5), case="wind"),
    ]
    with pytest.warns(hdm.HDMWarning, match="'wind' has no result by itself"):
        plate.solve(loads)
    result = plate.solve(loads, hdm.Combination("storm", {"dead": 1, "wind": (0, 1)}))
    assert list(result.cases) == ["dead"]
    pressure = result.combinations["storm"].at([(3, 1), (0, 1)])["soil_pressure"]
    assert pressure.max == pytest.approx([444.4e3, 111.1e3], rel=2e-3)
    assert pressure.min == pytest.approx([111.1e3, 0], rel=2e-3)
    peak = result.combinations["storm"].extremes("soil_pressure")
    assert [end.value for end in peak] == pytest.approx([0, 444.4e3], rel=2e-3)
    gale = hdm.Combination("gale", {"dead": 1, "wind": (0, 1.6)})
    with pytest.raises(hdm.InputError, match=r"'gale'.*1\.6 × wind"):
        plate.solve(loads, gale)


def test_combinations_stand_though_the_sum_of_their_cases_would_overturn():
    footing, soil = hdm.Isotropic(E=30e12, nu=0.2, thickness=1.0), hdm.Foundation(2e7, False)
    plate = hdm.Plate(distorted(6, (3, 3)), footing, foundation=soil, estimate=True)
    loads = [hdm.Pressure(1e6 / 9, case="dead")]
    loads += [hdm.Pressure(lambda x: 4e6 / 27 * (x[0] - 1.5), case=x) for x in ("wind", "quake")]
    each = [hdm.Combination(name, {"dead": 1, name: 1}) for name in ("wind", "quake")]
    with pytest.warns(hdm.HDMWarning, match="sum of all the loads has no result.* would overturn"):
        result = plate.solve(loads, each)
    assert list(result.cases) == ["dead"]
    assert result.error_estimate == result.cases["dead"].error_estimate > 0
    for envelope in result.combinations.values():
        assert envelope.extremes("soil_pressure")[1].value == pytest.approx(444.4e3, rel=2e-3)
    for read in (lambda: result.reactions, lambda: result.at((1, 1)), lambda: result.moments):
        with pytest.raises(hdm.InputError, match="read the combinations"):
            read()


@pytest.mark.serial
@pytest.mark.filterwarnings("ignore::hdm_dolfinx.HDMWarning")
def test_an_estimate_does_without_a_sum_that_stands_only_at_the_next_degree():
    footing, soil = hdm.Isotropic(E=30e12, nu=0.2, thickness=1.0), hdm.Foundation(2e7, False)
    plate = hdm.Plate(
        hdm.rectangle([3, 3], [3, 3]), footing, [], "hhj", foundation=soil, estimate=True
    )
    loads = [hdm.Pressure(1e6 / 9, case="dead")]
    loads += [hdm.Pressure(lambda x: 1e6 / 6.75 * 0.735 * (x[0] - 1.5), case=x) for x in "WE"]
    result = plate.solve(loads, [hdm.Combination(x, {"dead": 1, x: 1}) for x in "WE"])
    assert not hasattr(result, "total_load")
    assert 0 < result.error_estimate < 0.5


def test_tension_in_the_soil_is_judged_by_the_combinations():
    plate = hdm.Plate(distorted(6, (6, 6)), CONCRETE, foundation=100.0)
    loads = [hdm.Pressure(1.0, case="dead"), hdm.PointLoad(5.0, (6, 6), case="crane")]
    plate.solve(loads, hdm.Combination("calm", {"dead": 1, "crane": (0, 1)}))
    with pytest.warns(hdm.HDMWarning, match="in tension.*'light'"):
        plate.solve(loads, hdm.Combination("light", {"dead": 0.2, "crane": (0, 1)}))


@pytest.mark.filterwarnings("ignore:.*singular point")
def test_combinations_in_large_deflection_are_solved():
    sheet, factors = hdm.Isotropic(E=3e7, nu=0.2, thickness=0.03), {"dead": 1, "live 0": (0, 2)}
    plate, loads = hdm.Plate(distorted(4, (6, 6)), sheet, [hdm.SimplySupported()]), bays(1)
    envelope = plate.large_deflection(loads, hdm.Combination("c", factors)).combinations["c"]
    results = list(each_pattern(plate.large_deflection, loads, factors))
    assert_spans(envelope.at((1, 1))["Nx"], [result.at((1, 1))["Nx"] for result in results], 1e-5)
    assert envelope.max_deflection.value == pytest.approx(results[1].max_deflection.value)
    many = hdm.Combination("many", {load.case: (0, 1) for load in bays(8)})
    with pytest.raises(hdm.InputError, match="512 patterns"):
        plate.large_deflection(bays(8), many)


def test_an_envelope_is_written_and_drawn(folder):
    result = slab().solve(bays(4), hdm.Combination("c", FACTORS))
    envelope, points = result.combinations["c"], [(0.0, 0.0), (6.0, 6.0)]
    envelope.write(folder / "c.vtu")
    envelope.plot(folder / "c.png", ["Mx_top", "w"], hdm.Units("m", "kN"))
    assert (folder / "c.png").stat().st_size > 10_000
    assert b"Mx_top_min" in (folder / "c.vtu").read_bytes()
    shown = envelope._plot_mesh(["w"])
    for point, value in zip(points, envelope.at(points)["w"].max, strict=True):
        here = np.linalg.norm(shown.points - point, axis=1) < 1e-9
        assert shown.fields["w_max"][here] == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "factors", "complaint"),
    [
        ("c", {"daed": 1.0}, "'c'.*'daed'. Did you mean 'dead'"),
        ("c", {"dead": (1, 2, 3)}, "a number or a pair"),
        ("c", {"dead": "1"}, "factor of 'dead' must be a finite number"),
        ("c", {}, "at least one case"),
        (" ", {"dead": 1}, "name must be some text"),
        ("first", {"dead": 1}, "Two combinations are named 'first'"),
    ],
)
def test_a_bad_combination_is_refused(name, factors, complaint):
    first = hdm.Combination("first", {"dead": 1})
    with pytest.raises(hdm.InputError, match=complaint):
        slab().solve(bays(0), [first, hdm.Combination(name, factors)])


def test_a_load_that_no_combination_has_is_named():
    with pytest.warns(hdm.HDMWarning, match="load 3, which has no case, or the case 'live 0'"):
        slab().solve([*bays(1), hdm.Pressure(1.0)], hdm.Combination("c", {"dead": 1}))


STRIP = """
[mesh]
shape = "rectangle"
size = [10, 2]
cells = [10, 2]
[material]
E = 3e7
nu = 0
thickness = 0.2
[[support]]
type = "simply-supported"
on = ["left", "right"]
[[support]]
type = "simply-supported"
on = { line = [[5, 0], [5, 2]] }
[[load]]
type = "pressure"
value = 4
on = { rectangle = [[0, 0], [5, 2]] }
case = "a"
[[load]]
type = "pressure"
value = 4
on = { rectangle = [[5, 0], [10, 2]] }
case = "b"
[[combination]]
name = "either"
factors = { a = [0, 1], b = [0, 1] }
[[cut]]
name = "span"
line = [[2.1875, 0], [2.1875, 2]]
[output]
probes = [[5, 1]]
fields = "either.vtu"
combination = "either"
"""


def test_a_case_file_gives_cases_and_envelopes(solve, folder):
    status, out, _ = solve(STRIP, "--json")
    assert status == 0
    if WORLD.rank == 0:
        report, moment = json.loads(out), 4 * 5**2
        envelope = report["combinations"]["either"]
        assert report["cases"]["a"]["probes"][0]["Mx"] == pytest.approx(-moment / 16, rel=1e-3)
        over_the_wall = envelope["probes"][0]["Mx_top"]
        assert over_the_wall == pytest.approx({"min": -moment / 8, "max": 0}, abs=0.02)
        assert envelope["cuts"][0]["M"]["max"] == pytest.approx(2 * 49 / 512 * moment, rel=1e-3)
        assert envelope["supports"][1]["reaction"] == pytest.approx({"min": 0, "max": 50}, abs=1e-3)
        assert b"Mx_top_min" in (folder / "either.vtu").read_bytes()
    assert "Known: either" in refusal(
        solve(STRIP.replace('combination = "either"', 'combination = "x"'))
    )
