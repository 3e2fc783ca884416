"""Beams, against closed forms and statics."""

import gc

import numpy as np
import pytest
from helpers import UNIT, disc, line, make_mesh, part_of, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.terms.plane_stress import PlaneStress
from hdm_dolfinx._studies import families

DEGREES = 25
LEFT, RIGHT, BOTTOM, TOP = (line(axis, value, DEGREES) for axis in (0, 1) for value in (0, 1))
ALONG, ACROSS = line(1, 0.5, DEGREES), line(0, 0.5, DEGREES)
CORNERS = turned([(0, 0), (1, 0), (0, 1), (1, 1)], DEGREES)
CENTRE = turned([(0.5, 0.5)], DEGREES)
PLAIN = hdm.Isotropic(D=1.0, nu=0.0)
Q = hdm.Pressure(1.0)
# Each scheme, its cells a side, and the error that those leave.
SCHEMES = {
    "hhj": (6, 1e-3),
    "hct": (10, 3e-3),
    "argyris": (6, 1e-3),
    "bfs": (10, 2e-3),
    "adini": (16, 1e-2),
    "morley": (24, 2e-2),
    "gradient-recovery": (32, 2e-2),
}


def square(n=6, scheme="hhj", size=(1, 1), degrees=DEGREES):
    """Distorted, turned and renumbered, with mesh lines through its centre."""
    is_grid = scheme in ("adini", "bfs")
    points, cells = (families.squares if is_grid else families.diagonal)(n)
    moves = np.random.default_rng(1).uniform(-0.2, 0.2, points.shape) / n
    points = points + moves * (np.abs(np.sin(2 * np.pi * points)) > 1e-9) * (not is_grid)
    points, cells = renumbered(points, cells)
    return make_mesh(turned(points * size, degrees), cells)


def through(result, shape):
    (state,) = result._states
    (totals,) = filter(None, (term.through(state.dofs, shape) for term in state.terms))
    return totals["M_beams"], totals["V_beams"]


def cut(*points):
    return hdm.Line(turned(points, DEGREES))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("EI", "w"), [(1.0, 0.00873402), (1e4, 0.00406285)])
def test_edge_beams_on_corner_columns(scheme, EI, w):
    """The first is by Ritz's method. Stiff beams are simple supports."""
    n, error = SCHEMES[scheme]
    supports = [hdm.PointSupport(CORNERS), hdm.Beam("boundary", EI=EI)]
    result = hdm.Plate(square(n, scheme), hdm.Isotropic(D=1.0, nu=0.25), supports, scheme).solve(Q)
    found = result.at(CENTRE)
    assert found["w"] == pytest.approx(w, rel=error)
    assert found["Mx"] == pytest.approx(0.0600653 if EI == 1 else 0.046045, rel=5 * error)
    assert result.reactions == pytest.approx([1, 0])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_beams_that_are_stiff_in_torsion_too_clamp_the_plate(scheme):
    n, error = SCHEMES[scheme]
    supports = [hdm.PointSupport(CORNERS), hdm.Beam("boundary", EI=1e4, GJ=1e4)]
    result = hdm.Plate(square(n, scheme), UNIT, supports, scheme).solve(Q)
    assert result.at(CENTRE)["w"] == pytest.approx(0.00126532 + 1e-7, rel=3 * error)


@pytest.mark.parametrize("scheme", ["hhj", "hct", "morley", "gradient-recovery"])
@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_propped_cantilever_with_a_settled_prop(scheme):
    """With ν = 0 and loads in proportion to stiffness, plate and beams bend alike."""
    n, error = SCHEMES[scheme]
    supports = [
        hdm.Clamped(LEFT, slope=-0.01),
        hdm.SimplySupported(RIGHT, deflection=0.02),
        hdm.Beam([BOTTOM, ALONG, TOP], EI=50.0, GJ=20.0 * (scheme == "hhj")),
    ]
    loads = [Q, hdm.LineLoad(50.0, [BOTTOM, ALONG, TOP])]
    result = hdm.Plate(square(n, scheme), PLAIN, supports, scheme).solve(loads)
    beam, prop = result.beams[2], 3 / 8 - 3 * (0.02 - 0.01)
    x, y = turned(beam.at, -DEGREES).T
    assert np.all(np.diff(x.reshape(3, -1)) > -1e-12)
    assert np.ptp(y.reshape(3, -1), axis=1) == pytest.approx(0, abs=1e-12)
    assert pytest.approx(prop * (1 - x) - (1 - x) ** 2 / 2, abs=0.3 * error) == beam.M / 50
    assert pytest.approx(1 - x - prop, abs=3 * error) == beam.V / 50
    assert result.reactions[1] == pytest.approx(151 * prop, rel=error)


