"""Curved cells: from a file's nodes, from a higher-order mesh, and from an inferred curve."""

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import UNIT, WORLD, disc, gmsh22, integral, make_mesh, renumbered, write_text
from matplotlib.tri import Triangulation

import hdm_dolfinx as hdm
from hdm_dolfinx._plates.results.display import plot_mesh_of

RIM = np.exp(1j * np.linspace(0, 2 * np.pi, 397)).view(float).reshape(-1, 2)
CENTRE = {hdm.Clamped: 1 / 64, hdm.SimplySupported: 5.3 / (1.3 * 64)}
THIN = hdm.Isotropic(D=1.0, nu=0.3, thickness=1e-3, density=1e3)


def uneven_disc(rings):
    """Its segments differ in length by a factor 1.5."""
    points, cells = disc(rings)
    z = points @ [1, 1j]
    z *= np.exp(0.07j * np.sin(3 * np.angle(z)))
    return renumbered(np.c_[z.real, z.imag], cells)


def second_order(points, cells):
    """With mid-side nodes in Gmsh's order, those on the rim on the circle."""
    ends = np.sort(np.stack([cells, np.roll(cells, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    edges, numbers, counts = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    middles = points[edges].mean(axis=1)
    middles[counts == 1] /= np.linalg.norm(middles[counts == 1], axis=1, keepdims=True)
    return np.vstack([points, middles]), np.hstack([cells, len(points) + numbers.reshape(-1, 3)])


def quadratic_mesh(rings):
    points, cells = second_order(*uneven_disc(rings))
    mine = slice(None if WORLD.rank == 0 else 0)
    domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    return dolfinx.mesh.create_mesh(WORLD, cells[mine, [0, 1, 2, 4, 5, 3]], domain, points[mine])


def disc_from(source, folder):
    if source in ("first-order file", "second-order file"):
        points, cells = uneven_disc(9)
        points, cells = second_order(points, cells) if "second" in source else (points, cells)
        text = gmsh22(points, [({3: 2, 6: 9}[cells.shape[1]], 1, cells)])
        return hdm.read_mesh(write_text(folder / "disc.msh", text))
    return hdm.disc(1.0, 11) if source == "built in" else quadratic_mesh(9)


@pytest.mark.parametrize("kind", CENTRE)
@pytest.mark.parametrize("source", ["first-order file", "second-order file", "built in", "DOLFINx"])
def test_a_disc_of_700_cells_can_be_designed_with(source, kind, folder):
    result = hdm.Plate(disc_from(source, folder), UNIT, [kind()]).solve(hdm.Pressure(1.0))
    assert 600 < result.discretisation.cells.index_map.size_global < 750
    assert result.at([(0, 0)])["w"] == pytest.approx(CENTRE[kind], rel=1e-5)
    rim, (c, s) = result.at(RIM), RIM.T
    radial = rim["Mx"] * c * c + rim["My"] * s * s + 2 * rim["Mxy"] * c * s
    assert radial == pytest.approx(np.full(len(c), -(kind is hdm.Clamped) / 8), abs=1e-3 / 8)
    assert rim["Qx"] * c + rim["Qy"] * s == pytest.approx(np.full(len(c), -0.5), rel=0.01)
    assert [result.total_load, result.total_reaction] == pytest.approx([np.pi] * 2, rel=1e-6)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_the_hessian_converges_at_the_order_of_the_degree(degree):
    study = hdm.convergence(
        "hhj",
        "sin(2 * x + y) * exp(x * y)",
        family=lambda comm, n: make_mesh(*uneven_disc(n), comm),
        levels=3,
        scheme_options={"degree": degree},
    )
    coarse, fine = study.rows[-2:]
    assert np.log2(coarse["err_hessian"] / fine["err_hessian"]) > degree - 0.12


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_simple_support_keeps_that_order(degree):
    """The load 192 r² gives w = r⁶ / 3 + a r² + b, with no radial moment at the rim."""
    errors = []
    for rings in (4, 8):
        mesh, options = make_mesh(*uneven_disc(rings)), {"degree": degree}
        plate = hdm.Plate(mesh, UNIT, [hdm.SimplySupported()], scheme_options=options)
        w = plate.solve(hdm.Pressure(lambda x: 192 * (x[0] ** 2 + x[1] ** 2))).solution
        r2 = ufl.dot(*[ufl.SpatialCoordinate(mesh)] * 2)
        misfit = w.hessian - ufl.grad(ufl.grad(r2**3 / 3 - 10.6 / 2.6 * r2))
        errors.append(integral(ufl.inner(misfit, misfit) * ufl.dx) ** 0.5)
    assert np.log2(errors[0] / errors[1]) > degree - 0.15


def test_only_the_cells_on_the_curve_are_curved():
    cells = hdm.discretisation(hdm.annulus(2.0, 1.0, 4), "hhj").cells
    boundary = cells.mesh.comm.allreduce(
        len(dolfinx.mesh.exterior_facet_indices(cells.mesh.topology))
    )
    assert WORLD.allreduce(len(cells.curved)) == boundary
    assert not hasattr(hdm.discretisation(hdm.disc(1.0, 4), "hct").cells, "curved")


def test_a_declared_polygon_stays_one():
    plate = hdm.Plate(hdm.disc(1.0, 4), UNIT, [hdm.Clamped(curved=False)])
    assert plate.solve(hdm.Pressure(1.0)).total_load == pytest.approx(12 * np.sin(np.pi / 12))


def test_loads_and_springs_follow_the_curve():
    mesh, spring = hdm.disc(2.0, 5), hdm.LineSpring(stiffness=7.0, rotational_stiffness=3.0)
    x, plate = ufl.SpatialCoordinate(mesh), hdm.Plate(mesh, UNIT, [spring])
    assert plate.solve(hdm.Pressure(x[0] ** 2)).total_load == pytest.approx(4 * np.pi, rel=1e-8)
    result = plate.solve([hdm.LineLoad(1.0, "outer"), hdm.EdgeMoment(1.0, "outer")])
    assert result.total_load == pytest.approx(4 * np.pi, rel=1e-6)
    curvature = 1 / (1.3 + 3.0 * 2)  # the plate and the springs share the moment
    expected = 1 / 7 + curvature * np.array([2, 0])
    assert result.at([(0, 0), 2 * RIM[5]])["w"] == pytest.approx(expected, rel=1e-5)


def test_a_free_ring_has_three_rigid_modes_and_its_whole_mass():
    modes = hdm.Plate(hdm.disc(1.0, 6), THIN).modes(4)
    assert 2 * np.pi * modes.frequencies == pytest.approx([0, 0, 0, 5.358330], rel=1e-5)


def test_forms_on_the_users_mesh_follow_the_curve():
    mesh = make_mesh(*uneven_disc(5), ghosts=True)
    D = hdm.discretisation(mesh, "hhj", [hdm.SimplySupported()])
    u, v, n = hdm.TrialFunction(D), hdm.TestFunction(D), ufl.FacetNormal(mesh)
    q, k = fem.Function(fem.functionspace(mesh, ("DG", 0))), fem.Constant(mesh, 0.0)
    a = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx
    a += k * ufl.dot(u.gradient, n) * ufl.dot(v.gradient, n) * ufl.ds
    problem = hdm.LinearProblem(a, q * v.value * ufl.dx)
    q.x.array[:], k.value = 2.0, 4.0
    w = problem.solve()
    assert w.at([(0, 0)]) == pytest.approx(2 * 9.3 / (5.3 * 64), rel=2e-6)

    # A solution in a form is the same function that the test functions see.
    again = hdm.LinearProblem(a, ufl.replace(a, {a.arguments()[1]: w._carrier})).solve()
    assert again.at(0.99 * RIM) == pytest.approx(w.at(0.99 * RIM), abs=1e-12)


def test_a_tagged_line_inside_follows_its_curve():
    """A ring load P on a clamped disc gives P (1 − b² + 2 b² ln b) / 16π at the centre."""
    mesh = make_mesh(*disc(8), ghosts=True)

    def on_ring(x):
        return np.isclose(np.hypot(x[0], x[1]), 0.5)

    D = hdm.discretisation(mesh, "hhj", [hdm.Clamped(), hdm.Hinge(on_ring)])
    facets = dolfinx.mesh.locate_entities(mesh, 1, on_ring)
    dS = ufl.dS(1, subdomain_data=dolfinx.mesh.meshtags(mesh, 1, facets, 1))
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    # A stiff spring closes the hinge again.
    joint = 1e7 * ufl.jump(u.gradient, n := ufl.FacetNormal(mesh)) * ufl.jump(v.gradient, n) * dS
    a = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx + joint
    w = hdm.LinearProblem(a, ufl.avg(v.value) * dS).solve()
    assert w.at([(0, 0)]) == pytest.approx((0.75 + 0.5 * np.log(0.5)) / 16, rel=1e-5)


def test_fields_are_right_at_the_points_of_the_users_mesh():
    mesh = hdm.disc(1.0, 6)
    result = hdm.Plate(mesh, UNIT, [hdm.SimplySupported()]).solve(hdm.Pressure(1.0))
    r2 = ufl.dot(*[ufl.SpatialCoordinate(mesh)] * 2)
    for w in (result.deflection, result.solution.value):
        assert integral((w - (1 - r2) * (5.3 / 1.3 - r2) / 64) ** 2 * ufl.ds) < 1e-6**2


def test_output_and_refinement_follow_the_curve():
    for mesh in (make_mesh(*uneven_disc(3)), quadratic_mesh(3)):
        result = hdm.Plate(mesh, UNIT, [hdm.Clamped()], tolerance=2e-4).solve(hdm.Pressure(1.0))
        assert len(result.steps) > 1
        assert result.max_deflection.value == pytest.approx(1 / 64, rel=2e-5)
        shown = plot_mesh_of(result._quantities, ["w"])
        on_rim = np.abs(shown.fields["w"]) < 1e-14
        assert WORLD.allreduce(on_rim.sum()) > 100
        assert np.abs(np.linalg.norm(shown.points[on_rim], axis=1) - 1).max(initial=0) < 1e-7


@pytest.mark.parametrize("order", [1, 2])
def test_a_tolerance_finds_no_kinks_on_an_ellipse(order, folder):
    """With a kink at each vertex, the moments there pass 1e8 as the mesh is refined."""
    points, cells = second_order(*disc(3)) if order == 2 else disc(6)
    text = gmsh22(points * [2, 1], [({1: 2, 2: 9}[order], 1, cells)])
    mesh = hdm.read_mesh(write_text(folder / "ellipse.msh", text))
    result = hdm.Plate(mesh, UNIT, [hdm.SimplySupported()], tolerance=2e-3).solve(hdm.Pressure(1.0))
    assert len(result.steps) > 1
    greatest = result.extremes("M1")[1]
    assert greatest.value == pytest.approx(0.3757, rel=1e-3)
    assert greatest.at == pytest.approx((0, 0), abs=0.01)
    assert result.extremes("M2")[0].value > -0.08


@pytest.mark.parametrize("scheme", ["hct", "argyris"])
def test_nor_where_a_line_runs_into_an_arc_with_straight_cells(scheme):
    arc = 0.5 + 0.5j * np.exp(-1j * np.linspace(0, np.pi, 11))
    side = np.linspace(-0.5, 0.5, 6)[1:-1] + 0.5j
    inside = np.add.outer(np.linspace(-0.7, 0.7, 7), [-0.25j, 0.01j, 0.25j]).ravel()
    points = np.concatenate([arc, -arc, side, -side, inside]).view(float).reshape(-1, 2)
    mesh = make_mesh(points, Triangulation(*points.T).triangles)
    plates = [
        hdm.Plate(mesh, UNIT, [hdm.SimplySupported()], s, tolerance=0.01) for s in (scheme, "hhj")
    ]
    found, expected = (plate.solve(hdm.Pressure(1.0)).extremes("M1")[1].value for plate in plates)
    assert found == pytest.approx(expected, rel=0.03)


def test_a_fillet_is_found_from_its_vertices():
    arc = 1 + 1j + np.exp(0.5j * np.pi * np.arange(7) / 6)
    sides = [np.linspace(0, 2, 9)[:-1], 2 + 0.25j * np.arange(4), arc]
    rim = np.concatenate([*sides, 2j + 0.25 * np.arange(3, 0, -1), np.linspace(2j, 0, 9)[:-1]])
    z, k = np.append(rim, 0.9 + 0.9j), np.arange(len(rim))
    mesh = make_mesh(np.c_[z.real, z.imag], np.c_[k, np.roll(k, -1), 0 * k + len(rim)])
    result = hdm.Plate(mesh, UNIT, [hdm.Clamped()]).solve(hdm.Pressure(1.0))
    assert result.total_load == pytest.approx(3 + np.pi / 4, rel=1e-8)


def test_sizes_of_cells_and_derivatives_of_functions_in_forms():
    mesh = hdm.disc(1.0, 4)
    plate = hdm.Plate(mesh, UNIT, [hdm.Clamped()])
    load = plate.solve(hdm.Pressure(1 / ufl.CellVolume(mesh))).total_load
    assert load == pytest.approx(96, rel=0.02)
    f = fem.Function(fem.functionspace(mesh, ("Lagrange", 2)))
    with pytest.warns(hdm.HDMWarning, match="Second derivatives of a DOLFINx function"):
        plate.solve(hdm.Pressure(ufl.div(ufl.grad(f))))


def test_large_deflection_follows_the_curve():
    """A free disc under a small rim moment stretches as Δ²Φ = −E t κ²: N = E t κ² (1 − r²) / 16."""
    material = hdm.Isotropic(E=1e6, nu=0.3, thickness=0.01)
    plate = hdm.Plate(hdm.disc(1.0, 4), material, [hdm.SimplySupported(in_plane="free")])
    kappa, D = 1e-4, 1 / (12 * 0.91)
    found = plate.large_deflection(hdm.EdgeMoment(1.3 * D * kappa, "outer")).at([(0, 0), (0, 1)])
    peak = 1e4 * kappa**2 / 16
    assert found["Nx"] == pytest.approx([peak, -2 * peak], rel=2e-3)


def test_a_cell_that_would_fold_stays_straight():
    inner = np.exp(2j * np.pi * np.arange(20) / 20)
    z = np.concatenate([inner, 0.995 * inner * np.exp(1j * np.pi / 20), 2 * inner])
    i, j = np.arange(20), np.roll(np.arange(20), -1)
    corners = [(i, j, 20 + i), (i, 20 + i, 40 + i), (j, 40 + j, 20 + i), (20 + i, 40 + i, 40 + j)]
    mesh = make_mesh(np.c_[z.real, z.imag], np.hstack(corners).T)
    with pytest.warns(hdm.HDMWarning, match="would fold 20 of 80 cells"):
        plate = hdm.Plate(mesh, UNIT, [hdm.Clamped(lambda x: np.hypot(x[0], x[1]) > 1.5)])
    assert plate.solve(hdm.Pressure(1.0)).total_load == pytest.approx(
        4 * np.pi - 10 * np.sin(np.pi / 10)
    )


def test_a_spring_may_lie_in_the_bulge_of_a_higher_order_cell():
    supports = [hdm.Clamped(curved=False), hdm.PointSpring(0.999 * RIM[7], stiffness=1.0)]
    result = hdm.Plate(quadratic_mesh(3), UNIT, supports).solve(hdm.Pressure(1.0))
    assert result.max_deflection.value == pytest.approx(1 / 64, rel=1e-3)


def test_other_schemes_refuse_a_higher_order_mesh():
    with pytest.raises(hdm.InputError, match=r"hct needs a first-order geometry.*hhj"):
        hdm.Plate(quadratic_mesh(3), UNIT, [hdm.Clamped()], "hct")
