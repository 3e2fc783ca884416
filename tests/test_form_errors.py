"""Derivatives of energies, and the mistakes that a form can hold."""

import math

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from helpers import CLAMPED_SQUARE, WORLD, awkward, integral

import hdm_dolfinx as hdm

CENTRE = [(0.5, 0.5)]


def energy_of(w, stiffening=0.0):
    bending = hdm.Tensor.identity().energy(w, w)
    return (bending / 2 + stiffening * w.value**4 / 4 - w.value) * ufl.dx


@pytest.mark.parametrize(
    ("variant", "n"),
    [("morley", 32), ("biorthogonal", 16), ("volumes-rectangles", 32), ("hct", 8), ("hhj", 4)],
)
def test_the_derivative_of_an_energy_by_the_value(variant, n):
    D = awkward(variant, n)
    w, v = hdm.Solution(D), hdm.TestFunction(D)
    hdm.NonlinearProblem(ufl.derivative(energy_of(w), w.value, v.value), w).solve()
    assert w.at(CENTRE) == pytest.approx(CLAMPED_SQUARE, rel=0.02)


def test_other_ways_to_differentiate():
    D = awkward("biorthogonal", 8)
    w, u, v = hdm.Solution(D), hdm.TrialFunction(D), hdm.TestFunction(D)
    a = hdm.Tensor.identity().energy(u, v) * ufl.dx
    expected = hdm.LinearProblem(a, v.value * ufl.dx).solve()
    energy = energy_of(w)
    by_value = ufl.derivative(energy, w.value, v.value)
    by_gradient = ufl.derivative(energy, w.gradient, v.gradient)
    whole = hdm.derivative(energy, w)
    for F, J in [
        (by_value, ufl.derivative(by_value, w.value, u.value)),
        (whole, hdm.derivative(whole, w)),
        (by_value + by_gradient, hdm.derivative(whole, w, u)),
    ]:
        assert hdm.LinearProblem(J, -F).solve().at(CENTRE) == pytest.approx(expected.at(CENTRE))
    slope = integral(hdm.derivative(energy, w, expected))
    assert slope == pytest.approx(-integral(expected.value * ufl.dx))
    with pytest.warns(hdm.HDMWarning, match=r"varies only the field.*hdm\.derivative"):
        hdm.NonlinearProblem(by_gradient, w)
    with pytest.raises(hdm.InputError, match="the Solution itself"):
        hdm.derivative(energy, w.value)
    with pytest.raises(hdm.InputError, match="does not depend on w"):
        hdm.derivative(energy, expected)


@pytest.mark.serial
def test_ufl_makes_the_test_function_where_the_value_is_a_function():
    w = hdm.Solution(awkward("morley", 32))
    hdm.NonlinearProblem(ufl.derivative(energy_of(w), w.value), w).solve()
    assert w.at(CENTRE) == pytest.approx(CLAMPED_SQUARE, rel=0.02)


@pytest.fixture
def parts():
    D = hdm.discretisation(mesh.create_unit_square(WORLD, 4, 4), "morley")
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    return D.mesh, u, v, ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx


def test_mistakes_in_forms_are_named(parts):
    msh, u, v, a, L = parts
    other, x = mesh.create_unit_square(WORLD, 3, 3), ufl.SpatialCoordinate(msh)
    space = fem.functionspace(msh, ("Lagrange", 1))
    soil = fem.Function(space, name="soil")
    soil.x.array[:] = np.nan if WORLD.rank == WORLD.size - 1 else 1
    cell_tags = mesh.meshtags(msh, 2, np.arange(1, dtype=np.int32), 1)
    for left, right, cause in [
        (a - L, L, "Each term of a must be linear"),
        (a, ufl.sin(v.value) * ufl.dx, "Each term of L must be linear"),
        (a + u.value * v.value * ufl.dS, L, r"must be restricted.*ufl\.jump"),
        (a + ufl.jump(u.value) * ufl.jump(v.value) * ufl.dx, L, "outside a dS integral"),
        (a, ufl.FacetNormal(msh)[0] * v.value * ufl.dx, "belong in ds and dS"),
        (a, v.value * ufl.dx(other), "another mesh"),
        (
            a,
            fem.Function(fem.functionspace(other, ("DG", 0))) * v.value * ufl.dx(msh),
            "another mesh",
        ),
        (a, L + ufl.TestFunction(space) * ufl.dx, "different spaces"),
        (a, v.value * ufl.ds(1, subdomain_data=cell_tags), "tags of dimension 1, not 2"),
        (a, v.value * ufl.dx(1, subdomain_data="left"), "must be MeshTags"),
        (a, math.nan * v.value * ufl.dx, "nan, which is not finite"),
        (a, soil * v.value * ufl.dx, "not finite.*'soil'"),
        (a, ufl.sqrt(x[0] - 0.5) * v.value * ufl.dx, "not finite.*root"),
        (a, fem.Constant(msh, 1j) * v.value * ufl.dx, "complex128"),
        (a, ufl.Coefficient(space) * v.value * ufl.dx, "no values"),
        (a == L, L, "not Equation"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.LinearProblem(left, right).solve()
    with pytest.raises(hdm.InputError, match="'soil'"):
        hdm.EigenProblem(a, soil * u.value * v.value * ufl.dx).solve(1)
    with pytest.raises(hdm.InputError, match="Each term of F"):
        hdm.NonlinearProblem(a - L, hdm.Solution(u.discretisation))
    with pytest.raises(hdm.InputError, match="must be a dictionary"):
        hdm.LinearProblem(a, L, petsc_options="cg")
    with pytest.raises(hdm.InputError, match="themselves"):
        hdm.Tensor.identity().energy(u.value, v.value)


def test_loads_that_are_zero_or_on_parts(parts):
    msh, _, v, a, L = parts
    assert hdm.LinearProblem(a, ufl.rhs(a)).solve().at(CENTRE) == 0
    halves = [
        mesh.meshtags(msh, 2, mesh.locate_entities(msh, 2, side), 1)
        for side in (lambda x: x[0] < 0.51, lambda x: x[0] > 0.49)
    ]
    both = sum(v.value * ufl.dx(1, subdomain_data=tags) for tags in halves)
    whole = hdm.LinearProblem(a, L).solve().at(CENTRE)
    assert hdm.LinearProblem(a, both).solve().at(CENTRE) == pytest.approx(whole)
    for dx, cause in [(ufl.dx(7), "no subdomain_data"), (ufl.dx(7, subdomain_data=halves[0]), "1")]:
        with pytest.warns(hdm.HDMWarning, match=rf"dx\(7\) in L .*{cause}"):
            hdm.LinearProblem(a, v.value * dx)


@pytest.mark.parametrize(
    "function",
    [lambda x: math.sin(x[0]), lambda x: 1 if x[0] > 0 else 0, lambda x, y: x, lambda x: None],
)
def test_a_function_must_take_all_the_points_at_once(function):
    with pytest.raises(hdm.InputError, match="deflection failed on an array x"):
        awkward("hhj", 4, supports=[hdm.Clamped(deflection=function)])
