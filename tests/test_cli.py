"""The commands, in this process and on however many ranks it has."""

import json
import re

import meshio
import numpy as np
import pytest
from helpers import CASE, CLAMPED_SQUARE, ROOT, WORLD, refusal, write_text
from matplotlib.image import imread

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.rectangle import rectangle
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies import paper

CENTRE = CLAMPED_SQUARE * 500 * 2**4 / 1000


@pytest.mark.parametrize("scheme", SCHEMES)
def test_json_result(solve, folder, scheme):
    status, out, _ = solve(CASE, "--json", "--scheme", scheme)
    result = json.loads(out)
    assert (status, result["scheme"], result["ranks"]) == (0, scheme, WORLD.size)
    (probe,) = result["probes"]
    assert probe["at"] == [1, 1]
    assert [probe["w"], result["max_deflection"]["w"]] == pytest.approx([CENTRE] * 2, rel=0.025)
    assert result["max_deflection"]["at"] == pytest.approx([1, 1], abs=0.04)
    if scheme == "finite-volume":
        assert "Mx" not in probe
    else:
        assert [probe["Mx"], probe["My"]] == pytest.approx([0.02290509 * 2000] * 2, rel=0.02)
    assert [result["total_load"], result["total_reaction"]] == pytest.approx([2000] * 2, rel=1e-8)
    assert result["solver"] == {"method": "direct", "iterations": 1}
    assert list(result["seconds"]) == ["mesh", "assemble", "solve", "total"]
    assert [text[:39] for text in result["warnings"]] == ["The deflection is 1 times the thickness"]
    assert [path.name for path in folder.iterdir()] == ["case.toml"]


def test_summary_names_the_recovery(solve):
    status, out, err = solve(CASE.replace('"adini"', '{ name = "gradient-recovery", r = 2 }'))
    assert status == 0
    assert "recovery = biorthogonal, boundary = closest-cell, r = 2" in out
    assert "0.0101" in out
    assert "Solving for 961 unknowns" in err


def test_every_kind_of_entry_reaches_the_plate(solve):
    status, out, err = solve(
        """
        mesh = { shape = "rectangle", size = [2, 1], cells = [8, 4] }
        foundation = { stiffness = "3 * x" }
        output = { probes = [[1.3, 0.4]] }
        support = [
            { type = "simply-supported", on = "boundary", curved = false },
            { type = "clamped", on = 1, deflection = "y * (1 - y) / 100", slope = ["y / 50", 0] },
            { type = "symmetry", on = "top" },
            { type = "free", on = "right" },
            { type = "point", at = [[1.5, 0.6], [1.9, 0.9]], deflection = 0.01 },
            { type = "point-spring", at = [0.7, 0.7], stiffness = 40 },
            { type = "line-spring", on = "right", stiffness = 7, rotational_stiffness = 2 },
        ]
        load = [
            { type = "self-weight", gravity = 3 },
            { type = "line", on = "top", value = "x" },
            { type = "edge-moment", on = "bottom", value = 0.5 },
            { type = "point", at = [1.1, 0.5], value = -2 },
        ]
        [[material]]
        E1 = 90
        E2 = 30
        G12 = 20
        nu12 = 0.3
        angle = 20
        thickness = "1 - x / 9"
        density = 2
        """,
        "--json",
    )
    assert status == 0
    assert err.count("warning:") == err.count("The plate is thick") == 1
    material = hdm.Orthotropic(
        E1=90, E2=30, G12=20, nu12=0.3, angle=20, thickness=lambda x: 1 - x[0] / 9, density=2
    )
    supports = [
        hdm.SimplySupported("bottom"),
        hdm.Clamped(
            "left", deflection=lambda x: x[1] * (1 - x[1]) / 100, slope=lambda x: -x[1] / 50
        ),
        hdm.Symmetry("top"),
        hdm.Free("right"),
        hdm.PointSupport([(1.5, 0.6), (1.9, 0.9)], deflection=0.01),
        hdm.PointSpring((0.7, 0.7), stiffness=40),
        hdm.LineSpring("right", stiffness=7, rotational_stiffness=2),
    ]
    msh = rectangle([2, 1], [8, 4])
    expected = hdm.Plate(msh, material, supports, foundation=lambda x: 3 * x[0]).solve(
        [
            hdm.SelfWeight(3),
            hdm.LineLoad(lambda x: x[0], "top"),
            hdm.EdgeMoment(0.5, "bottom"),
            hdm.PointLoad(-2, (1.1, 0.5)),
        ]
    )
    result = json.loads(out)
    assert result["scheme"] == "hhj"
    for name, values in expected.at([(1.3, 0.4)]).items():
        assert result["probes"][0][name] == pytest.approx(values[0], rel=1e-8)
    assert [s["reaction"] for s in result["supports"]] == pytest.approx(expected.reactions)
    assert result["foundation_reaction"] == pytest.approx(expected.foundation_reaction)
    assert result["extremes"]["Mx"]["min"]["value"] == pytest.approx(
        expected.extremes("Mx")[0].value
    )
    assert [result["total_load"], result["total_reaction"]] == pytest.approx(
        [32 / 3] * 2, rel=1e-10
    )


