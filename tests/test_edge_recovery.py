"""Gradient recovery with the stabilisation on edges, in the plane."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import (
    UNIT,
    WORLD,
    awkward,
    dense,
    disc,
    gathered,
    integral,
    line,
    make_mesh,
    random_solution,
    renumbered,
    singular_plate,
    turned,
)
from matplotlib.tri import Triangulation
from reference_analyses import DEFLECTIONS, LOADS, SHEET
from reference_plates import CASES
from reference_spectra import SPECTRA, l_shape, omega
from reference_spectra import UNIT as VIBRATING

import hdm_dolfinx as hdm
from hdm_dolfinx._forms.assembly import Bilinear, compile_form
from hdm_dolfinx._forms.bending_terms import split_bending
from hdm_dolfinx._solvers import multigrid
from hdm_dolfinx._studies import families

NAME, EDGE = "gradient-recovery", {"stabilisation": "edge"}
PRESSURE, CENTRE = hdm.Pressure(1.0), (0.5, 0.5)
UNDER_A_POINT_LOAD = 0.00561202402
MIXED = [
    hdm.Clamped(line(0, 0, 25)),
    hdm.SimplySupported(line(1, 0, 25)),
    hdm.Symmetry(line(0, 1, 25)),
    hdm.PointSupport(turned([(0.7, 0.8)], 25)),
]


def irregular(n, degrees=0.0):
    points, cells = renumbered(*families.perturbed(n))
    return make_mesh(turned(points, degrees), cells)


def plate(msh, supports, material=UNIT, **options):
    return hdm.Plate(msh, material, supports, NAME, scheme_options=EDGE, **options)


def deflection(result, point=CENTRE):
    return result.at([point])["w"][0]


@pytest.mark.parametrize(
    ("family", "supports", "options", "expected"),
    [
        (families.diagonal, [hdm.Clamped()], {}, "paper"),
        (families.perturbed, [hdm.Clamped()], {}, "edge"),
        (families.perturbed, [hdm.Clamped()], {"recovery": "auto"}, "edge"),
        (families.perturbed, [hdm.Clamped()], {"recovery": "quadratic"}, "paper"),
        (families.perturbed, [hdm.Clamped()], {"r": 1.0}, "paper"),
        (families.perturbed, [hdm.Clamped()], {"r": 2.0, **EDGE}, "edge"),
        (families.diagonal, [hdm.Clamped()], {"boundary": "cell-by-cell"}, "paper"),
        (families.diagonal, [hdm.SimplySupported()], {}, "edge"),
        (families.diagonal, [hdm.Clamped(line(0, 0))], {}, "edge"),
        (families.diagonal, [hdm.Clamped(slope=0.1)], {}, "edge"),
        (families.diagonal, [hdm.Clamped(), hdm.PointSupport(CENTRE)], {}, "edge"),
    ],
)
def test_the_choice_of_stabilisation(family, supports, options, expected):
    D = hdm.discretisation(make_mesh(*family(8)), NAME, supports, **options)
    assert D.options["stabilisation"] == expected
    assert hdm.discretisation(D.mesh, NAME, supports, **D.options).options == D.options


@pytest.mark.parametrize("request_", [{"solver": "multigrid"}, {"tolerance": 0.3}])
def test_multigrid_and_a_tolerance_take_the_edges_unless_told_otherwise(request_):
    msh = hdm.rectangle([1, 1], [16, 16])
    result = hdm.Plate(msh, UNIT, [hdm.Clamped()], NAME, **request_).solve(PRESSURE)
    assert result.discretisation.options["stabilisation"] == "edge"
    for options in ({"stabilisation": "paper"}, {"r": 2.0}):
        with pytest.raises(hdm.InputError, match=r'paper.s stabilisation.*stabilisation = "edge"'):
            hdm.Plate(msh, UNIT, [hdm.Clamped()], NAME, scheme_options=options, **request_)


def test_refusals():
    msh = irregular(8)
    for supports, options, cause in [
        ([hdm.SimplySupported()], {"r": 2.0}, 'SimplySupported.*stabilisation = "edge"'),
        (None, {"recovery": "biorthogonal", **EDGE}, "exact for quadratics"),
        (None, {"boundary": "closest-cell", **EDGE}, "exact for quadratics"),
        (None, {"stabilisation": "edges"}, "Did you mean 'edge'"),
    ]:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.discretisation(msh, NAME, supports, **options)
    with pytest.raises(hdm.InputError, match="two cells across"):
        plate(hdm.rectangle([8, 1], [8, 1]), [hdm.Clamped("left")])


@pytest.mark.parametrize("family", [families.diagonal, families.perturbed, families.criss_cross])
def test_a_point_load(family):
    points, cells = family(32)
    points[np.linalg.norm(points - 0.5, axis=1).argmin()] = 0.5
    result = plate(make_mesh(*renumbered(points, cells)), [hdm.Clamped()]).solve(
        hdm.PointLoad(1.0, CENTRE)
    )
    assert deflection(result) == pytest.approx(UNDER_A_POINT_LOAD, rel=0.015)


def test_the_papers_stabilisation_warns_under_a_point_load():
    square = hdm.Plate(hdm.rectangle([1, 1], [32, 32]), UNIT, [hdm.Clamped()], NAME)
    with pytest.warns(hdm.HDMWarning, match='up to 30 % off.*stabilisation = "edge"'):
        result = square.solve(hdm.PointLoad(1.0, CENTRE))
    assert deflection(result) == pytest.approx(1.3 * UNDER_A_POINT_LOAD, rel=0.05)


def test_it_warns_under_a_small_patch_and_not_under_a_wide_one():
    def patch(side):
        return hdm.Pressure(1.0, on=lambda x: np.abs(x[:2] - 0.5).max(axis=0) < side / 2)

    square = hdm.Plate(hdm.rectangle([1, 1], [32, 32]), UNIT, [hdm.Clamped()], NAME)
    square.solve(patch(0.1))
    with pytest.warns(hdm.HDMWarning, match="a small patch"):
        square.solve(patch(0.05))


def test_a_span_of_few_cells_warns():
    """The middle of a long clamped strip deflects by 1 / 384."""

    def error(across):
        strip = plate(hdm.rectangle([6, 1], [6 * across, across]), [hdm.Clamped()])
        return abs(384 * deflection(strip.solve(PRESSURE), (3, 0.5)) - 1)

    with pytest.warns(hdm.HDMWarning, match="too coarse.*in its stabilisation"):
        assert error(4) > 0.1
    assert error(10) < 0.05


@pytest.mark.serial
@pytest.mark.parametrize("name", CASES)
def test_reference_deflections(name):
    assert CASES[name].errors(NAME, 48)[0] < 0.01


@pytest.mark.serial
@pytest.mark.parametrize("case", [s for s in SPECTRA if s.mesh is not l_shape], ids=lambda s: s.row)
def test_reference_spectra(case):
    assert case.error(NAME, 24 if "disc" in case.row else 64) < 0.025


def test_large_deflection_and_the_driven_cavity():
    msh = hdm.rectangle([1, 1], [32, 32])
    sheet = plate(msh, [hdm.Clamped()], SHEET).large_deflection(hdm.Pressure(LOADS[4]))
    assert 100 * sheet.max_deflection.value == pytest.approx(DEFLECTIONS[4], rel=0.01)
    cavity = plate(msh, [hdm.Clamped(), hdm.Clamped("top", slope=1.0)]).solve()
    assert deflection(cavity) == pytest.approx(-0.05895115559, rel=0.01)


def test_a_change_of_material_warns_and_a_tolerance_cures_it():
    """With ν = 0 this is a beam. Its halves move the tip by 1 / 128 and 15 / 128 / 8."""
    materials = [
        hdm.Isotropic(D=1.0, nu=0.0),
        hdm.Isotropic(D=8.0, nu=0.0, on=lambda x: x[0] < 0.5),
    ]
    msh, root, tip = hdm.rectangle([1, 1], [8, 8]), [hdm.Clamped("left")], (1 + 15 / 8) / 128
    with pytest.warns(hdm.HDMWarning, match="converges only as h"):
        assert deflection(plate(msh, root, materials).solve(PRESSURE), (1, 0.5)) < 0.97 * tip
    result = plate(msh, root, materials, tolerance=0.05).solve(PRESSURE)
    assert deflection(result, (1, 0.5)) == pytest.approx(tip, rel=0.01)


def test_no_mode_is_spurious_or_depends_on_the_count():
    """Each of the first thirty is one of Navier's, π² (m² + n²)."""
    hinged = plate(irregular(48, 25), [hdm.SimplySupported()], VIBRATING)
    squares = np.arange(1, 9) ** 2
    found = omega(hinged, 30)
    assert found == pytest.approx(
        np.pi**2 * np.sort(squares[:, None] + squares, None)[:30], rel=0.04
    )
    assert omega(hinged, 4) == pytest.approx(found[:4], rel=1e-8)


