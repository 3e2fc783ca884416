"""Case files as people type them, and their mistakes."""

import json
import re
import shutil
import unicodedata

import pytest
from helpers import CASE, ROOT, WORLD, refusal

HINGED = CASE.replace("refine = 2", "refine = 0 # côté").replace("clamped", "simply-supported")
TYPINGS = {
    "byte-order mark": HINGED.encode("utf-8-sig"),
    "utf-16": HINGED.encode("utf-16"),
    "utf-16 without a mark": HINGED.encode("utf-16-be"),
    "code page in a comment": HINGED.encode("cp1252"),
    "crlf": HINGED.replace("\n", "\r\n"),
    "cr": HINGED.replace("\n", "\r"),
    "capitals": HINGED.upper(),
    "spaces in a name": HINGED.replace("simply-supported", " Simply Supported"),
    "underscores": HINGED.replace("simply-supported", "simply_supported"),
    "unbreakable spaces": HINGED.replace(" = ", "\u00a0= "),
    "quoted numbers": re.sub(r"(?<=[ \[])\d[\d.e]*", r'"\g<0>"', HINGED),
    "floats for integers": HINGED.replace("[8, 8]", "[8.0, 8.0]").replace("= 0 ", "= 0.0 "),
    "single brackets": HINGED.replace("[[", "[").replace("]]", "]"),
    "two spellings of a list": HINGED.replace(
        "500", '200\n[[Load]]\ntype = "pressure"\nvalue = 300'
    ),
    "a formula": HINGED.replace("500", '"250 × (SIN(Pi/2) − -1^3)"'),
    "a constant worked out": HINGED.replace("10.92e9", '"10.92 * 10^9"'),
    "the whole boundary": re.sub("on = .*", 'on = "Boundary"', HINGED),
}


@pytest.mark.parametrize("typing", TYPINGS)
def test_the_result_is_the_clean_files(solve, typing):
    clean, typed = (json.loads(solve(text, "--json")[1]) for text in (HINGED, TYPINGS[typing]))
    assert typed["probes"][0]["w"] == pytest.approx(clean["probes"][0]["w"], rel=1e-12)


def test_a_code_page_in_a_name_is_not_guessed(solve):
    outcome = solve(f'{HINGED}plot = "côté.png"'.encode("cp1252"))
    assert "legacy code page, so 'c?t?.png'" in refusal(outcome)


def test_paths_with_spaces_accents_and_backslashes(solve, folder):
    if WORLD.rank == 0:
        (folder / "mes données").mkdir()
        shutil.copy(ROOT / "demos" / "slab.msh", folder / "mes données" / "dalle n°1.MSH")
    name = unicodedata.normalize("NFD", "mes données\\dalle n°1.MSH")
    text = re.sub(
        r"shape.*\n.*\n.*", lambda _: f"file = '{name}'", HINGED.replace("adini", "morley")
    )
    text = re.sub("on = .*", 'on = ["Gable", "back_wall"]', text) + "fields = 'a & b\\<é>.XDMF'"
    assert json.loads(solve(text, "--json")[1])["total_load"] == pytest.approx(92 * 500)
    assert "&lt;é" in (folder / "a & b" / "<é>.XDMF").read_text("utf-8")


