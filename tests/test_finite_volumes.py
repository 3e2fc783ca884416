"""Finite volumes on simple supports and lines of symmetry, and what they refuse."""

import numpy as np
import pytest
import ufl
from dolfinx import mesh
from helpers import UNIT, WORLD, integral, line, make_mesh, part_of, renumbered, turned

import hdm_dolfinx as hdm
from hdm_dolfinx import Clamped, SimplySupported, Symmetry
from hdm_dolfinx._studies import families

NAME, PRESSURE = "finite-volume", hdm.Pressure(1.0)
LEFT, RIGHT, BOTTOM, TOP = line(0, 0), line(0, 1), line(1, 0), line(1, 1)
MIXED = [Clamped(LEFT), SimplySupported(BOTTOM), Symmetry([RIGHT, TOP])]
SHEET = hdm.Isotropic(E=10.92e6, nu=0.3, thickness=0.01, density=100.0)  # D = ρ t = 1


def meshed(family, n, **options):
    return make_mesh(*renumbered(*family(n)), **options)


def l_shape(n):
    return part_of(*families.squares(n), lambda x, y: (x < 0.5) | (y < 0.5))


def rhombus(n):
    """Equilateral triangles, with corners of 120° and 60° at the ends of the bottom."""
    points, cells = families.diagonal(n)
    return points @ np.array([[1, 0], [-0.5, 0.75**0.5]]), cells


def bent(n, angle):
    """The unit square's acute triangles, on an arc that turns by an angle."""
    points, cells = families.acute(n)
    z = (np.exp(1j * angle * (points @ [1, 1j])) - 1) / (1j * angle)
    return np.column_stack([z.real, z.imag]), cells


def first_half(x):
    return BOTTOM(x) & (x[0] < 0.5 + 1e-9)


def totals(result):
    return np.array([np.sum(forces) for forces in result.reactions])


def cell_error(D, w, exact):
    """The largest error at the points that the cells' values stand for."""
    found = D.sample(w._dofs, 0, np.arange(D.cells.count), D.cells.reference_centroid[None, None])
    return max(WORLD.allgather(np.abs(found[:, 0] - exact(D.cell_points().T)).max(initial=0)))


@pytest.mark.parametrize("family", [families.graded, families.acute])
def test_a_quarter_plate_under_a_sine_load_in_millimetres(family):
    size, degrees = 2000.0, 25.0
    k = np.pi / (2 * size)

    def exact(x):
        return np.sin(k * turned(x[:2].T, -degrees)).prod(axis=1)

    supports = [SimplySupported(line(axis, 0, degrees)) for axis in (0, 1)]
    supports.append(Symmetry([line(axis, size, degrees) for axis in (0, 1)]))
    errors = []
    for n in (16, 32):
        points, cells = renumbered(*family(n))
        msh = make_mesh(turned(size * points, degrees), cells, ghosts=n == 16)
        plate = hdm.Plate(msh, hdm.Isotropic(D=1e9, nu=0.3), supports, NAME)
        result = plate.solve(hdm.Pressure(lambda x: 4e9 * k**4 * exact(x)))
        errors.append(cell_error(plate.discretisation, result.solution, exact))
    assert errors[1] < min(errors[0] / 3.5, 2e-3)
    assert totals(result) == pytest.approx([2e9 * k**2, 2e9 * k**2, 0], rel=2e-3)
    assert result.total_reaction == pytest.approx(result.total_load, rel=1e-9)


