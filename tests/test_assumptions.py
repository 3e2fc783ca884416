"""Results that break the assumptions of their own theory, and the stresses to design with."""

import json

import numpy as np
import pytest
from helpers import UNIT, grid, line, make_mesh, part_of, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._studies.families import perturbed

SQUARE = """
mesh = { shape = "rectangle", size = [%s], cells = [4, 4] }
material = { E = %s, nu = 0.3, thickness = %s }
support = [{ type = "%s", on = "boundary"%s }]
load = [{ type = "pressure", value = 1000 }]
"""
RAFT = """
mesh = { shape = "rectangle", size = [3, 3], cells = [4, 4] }
material = { E = 30e9, nu = 0.2, thickness = 1.0 }
foundation = { stiffness = 2e7 }
load = [{ type = "point", value = %s, at = [%s, 1.5] }]
"""
GLASS = hdm.Isotropic(E=70e9, nu=0.22, thickness=0.006)


def warnings_of(outcome):
    return json.loads(outcome[1])["warnings"]


def test_a_deflection_beyond_the_thickness_reaches_the_json(solve):
    [warning] = warnings_of(solve(SQUARE % ("1, 1", 210e9, 0.001, "clamped", ""), "--json"))
    assert "66 times the thickness" in warning


def test_and_python_but_not_for_a_plate_that_moves_bodily():
    msh, tapered = (
        make_mesh(*perturbed(4)),
        hdm.Isotropic(E=1e9, nu=0.3, thickness=lambda x: 0.01 - 0.005 * x[0]),
    )
    plate = hdm.Plate(msh, tapered, [hdm.Clamped(line(0, 0))])
    plate.solve(hdm.Pressure(1.0))
    with pytest.warns(hdm.HDMWarning, match="times the thickness"):
        plate.solve(hdm.Pressure(-10.0))
    result = hdm.Plate(msh, GLASS, foundation=1e3).solve(hdm.Pressure(lambda x: 100 + 50 * x[0]))
    assert result.max_deflection.value == pytest.approx(0.15, rel=1e-3)
    with pytest.warns(hdm.HDMWarning, match="times the thickness"):
        hdm.Plate(msh, GLASS, [hdm.SimplySupported()], foundation=1e3).solve(hdm.Pressure(1e4))


@pytest.mark.parametrize("theory", ["kirchhoff", "mindlin"])
def test_a_thickness_in_the_wrong_units(theory, solve):
    case = f'theory = "{theory}"' + SQUARE % ("6, 6", 30e9, 200, "clamped", "")
    [warning] = warnings_of(solve(case, "--json"))
    assert "33.3 times as thick as it is wide" in warning


def test_the_width_is_that_of_the_plate_however_it_lies():
    points, cells = grid("bfs", 4)
    msh, ribbed = make_mesh(turned(points * [10, 1], 40), cells), {"D": np.diag([2, 1, 0.5])}
    with pytest.warns(hdm.HDMWarning, match="1.5 times as thick"):
        hdm.Plate(msh, hdm.Anisotropic(**ribbed, thickness=1.5), [hdm.Clamped()])
    strip = [hdm.Clamped(line(0, 0, 40)), hdm.Symmetry([line(1, 0, 40), line(1, 1, 40)])]
    hdm.Plate(msh, hdm.Anisotropic(**ribbed, thickness=1.5), strip)


def test_soil_is_in_tension_once_the_force_leaves_the_middle_third(solve):
    assert warnings_of(solve(RAFT % (1e6, 1.95), "--json")) == []
    [warning] = warnings_of(solve(RAFT % (1e6, 2.5), "--json"))
    assert "foundation is in tension: it pulls with up to 1" in warning
    [warning] = warnings_of(solve(RAFT % (-1e6, 1.5), "--json"))
    assert "in tension everywhere" in warning


def test_a_load_on_a_support_bends_nothing():
    supports = [hdm.SimplySupported(), hdm.PointSupport((0.4, 0.3))]
    plate = hdm.Plate(make_mesh(*perturbed(4)), GLASS, supports)
    result = plate.solve([hdm.LineLoad(2.0, line(0, 0)), hdm.PointLoad(1.0, (0.4, 0.3))])
    assert [reading.value for reading in result.extremes("M1")] == [0, 0]
    assert result.reactions == pytest.approx([2, 1])


