"""The tables, the terminal's summary, the choice of pictures, and the page's data."""

import base64
import csv
import io
import json
import re
import zlib

import numpy as np
import pytest
from helpers import WORLD
from rich.console import Console

import hdm_dolfinx as hdm
from hdm_dolfinx._base.errors import format_point
from hdm_dolfinx._cli.terminal import Terminal
from hdm_dolfinx._io import packing
from hdm_dolfinx._plates.results import display

# A strip on two walls, with no Poisson's ratio: a beam of span 4, 2 wide.
STRIP = """
units = { length = "m", force = "kN" }
mesh = { shape = "rectangle", size = [4, 2], cells = [8, 4] }
material = { E = "30 GPa", nu = 0, thickness = "200 mm" }
support = [{ type = "simply-supported", on = "left" }, { type = "simply-supported", on = "right" }]
load = [
    { type = "pressure", value = 5, case = "dead" },
    { type = "pressure", value = -2, case = "=wind()", on = { rectangle = [[0, 0], [4, 2]] } },
]
combination = [{ name = "-ULS é", factors = { dead = 1.2, "=wind()" = [0, 1.5] } }]
cut = [
    { name = "@mid;+1", line = [[2, 0], [2, 2]] },
    { name = "\\t[/b]\\u001b[2J", line = [[1, 0], [1, 2]] },
]
output = { probes = [[2, 1]], tables = "out.csv", report = "out.html" }
"""
PLAIN = """
mesh = { shape = "rectangle", size = [2, 1], cells = [6, 3] }
material = { E = 1e9, nu = 0.3, thickness = 0.02, density = 100 }
support = [{ type = "clamped", on = "boundary" }]
load = [{ type = "pressure", value = 1 }]
output = { tables = "out.csv", report = "out.html" }
"""


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


def unpack(packed):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["data"])), np.uint8)
    words = 256 ** np.arange(packed["width"]) @ planes.reshape(packed["width"], -1)
    return packed["step"] * (packed["first"] + np.cumsum(words >> 1 ^ -(words & 1)))


def test_tables_and_page_hold_the_beam_s_values(solve, folder):
    status, out, err = solve(STRIP, "--json")
    assert status == 0, err
    assert (folder / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = rows_of(folder / "out.csv")
    found = {(x["result_name"], x["kind"], x["name"], x["quantity"]): x for x in rows}
    moment = found["'-ULS é", "probe", "P1", "Mx"]
    assert [moment[key] for key in ("x", "y", "value", "unit")] == [2, 1, "", "kN·m/m"]
    assert [moment["min"], moment["max"]] == pytest.approx([3 * 2, 6 * 2])  # q L² / 8
    assert moment["max"] == json.loads(out)["combinations"]["-ULS é"]["probes"][0]["Mx"]["max"]
    assert found["'=wind()", "cut", "'@mid;'+1", "M"]["value"] == pytest.approx(-2 * 2 * 2)
    along = [x for x in rows if (x["result_name"], x["quantity"]) == ("dead", "per_length")]
    assert [x["value"] for x in along] == pytest.approx([5 * 4 / 2] * len(along))
    assert {round(x["x"], 9) for x in along} == {0, 4}
    texts = {entry for row in rows for entry in row.values() if isinstance(entry, str)}
    assert not [text for text in texts if re.match(r"[-=+@\t\r]", text)]

    data = data_of(folder / "out.html")
    x, y, triangles = (unpack(data["mesh"][key]) for key in ("x", "y", "triangles"))
    a, b, c = (x + 1j * y)[triangles.astype(int).reshape(-1, 3).T]
    assert np.abs(((b - a).conj() * (c - a)).imag).sum() / 2 == pytest.approx(8, rel=1e-4)
    loads = [3, 5, -2, 6]
    for result, load in zip(data["results"], loads, strict=True):
        field = unpack(result["fields"].get("Mx") or result["fields"]["Mx_max"])
        assert field == pytest.approx(load * x * (4 - x) / 2, abs=0.006 * abs(load))
    lengths = [np.linalg.norm(np.diff(x["lines"], axis=1), axis=2) for x in data["plan"]["parts"]]
    assert [length.sum() for length in lengths] == pytest.approx([2, 2])


def test_summary_of_cases_and_combinations(solve):
    status, out, _ = solve(STRIP)
    assert status == 0
    assert re.search(r"Total load +24 kN", out)
    assert re.search(r"=wind\(\) +-16 +-16 ", out)
    assert re.search(r"@mid;\+1: M \[kN·m\] +12 +-ULS é +24 +-ULS é", out)
    assert "\\t[/b]\\x1b[2J" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("start", "kind", "fields"),
    [
        ('scheme = "finite-volume"', "sum", {"w"}),
        ('scheme = "morley"', "sum", {"w", "Mx_top"}),
        ('scheme = "hct"', "sum", {"w", "Mx"}),
        ('scheme = "bfs"\nanalysis = { type = "large-deflection" }', "sum", {"Nx"}),
        ('analysis = { type = "modes", count = 2 }', "mode", {"w"}),
        ('analysis = { type = "buckling", count = 2, membrane = { Nx = -1 } }', "mode", {"w"}),
    ],
)
def test_every_analysis_has_a_page_and_tables(solve, folder, start, kind, fields):
    status, out, err = solve(start + PLAIN, "--json")
    assert status == 0, err
    report, result = json.loads(out), data_of(folder / "out.html")["results"][0]
    assert (result["kind"], fields - set(result["fields"])) == (kind, set())
    rows = rows_of(folder / "out.csv")
    assert {row["unit"] for row in rows} == {""}
    if kind == "mode":
        assert [x["value"] for x in rows] == report.get("frequencies", report.get("load_factors"))
    else:
        largest = report["max_deflection"]["w"]
        assert unpack(result["fields"]["w"]).max() == pytest.approx(largest, rel=0.03)