@pytest.mark.parametrize("scheme", ["hhj", "hct"])
def test_the_shear_force_jumps_at_a_column_under_a_beam(scheme):
    supports = [
        hdm.SimplySupported([LEFT, RIGHT]),
        hdm.PointSupport(CENTRE),
        hdm.Beam(ALONG, EI=1e5),
    ]
    result = hdm.Plate(square(8), UNIT, supports, scheme).solve(hdm.LineLoad(2.0, ALONG))
    beam = result.beams[2]
    assert beam.V[[0, 11, 12, -1]] == pytest.approx([3 / 8, -5 / 8, 5 / 8, -3 / 8], rel=2e-3)
    assert beam.M[[11, 12]] == pytest.approx(-1 / 16, rel=3e-3)


@pytest.mark.parametrize("scheme", ["hhj", "hct"])
def test_a_column_inside_an_edge_has_stations_of_its_own(scheme):
    """Two spans, by the equation of three moments."""
    a, b = 0.44, 0.56
    column = hdm.PointSupport(turned([(a, 0.5)], DEGREES))
    supports = [hdm.SimplySupported([LEFT, RIGHT]), column, hdm.Beam(ALONG, EI=1e5)]
    result = hdm.Plate(square(8), UNIT, supports, scheme).solve(hdm.LineLoad(1.0, ALONG))
    beam, M = result.beams[2], -(a**3 + b**3) / 8
    beside = np.abs(turned(beam.at, -DEGREES)[:, 0] - a) < 1e-6
    assert beam.M[beside] == pytest.approx([M, M], rel=0.01)
    assert beam.V[beside] == pytest.approx([M / a - a / 2, b / 2 - M / b], rel=0.01)
    assert np.abs(beam.V).max() == pytest.approx(b / 2 - M / b, rel=0.01)


@pytest.mark.parametrize("scheme", ["hhj", "hct"])
@pytest.mark.parametrize("a", [0.44, 0.5])
def test_a_beam_spreads_a_point_load(scheme, a):
    at = turned([(a, 0.5)], DEGREES)
    supports = [hdm.SimplySupported([LEFT, RIGHT]), hdm.Beam(ALONG, EI=1e5)]
    result = hdm.Plate(square(8), UNIT, supports, scheme).solve(hdm.PointLoad(1.0, at))
    assert (result.beams[1].V.min(), result.beams[1].V.max()) == pytest.approx((-a, 1 - a), 1e-3)
    assert not any("moments" in point.infinite for point in result.singularities)


def test_gradient_recovery_takes_an_offset():
    material = hdm.Isotropic(E=1e7, nu=0.3, thickness=0.02)
    supports = [hdm.SimplySupported(), hdm.Beam(ALONG, EI=5.0, EA=2e4, offset=0.03)]
    plates = (
        hdm.Plate(square(24), material, supports, "gradient-recovery"),
        hdm.Plate(square(), material, supports),
    )
    found, expected = (plate.solve(Q).solution.at(CENTRE) for plate in plates)
    assert found == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("theory", ["kirchhoff", "mindlin"])
@pytest.mark.filterwarnings("ignore:.*(may be off by|plate is thick)")
def test_a_bent_cantilever_twists(theory):
    """Its plate is too weak to count, in bending and in shear."""
    outer = cut((1, 0.5), (1, 1))
    supports = [hdm.Clamped(LEFT), hdm.Beam(ALONG, EI=2e6, GJ=1e6), hdm.Beam(outer, EI=3e6)]
    material = hdm.Isotropic(D=1.0, nu=0.3, thickness=0.1)
    plate = hdm.Plate(square(4), material, supports, theory=theory)
    result = plate.solve(hdm.PointLoad(1.0, CORNERS[3]))
    w = 1 / (3 * 2e6) + 0.5**2 / 1e6 + 0.5**3 / (3 * 3e6)
    assert result.solution.at(CORNERS[3:]) == pytest.approx(w, rel=1e-4)
    main = result.beams[1]
    assert pytest.approx(-0.5, rel=1e-4) == main.T
    assert pytest.approx(1, rel=1e-3) == main.V
    assert pytest.approx(turned(main.at, -DEGREES)[:, 0] - 1, abs=1e-4) == main.M


