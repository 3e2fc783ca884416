"""The reaction along walls, against series, beams and symmetry."""

import gc
import weakref

import numpy as np
import pytest
from helpers import UNIT, disc, line, make_mesh, part_of, renumbered, turned
from processes import needs_gmsh

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.results.line_reactions import line_reactions
from hdm_dolfinx._studies import families

LOAD = hdm.Pressure(1.0)


def solved(supports, n=12, family=families.perturbed, degrees=0.0, loads=LOAD, **options):
    points, cells = renumbered(*family(n))
    mesh = make_mesh(turned(points, degrees), cells)
    return hdm.Plate(mesh, options.pop("material", UNIT), supports, **options).solve(loads)


def walls(result):
    """The reactions along walls, each of which must add up to its support's."""
    found = line_reactions(result._quantities.state, result._residual, result._loads)
    for index, wall in found.items():
        s = np.append(0, np.linalg.norm(np.diff(wall.at, axis=0), axis=1).cumsum())
        total = np.trapezoid(wall.per_length, s) + wall.concentrated.sum()
        assert total == pytest.approx(result.reactions[index], abs=1e-9 * result.total_load)
    return found


def navier(x, nu=0.3, twisting=True):
    """Kirchhoff's reaction, or Q alone, along an edge of the simply supported unit square."""
    m = np.arange(1, 400, 2)[:, None]
    a = m * np.pi / 2
    twist = (1 - nu) / 2 * (np.tanh(a) - a * (1 - np.tanh(a) ** 2)) * twisting
    return (4 / (m * np.pi) ** 2 * (np.tanh(a) + twist) * np.sin(m * np.pi * x)).sum(axis=0)


def along_edges(points):
    """The distance of points of the unit square's border from a corner, along their edge."""
    return np.minimum(points, 1 - points).max(axis=1)


@pytest.mark.parametrize(
    ("scheme", "family", "error"),
    [
        ("hhj", families.perturbed, 0.006),
        ("argyris", families.perturbed, 0.006),
        ("hct", families.perturbed, 0.02),
        ("bfs", families.graded, 0.01),
        ("morley", families.perturbed, 0.03),
        ("gradient-recovery", families.perturbed, 0.04),
    ],
)
def test_a_simply_supported_square_has_naviers_reactions(scheme, family, error):
    (wall,) = walls(solved([hdm.SimplySupported()], 16, family, 20, scheme=scheme)).values()
    s = along_edges(turned(wall.at, -20))
    assert navier(0.5) == pytest.approx(0.420, abs=5e-4)
    assert wall.per_length[s > 0.15] == pytest.approx(navier(s[s > 0.15]), abs=error)
    assert np.abs(wall.per_length[s <= 0.15]).max() < 0.33
    assert s[wall.concentrated != 0] == pytest.approx([0] * 4, abs=1e-12)
    assert wall.concentrated[wall.concentrated != 0] == pytest.approx([-0.065] * 4, abs=error / 8)


def test_a_thick_plates_hard_support_has_no_corner_forces():
    thick = hdm.Isotropic(E=1e5, nu=0.3, thickness=0.1)
    (wall,) = walls(solved([hdm.SimplySupported()], material=thick, theory="mindlin")).values()
    s = along_edges(wall.at)
    assert wall.per_length[s > 0.15] == pytest.approx(navier(s[s > 0.15], twisting=False), abs=0.01)
    assert not wall.concentrated.any()


def test_finite_volumes_agree_with_a_clamped_squares_series():
    result = solved([hdm.Clamped()], 32, families.squares, scheme="finite-volume")
    assert walls(result)[0].per_length.max() == pytest.approx(0.4413, rel=0.02)


def test_a_two_span_strip_has_a_beams_reactions_on_separate_runs():
    ends = hdm.SimplySupported(lambda x: line(0, 0)(x) | line(0, 1)(x))
    supports = [ends, hdm.SimplySupported(line(0, 0.5))]
    found = walls(solved(supports, 8, families.diagonal, material=hdm.Isotropic(D=1.0, nu=0.0)))
    assert found[0].per_length == pytest.approx([3 / 16] * 9 + [0, 0] + [3 / 16] * 9, abs=1e-3)
    assert found[1].per_length == pytest.approx([5 / 8] * 9, abs=1e-3)
    assert found[1].at[:, 1] == pytest.approx(np.linspace(0, 1, 9))
    assert max(np.abs(wall.concentrated).max() for wall in found.values()) < 2e-4


@pytest.mark.parametrize(
    "support", [hdm.SimplySupported(), hdm.LineSpring(stiffness=1e2)], ids=["rigid", "spring"]
)
def test_a_disc_bears_evenly_all_round(support):
    (wall,) = walls(
        hdm.Plate(make_mesh(*renumbered(*disc(5))), UNIT, [support]).solve(LOAD)
    ).values()
    assert wall.per_length == pytest.approx([0.5] * 41, rel=0.01)
    assert wall.at[0] == pytest.approx(wall.at[-1])
    assert not wall.concentrated.any()


