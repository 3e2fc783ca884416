"""Against closed forms, series and published tables."""

import pytest
from helpers import (
    CLAMPED_SQUARE,
    UNIT,
    VARIANTS,
    WORLD,
    awkward,
    data_rows,
    make_mesh,
    renumbered,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families, paper
from hdm_dolfinx._studies.convergence_study import Problem
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.study import ERRORS, orders


@pytest.mark.parametrize("variant", VARIANTS)
def test_clamped_square(variant):
    scheme, family, options = VARIANTS[variant]
    errors = []
    for n in (16, 64):
        msh = make_mesh(*renumbered(*family(n)))
        plate = hdm.Plate(msh, UNIT, [hdm.Clamped()], scheme, scheme_options=options)
        errors.append(abs(plate.solve([hdm.Pressure(1.0)]).max_deflection[0] / CLAMPED_SQUARE - 1))
    assert errors[1] < 0.02
    assert errors[1] < max(errors[0] / 3, 1e-8)


@pytest.mark.serial
@pytest.mark.parametrize(
    ("variant", "example", "expected"),
    [
        ("biorthogonal", 2, (2, 2, 1)),
        ("cell-by-cell", 2, (2, 2, 1)),
        ("quadratic", 1, (2, 2, 1)),
        ("volumes-rectangles", 2, (2, 1, 1)),
        ("adini", 2, (2, 2, 1)),
    ],
)
def test_orders(variant, example, expected):
    rows = [Problem(EXAMPLES[example]).row(awkward(variant, n)) for n in (64, 128)]
    for error, order in zip(ERRORS, expected, strict=True):
        assert orders(rows, error)[0] > order - 0.1, error


@pytest.mark.serial
@pytest.mark.parametrize(
    ("scheme", "order"), [("morley", 1), ("hct", 2), ("bfs", 2), ("bell", 3), ("argyris", 4)]
)
def test_hessian_orders(scheme, order):
    rows = [Problem(EXAMPLES[2]).row(awkward(scheme, n)) for n in (16, 64)]
    assert orders(rows, "err_hessian")[0] == pytest.approx(order, abs=0.2)


@pytest.mark.serial
def test_the_papers_recovery_stalls_on_unstructured_meshes():
    def error(n):
        msh = make_mesh(*families.perturbed(n))
        with pytest.warns(hdm.HDMWarning, match="may converge slowly or not at all"):
            scheme = hdm.discretisation(msh, "gradient-recovery", recovery="biorthogonal")
        return Problem(EXAMPLES[1]).row(scheme)["err_u"]

    assert error(64) > 0.7 * error(32)


def test_finite_volume_tables():
    rows = paper.printed_rows("finite-volume")
    assert len(rows) == 36
    for printed in rows:
        if WORLD.size == 1 or printed["cells"] in (224, 256):
            assert paper.finite_volume_row(WORLD, printed) == pytest.approx(printed, abs=1e-6)


def test_gradient_recovery_matches_an_independent_program():
    rows = data_rows("independent-gradient-recovery.csv")
    for text in rows if WORLD.size == 1 else rows[:1]:
        row = {key: (int if key in ("example", "n") else float)(text[key]) for key in text}
        assert paper.gradient_recovery_row(WORLD, row) == pytest.approx(row, rel=0.01)