def test_soil_in_tension_in_python_and_only_where_there_is_soil():
    msh, load = hdm.rectangle([4, 1], [8, 2]), hdm.LineLoad(1.0, "left")
    with pytest.warns(hdm.HDMWarning, match=r"in tension.*near \(3.9"):
        hdm.Plate(msh, hdm.Isotropic(D=1e3, nu=0), foundation=1.0, tolerance=0.05).solve(load)
    load = hdm.LineLoad(1.0, line(0, 0.5))
    result = hdm.Plate(msh, hdm.Isotropic(D=1e3, nu=0), foundation=lambda x: x[0] < 1.25).solve(
        load
    )
    assert result.at([(4, 0.5)])["w"] < 0


@pytest.mark.parametrize(
    ("key", "said"),
    [
        ("", "held on boundary. For an edge that can slide"),
        (', in_plane = "free"', "free to slide"),
    ],
)
def test_the_summary_says_what_holds_the_plate_in_its_plane(key, said, solve):
    case = 'scheme = "hct"\nanalysis = { type = "large-deflection" }'
    case += SQUARE % ("2, 1.5", 70e9, 0.006, "simply-supported", key)
    assert said in solve(case)[1]
    assert json.loads(solve(case, "--json")[1])["supports"][0]["in_plane"] == (
        "free" if key else "held"
    )


def test_principal_stresses_on_one_face_and_on_either():
    plate = hdm.Plate(make_mesh(*perturbed(4)), GLASS, [hdm.Clamped()], "hct")
    result, points = (
        plate.large_deflection(hdm.Pressure(2e4)),
        [(0.3, 0.4), (0.02, 0.45), (0.2, 0.1)],
    )
    at = result.at(points)
    front, middle = (
        np.moveaxis([[at[f"{s}x"], at[f"{s}xy"]], [at[f"{s}xy"], at[f"{s}y"]]], 2, 0)
        for s in ("s", "membrane_s")
    )
    s2, s1 = np.linalg.eigvalsh(front).T
    back = np.linalg.eigvalsh(2 * middle - front)[:, 1]
    assert np.array([at["s1"], at["s2"], at["s_max"]]) == pytest.approx(
        np.array([s1, s2, np.maximum(s1, back)])
    )
    assert back[1] > s1[1]
    assert result.principal_stresses.ufl_shape == (2,)


@pytest.mark.filterwarnings("ignore:.*may be off by about")
@pytest.mark.parametrize("scheme", ["hhj", "hct", "bfs"])
def test_a_part_that_is_one_cell_wide(scheme):
    def with_a_leg(width):
        cells = part_of(*grid(scheme, 8), lambda x, y: (x < 0.5) | (y < width))
        return hdm.Plate(make_mesh(*renumbered(*cells)), UNIT, [hdm.Clamped()], scheme)

    with pytest.warns(hdm.HDMWarning, match="A part of the mesh is too coarse"):
        with_a_leg(1 / 8)
    with_a_leg(2 / 8)
    walls = [hdm.Clamped(), hdm.SimplySupported(line(0, 1 / 8))]
    with pytest.warns(hdm.HDMWarning, match=r"A part of the mesh is too coarse.* at \(0.0"):
        hdm.Plate(make_mesh(*grid(scheme, 8)), UNIT, walls, scheme)


def test_cases_that_cancel_in_the_sum_are_judged_by_the_severest():
    plate = hdm.Plate(make_mesh(*perturbed(4)), GLASS, [hdm.SimplySupported()])
    loads = [hdm.Pressure(5e4, case="pressure"), hdm.Pressure(-5e4, case="suction")]
    with pytest.warns(hdm.HDMWarning, match="beyond linear theory") as caught:
        assert plate.solve(loads).max_deflection.value == pytest.approx(0, abs=1e-12)
    assert len(caught) == 1


def test_a_weight_against_all_the_other_loads_is_named():
    material = hdm.Isotropic(E=70e9, nu=0.22, thickness=0.02, density=2500)
    plate = hdm.Plate(make_mesh(*perturbed(4)), material, [hdm.SimplySupported()])
    with pytest.warns(hdm.HDMWarning, match="gravity is negative"):
        plate.solve([hdm.SelfWeight(-9.81), hdm.Pressure(100.0)])
    upwards = plate.solve([hdm.SelfWeight(-9.81), hdm.Pressure(-100.0), hdm.Pressure(50.0)])
    assert upwards.total_load == pytest.approx(-50 * 9.81 - 50)


def test_the_sum_is_judged_even_if_a_case_does_more_work():
    plate = hdm.Plate(make_mesh(*perturbed(6)), GLASS, foundation=1e4)
    loads = [hdm.Pressure(1e4, case="dead"), hdm.Pressure(-5e3, case="wind")]
    with pytest.warns(hdm.HDMWarning, match="beyond linear theory"):
        plate.solve([*loads, hdm.PointLoad(2e3, (0.5, 0.5), case="live")])
