"""Properties that hold for any input, on seeded random ones."""

import json
import math

import numpy as np
import pytest
from helpers import CASE, ELEMENTS, TRIANGLES, make_mesh, renumbered, turned
from hypothesis import given, settings
from hypothesis import strategies as st

import hdm_dolfinx as hdm
from hdm_dolfinx._base.formulas import Formula
from hdm_dolfinx._studies import families

# These hold on any mesh and at any deflection.
pytestmark = pytest.mark.filterwarnings("ignore:.*(beyond linear theory|may be off by about)")
few = settings(max_examples=12)
schemes = st.sampled_from(["hhj", *ELEMENTS])
inside = st.tuples(st.floats(0.05, 0.95), st.floats(0.05, 0.95))
PROBES = np.array([(0.93, 0.41), (0.37, 0.77)])


def plate(scheme, move=lambda x: x, degrees=0.0, seed=0, length=1.0, modulus=1.0):
    """An orthotropic plate that is clamped on one side, hinged on the next, and on a column."""
    points, cells = renumbered(
        *(families.perturbed if scheme in ["hhj", *TRIANGLES] else families.graded)(4), seed
    )

    def side(start, end):
        a, b = move(np.array([start, end], dtype=float))
        normal = turned(b - a, 90) / length**2
        return lambda x: np.abs((x[:2].T - a) @ normal) < 1e-6

    supports = [
        hdm.Clamped(side((0, 0), (0, 1))),
        hdm.SimplySupported(side((0, 0), (1, 0))),
        hdm.PointSupport(move(np.array([0.81, 0.88]))),
    ]
    moduli = {"E1": 9 * modulus, "E2": 2 * modulus, "G12": modulus}
    material = hdm.Orthotropic(**moduli, nu12=0.3, thickness=length / 10, angle=20 + degrees)
    return hdm.Plate(make_mesh(move(points), cells), material, supports, scheme)


def readings(plate, move=lambda x: x):
    result = plate.solve(hdm.Pressure(1.0))
    values = result.at(move(PROBES))
    return np.array([*values["w"], *values["M1"], *result.reactions])


@few
@given(schemes, st.floats(-360, 360), st.floats(-1e3, 1e3), st.integers(0, 99))
def test_rigid_motion_and_renumbering(scheme, degrees, shift, seed):
    def move(x):
        return turned(x, degrees) + np.array([shift, -shift / 3])

    moved = readings(plate(scheme, move, degrees, seed), move)
    assert moved == pytest.approx(readings(plate(scheme)), rel=1e-7)


@few
@given(schemes, st.floats(-7, 7), st.floats(-12, 12))
def test_scaling(scheme, length, modulus):
    length, modulus = 10**length, 10**modulus
    scaled = readings(
        plate(scheme, lambda x: length * x, length=length, modulus=modulus), lambda x: length * x
    )
    units = np.array([length / modulus] * 2 + [length**2] * 5)
    assert scaled / units == pytest.approx(readings(plate(scheme)), rel=1e-8)


@few
@given(schemes, inside, inside, st.floats(-9, 9), st.floats(-9, 9))
def test_superposition_and_reciprocity(scheme, here, there, first, second):
    model, points = plate(scheme), [here, there]
    influence = np.array([model.solve(hdm.PointLoad(1.0, p)).at(points)["w"] for p in points])
    assert influence == pytest.approx(influence.T, rel=1e-9, abs=1e-9)
    both = model.solve([hdm.PointLoad(first, here), hdm.PointLoad(second, there)])
    assert both.at(points)["w"] == pytest.approx([first, second] @ influence, rel=1e-9, abs=1e-8)


X, Y = 0.3, 1.7
# Pairs of a formula and its value at (X, Y)
formulas = st.recursive(
    st.sampled_from([("x", X), ("Y", Y), ("pi", math.pi)])
    | st.floats(0, 9).map(lambda v: (repr(v), v)),
    lambda inner: st.one_of(
        st.builds(lambda a, b: (f"({a[0]}+{b[0]})", a[1] + b[1]), inner, inner),
        st.builds(lambda a, b: (f"({a[0]} - 2*{b[0]})", a[1] - 2 * b[1]), inner, inner),
        st.builds(lambda a: (f"(1 - sin({a[0]})^2 / 4)", 1 - math.sin(a[1]) ** 2 / 4), inner),
        st.builds(lambda a, b: (f"Max({a[0]}, -{b[0]})", max(a[1], -b[1])), inner, inner),
    ),
    max_leaves=8,
)


@pytest.mark.serial
@given(formulas)
def test_a_formula_has_its_value(formula):
    text, value = formula
    assert Formula(text)(np.array([[X], [Y], [0]])) == pytest.approx([value])


@pytest.mark.serial
@settings(max_examples=300)
@given(st.text("xye019.+-*/^(), _[]'\"j:=\\\n", max_size=12) | st.text(max_size=8))
def test_any_text_is_a_formula_or_is_refused(text):
    try:
        values = Formula(text)(np.ones((3, 2)))
    except hdm.InputError:
        return
    assert (values.shape, values.dtype) == ((2,), float)


LINES = (
    CASE.replace("refine = 2", "refine = 0").replace("[8, 8]", "[2, 2]")
    + '[foundation]\nstiffness = 1\n[analysis]\ntype = "static"\n[solver]\nmethod = "auto"'
).splitlines()
scalars = st.one_of(
    st.sampled_from(["nan", "-inf", "1e308", "1e-320", "true", "2026-01-01", "0", "-1", "{}", "2"]),
    st.text(max_size=5).map(json.dumps),
)
values = st.recursive(
    scalars, lambda inner: st.lists(inner, max_size=3).map(lambda v: f"[{', '.join(v)}]")
)


@pytest.mark.serial
@settings(max_examples=250)
@given(st.integers(1, len(LINES) - 1), values | st.none())
def test_any_change_to_a_case_is_solved_or_refused(solve, index, value):
    lines = list(LINES)
    lines[index] = "" if value is None else f"{lines[index].split('=')[0].strip('[] ')} = {value}"
    status, out, err = solve("\n".join(lines), "--json")
    assert "Unexpected" not in err
    assert json.loads(out)["unknowns"] > 0 if status == 0 else err.count("error: ") >= 1
