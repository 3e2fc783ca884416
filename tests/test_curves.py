"""Curved edges: the decision, and the answers that follow from it."""

import json

from mpi4py import MPI

import numpy as np
import pytest
from helpers import (
    UNIT,
    WORLD,
    area,
    disc,
    gathered,
    gmsh22,
    line,
    make_mesh,
    part_of,
    renumbered,
    turned,
    write_text,
)
from matplotlib.tri import Triangulation

import hdm_dolfinx as hdm
from hdm_dolfinx._cli.main import main
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions as Restraints
from hdm_dolfinx._fem.corners import count_vertices
from hdm_dolfinx._mesh.boundary import vertex_coordinates
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.refine import refine_uniformly as quarter
from hdm_dolfinx._studies import families

HINGED_DISC = 0.0637019231
PRESSURE = [hdm.Pressure(1.0)]


def centre(msh, supports, scheme="hct"):
    return hdm.Plate(msh, UNIT, supports, scheme).solve(PRESSURE).at([(0, 0)])["w"][0]


def decision(msh, *supports):
    return tuple(count_vertices(Restraints(Cells(msh), supports), 0).values())


def refined(msh, *supports):
    return quarter(msh, Restraints(Cells(msh), supports).bulges())


def quarter_disc(rings):
    points = disc(rings)[0]
    points = np.maximum(points[(points > -1e-12).all(axis=1)], 0)
    points[points < 1e-12] = 0
    return points, Triangulation(*points.T).triangles


def second_order_file(folder, points, cells, onto_circle=True):
    ends = points[cells[:, [[0, 1], [1, 2], [2, 0]]]].reshape(-1, 2, 2)
    middles = ends.mean(axis=1)
    on_rim = (np.abs(np.linalg.norm(ends, axis=2) - 1) < 1e-9).all(axis=1) & onto_circle
    middles[on_rim] /= np.linalg.norm(middles[on_rim], axis=1, keepdims=True)
    middles, numbers = np.unique(middles, axis=0, return_inverse=True)
    nodes = np.hstack([cells, len(points) + numbers.reshape(-1, 3)])
    return write_text(folder / "disc.msh", gmsh22(np.vstack([points, middles]), [(9, 1, nodes)]))


@pytest.mark.parametrize("scheme", ["hct", "bell", "argyris"])
def test_hinged_disc_of_64_segments(scheme):
    msh = make_mesh(*renumbered(*disc(8)))
    assert centre(msh, [hdm.SimplySupported()], scheme) == pytest.approx(HINGED_DISC, rel=1e-3)
    with pytest.warns(hdm.HDMWarning, match=r"64 very obtuse.*174° at \(-1, .*curved = true"):
        assert centre(msh, [hdm.SimplySupported(curved=False)], scheme) < 0.3 * HINGED_DISC


def test_morley_converges_to_the_hinged_disc():
    errors = [centre(make_mesh(*disc(n)), [hdm.SimplySupported()], "morley") for n in (6, 12)]
    coarse, fine = np.array(errors) / HINGED_DISC - 1
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_a_disc_in_other_units_far_away_and_on_any_partition():
    points, cells = renumbered(*disc(4))
    expected = centre(make_mesh(points, cells, MPI.COMM_SELF), [hdm.SimplySupported()], "argyris")
    shift = np.array([3e6, -7e6])
    for options in ({"ghosts": True}, {"last_rank_only": True}):
        msh = make_mesh(1e3 * turned(points, 10) + shift, cells, **options)
        result = hdm.Plate(msh, UNIT, [hdm.SimplySupported()], "argyris").solve(PRESSURE)
        assert result.at([shift])["w"] == pytest.approx(1e12 * expected, rel=1e-8)


@pytest.mark.parametrize("scheme", ["hct", "argyris"])
@pytest.mark.parametrize("axes", [(1, 1), (2, 1)])
def test_a_curve_goes_on_in_its_mirror_image(scheme, axes):
    points, cells = quarter_disc(8)
    supports = [hdm.SimplySupported(), hdm.Symmetry([line(0, 0, 20), line(1, 0, 20)])]
    msh = make_mesh(turned(points * axes, 20), cells)
    assert decision(msh, *supports) == (17, 0)
    whole = make_mesh(disc(8)[0] * axes, disc(8)[1])
    expected = centre(whole, [hdm.SimplySupported()], scheme)
    assert centre(msh, supports, scheme) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("scheme", ["hct", "argyris"])