@pytest.mark.parametrize("scale", [1.0, 1e3])
def test_constant_moments_are_exact(scale):
    """Each support has the data of one quadratic, and each edge that can turn has its moment."""
    (a, b), nu, cosines = (0.7 / scale, -0.4 / scale), 0.3, turned(np.eye(2), 25)

    def exact(x):
        s, t = cosines @ x[:2]
        return (a * s**2 + b * t**2) / 2

    def side(axis, value):
        return lambda x: np.abs(cosines[axis] @ x[:2] / scale - value) < 1e-9

    supports = [
        hdm.Clamped(side(0, 1), deflection=exact, slope=a * scale),
        hdm.SimplySupported(side(1, 1), deflection=exact),
        hdm.Symmetry(side(0, 0)),
        hdm.PointSupport((0.0, 0.0)),
    ]
    points, cells = families.perturbed(7)
    msh = make_mesh(*renumbered(scale * turned(points, 25), cells))
    result = plate(msh, supports).solve(hdm.EdgeMoment(-(b + nu * a), [side(1, 0), side(1, 1)]))
    vertices = scale * turned(points, 25)
    assert result.solution.at(vertices) == pytest.approx(exact(vertices.T), abs=1e-9 * scale)
    values = result.at(np.delete(vertices, [0, 7, 56, 63], axis=0))  # corners count as singular
    assert values["M1"] == pytest.approx(-(b + nu * a), rel=1e-7)
    assert values["M2"] == pytest.approx(-(a + nu * b), rel=1e-7)