def test_beams_that_cross_share_a_load():
    supports = [hdm.SimplySupported(), hdm.Beam(ALONG, EI=1e6), hdm.Beam(ACROSS, EI=3e6, GJ=1e6)]
    result = hdm.Plate(square(4), UNIT, supports).solve(hdm.PointLoad(4.0, CENTRE))
    assert result.solution.at(CENTRE) == pytest.approx(1 / 48e6, rel=1e-4)
    assert [beam.M.max() for beam in result.beams.values()] == pytest.approx([0.25, 0.75], 1e-4)
    ring = hdm.Circle(CENTRE[0], 0.3)
    assert through(result, ring) == pytest.approx((4 * 0.2, -4), rel=1e-3)


def test_a_ring_beam_on_a_disc():
    """A turn of the rim bends the ring, so it is a spring of EI / R² against that."""
    mesh, EI, nu = make_mesh(*renumbered(*disc(4))), 2.0, 0.3
    supports = [hdm.SimplySupported(), hdm.Beam("boundary", EI=EI, GJ=5.0)]
    result = hdm.Plate(mesh, UNIT, supports).solve(Q)
    slope = 1 / (8 * (1 + nu + EI))
    assert result.at([(0, 0)])["w"] == pytest.approx(1 / 64 + slope / 2, rel=1e-4)
    assert pytest.approx(EI * slope, rel=1e-3) == result.beams[1].M
    assert through(result, hdm.Line([(0, 0), (0.6, 0.8)]))[0] == pytest.approx(EI * slope, rel=1e-3)


@pytest.mark.parametrize(("EI", "GJ"), [(2.0, 0.7), (1e4, 3e3), (1e4, 0.0)])
def test_a_ring_beam_bends_and_twists_with_a_free_disc(EI, GJ):
    """Under cos 2φ along the rim, w = (a r² + b r⁴) cos 2φ minimises the energy."""
    nu, load = 0.3, lambda x: (x[0] ** 2 - x[1] ** 2) / (x[0] ** 2 + x[1] ** 2)
    bends, twists = np.array([2.0, 0]), np.array([2.0, 6])
    plate = (1 - nu) * np.array([[8, 12], [12, 24]]) + [[0, 0], [0, 12 * (1 + nu)]]
    a = np.linalg.solve(plate + EI * np.outer(bends, bends) + GJ * np.outer(twists, twists), [1, 1])
    nodes = np.sqrt(0.5) * np.array([(0.5, 0.5), (-0.5, 0.5), (0.5, -0.5)])
    supports = [hdm.PointSupport(nodes), hdm.Beam("boundary", EI=EI, GJ=GJ)]
    mesh = make_mesh(*renumbered(*disc(5)))
    result = hdm.Plate(mesh, UNIT, supports).solve(hdm.LineLoad(load, "boundary"))
    assert result.solution.at([(1, 0)]) == pytest.approx(a.sum(), rel=1e-3)
    beam = result.beams[1]
    twice = 2 * np.arctan2(beam.at[:, 1], beam.at[:, 0])
    M, T = EI * bends @ a, GJ * twists @ a
    assert pytest.approx(M * np.cos(twice), abs=5e-3 * M) == beam.M
    assert pytest.approx(-T * np.sin(twice), abs=5e-3 * M) == beam.T
    assert pytest.approx((T - 2 * M) * np.sin(twice), abs=3e-2 * M) == beam.V


