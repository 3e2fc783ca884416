"""The page, in a real browser."""

import json
import re

import pytest
from browser import chromium

pytestmark = pytest.mark.serial

NAMES = ["</script><img src=x onerror=alert(1)>", "__proto__", "\"a\" & 'b' $title <!--"]
FLOOR = """
units = { length = "m", force = "kN" }
mesh = { shape = "rectangle", size = [8, 4], cells = [16, 8] }
material = { E = "30 GPa", nu = 0.2, thickness = "200 mm" }
support = [{ type = "simply-supported", on = ["left", "right"] }, { type = "point", at = [5, 2] }]
beam = [{ on = "bottom", width = 0.3, depth = 0.4 }]
load = [
    { type = "pressure", value = 5, case = NAME0 },
    { type = "pressure", value = 300, case = NAME1, on = { rectangle = [[1, 1], [2, 3]] } },
    { type = "point", value = 1, at = [7, 3] },
]
combination = [
    { name = "SLS", factors = { NAME0 = 1 } },
    { name = NAME2, factors = { NAME0 = 1.35, NAME1 = [0, 1.5] } },
]
cut = [{ name = NAME0, circle = [5, 2], radius = 1 }]
output = { probes = [[2, 2]], report = "<b>.html" }
"""
# The middle of the picture's dot at a point of the plate, in the window, and its colour
LOOK = """
const svg = document.querySelector("#picture svg");
svg.scrollIntoView({ block: "center" });
const edge = svg.querySelector(".outline").getBoundingClientRect();
const canvas = document.querySelector("#picture canvas"), box = canvas.getBoundingClientRect();
const x = edge.left + edge.width * arguments[0] / 8;
const y = edge.bottom - edge.height * arguments[1] / 4;
const [i, j] = [x - box.left, y - box.top].map((t) => t * canvas.width / box.width);
return [x, y, [...canvas.getContext("2d").getImageData(i, j, 1, 1).data]];
"""
SCALE = """
return [...document.querySelectorAll("#picture rect")].map((node) => node.getAttribute("fill"));
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as started:
        yield started


def numbers_in(text):
    return [float(x.replace("−", "-")) for x in re.findall(r"[−-]?\d+\.?\d*", text)]


def test_a_reader_picks_a_combination_and_a_quantity(browser, solve, folder):
    text = re.sub(r"NAME(\d)", lambda match: json.dumps(NAMES[int(match[1])]), FLOOR)
    status, out, err = solve(text, "--json")
    assert status == 0, err
    report = json.loads(out)
    combination = report["combinations"][NAMES[2]]
    browser.open(folder / "<b>.html")
    assert browser.texts("h1, h2")[:3] == ["<b>", "Warnings", "Model"]
    assert browser.texts(".warnings li") == report["warnings"] != []

    browser.pick("result", NAMES[2])
    browser.pick("quantity", "Moment Mx")
    browser.pick("side", "min")
    (caption,) = browser.texts("#picture figcaption")
    assert caption.startswith(f"Moment Mx, min [kN·m/m]: combination {NAMES[2]}.")
    singular, regular = browser.texts("#picture text.peak")
    assert (singular[:4], singular[-1], regular[:12]) == ("min ", "*", "regular min ")
    peaks = [combination[key]["Mx"]["min"]["value"] for key in ("extremes", "regular_extremes")]
    assert numbers_in(singular + regular) == pytest.approx(peaks, rel=1e-3)
    red, _, blue, _ = browser.run(LOOK, 4.9, 2)[2]
    assert blue > red + 50  # hogging over the support
    assert browser.run(LOOK, 4, 4.15)[2] == [0, 0, 0, 0]

    browser.pick("side", "max")
    expected = combination["probes"][0]["Mx"]["max"]
    x, y, colour = browser.run(LOOK, 2, 2)
    browser.point_at(x, y)
    assert numbers_in(*browser.texts("#reading")) == pytest.approx([expected, 2, 2], rel=0.05)
    band = browser.run(SCALE).index("rgb({},{},{})".format(*colour))
    texts = browser.texts("#picture text")
    limits = numbers_in(
        " ".join(texts[texts.index("y [m]") + 1 : texts.index("Moment Mx, max [kN·m/m]")])
    )
    assert limits[band] < expected < limits[band + 1]

    # The tables and the diagrams follow the choice.
    column = combination["supports"][1]["reaction"]
    (row,) = [text for text in browser.texts("#reactions tr") if text.startswith("S2")]
    assert f"{column['max']:.4g}" in row
    assert f"{column['min']:.3g} to {column['max']:.3g}" in browser.texts("#reactions text")
    assert f"{max(combination['beams'][0]['M']['max']):.3g}" in browser.texts("#beams text")
    assert "300 kN/m²" in browser.texts("#model text")
    browser.pick("result", NAMES[0])
    assert "300 kN/m²" not in browser.texts("#model text")

    # Names are text, and nothing is fetched.
    assert NAMES[0] in browser.texts("#model text")
    assert set(NAMES) <= set(browser.texts("td"))
    assert browser.run("return document.querySelectorAll('img, b, [src], link').length") == 0
    assert browser.run("return performance.getEntriesByType('resource').length") == 0
    assert "default-src 'none'" in browser.run("return document.head.children[1].content")

    size = re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", browser.pdf()).groups()
    assert list(map(float, size)) == pytest.approx([595, 842], abs=1)  # A4
    browser.devtools("Emulation.setEmulatedMedia", media="print")
    assert browser.texts("select") == []
    assert f"Picture: load case {NAMES[0]}" in browser.texts("h2")
    browser.devtools("Emulation.setEmulatedMedia", media="")
    browser.open(folder / "<b>.html", width=360)
    assert browser.run("return document.documentElement.scrollWidth") <= 360


def test_modes_of_a_ring(browser, solve, folder):
    text = """
    mesh = { shape = "annulus", radius = 2, inner_radius = 1, cells = 3 }
    material = { E = 1e9, nu = 0.3, thickness = 0.02, density = 100 }
    support = [{ type = "clamped", on = "boundary" }]
    analysis = { type = "modes", count = 2 }
    output = { report = "ring.html" }
    """
    status, out, err = solve(text, "--json")
    assert status == 0, err
    browser.open(folder / "ring.html")
    name = f"2: frequency {json.loads(out)['frequencies'][1]:.5g}"
    browser.pick("result", name)
    assert browser.texts("h2") == ["Warnings", "Model", "Inputs", f"Picture: mode {name}"]
    assert [browser.run(LOOK, x, 2)[2][3] for x in (1, 4, 7)] == [255, 0, 255]  # the hole is empty


def test_the_page_opens_on_what_the_case_file_chose_and_draws_a_drop_panel(browser, solve, folder):
    text = """
    mesh = { shape = "rectangle", size = [8, 4], cells = [8, 4] }
    material = [{ D = 1, nu = 0 }, { D = 2, nu = 0, on = { rectangle = [[3, 1], [5, 3]] } }]
    support = [{ type = "clamped", on = "boundary" }]
    load = [{ type = "pressure", value = 1, case = "G" }]
    combination = [{ name = "A", factors = { G = 1 } }, { name = "B", factors = { G = 2 } }]
    output = { report = "drop.html", combination = "B", quantities = ["My_top"] }
    """
    assert solve(text)[0] == 0
    browser.open(folder / "drop.html")
    assert browser.texts("#picture figcaption")[0].startswith(
        "Wood–Armer moment My_top, min: combination B"
    )
    widths = browser.run(
        "return ['step', 'outline'].map((x) => document.querySelector(`#model .${x}`).getBBox())"
        ".map((box) => box.width)"
    )
    assert widths[0] == pytest.approx(widths[1] / 4, rel=0.01)