@pytest.mark.filterwarnings("ignore:.*may be off by about")
@pytest.mark.parametrize(
    "supports",
    [
        [hdm.LineSpring(stiffness=300.0, rotational_stiffness=5.0)],
        [hdm.SimplySupported(), hdm.LineSpring(rotational_stiffness=10.0)],
        [hdm.PointSpring([(0.1, 0.2), (0.83, 0.11), (0.5, 0.93)], stiffness=50.0)],
        [hdm.SimplySupported(), hdm.PointSupport((0.37, 0.58), deflection=1e-3)],
        [hdm.SimplySupported(), hdm.SimplySupported(line(0, 0.5))],
        [hdm.SimplySupported(), hdm.Clamped(line(0, 0.5))],
        [hdm.Clamped(lambda x: x[0] < 0.5 + 1e-9, area=True, deflection=0.002)],
        [hdm.Clamped(line(0, 0), slope=-0.05), hdm.Symmetry(line(0, 1), slope=0.02)],
    ],
    ids=["springs", "restrained", "on springs", "column", "wall", "clamped line", "area", "slopes"],
)
def test_supports_against_the_default_scheme(supports):
    coarse, cells = families.perturbed(4)
    coarse[2::5, 0] = 0.5
    msh = hdm.refine(make_mesh(*renumbered(coarse, cells)), 4)
    loads, points = [hdm.Pressure(lambda x: 1 + x[0])], [(0.77, 0.45), (0.2, 0.5), (0.7, 0.8)]
    ours, theirs = (hdm.Plate(msh, UNIT, supports, s).solve(loads) for s in (NAME, "hhj"))
    expected = theirs.at(points)["w"]
    assert ours.at(points)["w"] == pytest.approx(expected, abs=0.01 * np.abs(expected).max())
    assert ours.reactions == pytest.approx(theirs.reactions, abs=0.03)
    assert sum(ours.reactions) == pytest.approx(1.5, rel=1e-9)