def test_a_formula_as_the_load(solve):
    """Δ² of x²(2 − x)² y²(2 − y)², which is 1 at the centre."""
    formula = "1000*(24*(x*(2-x))^2 + 24*(y*(2-y))**2 + 2*(12*x^2-24*x+8)*(12*y^2-24*y+8))"
    _, out, _ = solve(CASE.replace("500", f'"{formula}"'), "--json")
    assert json.loads(out)["probes"][0]["w"] == pytest.approx(1, rel=0.005)


@pytest.mark.parametrize("scheme", ["adini", "gradient-recovery", "hct"])
def test_vtu_holds_the_fields(solve, folder, scheme):
    assert solve(CASE + 'fields = "out/plate.vtu"', "--scheme", scheme)[0] == 0
    written = meshio.read(folder / "out" / "plate.vtu")
    assert set(written.point_data) > {"w", "Mx", "My", "Mxy", "von_mises"}
    assert written.point_data["w"].max() == pytest.approx(CENTRE, rel=0.01)
    assert written.points[written.point_data["w"].argmax()] == pytest.approx([1, 1, 0])
    x, y, _ = np.moveaxis(written.points[written.cells[0].data], 2, 0)
    areas = np.abs((x * np.roll(y, 1, axis=1) - y * np.roll(x, 1, axis=1)).sum(axis=1)) / 2
    assert areas.sum() == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "part"), [("plate.bp", "plate.bp/data.0"), ("plate.xdmf", "plate.h5")]
)
def test_parallel_formats_replace_earlier_files(solve, folder, name, part):
    sizes = []
    for text in (CASE.replace("refine = 2", ""), CASE):
        assert solve(text + f'fields = "{name}"')[0] == 0
        sizes.append((folder / part).stat().st_size)
    assert sizes[1] > 8 * sizes[0]
    WORLD.barrier()
    assert not list(folder.glob("*.partial-*"))


def test_picture(solve, folder):
    assert solve(CASE.replace("refine = 2", "") + 'plot = "plate.png"')[0] == 0
    pixels = imread(folder / "plate.png")[:, :, :3]
    assert (np.ptp(pixels, axis=2) > 0.2).mean() > 0.15  # coloured, not blank


def test_a_failed_solve_exits_with_1_and_keeps_earlier_files(solve, folder):
    write_text(folder / "plate.vtu", "earlier")
    solver = '[solver]\npetsc_options = { ksp_type = "cg", pc_type = "none", ksp_max_it = 1 }'
    status, _, err = solve(f'{CASE}fields = "plate.vtu"\n{solver}')
    assert status == 1
    assert "DIVERGED" in err
    assert (folder / "plate.vtu").read_text() == "earlier"


SQUARE = CASE.replace("refine = 2", "").replace("nu = 0.3", "nu = 0.3\ndensity = 100")


def analysis(solve, settings, *flags, case=SQUARE):
    status, out, err = solve(f"{case}\n[analysis]\n{settings}", "--json", *flags)
    assert status == 0, err
    return json.loads(out)


def test_modes(solve, folder):
    case = f'{SQUARE}fields = "modes.vtu"\nplot = "modes.png"'
    result = analysis(solve, 'type = "modes"\ncount = 3', "--scheme", "bfs", case=case)
    expected = np.array([35.98519, 73.39385, 73.39385]) * 1000**0.5 / (8 * np.pi)
    assert result["frequencies"] == pytest.approx(expected, rel=1e-3)
    shapes = meshio.read(folder / "modes.vtu").point_data
    assert list(shapes) == ["mode_1", "mode_2", "mode_3"]
    assert result["probes"][0]["shapes"][0] == pytest.approx(shapes["mode_1"].max())
    assert imread(folder / "modes.png").std() > 0
    assert "total_load" not in result
    assert (
        f"{result['frequencies'][0]:.7g}"
        in solve(f'{SQUARE}[analysis]\ntype = "modes"', "--scheme", "bfs")[1]
    )


def test_buckling_to_a_tolerance(solve):
    settings = 'type = "buckling"\ncount = 1\nmembrane = { Nx = -250, Ny = "-250 + 0 * x" }'
    result = analysis(solve, f"{settings}\ntolerance = 0.03", "--scheme", "hct")
    assert result["load_factors"] == pytest.approx([52.34469], rel=1e-3)
    assert result["steps"][-1] == {key: result[key] for key in ("unknowns", "error_estimate")}
    assert result["steps"][0]["error_estimate"] > 0.03 > result["error_estimate"]


def test_large_deflection_with_an_estimate(solve):
    case = SQUARE.replace("nu = 0.3", "nu = 0.316").replace("500", str(95 * 109.2 / 16))
    result = analysis(
        solve, 'type = "large-deflection"\nestimate = true', "--scheme", "bfs", case=case
    )
    assert result["probes"][0]["w"] == pytest.approx(0.00901823, rel=5e-3)
    assert result["extremes"]["Nx"]["max"]["value"] == pytest.approx(result["probes"][0]["Nx"])
    assert result["load_steps"][-1]["factor"] == 1
    assert 0.01 < result["error_estimate"] < 0.1