def test_a_hinged_hole_and_a_guided_rim(scheme):
    """An annulus of radii 1/2 and 1, against w = r⁴/64 + a + b r² + c ln r + d r² ln r."""
    points, cells = part_of(*disc(16), lambda x, y: np.hypot(x, y) > 0.5)
    hole = hdm.SimplySupported(lambda x: np.isclose(np.hypot(x[0], x[1]), 0.5))
    plate = hdm.Plate(make_mesh(points, cells), UNIT, [hdm.Symmetry(), hole], scheme)

    def terms(r):
        log = np.log(r)
        w = np.array([1, r**2, log, r**2 * log, r**4 / 64])
        slope = np.array([0, 2 * r, 1 / r, r * (2 * log + 1), r**3 / 16])
        second = np.array([0, 2, -1 / r**2, 2 * log + 3, 3 * r**2 / 16])
        return w, slope, second + 0.3 * slope / r, np.array([0, 0, 0, 4 / r, r / 2])

    rows = np.array([terms(0.5)[0], terms(0.5)[2], terms(1.0)[1], terms(1.0)[3]])
    exact = terms(1.0)[0] @ [*np.linalg.solve(rows[:, :4], -rows[:, 4]), 1]
    assert plate.solve(PRESSURE).solution.at([(1, 0)]) == pytest.approx(exact, rel=5e-3)


def test_a_disc_on_a_ring_wall():
    ring = hdm.SimplySupported(lambda x: np.isclose(np.hypot(x[0], x[1]), 0.5))
    msh = make_mesh(*renumbered(*disc(16)))
    assert decision(msh, ring) == (64, 0)
    result = hdm.Plate(msh, UNIT, [ring]).solve([hdm.PointLoad(1.0, (0, 0))])
    # A central load on a ring of radius b in a disc of radius 1
    b, nu = 0.5, 0.3
    exact = b**2 / (8 * np.pi) * (1 + (1 - nu) / (2 * (1 + nu)) * b**2)
    assert result.at([(0, 0)])["w"] == pytest.approx(exact, rel=5e-3)


def test_prescribed_data_on_a_curve():
    support = hdm.Clamped(deflection=lambda x: x[0] * x[1], slope=[lambda x: x[1], lambda x: x[0]])
    results = [hdm.Plate(make_mesh(*disc(n)), UNIT, [support], "argyris").solve() for n in (3, 6)]
    coarse, fine = (
        np.abs(r.solution.at([(0.3, 0.5), (-0.6, 0.7)]) - [0.15, -0.42]).max() for r in results
    )
    assert fine < min(coarse / 3, 2e-5)


def test_what_counts_as_a_corner():
    hinged, curved = hdm.SimplySupported(), hdm.SimplySupported(curved=True)
    assert decision(make_mesh(*disc(3)), hinged) == (24, 0)
    assert decision(make_mesh(*disc(2)), hinged) == (0, 16)
    assert decision(make_mesh(*disc(2)), curved) == (16, 0)
    assert decision(make_mesh(*quarter_disc(8)), curved) == (15, 3)
    # A ridge of 170° between straight sides is a corner.
    points, cells = families.diagonal(8)
    points[:, 1] *= 1 + np.tan(np.radians(5)) * (0.5 - np.abs(points[:, 0] - 0.5))
    assert decision(make_mesh(points, cells), hinged) == (0, 5)


def test_a_reentrant_corner_warns_only_if_it_is_hinged():
    msh = make_mesh(*part_of(*families.diagonal(8), lambda x, y: (x < 0.5) | (y < 0.5)))
    hdm.Plate(msh, UNIT, [hdm.Clamped()])
    hdm.Plate(msh, UNIT, [hdm.SimplySupported(), hdm.Free(lambda x: (x[0] == 0.5) & (x[1] >= 0.5))])
    with pytest.warns(hdm.HDMWarning, match=r"1 very obtuse.*270° at \(0.5, 0.5\)"):
        hdm.Plate(msh, UNIT, [hdm.SimplySupported()])