def test_second_order_on_a_simply_supported_curve_with_lines_of_symmetry():
    """A polygon that was held along its chords would converge to another plate."""

    def error(rings):
        points, _ = disc(rings)
        points = points[(points > -1e-9).all(axis=1)]
        msh = make_mesh(*renumbered(turned(points, 25), Triangulation(*points.T).triangles))
        supports = [hdm.SimplySupported(), hdm.Symmetry([line(0, 0, 25), line(1, 0, 25)])]
        return abs(deflection(plate(msh, supports).solve(PRESSURE), (0, 0)) / 0.0637019230769 - 1)

    coarse, fine = error(12), error(48)
    assert fine < min(coarse / 10, 1e-3)


def stretched(rows, noise):
    x, y = np.meshgrid(np.linspace(0, 1, 17), np.linspace(0, 1, rows + 1))
    points = np.column_stack([x.ravel(), y.ravel()])
    steps = np.random.default_rng(0).uniform(-noise, noise, points.shape) / [16, rows]
    points += steps * ((points > 0) & (points < 1))
    return make_mesh(
        points, Triangulation(*(points * [16, rows] @ [[1, 0], [0.01, 1]]).T).triangles
    )


def test_stretched_cells_do_not_lock_and_slivers_warn():
    for msh in (hdm.rectangle([1, 1], [16, 512]), hdm.rectangle([1, 1], [48, 16])):
        found = deflection(plate(msh, [hdm.Clamped()]).solve(PRESSURE))
        assert found == pytest.approx(0.00126531909, rel=0.015)
    with pytest.warns(hdm.HDMWarning, match="angle near 180°"):
        slivers = plate(stretched(256, 0.3), [hdm.Clamped()])
    assert deflection(slivers.solve(PRESSURE)) < 0.97 * 0.00126531909


def test_a_long_strip_does_not_oscillate_across_its_long_cells():
    points, cells = families.diagonal(24)
    is_inner = ((points > 0) & (points < 1)).all(axis=1)
    points[:, 1] += is_inner * np.random.default_rng(0).uniform(-0.2, 0.2, len(points)) / 24
    result = plate(make_mesh(points * [100, 1], cells), [hdm.Clamped()]).solve(PRESSURE)
    middle = np.column_stack([np.linspace(30, 70, 41), np.full(41, 0.5)])
    assert 384 * result.solution.at(middle) == pytest.approx(1, rel=0.04)


