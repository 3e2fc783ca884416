"""Integrals over shapes and along them, on meshes that do not follow them."""

import numpy as np
import pytest
from helpers import WORLD, awkward, grid, make_mesh, random_solution, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.cut_integration import over_region
from hdm_dolfinx._fem.shape_integration import along_shape
from hdm_dolfinx._studies.families import diagonal

STAR = 0.5 + np.array([turned([r, 0], 36 * k) for k, r in enumerate([0.43, 0.11] * 5)])
SHAPES = [
    hdm.Polygon(STAR),
    hdm.Polygon(0.3 + 0.01 * STAR[::-1]),
    hdm.Polygon([(0, 0), (1, 0), (1, 1), (0.5, 0.5), (0.25, 0.75)]),
    hdm.Rectangle([(0.25, 0.75), (0.5, 0.125)]),
    hdm.Circle((0.47, 0.52), 0.37),
    hdm.Circle((0.5, 0.5), 0.25),
    hdm.Circle((0.501, 0.5), 0.003),
]
STEPS, WEIGHTS = np.polynomial.legendre.leggauss(40)


def f(x):
    return 1 + x[..., 0] ** 2 * x[..., 1]


def border(shape):
    """Gauss's points round it, and the steps dx that they stand for."""
    if isinstance(shape, hdm.Circle):
        arms = shape.radius * np.exp(1j * np.pi * STEPS)
        x, dx = complex(*shape.centre) + arms, 1j * np.pi * arms * WEIGHTS
    else:
        z = shape._polyline() @ [1, 1j]
        x, dx = z[:-1] + np.outer(STEPS + 1, np.diff(z)) / 2, np.outer(WEIGHTS, np.diff(z)) / 2
    return (v.reshape(-1, 1).view(float) for v in (x, dx))


def by_green(shape):
    x, dx = border(shape)
    return (x[:, 0] + x[:, 0] ** 3 * x[:, 1] / 3) @ dx[:, 1]


def total(rules, function=f):
    return WORLD.allreduce(
        sum((rule.weights * function(rule.coordinates())).sum() for rule in rules)
    )


def one(x):
    return 1


@pytest.fixture(scope="module", params=["hhj", "hct", "bfs"])
def D(request):
    return awkward(request.param)


@pytest.fixture(scope="module")
def curved():
    D = hdm.discretisation(hdm.disc(1.0, 3), "hhj")
    assert D.cells.degree > 1
    return D


@pytest.mark.parametrize("shape", SHAPES, ids=range(len(SHAPES)))
def test_regions_and_borders_are_exact(D, shape):
    rules = over_region(D, "It", 1.0, shape, 3)
    assert total(rules) == pytest.approx(by_green(shape), rel=1e-10)
    for rule in rules:  # each point is in its own cell, and in the shape
        assert (rule.points > -1e-9).all()
        assert (rule.points.sum(axis=2) < 2 - D.cells.is_simplex + 1e-9).all()
        assert shape._contains(rule.coordinates(), 1e-9).all()
    x, dx = border(shape)
    rule, normals = along_shape(D, shape, 3)
    assert total([rule]) == pytest.approx(f(x) @ np.linalg.norm(dx, axis=1), rel=1e-10)
    flux = total([rule], lambda x: -np.vecdot(x - 0.3, normals))
    assert flux == pytest.approx(2 * shape._area(), rel=1e-9)


@pytest.mark.parametrize("scheme", ["hct", "bfs"])
@pytest.mark.parametrize("miss", [0, 1e-15, 1e-12, 1e-9, 1e-7])
@pytest.mark.serial
def test_sharp_corners_at_vertices_or_next_to_them(scheme, miss):
    D = hdm.discretisation(make_mesh(*grid(scheme, 8)), scheme)
    for corners in [(1, 7), (8, 2), (2, 7)], [(5, 6), (7, 1), (5, 7), (2, 3)]:
        shape = hdm.Polygon(np.array(corners) / 8 - miss * np.array([0.5, 0.3]))
        assert total(over_region(D, "It", 1.0, shape)) == pytest.approx(by_green(shape), rel=1e-10)


@pytest.mark.parametrize("scheme", ["hct", "bfs"])
@pytest.mark.parametrize("shape", [SHAPES[0], SHAPES[4], SHAPES[5]], ids=range(3))
def test_the_divergence_theorem_holds_for_a_rough_function(scheme, shape):
    D = awkward(scheme, n=4)
    dofs = random_solution(D)._dofs
    inside = sum(
        (rule.weights * np.einsum("cpii->cp", D.sample(dofs, 2, rule.cells, rule.points))).sum()
        for rule in over_region(D, "It", 1.0, shape)
    )
    rule, normals = along_shape(D, shape)
    flux = (rule.weights * np.vecdot(D.sample(dofs, 1, rule.cells, rule.points), normals)).sum()
    assert WORLD.allreduce(inside) == pytest.approx(-WORLD.allreduce(flux), rel=1e-9)