def test_bell_warns_of_a_clamped_curve():
    with pytest.warns(hdm.HDMWarning, match="bell cannot hold the slope"):
        assert centre(make_mesh(*disc(8)), [hdm.Clamped()], "bell") == pytest.approx(
            1 / 64, rel=5e-3
        )


def test_mid_side_nodes_decide(folder):
    hinged = hdm.SimplySupported()
    coarse = hdm.read_mesh(second_order_file(folder, *disc(2)))
    assert decision(coarse, hinged) == (16, 0)
    assert centre(coarse, [hinged], "argyris") == pytest.approx(HINGED_DISC, rel=0.01)
    assert decision(coarse, hdm.SimplySupported(curved=False)) == (0, 16)
    assert decision(hdm.read_mesh(second_order_file(folder, *quarter_disc(2))), hinged) == (3, 3)
    polygon = hdm.read_mesh(second_order_file(folder, *disc(4), onto_circle=False))
    assert decision(polygon, hinged) == (0, 32)
    assert decision(polygon, hdm.SimplySupported(curved=True)) == (32, 0)


@pytest.mark.parametrize("order", [1, 2])
def test_refinement_follows_the_curve_and_keeps_the_corners(folder, order):
    arrays = quarter_disc(3)
    msh = make_mesh(*arrays) if order == 1 else hdm.read_mesh(second_order_file(folder, *arrays))
    hinged = hdm.SimplySupported()
    fine = refined(refined(msh, hinged), hinged)
    assert decision(fine, hinged) == (23, 3)
    x = gathered(vertex_coordinates(fine)[: fine.topology.index_map(0).size_local])
    assert np.isclose(np.linalg.norm(x, axis=1), 1, rtol=1e-12, atol=0).sum() == 25
    assert x.min() == 0
    polygon = refined(msh, hdm.SimplySupported(curved=False))
    areas = [WORLD.allreduce(Cells(m).volumes.sum()) for m in (msh, polygon)]
    assert areas[0] == pytest.approx(areas[1], rel=1e-13)


def test_refinement_that_would_fold_a_cell():
    points, cells = part_of(*disc(6), lambda x, y: np.hypot(x, y) > 0.5)
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    thin = points / radii * (1 + (radii - 0.5) ** 4)
    with pytest.raises(hdm.InputError, match="would fold"):
        refined(make_mesh(thin, cells), hdm.Clamped())


def test_the_command_reports_the_decision(folder, capsys):
    write_text(folder / "disc.msh", gmsh22(disc(3)[0], [(2, 1, disc(3)[1])]))
    case = """
        mesh = { file = "disc.msh", refine = 2 }
        material = { D = 1, nu = 0.3 }
        support = [{ type = "simply-supported", on = "boundary" }]
        load = [{ type = "pressure", value = 1 }]
    """
    assert main(["solve", str(write_text(folder / "case.toml", case)), "--json"]) == 0
    result = json.loads(WORLD.bcast(capsys.readouterr().out))
    assert result["max_deflection"]["w"] == pytest.approx(HINGED_DISC, rel=5e-4)
    assert (result["supports"][0]["curved_vertices"], result["supports"][0]["corners"]) == (96, 0)


@pytest.mark.parametrize("scheme", ["morley", "hct", "argyris"])
def test_stiff_springs_on_a_curve_tend_to_the_supports(scheme):
    msh = make_mesh(*disc(8))
    hinge = hdm.LineSpring(stiffness=1e10)
    assert centre(msh, [hinge], scheme) == pytest.approx(HINGED_DISC, rel=0.015)
    assert centre(msh, [hdm.LineSpring(stiffness=2.0)], scheme) == pytest.approx(
        HINGED_DISC + 0.25, rel=0.005
    )
    # For a rim with M = k w', the centre's deflection is (1 + 4 / (1 + ν + k)) / 64.
    partial = centre(msh, [hdm.SimplySupported(), hdm.LineSpring(rotational_stiffness=2.7)], scheme)
    assert partial == pytest.approx(2 / 64, rel=0.025)