def test_progress_by_step(solve):
    status, out, err = solve(f"{SQUARE}[analysis]\ntolerance = 0.05", "--scheme", "HCT")
    assert (status, "Step 2: " in err, "Error estimate" in out) == (0, True, True)


def test_a_newton_solve_that_fails_exits_with_1(solve):
    settings = '[analysis]\ntype = "large-deflection"\n[solver]\npetsc_options.snes_max_it = 1'
    assert "Newton's method did not" in refusal(solve(SQUARE + settings, "--scheme", "bfs"), 1)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ('shape = "disc"\nradius = 2', 4 * np.pi),
        ('shape = "annulus"\nradius = 2\ninner_radius = 1\ncells = 2\nrefine = 1', 3 * np.pi),
        ('shape = "L shape"\nsize = [2, 2]\ncells = [4, 4]\nrefine = 1', 3),
    ],
    ids=["disc", "annulus", "l-shape"],
)
def test_built_in_shapes(solve, shape, area):
    case = re.sub(r"shape.*\n.*\n.*", shape, re.sub("on = .*", 'on = "boundary"', SQUARE))
    result = analysis(solve, "", "--scheme", "hct", case=case)
    assert result["total_load"] == pytest.approx(500 * area, rel=5e-3)


def test_info(hdm_command):
    facts = json.loads(hdm_command("info", ROOT / "demos" / "slab.msh", "--json")[1])
    assert (facts["area"], facts["bounds"]) == (pytest.approx(92), [[0, 12], [0, 8]])
    groups = {group["name"]: (group["count"], group["holds"]) for group in facts["groups"]}
    assert (groups["columns"], groups["slab"]) == ((3, "points"), (facts["cells"], "cells"))
    assert facts["schemes"] == ["hhj", "hct", "morley", "bell", "argyris", "gradient-recovery"]
    assert "back wall" in hdm_command("info", ROOT / "demos" / "slab.msh")[1]


def test_init_writes_a_case_that_solves(hdm_command, folder, monkeypatch):
    monkeypatch.chdir(folder)
    text = (ROOT / "demos" / "slab.msh").read_text("utf-8").replace("gable", "[pignon] $é")
    mesh = write_text(folder / "my slab.msh", text)
    assert "hdm solve 'my slab.toml'" in hdm_command("init", mesh)[1]
    assert '"[pignon] $é"' in (folder / "my slab.toml").read_text("utf-8")
    assert "exists already" in refusal(hdm_command("init", mesh))
    result = json.loads(hdm_command("solve", "my slab.toml", "--json")[1])
    assert result["total_load"] == pytest.approx(92e3)
    assert imread(folder / "my slab.png").std() > 0


def test_convergence(hdm_command, folder):
    command = ["convergence", "--scheme", "adini", "--levels", 3]
    rows = json.loads(hdm_command(*command, "--json")[1])["rows"]
    assert [(row["cells"], row["unknowns"]) for row in rows] == [(16, 27), (64, 147), (256, 675)]
    assert rows[0]["h"] == pytest.approx(2**0.5 / 4)
    assert rows[1]["err_u"] / rows[2]["err_u"] == pytest.approx(4, rel=0.1)
    status, out, _ = hdm_command(*command, "--plot", folder / "orders.png")
    assert status == 0
    assert f"{rows[2]['err_hessian']:.3e}" in out
    assert imread(folder / "orders.png").std() > 0


def test_indicators(hdm_command, folder):
    command = ["convergence", "--scheme", "adini", "--levels", 2, "--indicators"]
    row = json.loads(hdm_command(*command, "--json", "--table", folder / "t.csv")[1])["rows"][1]
    assert row["hessian_error"] < row["hessian_bound"] == pytest.approx(row["W"] + 2 * row["S"])
    assert f"{row['C']:.6f}" in hdm_command(*command)[1]
    assert repr(row["C"]) in (folder / "t.csv").read_text()


def test_warnings_reach_the_json(hdm_command):
    flags = (
        "--scheme gradient-recovery --family perturbed --levels 2 --option recovery=biorthogonal"
    )
    _, out, err = hdm_command("convergence", *flags.split(), "--json")
    assert "assumption (M)" in json.loads(out)["warnings"][0]
    assert err.startswith("warning: ")


@pytest.mark.serial
def test_reproduce(hdm_command, monkeypatch):
    def coarse_rows(scheme):
        rows = paper.printed_rows(scheme)
        return [row for row in rows if row.get("cells", 0) < 60 and row.get("n", 4) in (4, 64)]

    monkeypatch.setattr("hdm_dolfinx._cli.reproduce.printed_rows", coarse_rows)
    document = json.loads(hdm_command("reproduce", "--json")[1])
    for scheme, rows in document.items():
        assert all(set(a) >= set(b) for a, b in zip(rows, coarse_rows(scheme), strict=True))
    _, out, _ = hdm_command("reproduce")
    assert out.count("gradient-recovery, example") == 10
    assert out.count("finite-volume, example") == 6
    assert "0.005133  0.001470" in out
    assert "does not give the paper's digits" in out
