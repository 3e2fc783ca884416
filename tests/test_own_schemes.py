"""A user's own element or discretisation, and the checker."""

import pytest
import ufl
from helpers import UNIT, make_mesh
from own_schemes import JET, ZIENKIEWICZ, Plain

import hdm_dolfinx as hdm
from hdm_dolfinx._studies import families


def test_zienkiewicz_needs_three_directions_of_edges():
    assert hdm.check_scheme(ZIENKIEWICZ, family="diagonal", levels=3).passed
    check = hdm.check_scheme(ZIENKIEWICZ, family="criss-cross", levels=3)
    assert check.missing == ["limit-conformity"]
    assert "FAILS, for lack of limit-conformity" in str(check)


@pytest.mark.serial
def test_the_biorthogonal_recovery_is_not_consistent_on_perturbed_meshes():
    forced = hdm.check_scheme("gradient-recovery", scheme_options={"recovery": "biorthogonal"})
    assert forced.missing == ["consistency"]
    assert hdm.check_scheme("gradient-recovery").passed


@pytest.mark.serial
@pytest.mark.parametrize("scheme", ["finite-volume", "morley", "hct", "bfs", "adini"])
def test_sound_schemes_pass(scheme):
    assert hdm.check_scheme(scheme, levels=3).passed


def test_a_broken_hessian_of_p2_is_no_norm():
    assert hdm.check_scheme(Plain(2), levels=3).missing == ["norm"]


def test_an_own_discretisation_solves_and_samples():
    D = hdm.discretisation(make_mesh(*families.perturbed(4)), Plain(4))
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    x, y = ufl.SpatialCoordinate(D.mesh)
    bubble = x * (1 - x) * y * (1 - y)
    uh = hdm.LinearProblem(u.value * v.value * ufl.dx, bubble * v.value * ufl.dx).solve()
    assert uh.at([(0.2, 0.5)]) == pytest.approx(0.04)
    assert uh.at([(0.2, 0.5)], derivative=1)[0] == pytest.approx([0.15, 0])
    with pytest.raises(hdm.InputError, match="Plate takes a built-in scheme or an Element"):
        hdm.Plate(D.mesh, UNIT, [hdm.Clamped()], Plain(2))


@pytest.mark.parametrize(
    ("polynomials", "at_vertices", "cause"),
    [
        (hdm.Polynomials.complete(3), JET, "9 functionals, but its polynomials have dimension 10"),
        (hdm.Polynomials.complete(2), JET[1:], "at_vertices must be"),
        (
            hdm.Polynomials.complete(2).plus((3, 0), (0, 3), (2, 1)),
            JET,
            "do not determine|renumbered",
        ),
        (hdm.Polynomials.span(2, lambda x, y: [1, x, y + x * y]), JET[:1], "renumbered"),
        (hdm.Polynomials.span(2, lambda x, y: [1, x, x * y]), JET[:1], "do not determine"),
    ],
)
def test_faulty_elements_are_refused(polynomials, at_vertices, cause):
    msh = make_mesh(*families.diagonal(3))
    with pytest.raises(hdm.InputError, match=cause):
        hdm.discretisation(msh, hdm.Element("mine", "triangle", polynomials, at_vertices))


def test_span_checks_the_degree():
    with pytest.raises(hdm.InputError, match="degree at most 2"):
        hdm.Polynomials.span(2, lambda x, y: [x**3])