@pytest.mark.parametrize("radius", [1, np.cos(np.pi / 32)], ids=["on-the-arc", "on-the-chord"])
@pytest.mark.parametrize("scheme", ["hct", "hhj"])
def test_a_point_on_a_hinged_curve_adds_nothing(scheme, radius):
    msh = make_mesh(*disc(4))
    point = radius * turned([1, 0], 180 / 32)
    result = hdm.Plate(msh, UNIT, [hdm.SimplySupported(), hdm.PointSupport(point)], scheme).solve(
        PRESSURE
    )
    assert result.at([(0, 0)])["w"] == pytest.approx(centre(msh, [hdm.SimplySupported()], scheme))
    assert result.reactions[1] == 0
    assert abs(result.at([point])["w"]) < (1e-5 if radius == 1 else 1e-3)
    with pytest.raises(hdm.InputError, match="outside the mesh"):
        result.at([1.02 * point])


def test_a_wall_that_goes_on_from_the_boundary_into_the_plate():
    """The kink of 0.05° where it does must not pin the plate."""

    def deflection(kink):
        points, cells = part_of(*families.diagonal(12), lambda x, y: (x > 0.5) | (y > 0.25))
        points[:, 1] += np.radians(kink) * np.maximum(points[:, 0] - 0.5, 0)
        wall = hdm.SimplySupported(lambda x: np.abs(x[1] - 0.25) < 1e-3)
        supports = [wall, hdm.SimplySupported(lambda x: np.abs(x[1] - 1) < 1e-3)]
        plate = hdm.Plate(make_mesh(points, cells), UNIT, supports)
        return plate.solve(PRESSURE).max_deflection.value

    assert deflection(0.05) == pytest.approx(deflection(0), rel=1e-3)


def test_coarse_circles_are_not_silently_polygons():
    msh = make_mesh(*disc(2))
    with pytest.warns(hdm.HDMWarning, match="Symmetry edges meet in 16 very obtuse"):
        hdm.Plate(msh, UNIT, [hdm.Symmetry(), hdm.PointSupport((0, 0))])
    with pytest.warns(hdm.HDMWarning, match="16 slight corners one cell apart"):
        hdm.Plate(msh, UNIT, [hdm.Clamped()])
    hdm.Plate(msh, UNIT, [hdm.Clamped(curved=False)])


def test_argyris_warns_of_its_shear_along_a_clamped_curve():
    result = hdm.Plate(make_mesh(*disc(8)), UNIT, [hdm.Clamped()], "argyris").solve(PRESSURE)
    assert result.at([(0.5, 0)])["Qx"] == pytest.approx(-0.25, rel=1e-3)
    with pytest.warns(hdm.HDMWarning, match="shear forces of argyris do not converge"):
        result.at([(1, 0)])


@pytest.mark.parametrize("tolerance", [1e-9, 1e-3, 1.2e-3, 1e-2])
def test_a_predicate_keeps_every_chord(tolerance):
    points, cells = disc(8)
    angles = 2 * np.pi * (np.arange(64) + np.random.default_rng(0).uniform(-0.2, 0.2, 64)) / 64
    points[-64:] = np.column_stack([np.cos(angles), np.sin(angles)])
    plate = hdm.Plate(make_mesh(points, cells), UNIT, [hdm.Clamped()], "morley")
    load = hdm.LineLoad(1.0, lambda x: np.abs(np.hypot(x[0], x[1]) - 1) < tolerance)
    assert plate.solve(load).total_load == pytest.approx(2 * np.pi, rel=1e-3)


def test_one_edge_between_two_fillets_stays_straight():
    arc = 0.5 + 0.5j + 0.5 * np.exp(0.5j * np.pi * np.arange(7) / 6)
    rim = np.concatenate([arc * 1j**k for k in range(4)])
    points = np.append(rim, 0).view(float).reshape(-1, 2)
    fan = np.column_stack([np.arange(28), (np.arange(28) + 1) % 28, np.full(28, 28)])
    fine = hdm.refine(make_mesh(*renumbered(points, fan)), 3)
    assert area(fine) == pytest.approx(3 + np.pi / 4, rel=2e-4)