@pytest.mark.parametrize(("scheme", "error"), [("hhj", 0.01), ("morley", 0.05)])
def test_straight_edges_that_stand_for_a_ring_make_no_hinges(scheme, error):
    """A stiff ring with no GJ keeps its slope, and so has the moment of a clamp on either side."""
    ring = hdm.Beam(lambda x: np.abs(np.hypot(x[0], x[1]) - 0.5) < 1e-9, EI=1e4)
    result = hdm.Plate(make_mesh(*disc(10)), UNIT, [hdm.SimplySupported(), ring], scheme).solve(Q)
    # Outside it, the slope is r³ / 16 + A r + B / r, with no moment at r = 1.
    A, B = np.linalg.solve([[0.5, 2], [1.3, -0.7]], [-1 / 128, -3.3 / 16])
    w = 0.5**4 / 64 - (15 / 1024 + 3 * A / 8 + B * np.log(2))
    assert result.solution.at([(0, 0)]) == pytest.approx(w, rel=error)


def test_a_ring_beam_with_an_offset_squeezes_its_disc():
    material, (EI, EA, offset) = hdm.Isotropic(E=1e4, nu=0.3, thickness=0.05), (0.1, 100, 0.08)
    ring = hdm.Beam("boundary", EI=EI, EA=EA, offset=offset)
    plate = hdm.Plate(make_mesh(*disc(3)), material, [hdm.SimplySupported(), ring])
    result, D = plate.solve(hdm.Pressure(0.01)), 1e4 * 0.05**3 / 12 / 0.91
    in_series = 1 / (1 / EA + 0.7 / (1e4 * 0.05))
    slope = 0.01 / (8 * (1.3 * D + EI + offset**2 * in_series))
    found, N = result.at([(0, 0)]), slope * offset * in_series
    assert found["w"] == pytest.approx(0.01 / (64 * D) + slope / 2, rel=1e-4)
    assert found["Nx"] == pytest.approx(-N, rel=1e-3)
    assert pytest.approx(N, rel=1e-3) == result.beams[1].N


def tee(supports, scheme="hhj", scale=1.0, **options):
    """A span of 12 and its EI: a flange of 1.2 × 0.15, on a web of 0.3 × 0.45 below it."""
    E, t, b, d = 3e7 / scale**2, 0.15 * scale, 0.3 * scale, 0.45 * scale
    material = hdm.Isotropic(E=E, nu=0.0, thickness=t, density=2.5 / scale**3)
    web = hdm.Beam(line(1, 0.6 * scale, DEGREES), width=b, depth=d, offset=(t + d) / 2)
    flange = 1.2 * scale * t
    EI = E * (flange * t**2 / 12 + b * d**3 / 12 + web.offset**2 / (1 / flange + 1 / (b * d)))
    mesh = square(8, size=(12 * scale, 1.2 * scale))
    return hdm.Plate(mesh, material, [*supports, web], scheme, **options), EI


ENDS = [LEFT, line(0, 12, DEGREES)]
MIDSPAN = turned([(6, 0.6)], DEGREES)
WEIGHT = 25 * (1.2 * 0.15 + 0.3 * 0.45)


@pytest.mark.parametrize(("scheme", "scale"), [("hhj", 1.0), ("hhj", 1e3), ("hct", 1.0)])
def test_a_downstand_makes_a_tee(scheme, scale):
    ends = [LEFT, lambda x: np.abs(turned(x[:2].T, -DEGREES)[:, 0] / scale - 12) < 1e-9]
    plate, EI = tee([hdm.SimplySupported(ends)], scheme, scale)
    assert (plate._model.condensation is not None) == (scheme == "hhj")
    result, q, L = plate.solve(hdm.SelfWeight(10.0)), WEIGHT / scale, 12 * scale
    found = result.at(MIDSPAN * scale)
    assert result.total_reaction == pytest.approx(q * L)
    assert found["w"] == pytest.approx(5 * q * L**4 / (384 * EI), rel=0.02)
    web, M = result.beams[1], q * L**2 / 8
    N = M / EI * 3e7 * 0.3 * scale / (1 / 0.18 + 1 / 0.135)
    assert web.N.max() == pytest.approx(N, rel=0.03)
    assert found["Nx"] + found["Ny"] == pytest.approx(-N / (1.2 * scale), rel=0.05)
    # The flange bends as the web does, and has the rest of the moment.
    flange = web.M_own.max() * 1.2 * 0.15**3 / (0.3 * 0.45**3)
    midspan = cut((6 * scale, 0), (6 * scale, 1.2 * scale))
    assert web.M.max() + flange == pytest.approx(M, rel=0.01)
    assert through(result, midspan)[0] == pytest.approx(web.M.max(), rel=5e-3)