def test_a_propped_beam_with_every_kind_of_load_and_data():
    """The prop settles by 0.01, and carries a moment and a line load."""
    supports = [Clamped(LEFT), SimplySupported(RIGHT, deflection=0.01), Symmetry([BOTTOM, TOP])]
    loads = [PRESSURE, hdm.EdgeMoment(0.2, RIGHT), hdm.LineLoad(5.0, RIGHT)]
    a, b = np.linalg.solve([[1, 1], [2, 6]], [0.01 - 1 / 24, -0.2 - 1 / 2])
    msh = meshed(families.acute, 32, last_rank_only=True)
    result = hdm.Plate(msh, UNIT, supports, NAME).solve(loads)
    exact = np.polynomial.Polynomial([0, 0, a, b, 1 / 24])
    assert cell_error(result.discretisation, result.solution, lambda x: exact(x[0])) < 1e-4
    assert totals(result) == pytest.approx([-6 * b, 6 + 6 * b, 0], abs=2e-3)
    assert result.total_load == pytest.approx(6)


def test_data_that_leave_no_boundary_term_are_taken():
    def twist(x):
        return 1 + x[0] * x[1]

    msh = meshed(families.graded, 8)
    result = hdm.Plate(msh, UNIT, [SimplySupported(deflection=twist)], NAME).solve()
    assert cell_error(result.discretisation, result.solution, twist) < 1e-10
    supports = [SimplySupported(LEFT), Symmetry(RIGHT, slope=0.3), Symmetry([BOTTOM, TOP])]
    result = hdm.Plate(msh, UNIT, supports, NAME).solve()
    assert cell_error(result.discretisation, result.solution, lambda x: 0.3 * x[0]) < 1e-10
    assert result.at([(0.99, 0.5), (0.01, 0.5)])["wx"] == pytest.approx(0.3)


def test_modes_buckling_and_large_deflection_agree_with_hhj():
    ours = hdm.Plate(meshed(families.acute, 24), SHEET, MIXED, NAME)
    other = hdm.Plate(meshed(families.diagonal, 6), SHEET, MIXED, "hhj")
    for analyse in [
        lambda plate: plate.modes(3).frequencies,
        lambda plate: plate.buckling(Nx=-1, Nxy=0.5, count=2).load_factors,
    ]:
        assert analyse(ours) == pytest.approx(analyse(other), rel=3e-3)
    found, known = (plate.large_deflection(hdm.Pressure(5.0)) for plate in (ours, other))
    assert found.at([(0.5, 0.5)])["w"] == pytest.approx(known.at([(0.5, 0.5)])["w"], rel=3e-3)
    assert found.total_reaction == pytest.approx(5)


def test_symmetry_all_round_leaves_one_rigid_motion():
    msh = meshed(families.graded, 32)
    plate = hdm.Plate(msh, SHEET, [Symmetry()], NAME)
    with pytest.raises(hdm.InputError, match="nothing holds its deflection"):
        plate.solve(PRESSURE)
    assert plate.modes(3).frequencies == pytest.approx([0, np.pi / 2, np.pi / 2], rel=2e-3)
    result = hdm.Plate(msh, UNIT, [Symmetry()], NAME, foundation=50.0).solve(PRESSURE)
    assert result.at([(0.3, 0.9)])["w"] == pytest.approx(1 / 50)
    assert result.total_reaction == pytest.approx(1)


def test_multigrid():
    msh = hdm.refine(meshed(families.squares, 8), 4)
    direct, cycled = (
        hdm.Plate(msh, UNIT, MIXED, NAME, solver=solver).solve(PRESSURE)
        for solver in ("direct", "multigrid")
    )
    assert cycled._solver["iterations"] <= 15
    assert cycled.at([(1, 1)])["w"] == pytest.approx(direct.at([(1, 1)])["w"], rel=1e-6)
    assert totals(cycled) == pytest.approx(totals(direct), rel=1e-5)


def test_a_form_with_zero_slope_all_round_keeps_its_mass():
    errors = []
    for n in (16, 32):
        D = hdm.discretisation(meshed(families.graded, n), NAME, [Symmetry()])
        u, v, x = hdm.TrialFunction(D), hdm.TestFunction(D), ufl.SpatialCoordinate(D.mesh)
        a = u.value * v.value + ufl.dot(u.gradient, v.gradient) + u.laplacian * v.laplacian
        k = 2 * np.pi**2
        f = 3 + (1 + k + k**2) * ufl.cos(np.pi * x[0]) * ufl.cos(np.pi * x[1])
        dx = ufl.dx(degree=6)
        w = hdm.LinearProblem(a * dx, f * v.value * dx).solve()
        errors.append(cell_error(D, w, lambda x: 3 + np.cos(np.pi * x).prod(axis=0)))
        assert integral(w.value * dx) == pytest.approx(3)
    assert errors[1] < min(errors[0] / 3.5, 5e-3)