BAD_CASES = [
    ("[mesh]", "[mesh", "not valid TOML"),
    ("thickness", "thicknes", "Did you mean 'thickness'"),
    ("[material]", "[materials]", "Did you mean 'material'"),
    ('"adini"', '"adin"', "Did you mean 'adini'"),
    ('"adini"', '{ name = "adini", r = 1 }', "Unknown option of adini 'r'"),
    ("nu = 0.3", "nu = 0.7", "nu must be"),
    ("nu = 0.3", "nu = nan", "material.nu must be a finite number"),
    ("nu = 0.3", "nu = 0.3\nD = 1", "E or D"),
    ("thickness = 0.01", "", "needs E and thickness"),
    ("size = [2, 2]", "size = [2, -2]", "mesh.size[2]"),
    ("refine = 2", "refine = 30", "cannot fit in memory"),
    ("refine = 2", 'file = "plate.msh"', "either a file or a shape"),
    ('shape = "rectangle"\nsize = [2, 2]\ncells = [8, 8]', 'file = "x.msh"', "no mesh file"),
    ('"top"', '"tpo"', "Did you mean 'top'"),
    ("500", '"500 * z"', "Unknown name in a formula 'z'"),
    ("500", "\"__import__('os').getcwd()\"", "cannot hold"),
    ("500", '"sqrt(x - 1.9)"', "pressure is not finite at"),
    ('"clamped"', '"pinned"', "Unknown type of support 'pinned'"),
    ('"clamped"', '"free"', "it has no support"),
    ('"clamped"', '"clamped"\nat = [1, 1]', "Unknown key of support[1] (clamped) 'at'"),
    ('on = ["left", "right", "bottom", "top"]', "", "support[1] (clamped) lacks 'on'"),
    ('"pressure"', '"point"', "load[1] (point): A PointLoad needs either"),
    ('"pressure"\nvalue', '"self-weight"\ngravity', "needs a density"),
    ("nu = 0.3", "nu12 = 0.3", "Unknown key of material[1] (orthotropic) 'E'"),
    ("[[1, 1]]", "[[1, 3]]", "(1, 3) lies outside"),
    ("[output]", '[output]\nfields = "plate.txt"', "must end in one of .bp"),
    ("[output]", '[output]\nplot = "case.toml/plate.png"', "not a writable folder"),
    ("nu = 0.3", "nu = 0,3", "with a point and no commas"),
    ("nu = 0.3", 'nu = "0,3"', "material.nu must be a finite number, not '0,3'"),
    ("nu = 0.3", "nu = .3", "a digit on both sides"),
    ("nu = 0.3", "nu = 0.3\nNU = 0.2", "nu is given twice"),
    ("10.92e9", "210 GPa", "its unit in quotes"),
    ("10.92e9", "1" + "0" * 400, "material.E must be a finite"),
    ("0.01", "-0.01", "thickness must be a finite number above 0"),
    ("0.01", "1e200", "Choose units"),
    ("0.01", '"0.01 - x"', "thickness must be positive"),
    ('"adini"', "adini", "in quotes"),
    ('"adini"', "“adini”", "straight quotes"),
    ("size = [2, 2]", "size = [2e200, 2e200]", "Choose units"),
    ("cells = [8, 8]", "cells = [80000000, 80000000]", "cannot fit in memory"),
    ("cells = [8, 8]", "cells = 8", "two numbers each"),
    ("refine = 2", "refine = 9000000000000000000", "cannot fit in memory"),
    ("refine = 2", "radius = 2", "Unknown key of mesh (rectangle) 'radius'"),
    ('"rectangle"', '"disk"', "Did you mean 'disc'"),
    ('"pressure"', '"point"\nat = [3, 3]', "(3, 3) lies outside"),
    ("500", '"' + "x+" * 2000 + 'x"', "may have 2000 characters"),
    ("500", '"' + "-" * 300 + 'x"', "nested 200 deep"),
    ("500", '"1 # + x"', "not arithmetic"),
    ("500", "[" * 5000 + "]" * 5000, "nested too deep"),
    ("[output]", "#" * 2**20, "at most 1,048,576 bytes"),
    ("[output]", '[output]\nplot = "out\\plate.png"', "write / for the backslash"),
    ("[output]", '[output]\nplot = "out\\new.png"', "control character"),
    ("[output]", '[analysis]\ntype = "modes"\n[output]', "density is missing"),
    ("[output]", '[analysis]\ntype = "buckling"\n[output]', "buckling needs forces"),
    ("[output]", '[analysis]\ntype = "buckling"\nmembrane.Nx = 1\n[output]', "cannot buckle"),
    ("[output]", "[analysis]\ntolerance = 0.1\n[output]", "triangular elements"),
    ("[output]", "[analysis]\ntolerance = 0\n[output]", "analysis.tolerance"),
]


@pytest.mark.parametrize(("old", "new", "cause"), BAD_CASES, ids=[case[2] for case in BAD_CASES])
def test_wrong_input_exits_with_2(solve, old, new, cause):
    assert old in CASE
    assert cause in refusal(solve(CASE.replace(old, new), "--json"))