@pytest.mark.filterwarnings("ignore:.*the end of a beam")
def test_the_shear_force_converges_where_a_beam_ends_on_a_column():
    material, found = hdm.Isotropic(E=3e7, nu=0.2, thickness=0.2), []
    supports = [
        hdm.SimplySupported([line(0, 0), line(0, 6)]),
        hdm.Column([3, 1.5], size=(0.5, 0.5)),
        hdm.Beam(hdm.Line([(0, 1.5), (3, 1.5)]), width=0.3, depth=0.4),
    ]
    for n in 12, 24:
        plate = hdm.Plate(hdm.rectangle([6, 3], [2 * n, n]), material, supports)
        beam = plate.solve(Q).beams[2]
        over = beam.at[:, 0] > 2.75
        assert np.ptp(beam.V[over]) == np.ptp(beam.M[over]) == 0
        found.append([beam.V.min(), beam.V.max(), beam.M[-1]])
    assert found[0] == pytest.approx(found[1], rel=0.03)


@pytest.mark.parametrize(("scheme", "a"), [("hhj", 0.05), ("hhj", 0.0625), ("hct", 0.1)])
@pytest.mark.filterwarnings("ignore:.*the end of a beam")
def test_loads_beside_a_beam_s_end_keep_their_shear_force(scheme, a):
    """A span of 0.75 between points inside a plate that is too weak to count."""
    ends = (0.125, 0.5), (0.875, 0.5)
    supports = [hdm.PointSupport(turned([*ends, (0.5, 0)], DEGREES)), hdm.Beam(cut(*ends), EI=1e6)]
    points, cells = renumbered(*families.diagonal(32))
    plate = hdm.Plate(make_mesh(turned(points, DEGREES), cells), UNIT, supports, scheme)
    loads = [hdm.LineLoad(1.0, cut(*ends)), hdm.PointLoad(1.0, turned([(0.875 - a, 0.5)], DEGREES))]
    beam = plate.solve(loads).beams[1]
    s = turned(beam.at, -DEGREES)[:, 0] - 0.125
    V, is_off = 0.375 - s + a / 0.75 - (s > 0.75 - a), np.abs(s - 0.75 + a) > 1e-6
    assert pytest.approx(V[is_off], abs=0.02) == beam.V[is_off]


@pytest.mark.parametrize(
    "sizes",
    [{"width": 300, "depth": 400}, {"offset": -300}, {"width": 1e-4, "depth": 2e-4}],
)
def test_a_section_in_other_units_is_warned_of(sizes):
    beam = hdm.Beam(ALONG, **{"width": 0.03, "depth": 0.04} | sizes)
    with pytest.warns(hdm.HDMWarning, match=f"has {next(iter(sizes))} = .* unit of length"):
        hdm.Plate(square(2), hdm.Isotropic(E=1e7, nu=0.3, thickness=0.02), [hdm.Clamped(), beam])


def test_slab_and_downstand_balance_statics_across_a_cut():
    result = tee([hdm.SimplySupported(ENDS)])[0].solve(hdm.SelfWeight(10.0))
    for x in 3.0, 4.1:
        totals = result.cut(hdm.Cut("across", line=turned([(x, 0), (x, 1.2)], DEGREES)))
        M = totals["M"] + totals["M_beams"]
        assert pytest.approx(WEIGHT * x * (12 - x) / 2, rel=2e-3) == M
        assert totals["V"] == pytest.approx(WEIGHT * (6 - x), rel=5e-3)


