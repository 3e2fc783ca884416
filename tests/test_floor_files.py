"""The tables of a floor in a case file, as far as they go before there is a mesh."""

import re

import pytest
from helpers import WORLD, refusal, write_text

import hdm_dolfinx as hdm
from hdm_dolfinx._cli.case import Case, load_case

FLOOR = """
[units]
length = "m"
force = "kN"
[mesh]
outline = [[0, 0], [8, 0], [8, "600 cm"], [0, 6]]
holes = [{ circle = [2, 4], radius = "400 mm" }, [[6, 4], [7, 4], [7, 5]]]
cell_size = 1
[material]
E = "30 GPa"
nu = 0.2
thickness = 0.2
[[support]]
type = "simply-supported"
on = ["holes", { line = [[0, 0], [0, 6]] }]
tension = false
[[support]]
type = "column"
at = [4, 3]
size = ["400 mm", 0.3]
E = "35 GPa"
height = "3 m"
[[beam]]
on = { line = [[8, 0], [8, 6]] }
width = "30 cm"
depth = 0.5
E = "210 GPa"
nu = 0.3
[[beam]]
on = "outline"
EI = "2e12 Nmm²"
mass = "50 kg/m"
[foundation]
stiffness = "20 MN/m³"
tension = false
[[load]]
type = "pressure"
value = 3
on = { rectangle = [[0, 0], [4, 6]] }
case = "Live 1"
[[load]]
type = "point"
at = [1, 1]
value = "500 N"
case = 1
[[load]]
type = "point"
at = [1, 2]
value = 1
case = "1.0"
[[combination]]
name = "1e3"
factors = { "Live 1" = [0, 1.5], 1 = "1.35", "1.0" = 1 }
[[cut]]
name = "2 m"
circle = [4, 3]
radius = "1 m"
[output]
plot = "floor.png"
quantities = ["W", "mx bottom"]
"""
TYPINGS = {
    "plain": FLOOR,
    "capitals in keys": re.sub(
        r"\b(line|circle|radius|factors|case|cut|beam)\b", lambda key: key[0].upper(), FLOOR
    ),
    "an inline material": FLOOR.replace(
        'E = "210 GPa"\nnu = 0.3', "material = { E = 210e6, nu = 0.3 }"
    ),
    "single brackets": re.sub(r"\[(\[cut]|\[combination])]", r"\1", FLOOR),
    "quoted truth": FLOOR.replace("false", '"False"'),
}


@pytest.fixture
def read(folder):
    return lambda text: load_case(WORLD, write_text(folder / "case.toml", text), None)


def test_a_beam_takes_the_plate_s_nu(read):
    text = next(iter(TYPINGS.values()))
    assert [read(x).beams[0].material.nu for x in (text, text.replace("nu = 0.3", ""))] == [
        0.3,
        0.2,
    ]


@pytest.mark.parametrize("typing", TYPINGS)
def test_each_table_is_its_python_twin(read, typing):
    case = read(TYPINGS[typing])
    assert case.units == hdm.Units("m", "kN")
    assert case.supports == [
        hdm.SimplySupported(["holes", hdm.Line([[0, 0], [0, 6]])], tension=False),
        hdm.Column(at=[4, 3], size=[0.4, 0.3], E=35e6, height=3),
    ]
    own, plain = case.beams
    assert (own.on, own.width, own.material.E) == (hdm.Line([[8, 0], [8, 6]]), 0.3, 210e6)
    assert plain == hdm.Beam("outline", EI=2e3, mass=0.05)
    assert case.foundation == hdm.Foundation(2e4, tension=False)
    assert case.loads == [
        hdm.Pressure(3, hdm.Rectangle([[0, 0], [4, 6]]), case="Live 1"),
        hdm.PointLoad(0.5, at=[1, 1], case="1"),
        hdm.PointLoad(1, at=[1, 2], case="1.0"),
    ]
    assert case.combinations == [hdm.Combination("1e3", {"Live 1": [0, 1.5], "1": 1.35, "1.0": 1})]
    assert case.cuts == [hdm.Cut("2 m", circle=[4, 3], radius=1)]
    assert case.plot_quantities == ["w", "Mx_bottom"]


@pytest.mark.parametrize("hole", ["{ circle = [2, 4], radius = 0.4 }", "[[6, 4], [7, 4], [7, 5]]"])
def test_one_hole_needs_no_list(read, hole):
    alone, listed = (re.sub("holes = .*", f"holes = {x}", FLOOR) for x in (hole, f"[{hole}]"))
    assert read(alone).mesh == read(listed).mesh


MISTAKES = [
    (
        '{ "Live 1" =',
        '{ "live 1" =',
        "combination '1e3': Unknown case 'live 1'. Did you mean 'Live 1'",
    ),
    ("[[cut]]", '[[combination]]\nname = "1e3"\nfactors = { 1 = 1 }\n[[cut]]', "Two combinations"),
    ("[output]", '[[cut]]\nname = "2 m"\nline = [[0, 1], [1, 1]]\n[output]', "cut[1] and cut[2]"),
    ("[0, 1.5]", "[0, 1, 1.5]", "combination[1]: In the combination '1e3', the factor of"),
    ("[0, 1.5]", '"1,5"', "combination[1].factors.Live 1 must be a finite number or a list"),
    ("cell_size = 1", 'cell_size = 1\nfile = "a.msh"', "and has file and outline"),
    ("cell_size = 1", "cell_size = 1\ncells = 4", "Unknown key of mesh (outline) 'cells'"),
    ("cell_size = 1", "", "mesh (outline) lacks 'cell_size'"),
    ("outline =", 'file = "a.msh"\n#', "Unknown key of a mesh from a file 'holes'"),
    ("{ rectangle =", "{ rectangel =", "Did you mean 'rectangle'"),
    ("[4, 6]] }", "[4, 6]], radius = 1 }", "load[1] (pressure): A shape has"),
    ("[4, 6]] }", "[0, 6]] }", "load[1] (pressure): A rectangle needs"),
    ("{ line = [[8, 0], [8, 6]] }", "[[8, 0], [8, 6]]", "{ line = "),
    ("nu = 0.3", "material = { E = 1e7, nu = 0 }", "beam[1] has both a material and E"),
    ('"2e12 Nmm²"', '"2 kNm"', "beam[2].EI: A unit of force times area"),
    ('height = "3 m"', "", "support[2] (column): An elastic Column needs both"),
    ('"W"', '"von Mieses"', "Did you mean 'von_mises'"),
]


@pytest.mark.parametrize(("old", "new", "cause"), MISTAKES, ids=[x[2] for x in MISTAKES])
def test_mistakes_are_refused_before_the_mesh(solve, monkeypatch, old, new, cause):
    monkeypatch.setattr(Case, "build_mesh", lambda *_: pytest.fail("The mesh was built."))
    assert old in FLOOR
    assert cause in refusal(solve(FLOOR.replace(old, new)))


def test_every_quantity_can_be_plotted_and_has_a_label(read):
    material = hdm.Isotropic(E=1e3, nu=0.3, thickness=0.01)
    supports = [hdm.Clamped(in_plane="held")]
    plate = hdm.Plate(hdm.rectangle((1, 1), (4, 4)), material, supports, "hhj", foundation=1e-3)
    names = list(plate.large_deflection(hdm.Pressure(1e-4)).at([[0.5, 0.5]]))
    assert {"Mx_top", "Nxy", "Qx"} < set(names)
    assert read(FLOOR.replace('["W", "mx bottom"]', str(names))).plot_quantities == names
    assert all(map(hdm.Units().label, names))