def test_a_tolerance_is_met_at_a_re_entrant_corner():
    result, error = singular_plate(
        NAME, families.family_mesh(WORLD, "diagonal", 8, True), tolerance=0.05
    )
    assert 0.6 * error < result.error_estimate < min(0.05, 1.5 * error)
    (first, before), (last, after) = result.steps[len(result.steps) // 2], result.steps[-1]
    assert np.log(before / after) / np.log(last / first) > 0.4  # uniform meshes give 0.27


def test_the_measures_of_accuracy():
    study = hdm.convergence(NAME, family="perturbed", levels=4, indicators=True)
    assert study.rows[-1]["C"] == pytest.approx(0.138218, rel=0.01)
    assert min(study.orders(name)[-1] for name in ("S", "W", "err_hessian")) > 0.85


@pytest.mark.parametrize("variant", ["biorthogonal", "edge"])
def test_forms_take_the_kernels_for_a_constant_tensor(variant):
    D = awkward(variant, degrees=25)
    u, v, x = hdm.TrialFunction(D), hdm.TestFunction(D), ufl.SpatialCoordinate(D.mesh)
    k, plain = fem.Constant(D.mesh, 1.0), ufl.inner(u.hessian, v.hessian)
    quick = (
        2 * k * hdm.Tensor.plate(0.3).energy(u, v) - 0.1 * plain + ufl.inner(v.hessian, u.hessian)
    )
    slow = (1 + x[0]) * plain + ufl.inner(ufl.grad(u.gradient), v.hessian) + 9 * u.value * v.value
    form = (quick + slow) * ufl.dx + plain * ufl.dx(degree=1)
    assert len(split_bending(D, form)[0]) == 3

    term, k.value, dofs = Bilinear(D, form), 4.0, random_solution(D)._dofs
    general, free = (
        dense(D.reconstruction.assemble_matrix(*compile_form(D, form))),
        gathered(D.unknowns.free),
    )
    noise, image = 1e-11 * np.abs(general).max(), general @ gathered(dofs.x.array[: D.dofmap.owned])
    assert dense(term.matrix()) == pytest.approx(general[free][:, free], abs=noise)
    assert gathered(term.forces({"u": dofs})["u"]) == pytest.approx(image, abs=noise)


def test_its_hessian_is_polynomial_so_forms_can_take_it_on_facets():
    D = hdm.discretisation(
        irregular(6, 25),
        NAME,
        [hdm.Clamped(deflection=lambda x: x[0] ** 2, slope=lambda x: [2 * x[0], 0 * x[0]])],
    )
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    uh = hdm.LinearProblem(
        ufl.inner(u.hessian, v.hessian) * ufl.dx, 0 * v.value * ufl.dx(D.mesh)
    ).solve()
    assert integral(uh.laplacian * ufl.ds) == pytest.approx(8)


@pytest.mark.filterwarnings("ignore:.*may be off by about")
def test_multigrid_takes_as_many_iterations_on_any_level(monkeypatch):
    monkeypatch.setattr(multigrid, "_COARSE_ENOUGH", 200)
    coarse, counts = irregular(6, 25), []
    for msh in (hdm.refine(coarse, levels) for levels in (2, 4)):
        direct, cycled = (
            plate(msh, MIXED, solver=s).solve(PRESSURE) for s in ("direct", "multigrid")
        )
        assert deflection(cycled, (0.2, 0.6)) == pytest.approx(
            deflection(direct, (0.2, 0.6)), rel=1e-6
        )
        assert cycled.reactions == pytest.approx(direct.reactions, abs=1e-5)
        counts.append(cycled._solver["iterations"])
    assert cycled._solver["levels"] == 4
    assert counts[1] <= min(counts[0] + 3, 20)


@pytest.mark.parametrize("shape", ["odd rectangle", "disc"])
def test_multigrid_on_meshes_that_are_not_nested(shape, monkeypatch):
    monkeypatch.setattr(multigrid, "_COARSE_ENOUGH", 200)
    msh = hdm.refine(hdm.disc(1.0, 4), 3) if shape == "disc" else hdm.rectangle([1, 1], [61, 45])
    direct, cycled = (
        plate(msh, [hdm.SimplySupported()], VIBRATING, solver=s, foundation=50.0)
        for s in ("direct", "multigrid")
    )
    results = [p.solve(hdm.Pressure(1e-3)) for p in (direct, cycled)]
    assert deflection(results[1]) == pytest.approx(deflection(results[0]), rel=1e-6)
    assert results[1]._solver["iterations"] <= 20
    assert omega(cycled, 2) == pytest.approx(omega(direct, 2), rel=1e-6)