def test_separate_pieces_are_pinned_in_their_plane_one_by_one():
    points, cells = part_of(*families.diagonal(8), lambda x, y: np.abs(y - 0.5) > 0.25)
    beams = hdm.Beam([BOTTOM, TOP], width=0.02, depth=0.03, offset=0.02)
    material = hdm.Isotropic(E=1e8, nu=0.3, thickness=0.01)
    supports = [hdm.SimplySupported([LEFT, RIGHT]), beams]
    plate = hdm.Plate(make_mesh(turned(points, DEGREES), cells), material, supports)
    in_plane = plate._model.blocks["uv"]
    assert in_plane.size == plate.discretisation.mesh.comm.allreduce(in_plane.dofmap.owned) - 6
    first, second = plate.solve(Q).solution.at(turned([(0.5, 0), (0.5, 1)], DEGREES))
    assert first == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize(
    ("span", "width", "expected"),
    [(8, 6, [0.010267, 0.016776]), (8, 2, [0.0043005, 0.0044596]), (12, 4, [0.036411, 0.03897])],
)
def test_a_downstand_under_a_wide_slab_agrees_with_a_solid_model(span, width, expected):
    """The references are CalculiX's, with 560 bricks C3D20R in a quarter, and held end faces."""
    walls = hdm.SimplySupported([LEFT, line(0, span, DEGREES)])
    web = hdm.Beam(line(1, width / 2, DEGREES), width=0.3, depth=0.4, offset=0.275)
    slab = hdm.Isotropic(E=3e7, nu=0.2, thickness=0.15)
    result = hdm.Plate(square(8, size=(span, width)), slab, [walls, web]).solve(hdm.Pressure(10.0))
    found = result.at(turned([(span / 2, width / 2), (span / 2, 0)], DEGREES))["w"]
    assert found == pytest.approx(expected, rel=0.02)


def test_a_downstand_as_a_cantilever():
    plate, EI = tee([hdm.Clamped(LEFT)])
    result = plate.solve(hdm.SelfWeight(1.0))
    tip = result.solution.at(turned([(12, 0.6)], DEGREES))
    assert tip == pytest.approx(WEIGHT / 10 * 12**4 / (8 * EI), rel=0.03)
    assert result.at(turned([(0, 0.3)], DEGREES))["u"] == pytest.approx(0, abs=1e-15)


def test_a_tee_in_the_other_analyses():
    plate, EI = tee([hdm.SimplySupported(ENDS, in_plane="free")])
    frequency = np.pi / 2 / 12**2 * np.sqrt(EI / (WEIGHT / 10))
    assert plate.modes(1).frequencies == pytest.approx([frequency], rel=0.01)
    with pytest.warns(hdm.HDMWarning, match="take no axial force"):
        buckled = plate.buckling(
            Nx=-(np.cos(a := np.radians(DEGREES)) ** 2),
            Ny=-(np.sin(a) ** 2),
            Nxy=-np.sin(2 * a) / 2,
            count=1,
        )
    assert buckled.load_factors == pytest.approx([np.pi**2 * EI / 12**2 / 1.2], rel=0.02)
    linear, large = (run(hdm.SelfWeight(10.0)) for run in (plate.solve, plate.large_deflection))
    assert large.at(MIDSPAN)["w"] == pytest.approx(linear.at(MIDSPAN)["w"], rel=2e-3)
    del plate, linear, large
    gc.collect()
    assert not any(isinstance(x, PlaneStress) and vars(x) for x in gc.get_objects())


def test_a_beam_between_held_ends_stretches_in_large_deflection():
    """Under a sine it keeps that shape, with q = π⁴ (EI w + EA w³ / 4)."""
    material = hdm.Isotropic(E=1.2e7, nu=0.0, thickness=0.01)
    supports = [hdm.SimplySupported([LEFT, RIGHT]), hdm.Beam([BOTTOM, TOP], EI=2.0, EA=2.4e5)]
    w = 0.015

    def sine(x):
        return np.pi**4 * (w + 3e4 * w**3) * np.sin(np.pi * turned(x[:2].T, -DEGREES)[:, 0])

    loads = [hdm.Pressure(sine), hdm.LineLoad(lambda x: 2 * sine(x), [BOTTOM, TOP])]
    result = hdm.Plate(square(8), material, supports).large_deflection(loads)
    assert result.at(CENTRE)["w"] == pytest.approx(w, rel=1e-3)
    assert pytest.approx(2.4e5 * (np.pi * w / 2) ** 2, rel=0.01) == result.beams[1].N
    lifted = 2 * np.pi**3 * (w + 3e4 * w**3) * np.cos(0.3 * np.pi)
    assert through(result, cut((0.3, 0), (0.3, 0.5)))[1] == pytest.approx(lifted, rel=0.01)