@pytest.mark.parametrize(
    "shape",
    [
        hdm.Circle((0.2, 0.1), 0.77),
        hdm.Circle((0.84, 0.47), 0.03),
        hdm.Polygon(0.45 + 0.45 * (STAR - 0.4) * [1, 0.8]),
        hdm.Rectangle([(-0.7, -0.7), (0.7, 0.7)]),
    ],
    ids=range(4),
)
def test_in_curved_cells(curved, shape):
    assert total(over_region(curved, "It", 1.0, shape, 6)) == pytest.approx(by_green(shape), 1e-9)
    assert total([along_shape(curved, shape)[0]], one) == pytest.approx(shape._length(), rel=1e-9)


def test_what_is_off_the_plate_is_left_out(D, curved):
    corner, half = hdm.Circle((1, 1), 0.3), hdm.Rectangle([(0.1, -3), (3, 3)])
    assert total(over_region(D, "It", 1.0, corner), one) == pytest.approx(corner._area() / 4, 1e-10)
    assert total([along_shape(D, corner)[0]], one) == pytest.approx(corner._length() / 4, 1e-10)
    segment = np.arccos(0.1) - 0.1 * np.sqrt(0.99)
    assert total(over_region(curved, "It", 1.0, half, 4), one) == pytest.approx(segment, 1e-6)


@pytest.mark.parametrize("scheme", ["hhj", "morley"])
def test_the_rim_of_a_disc_is_on_it(scheme):
    D = hdm.discretisation(hdm.disc(2.0, 4), scheme)
    assert total([along_shape(D, hdm.Circle((0, 0), 2))[0]], one) == pytest.approx(4 * np.pi, 1e-6)
    across = hdm.Line(turned([(-2, 0), (2, 0)], 7))
    assert total([along_shape(D, across)[0]], one) == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize(("scale", "origin"), [(1, 0), (1e-4, 0), (8, 4e6)])
def test_cells_share_a_line_along_their_edges(scale, origin):
    points, cells = renumbered(*diagonal(4))

    def placed(x):
        return origin + scale * turned(x, 31)

    D = hdm.discretisation(make_mesh(placed(points), cells), "morley")
    rule = along_shape(D, hdm.Line(placed([(0.1, 0), (0.5, 0), (0.5, 0.9)])))[0]
    right = np.vecdot(D.cells.centroids[rule.cells] - placed([0.5, 0]), turned([1, 0], 31)) > 0
    assert total([rule], one) == pytest.approx(1.3 * scale, rel=1e-8)
    assert total([rule], lambda x: right[:, None]) == pytest.approx(0.45 * scale, rel=1e-5)
    for shape in hdm.Polygon(placed(SHAPES[2].points)), hdm.Circle(placed([0.5, 0.5]), scale / 4):
        assert total(over_region(D, "It", 1.0, shape), one) == pytest.approx(shape._area(), 1e-8)


@pytest.mark.serial
def test_a_union_counts_its_overlaps_once(D):
    square, disc = hdm.Rectangle([(0.5, 0.5), (0.9, 0.9)]), hdm.Circle((0.5, 0.5), 0.3)
    expected = 0.16 + 0.75 * disc._area()
    assert total(over_region(D, "It", 1.0, [disc, square]), one) == pytest.approx(expected, 1e-10)
    mixed = over_region(D, "It", 1.0, [disc, lambda x: x[0] > 0.5])
    assert total(mixed, one) == pytest.approx(0.5 + disc._area() / 2, rel=1e-4)
    pair = over_region(D, "It", 1.0, [hdm.Circle((x, 0.5), 0.2) for x in (0.4, 0.6)])
    assert total(pair, one) == pytest.approx(0.04 * (4 * np.pi / 3 + np.sqrt(0.75)), rel=1e-7)


@pytest.mark.serial
def test_data_may_be_undefined_outside_its_shape_or_jump_inside(D):
    disc = hdm.Circle((0.5, 0.5), 0.3)
    dome = over_region(
        D, "It", lambda x: np.sqrt(0.09 - (x[0] - 0.5) ** 2 - (x[1] - 0.5) ** 2), disc
    )
    assert total(dome, one) == pytest.approx(2 / 3 * np.pi * 0.027, rel=1e-4)
    step = over_region(D, "It", lambda x: 1.0 * (x[0] + 0.3 * x[1] > 0.65), disc)
    assert total(step, one) == pytest.approx(disc._area() / 2, rel=1e-4)
