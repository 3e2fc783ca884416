"""Values with units, in Python and in case files."""

import json
import re

import pytest
from helpers import CASE, refusal, write_text
from processes import finish, start

import hdm_dolfinx as hdm
from hdm_dolfinx._base.unit_text import has_unit

SI = hdm.Units("m", "N")
POUND, FOOT = 0.45359237 * 9.80665, 0.3048  # by definition
UNITS = '[units]\nlength = "m"\nforce = "N"\n'


@pytest.mark.serial
@pytest.mark.parametrize(
    ("texts", "dimension", "value"),
    [
        ("200 mm|200mm|20 cm|2e2 mm|.2 m|200 MM|1/5 m|+0.2 metres|2e5 µm|2e5 um", "length", 0.2),
        ("-3/8 in|−0.375 inch|-375 mil", "length", -0.009525),
        ("⅜ in", "length", 0.009525),
        ("5 kN/m²|5 kN/m^2|5 kN/m2|5 kN / m**2|5 KN/M2|5 kN m⁻²|5 kN·m-2", "force per area", 5e3),
        ("5 kN/m/m|5 kN/(m m)|5 kpa|0.005 N/mm²|0.005 Mpa|5e6 mPa", "force per area", 5e3),
        ("50 psf|50 lb/ft²|0.05 ksf|50 lbf/ft^2", "force per area", 50 * POUND / FOOT**2),
        ("4 ksi|4000 psi", "modulus", 4000 * 144 * POUND / FOOT**2),
        ("2500 kg/m3|2.5 t/m³|2.5 g/cm^3|2.5e-9 tonne/mm3", "density", 2500),
        ("150 pcf|150 lb/ft³|150 lbm/ft3", "density", 150 * 0.45359237 / FOOT**3),
        ("150 pcf|0.15 kcf", "force per volume", 150 * POUND / FOOT**3),
        ("2 kip|2 k|2000 lb|2000 lbs", "force", 2000 * POUND),
        ("2 tf|2000 kgf", "force", 19613.3),
        ("3 kNm/m|3 kN·m/m|3 kN.m/m|3 kN-m/m/rad|3000 Nmm/mm", "moment per length", 3e3),
        ("3 kNm²|3 kN m2|3e9 Nmm^2", "force times area", 3e3),
        ("9.81 m/s²|9810 mm/s2", "acceleration", 9.81),
    ],
)
def test_spellings(texts, dimension, value):
    for text in texts.split("|"):
        assert has_unit(text), text
        assert SI.convert(text, dimension) == pytest.approx(value, rel=1e-13), text


@pytest.mark.serial
def test_other_systems():
    assert hdm.Units("m", "kN").convert("2500 kg/m³") == 2.5
    assert hdm.Units("mm", "N").convert("7850 kg/m³") == 7.85e-9
    assert hdm.Units("feet", "KIPS").convert("12 in") == 1
    assert hdm.Units("in", "lb").convert("144 psf") == 1
    assert hdm.Units("M", "kn") == hdm.Units("m", "kN")
    with pytest.raises(hdm.InputError, match="Unknown unit of force 'mn'"):
        hdm.Units("m", "mn")


@pytest.mark.serial
def test_the_systems_agree_with_pint():
    for length in ("m", "cm", "mm", "µm", "nm", "km", "in", "ft"):
        assert hdm.Units(length, "N").convert(f"1 {length}") == 1
    for force in ("N", "daN", "kN", "MN", "mN", "µN", "nN", "kgf", "tf", "lbf", "kip"):
        assert hdm.Units("m", force).convert(f"1 {force}") == 1