@pytest.mark.serial
def test_a_crowded_mesh_is_thinned_without_gaps(monkeypatch):
    monkeypatch.setattr(packing, "_MOST_POINTS", 1000)
    monkeypatch.setattr(packing, "_PIXELS", 16)
    mesh = hdm.rectangle((2, 1), (60, 30), "triangle")
    plate = hdm.Plate(mesh, hdm.Isotropic(D=1, nu=0.3), [hdm.Clamped()], "morley")
    whole = plate.solve([hdm.Pressure(1)])._plot_mesh(["w"], 1)
    packed = packing.PackedMesh(whole)
    x, y, triangles = map(unpack, packed.geometry.values())
    a, b, c = (x + 1j * y)[triangles.astype(int).reshape(-1, 3).T]
    assert len(x) < 400
    assert np.abs(((b - a).conj() * (c - a)).imag).sum() / 2 == pytest.approx(2, rel=0.1)
    assert unpack(packed.field(whole.points @ [1, 3])) == pytest.approx(x + 3 * y, abs=0.01)


def test_plot_takes_a_choice_of_quantities(folder, monkeypatch):
    supports = [hdm.SimplySupported("left"), hdm.Column([3, 1], size=(1, 1)), hdm.Beam("top", EI=1)]
    plate = hdm.Plate(hdm.rectangle((4, 2), (8, 4), "triangle"), hdm.Isotropic(D=1, nu=0), supports)
    result = plate.solve([hdm.Pressure(1, case="q")], [hdm.Combination("$x^$", {"q": (1, 2)})])
    drawn, real = [], display.draw_fields
    monkeypatch.setattr(display, "draw_fields", lambda *x: (drawn.extend(x), real(*x)))
    result.combinations["$x^$"].plot(folder / "c.png", ["Mx", "Mx_top"], hdm.Units("m", "kN"))
    *_, title, panels, lines, dots = drawn
    assert title.startswith("$x^$: ")
    assert list(panels) == ["Mx_min", "Mx_max", "Mx_top_min"]
    assert panels["Mx_top_min"].caption == "Wood–Armer moment Mx_top, min [kN·m/m]"
    lengths = {k: np.linalg.norm(np.diff(x, axis=1), axis=2).sum() for k, x in lines.items()}
    assert [WORLD.allreduce(lengths[k]) for k in ("orange", "black", "tab:red")] == pytest.approx(
        [2, 4, 4]
    )
    assert len(dots) == 0
    assert (folder / "c.png").stat().st_size > 10_000
    with pytest.raises(hdm.InputError, match=r"'Mx_botom'\. Did you mean 'Mx_bottom'"):
        result.plot(folder / "d.png", ["w", "Mx_botom"])
    assert not (folder / "d.png").exists()


@pytest.mark.serial
@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_over_many_cases(is_terminal, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    terminal, screen = Terminal(WORLD, as_json=False), io.StringIO()
    terminal._err = Console(file=screen, force_terminal=is_terminal, markup=False, highlight=False)
    with terminal.progress(1) as begin:
        begin("Solving")
        for number in range(1, 41):
            terminal.advance(f"Case {number} of 40: [/b]live")
        terminal.advance("Step 2: 100 unknowns")
    lines = screen.getvalue().split("\n")
    assert "Case 40 of 40: [/b]live" in screen.getvalue()
    assert sum("Step 2: " in line for line in lines) == 1
    assert len(lines) <= (3 if is_terminal else 7)


def test_a_footing_whose_loads_have_no_sum_has_all_its_output(solve, folder):
    text = """
    mesh = { shape = "rectangle", size = [3, 3], cells = [6, 6] }
    material = { E = 30e12, nu = 0.2, thickness = 1 }
    foundation = { stiffness = 2e7, tension = false }
    load = [
        { type = "pressure", value = "1e6 / 9", case = "G" },
        { type = "pressure", value = "4e6 / 27 * (x - 1.5)", case = "W" },
        { type = "pressure", value = "4e6 / 27 * (x - 1.5)", case = "E" },
    ]
    combination = [
        { name = "wind", factors = { G = 1, W = 1 } },
        { name = "quake", factors = { G = 1, E = 1 } },
    ]
    output = { tables = "out.csv", report = "out.html", plot = "out.png", fields = "out.vtu" }
    """
    status, out, err = solve(text)
    assert status == 0, err
    assert "The sum of all the loads has no result" in err
    assert float(re.search(r"soil_pressure +0 +(\S+)", out)[1]) == pytest.approx(444.4e3, rel=5e-3)
    assert {row["result_name"] for row in rows_of(folder / "out.csv")} == {"G", "wind", "quake"}
    assert [x["name"] for x in data_of(folder / "out.html")["results"]] == ["G", "wind", "quake"]
    assert b"soil_pressure_max" in (folder / "out.vtu").read_bytes()


def test_site_coordinates_tell_columns_apart_and_inputs_stay_as_typed(solve, folder):
    assert format_point((512345000.4, 5403210200.0), 4) == "(512345000, 5403210200)"
    text = STRIP.replace('"right" }]', '"right" }, COLUMN]')
    text = text.replace("COLUMN", '{ type = "column", at = [3, 1], size = [0.5, "20 in"] }')
    assert solve(text)[0] == 0
    page = (folder / "out.html").read_text("utf-8")
    assert all(f"<td>{typed}<" in page for typed in ("30 GPa", "0.5 m, 20 in", "5 kN/m²"))