def test_the_laplacian_itself_takes_curves_and_varying_data():
    def exact(x):  # harmonic, so that Δu = 0 on any edge
        return np.exp(x[0]) * np.sin(x[1])

    errors = []
    for n in (16, 32):
        msh = make_mesh(*renumbered(*bent(n, 0.5)))
        D = hdm.discretisation(msh, NAME, [SimplySupported(deflection=exact)])
        u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
        w = hdm.LinearProblem(hdm.Tensor.trace().energy(u, v) * ufl.dx, ufl.Form([]))
        errors.append(cell_error(D, w.solve(), exact))
    assert errors[1] < min(errors[0] / 3, 1e-3)


def test_boxes():
    def exact(x):
        return np.sin(np.pi * x[0]) ** 2 * np.sin(np.pi * x[1]) * np.cos(np.pi * x[2])

    def sides(axis):
        return lambda x: np.isclose(x[axis] * (1 - x[axis]), 0)

    supports, errors = [Clamped(sides(0)), SimplySupported(sides(1)), Symmetry(sides(2))], []
    for n in (8, 16):
        msh = mesh.create_unit_cube(WORLD, 2 * n, n, n // 2, mesh.CellType.hexahedron)
        D = hdm.discretisation(msh, NAME, supports)
        u, v, x = hdm.TrialFunction(D), hdm.TestFunction(D), np.pi * ufl.SpatialCoordinate(msh)
        f = np.pi**4 * (2 - 18 * ufl.cos(2 * x[0])) * ufl.sin(x[1]) * ufl.cos(x[2])
        a = hdm.Tensor.identity(3).energy(u, v) * ufl.dx
        w = hdm.LinearProblem(a, f * v.value * ufl.dx(degree=1)).solve()
        errors.append(cell_error(D, w, exact))
    assert errors[1] < min(errors[0] / 3.3, 0.02)


def test_the_three_measures():
    supports, found = [SimplySupported([LEFT, RIGHT]), Symmetry([BOTTOM, TOP])], []
    for n in (8, 16):
        D = hdm.discretisation(meshed(families.graded, n), NAME, supports)
        x = np.pi * ufl.SpatialCoordinate(D.mesh)
        phi = ufl.sin(x[0]) * ufl.cos(x[1])
        found.append(
            [hdm.consistency(D, phi).value, hdm.limit_conformity(D, ufl.grad(ufl.grad(phi)))]
        )
    assert hdm.coercivity(D) == pytest.approx(1 / np.pi, rel=1e-2)
    assert (np.log2(np.divide(*found)) > 0.9).all()


@pytest.mark.parametrize(
    ("family", "supports", "cause"),
    [
        (families.squares, [SimplySupported([LEFT, RIGHT])], "no support on 16 edges.*free edge"),
        (families.squares, [Clamped(), Clamped(line(0, 0.5))], "also clamped on 8 edges"),
        (families.squares, [Clamped(), Symmetry(line(0, 0.5))], "also supported on 8 edges"),
        (families.squares, [Symmetry(), hdm.PointSupport((0.5, 0.5))], "a PointSupport"),
        (families.squares, [Clamped(), hdm.PointSpring((0.5, 0.5), stiffness=1)], "PointSpring"),
        (families.squares, [Symmetry(), hdm.LineSpring(stiffness=1)], "a LineSpring"),
        (l_shape, [SimplySupported()], r"Simply .* 270° at \(0.5, 0.5\).*Sapondzhyan"),
        (l_shape, [Symmetry(), Clamped(LEFT)], "Symmetry edges meet at an angle of 270°"),
        (families.squares, [SimplySupported(), Symmetry(first_half)], r"180° at \(0.5, 0\)"),
        (rhombus, [SimplySupported(), Symmetry(BOTTOM)], r"120° at \(0, 0\).*beyond 90°"),
        (lambda n: bent(n, 0.5), [SimplySupported()], "Poisson's.*is curved"),
        (lambda n: bent(4 * n, 0.05), [SimplySupported()], "Poisson's.*is curved"),
        (families.squares, [SimplySupported(deflection=lambda x: x[0] ** 2)], "not linear"),
        (families.squares, [SimplySupported(deflection=lambda x: abs(x[0] - 0.5))], "jumps"),
        (families.squares, [SimplySupported(), SimplySupported(TOP, deflection=1)], "jumps"),
        (families.squares, [SimplySupported(), Symmetry(TOP, slope=1)], "jumps"),
        (families.squares, [Clamped(), Symmetry(TOP, slope=lambda x: x[0])], "slope varies"),
    ],
)
def test_refusals_give_the_reason_and_another_scheme(family, supports, cause):
    with pytest.raises(hdm.InputError, match=f"{cause}.*hhj"):
        hdm.Plate(meshed(family, 8), UNIT, supports, NAME)


def test_a_coarse_polygon_must_be_declared_one():
    angles = np.arange(12) * np.pi / 6
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    msh = make_mesh(points, np.column_stack([np.arange(12), np.arange(1, 13) % 12, [12] * 12]))
    tensor = hdm.Tensor.plate(0.3)
    D = hdm.discretisation(msh, NAME, [SimplySupported()])
    with pytest.raises(hdm.InputError, match="may stand for a curve"):
        hdm.coercivity(D, tensor)
    D = hdm.discretisation(msh, NAME, [SimplySupported(curved=False)])
    assert hdm.coercivity(D, tensor) == pytest.approx(hdm.coercivity(D, hdm.Tensor.trace()))


def test_data_that_come_to_vary_are_refused_then():
    time = [0.0]
    supports = [SimplySupported(deflection=lambda x: time[0] * x[0] ** 2)]
    D = hdm.discretisation(meshed(families.squares, 4), NAME, supports)
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    problem = hdm.LinearProblem(hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx, v.value * ufl.dx)
    problem.solve()
    time[0] = 1.0
    with pytest.raises(hdm.InputError, match="not linear"):
        problem.solve()


def test_a_solid_has_corners_along_its_edges_and_anisotropic_null_lagrangians():
    msh = mesh.create_unit_cube(WORLD, 4, 4, 4, mesh.CellType.hexahedron)
    with pytest.raises(hdm.InputError, match="at an angle of 180°"):
        hdm.discretisation(msh, NAME, [SimplySupported(), Symmetry(first_half)])

    epsilon = np.cross(np.eye(3)[:, None], np.eye(3))
    coupling = np.einsum("ik,jl->ijkl", epsilon[0], epsilon[2])
    for axes in [(1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)]:
        coupling = coupling + coupling.transpose(axes)
    tensor = hdm.Tensor(hdm.Tensor.identity(3).components + 0.05 * coupling)
    D = hdm.discretisation(msh, NAME, [SimplySupported(), Symmetry(LEFT)])
    assert hdm.coercivity(D, tensor) == pytest.approx(hdm.coercivity(D))
    D = hdm.discretisation(msh, NAME, [SimplySupported(), Symmetry([LEFT, BOTTOM])])
    with pytest.raises(hdm.InputError, match="between two faces of symmetry"):
        hdm.coercivity(D, tensor)


def test_a_clamped_edge_that_goes_on_as_another_warns():
    with pytest.warns(hdm.HDMWarning, match=r"180° at \(0.5, 0\).*no faster than h"):
        hdm.Plate(meshed(families.squares, 8), UNIT, [Symmetry(), Clamped(first_half)], NAME)