@pytest.mark.serial
@pytest.mark.parametrize(
    ("texts", "dimension", "cause"),
    [
        (
            "2,5 m|1 000 mm|1,000 mm|10 ft 6 in|1 1/2 in|1½ in|10'6\"|2 * 3 m",
            "length",
            "one number",
        ),
        ("1 m^99|1 m**9**9**9|10^3 mm|10³ mm|1/0 in|5 m + 2 mm|m", "length", "one number"),
        ("1e999 m|1e300 Ym", "length", "not finite"),
        ("2 ton|2 tons", "force", "several tons"),
        ("2 t|2 kg", "force", "has a unit of mass. For the weight"),
        ("25 kN/m³", "density", "Divide a weight by gravity"),
        ("5 kN/m", "force per area", "such as kN/m², and '5 kN/m' has a unit of force per length"),
        ("5 kN/m^2*x|5 kNn", "force per area", "Unknown unit"),
        ("5 K|5 degC", "length", "not in a unit of length, force"),
        ("5 lb", None, "lbf or lbm"),
        ("1 Ym^9 Ym^9 Ym^9|1 ym^-9 ym^-9 ym^-9", None, "not finite"),
    ],
)
def test_what_is_unclear_is_refused(texts, dimension, cause):
    for text in texts.split("|"):
        with pytest.raises(hdm.InputError, match=re.escape(cause)):
            SI.convert(text, dimension)


@pytest.mark.serial
def test_formulas_have_no_unit():
    for text in ("2*x", "5 * t", "1e3", "1E-3*x", "pi", "2 pi", "2x", "atan2(y, x)", "3 sin(x)"):
        assert not has_unit(text), text


@pytest.mark.serial
def test_labels():
    names = "w", "Mx_top", "Qx", "soil_pressure", "M", "V_beams", "frequency", "load factor"
    labels = "m", "kN·m/m", "kN/m", "kN/m²", "kN·m", "kN", "Hz", ""
    assert tuple(map(hdm.Units("m", "kN").label, names)) == labels


@pytest.mark.serial
def test_pint_is_imported_only_for_a_value_with_a_unit(tmp_path):
    script = f"""
import sys
from hdm_dolfinx._cli.main import main
for name in "plain.toml", "worded.toml":
    assert main(["solve", f"{tmp_path}/{{name}}"]) == 0
    print("Pint:", "pint" in sys.modules)
"""
    write_text(tmp_path / "plain.toml", CASE + UNITS)
    write_text(tmp_path / "worded.toml", CASE.replace("0.01", '"10 mm"') + UNITS)
    assert re.findall(r"Pint: (\w+)", finish(start("-c", script))[0]) == ["False", "True"]


EVERY_KIND = """
scheme = "morley"
mesh = {{ shape = "rectangle", size = [{}, {}], cells = [4, 4] }}
material = {{ E = {}, nu = 0.2, thickness = {}, density = {} }}
foundation.stiffness = {}
support = [
    {{ type = "simply-supported", on = "left", deflection = {} }},
    {{ type = "Line Spring", on = "right", stiffness = {}, rotational_stiffness = {} }},
    {{ type = "point-spring", at = [{}, {}], stiffness = {} }},
]
load = [
    {{ type = "pressure", value = {} }},
    {{ type = "line", on = "top", value = {} }},
    {{ type = "edge-moment", on = "top", value = {} }},
    {{ type = "point", at = [[{}, {}]], value = {} }},
    {{ type = "self-weight", gravity = {} }},
]
output.probes = [{}, {}]
"""
PLAIN = (
    4,
    3,
    30e9,
    0.2,
    2500,
    2e6,
    1e-4,
    5e7,
    1e6,
    2,
    1.5,
    3e7,
    5e3,
    2e3,
    1e3,
    1,
    0.75,
    1e4,
    9.81,
    3,
    1,
)
WORDED = (
    *("4 m", "300 cm", "30 GPa", "200 mm", "2.5 t/m³", "2 MN/m³", "0.1 mm", "50 MN/m²"),
    *("1 MNm/m/rad", "2 m", "1500 mm", "30 kN/mm", "5 kPa", "2 kN/m", "1 kNm/m", "1 m", "75 cm"),
    *("10 kN", "9.81 m/s²", "3 m", "1 m"),
)