def test_half_a_beam_on_a_line_of_symmetry():
    material = hdm.Isotropic(E=1e7, nu=0.3, thickness=0.02)
    points, cells = families.diagonal(8)
    half = part_of(points, cells, lambda x, y: y < 0.5)
    found = []
    for (x, triangles), share in [((points, cells), 1.0), (half, 0.5)]:
        rib = hdm.Beam(ALONG, EI=5 * share, EA=2e4 * share, offset=0.03)
        supports = [hdm.SimplySupported(), rib, *[hdm.Symmetry(ALONG)] * (share < 1)]
        result = hdm.Plate(make_mesh(turned(x, DEGREES), triangles), material, supports).solve(Q)
        found.append([result.solution.at(CENTRE)[0], result.beams[1].N.max() / share])
    assert found[1] == pytest.approx(found[0], rel=2e-3)


def test_cuts_take_in_the_beams_that_they_cross():
    supports = [hdm.SimplySupported([LEFT, RIGHT]), hdm.Beam([BOTTOM, ALONG, TOP], EI=3.0)]
    result = hdm.Plate(square(), PLAIN, supports).solve(
        [Q, hdm.LineLoad(3.0, [BOTTOM, ALONG, TOP])]
    )
    for x in 0.0, 0.3, 0.5:
        M, V = 3 * x * (1 - x) / 2, 3 * (0.5 - x)
        for top, count in [(1, 3), (0.7, 2), (0.5, 1.5), (0.2, 1)]:
            up, down = cut((x, 0), (x, top)), cut((x, top), (x, 0.1), (x, 0))
            assert through(result, up) == pytest.approx((count * M, count * V), abs=1e-2)
            assert through(result, down) == pytest.approx((count * M, -count * V), abs=1e-2)
    bay = hdm.Polygon(turned([(0.2, 0), (0.6, 0), (0.6, 0.8), (0.2, 0.8)], DEGREES))
    assert through(result, bay)[1] == pytest.approx(-2 * 3 * 0.4, abs=2e-3)
    assert through(result, cut((0.1, 0.2), (0.9, 0.2))) == (0, 0)


def test_a_narrower_beam_overrules_a_wider_one():
    columns, mesh = hdm.PointSupport(CORNERS), square(4)
    wide = [hdm.Beam("boundary", EI=1.0, mass=1.0), hdm.Beam(LEFT, EI=5.0, mass=3.0)]
    apart = [hdm.Beam([BOTTOM, RIGHT, TOP], EI=1.0, mass=1.0), wide[1]]
    material = hdm.Isotropic(D=1.0, nu=0.3, thickness=0.01, density=100.0)
    plates = [hdm.Plate(mesh, material, [columns, *beams]) for beams in (wide, apart)]
    first, second = (plate.solve(hdm.SelfWeight(0.01)) for plate in plates)
    assert first.total_load == pytest.approx(0.07)
    assert first.solution.at(CENTRE) == pytest.approx(second.solution.at(CENTRE))


def test_a_beam_under_a_hinge_carries_two_spans():
    supports = [
        hdm.SimplySupported([BOTTOM, TOP]),
        hdm.Hinge(ALONG),
        hdm.Beam(ALONG, EI=1e6, GJ=1e6),
    ]
    supports.append(hdm.PointSupport(turned([(0, 0.5), (1, 0.5)], DEGREES)))
    result = hdm.Plate(square(), PLAIN, supports).solve(hdm.Pressure(lambda x: 1 + 0 * x[0]))
    assert result.solution.at(turned([(0.3, 0.25)], DEGREES)) == pytest.approx(5 / 384 / 16, 1e-3)
    assert result.beams[2].M.max() == pytest.approx(0.5 / 8, rel=1e-3)


def test_a_beam_runs_on_across_a_hinge():
    supports = [
        hdm.SimplySupported([LEFT, RIGHT]),
        hdm.Hinge(ACROSS),
        hdm.Beam([TOP, BOTTOM], EI=9.0),
    ]
    result = hdm.Plate(square(), UNIT, supports, estimate=True).solve(Q)
    assert result.beams[2].M.max() == pytest.approx(1 / 16, rel=1e-3)


