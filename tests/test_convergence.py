"""Against closed forms, series and published tables."""

import numpy as np
import pytest
import ufl
from dolfinx import mesh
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
from hdm_dolfinx._studies.convergence import ERRORS, error_row, orders
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.manufactured import solve_biharmonic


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
        ("volumes-rectangles", 2, (1, 1, 1)),
        ("adini", 2, (2, 2, 1)),
    ],
)
def test_orders(variant, example, expected):
    rows = [error_row(awkward(variant, n), EXAMPLES[example]) for n in (64, 128)]
    for error, order in zip(ERRORS, expected, strict=True):
        assert orders(rows, error)[0] > order - 0.1, error


@pytest.mark.serial
@pytest.mark.parametrize(
    ("scheme", "order"), [("morley", 1), ("hct", 2), ("bfs", 2), ("bell", 3), ("argyris", 4)]
)
def test_hessian_orders(scheme, order):
    rows = [error_row(awkward(scheme, n), EXAMPLES[2]) for n in (16, 64)]
    assert orders(rows, "err_hessian")[0] == pytest.approx(order, abs=0.2)


@pytest.mark.serial
def test_the_papers_recovery_stalls_on_unstructured_meshes():
    def error(n):
        msh = make_mesh(*families.perturbed(n))
        with pytest.warns(hdm.HDMWarning, match="may converge slowly or not at all"):
            scheme = hdm.discretisation(msh, "gradient-recovery", recovery="biorthogonal")
        return error_row(scheme, EXAMPLES[1])["err_u"]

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


@pytest.mark.serial
def test_gradient_recovery_converges_in_three_dimensions():
    def bubble(x):
        return np.prod([ufl.sin(ufl.pi * x[k]) ** 2 for k in range(3)])

    def centre_error(n):
        cube = mesh.create_unit_cube(WORLD, n, n, n)
        scheme = hdm.discretisation(cube, "gradient-recovery", r=10.0)
        uh = solve_biharmonic(scheme, bubble(ufl.SpatialCoordinate(cube)))
        return abs(uh.at([(0.5, 0.5, 0.5)])[0] - 1)

    assert centre_error(16) < centre_error(8) / 3