@pytest.mark.parametrize(("length", "force", "metre", "newton"), [("mm", "kN", 1e3, 1e-3)])
def test_a_case_in_other_units_has_the_same_result(solve, length, force, metre, newton):
    worded = EVERY_KIND.format(*map(json.dumps, WORDED))
    worded += f'[Units]\nLength = "{length}"\nforce = "{force}"'
    plain, other = (json.loads(solve(x, "--json")[1]) for x in (EVERY_KIND.format(*PLAIN), worded))
    assert other["probes"][0]["w"] == pytest.approx(plain["probes"][0]["w"] * metre, rel=1e-9)
    assert other["probes"][0]["Mx"] == pytest.approx(plain["probes"][0]["Mx"] * newton, rel=1e-9)
    assert other["total_load"] == pytest.approx(plain["total_load"] * newton)
    assert len(other["warnings"]) == len(plain["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (UNITS, "", "material.thickness is '10 mm', and a value with a unit needs a [units] table"),
        ('"10 mm"', '"10 kN"', "material.thickness: A unit of length is needed"),
        ('"10 mm"', '"-10 mm"', "thickness must be a finite number above 0"),
        ("500", '"5 kN"', "load[1].value: A unit of force per area is needed"),
        ("500", '"5 * t"', "Unknown name in a formula 't'"),
        ("[[1, 1]]", '[[1, "1 s"]]', "output.probes[1][2]: A unit of length"),
        ("[[1, 1]]", "[[1, 1 m]]", "its unit in quotes"),
        ("0.3", '"0.3 m"', "material.nu must be a finite number"),
        ('"pressure"\nvalue = 500', '"presure"\nvalue = "5 kPa"', "Did you mean 'pressure'"),
        ('force = "N"', "", "units lacks 'force'"),
        ('force = "N"', 'force = "kg"', "Did you mean 'kgf'"),
        ('length = "m"', "length = 1", "units.length must be text"),
    ],
)
def test_mistakes_name_their_key(solve, old, new, cause):
    case = CASE.replace("0.01", '"10 mm"') + UNITS
    assert old in case
    assert cause in refusal(solve(case.replace(old, new)))


@pytest.mark.parametrize(
    ("length", "force", "E", "density", "gravity", "doubted"),
    [
        ("m", "kN", 30e6, 2.5, 9.81, []),
        ("m", "N", 5e6, 1100, -9.81, []),
        ("in", "lbf", 29e6, 7.3e-4, 386, []),
        ("m", "kN", '"1 MPa"', '"2.5e6 kg/m³"', '"1000 m/s²"', []),
        ("m", "kN", 30e9, 2500, 9.81, ["material.E", "material.density"]),
        ("m", "kN", 30e3, 25, 9.81, ["material.E", "material.density"]),
        ("mm", "N", 210e3, 7.85e-9, 9.81, ["load[1].gravity"]),
    ],
)
def test_unlikely_plain_numbers_are_warned_of(solve, length, force, E, density, gravity, doubted):
    case = CASE.replace("10.92e9", f"{E}\ndensity = {density}").replace("refine = 2", "")
    case = case.replace('"pressure"\nvalue = 500', f'"self-weight"\ngravity = {gravity}')
    case += f'[units]\nlength = "{length}"\nforce = "{force}"'
    warnings = json.loads(solve(case, "--json")[1])["warnings"]
    assert [text.split()[0] for text in warnings if "unlikely" in text] == doubted


@pytest.mark.parametrize(("stiffness", "doubts"), [(20, 1), (20e3, 0), ('"20 kN/m³"', 0)])
def test_so_is_a_soil_s_stiffness(solve, stiffness, doubts):
    case = CASE.replace("refine = 2", "") + '[units]\nlength = "m"\nforce = "kN"\n'
    warnings = json.loads(solve(f"{case}[foundation]\nstiffness = {stiffness}", "--json")[1])
    assert sum(text.startswith("foundation.stiffness") for text in warnings["warnings"]) == doubts