def test_the_end_of_a_beam_is_singular_and_a_square_corner_is_not():
    half = cut((0, 0.5), (0.5, 0.5))
    supports = [hdm.SimplySupported(), hdm.Beam(half, EI=100.0, GJ=100.0)]
    with pytest.warns(hdm.HDMWarning, match="the end of a beam"):
        result = hdm.Plate(square(4), UNIT, supports).solve(Q)
    (tip,) = (point for point in result.singularities if "moments" in point.infinite)
    assert tip.at == pytest.approx(CENTRE[0])
    supports = [hdm.Clamped(LEFT), hdm.Beam(["boundary", ALONG, ACROSS], EI=1.0, GJ=1.0)]
    result = hdm.Plate(square(4), UNIT, supports).solve(Q)
    assert not any("moments" in point.infinite for point in result.singularities)


@pytest.mark.parametrize("options", [{"solver": "multigrid"}, {"tolerance": 2e-3}])
def test_multigrid_and_a_tolerance(options):
    supports = [hdm.PointSpring(CORNERS, stiffness=25.0), hdm.Beam("boundary", EI=1.0)]
    plate = hdm.Plate(square(4), hdm.Isotropic(D=1.0, nu=0.25), supports, **options)
    assert plate.solve(Q).at(CENTRE)["w"] == pytest.approx(0.01873402, rel=1e-4)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs EI, or else width and depth"),
        ({"GJ": 1}, "needs EI"),
        ({"EI": -1}, "EI must not be negative"),
        ({"EI": "stiff"}, "EI must be"),
        ({"EI": 1, "offset": 0.1}, "give EA too"),
        ({"EI": 1, "depth": 1}, "both EI and depth"),
        ({"width": 1}, "needs a depth"),
        ({"width": 1, "depth": 0}, "depth must be"),
        ({"width": 1, "depth": 1, "material": UNIT}, "Isotropic with E"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(hdm.InputError, match=message):
        hdm.Beam("left", **arguments)


def test_what_cannot_be_carried_is_refused():
    mesh, beam = make_mesh(*families.acute(4)), hdm.Beam(line(0, 0), EI=1.0)
    steel = hdm.Isotropic(E=2e8, nu=0.3, thickness=0.01, density=7.8)
    offset = hdm.Beam(beam.on, EI=1.0, EA=1.0, offset=0.1)
    for material, beams, options, message in [
        (UNIT, [beam], {"scheme": "finite-volume"}, "[Bb]eam"),
        (
            UNIT,
            [beam],
            {"scheme": "gradient-recovery", "scheme_options": {"stabilisation": "paper"}},
            "Beam",
        ),
        (UNIT, [beam, beam], {}, "claim the same edges"),
        (UNIT, [hdm.Beam(beam.on, width=1, depth=1)], {}, "a material of its own"),
        (UNIT, [offset], {}, "A beam with an offset needs"),
        (steel, [offset], {"solver": "multigrid"}, "no multigrid"),
    ]:
        with pytest.raises(hdm.InputError, match=message):
            hdm.Plate(mesh, material, [hdm.Clamped(), *beams], **options)
    timber = hdm.Beam(beam.on, width=0.1, depth=0.2, material=hdm.Isotropic(E=1e7, nu=0.3))
    with pytest.raises(hdm.InputError, match="needs a density"):
        hdm.Plate(mesh, steel, [hdm.Clamped(), timber]).solve(hdm.SelfWeight(10.0))


@pytest.mark.filterwarnings("ignore:.*may be off by about")
def test_a_wall_across_a_beams_last_tenth_is_named():
    beam = hdm.Beam(hdm.Line([(0, 3), (4, 3)]), EI=5.0)
    plate = hdm.Plate(hdm.rectangle([6, 6], [18, 18]), UNIT, [hdm.SimplySupported(), beam])
    for points in ([(2, 0), (2, 6)], [(4, 0), (4, 6)], [(0, 3), (4, 3)]):
        assert plate.solve(hdm.LineLoad(1.0, hdm.Line(points))).beams[1].V.any()
    with pytest.warns(hdm.HDMWarning, match="so near its end"):
        assert plate.solve(hdm.LineLoad(1.0, hdm.Line([(3.8, 0), (3.8, 6)]))).beams