def test_forces_on_a_wall_and_the_ends_of_beams_are_concentrated():
    supports = [hdm.SimplySupported(line(0, 0)), hdm.SimplySupported(line(0, 1))]
    supports.append(hdm.Beam(line(1, 0.5), EI=2.0))
    loads = [LOAD, hdm.PointLoad(3.0, at=[0, 0.25])]
    wall = walls(solved(supports, 16, families.diagonal, loads=loads))[0]
    forces = dict(zip(wall.at[:, 1][::-1], wall.concentrated[::-1], strict=True))
    assert forces[0.25] == pytest.approx(3.0)
    assert 0.2 < forces[0.5] < 0.35
    assert np.abs(wall.per_length).max() < 0.3


def test_a_wall_without_tension_only_presses():
    (wall,) = walls(solved([hdm.SimplySupported(tension=False)], 8, families.diagonal)).values()
    assert wall.per_length.min() > -1e-9
    assert wall.per_length[along_edges(wall.at) < 0.01] == pytest.approx(0, abs=1e-9)


def test_a_clamped_and_a_simple_edge_share_their_corner_to_second_order():
    supports = [hdm.Clamped(), hdm.SimplySupported(line(0, 0))]
    coarse, fine = (solved(supports, n, families.diagonal).reactions[1] for n in (12, 36))
    assert coarse == pytest.approx(fine, abs=2e-3)


def test_the_stations_keep_no_discretisation_alive():
    result = solved([hdm.SimplySupported()], 4)
    walls(result)
    result.cut(hdm.Cut("open", line=[[0, 0.3], [1, 0.4]]))
    result.cut(hdm.Cut("closed", circle=[0, 0.3], radius=0.2))
    discretisation = weakref.ref(result.discretisation)
    gc.disable()
    try:
        del result
        assert discretisation() is None
    finally:
        gc.enable()


@needs_gmsh
def test_the_corners_of_a_core_take_forces_that_converge():
    """Each is a pair of infinite forces, which a graded mesh shows as 30 times the whole load."""
    supports = [hdm.SimplySupported("holes"), hdm.SimplySupported("outline")]
    outline, core = (turned([[-a, -a], [a, -a], [a, a], [-a, a]], 25) for a in (7, 2))
    for size in (1.2, 0.6):
        mesh = hdm.outline_mesh(outline, [core], cell_size=size, parts=supports)
        result = hdm.Plate(mesh, UNIT, supports).solve(LOAD)
        wall, x = walls(result)[0], np.abs(turned(walls(result)[0].at, -25)).min(axis=1)
        assert not wall.concentrated.any()
        assert wall.per_length[x < 0.4] == pytest.approx(1.7, abs=0.1)
        # A quarter of the core's load, less what the middle 2 m of a side take, on 2 m of wall
        expected = (result.reactions[0] / 4 - 2 * 1.2) / 2
        assert wall.per_length[x > 1.1] == pytest.approx(expected, rel=0.15)


@pytest.mark.filterwarnings("ignore:The deflection may be off")
def test_a_load_beside_a_wall_s_end_is_spread_and_lifts_nothing():
    supports = [hdm.SimplySupported(), hdm.SimplySupported(hdm.Line([(0.25, 0.5), (0.75, 0.5)]))]
    loads = [hdm.LineLoad(8.0, hdm.Line([(0.28125, 0.5), (0.34375, 0.5)]))]
    wall = walls(solved(supports, 32, families.diagonal, loads=loads))[1]
    assert -0.1 * 8 < wall.per_length.min() < wall.per_length.max() < 1.25 * 8
    assert not wall.concentrated.any()


@pytest.mark.filterwarnings("ignore:The deflection may be off", "ignore:.*corner")
def test_two_walls_at_a_re_entrant_corner_have_reactions_that_converge():
    """By themselves they take opposite forces, which grow as h to the power −2/3."""
    first, second = (hdm.Line([(0.5, 0.5), end]) for end in [(0.5, 1), (1, 0.5)])
    supports = [hdm.SimplySupported(on) for on in (first, second, "boundary")]
    found = []
    for n in (24, 48):
        mesh = make_mesh(*part_of(*families.diagonal(n), lambda x, y: (x < 0.5) | (y < 0.5)))
        result = hdm.Plate(mesh, UNIT, supports).solve(hdm.Pressure(lambda x: 3 * x[1] ** 2))
        assert len(walls(result)) == 3
        assert result.total_reaction == pytest.approx(result.total_load)
        found.append(result.reactions[:2])
    assert found[0] == pytest.approx(found[1], abs=0.005)
    assert min(found[1]) > 0
