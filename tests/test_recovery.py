"""The parts of gradient recovery, each against its definition."""

import itertools

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from helpers import WORLD, dense, gathered, integral, make_mesh, random_solution, renumbered

import hdm_dolfinx as hdm
from hdm_dolfinx._base.compressed import to_petsc
from hdm_dolfinx._mesh.boundary import boundary_facets
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._schemes.gradient_recovery.biorthogonal import MODIFICATIONS, BiorthogonalProjector
from hdm_dolfinx._schemes.gradient_recovery.dual_basis import dual_element
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.projector import Projector
from hdm_dolfinx._schemes.gradient_recovery.quadratic import fitted_fields
from hdm_dolfinx._schemes.gradient_recovery.stabilisation import domain_length, sign, sub_cell_rule
from hdm_dolfinx._studies import families


def distorted_arrays(dimension):
    if dimension == 2:
        return renumbered(*families.perturbed(7))
    cube = mesh.create_unit_cube(MPI.COMM_SELF, 4, 4, 4)
    points = cube.geometry.x.copy()
    inside = (points > 0.01) & (points < 0.99)
    points += inside * np.random.default_rng(3).uniform(-0.04, 0.04, points.shape)
    return renumbered(points, cube.geometry.dofmaps[0])


def patches_of(points, cells):
    msh = make_mesh(points, cells)
    return Patches(Cells(msh), boundary_facets(msh))


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def patches(request):
    return patches_of(*distorted_arrays(request.param))


def matrix_of(form):
    matrix = assemble_matrix(fem.form(form))
    matrix.assemble()
    return dense(matrix)


def interior_of(patches):
    return ~gathered(patches.on_boundary[: patches.count])


def test_dual_basis_is_biorthogonal_to_p1(patches):
    dual = fem.functionspace(patches.cells.mesh, dual_element(patches.cells.type))
    phi = ufl.TrialFunction(patches.space)
    mixed = matrix_of(phi * ufl.TestFunction(dual) * ufl.dx)
    masses = matrix_of(phi * ufl.TestFunction(patches.space) * ufl.dx).sum(axis=1)
    assert mixed == pytest.approx(np.diag(masses), abs=1e-15)


@pytest.mark.parametrize("modification", MODIFICATIONS)
def test_projector_is_the_identity_on_its_range(patches, modification):
    Q = dense(BiorthogonalProjector(patches, modification).matrix(ufl.TrialFunction(patches.space)))
    interior = interior_of(patches)
    assert Q[:, interior] == pytest.approx(np.eye(len(Q))[:, interior], abs=1e-12)
    assert not Q[~interior].any()
    assert Q[:, ~interior].any()
    assert pytest.approx(Q, abs=1e-11) == Q @ Q


@pytest.mark.parametrize("modification", MODIFICATIONS)
def test_modified_basis_holds_the_constants(patches, modification):
    """Then Q_h f has the integral of f, even for an f on one cell at the boundary."""
    f = ufl.TrialFunction(fem.functionspace(patches.cells.mesh, ("DG", 1)))
    Q = dense(BiorthogonalProjector(patches, modification).matrix(f))
    moments = matrix_of(f * ufl.TestFunction(patches.space) * ufl.dx)
    assert moments.sum(axis=1) @ Q == pytest.approx(moments.sum(axis=0), rel=1e-10)


def slow_recovered_gradient(points, cells, u, modification):
    """The paper's formulas, one cell and one vertex at a time."""
    on_boundary = (np.minimum(points, 1 - points) < 1e-12).any(axis=1)
    moments, weights = np.zeros_like(points), np.zeros(len(points))
    for cell in cells:
        affine = np.column_stack([np.ones(3), points[cell]])
        area = abs(np.linalg.det(affine)) / 2
        gradient = np.linalg.solve(affine, u[cell])[1:]
        weights[cell] += area / 3
        heirs = cell[~on_boundary[cell]] if modification == "cell-by-cell" else cell
        moments[heirs] += area * gradient / max(len(heirs), 1)
    interior_cells = cells[~on_boundary[cells].any(axis=1)]
    for k in np.flatnonzero(on_boundary):
        distances = np.linalg.norm(points[interior_cells].mean(axis=1) - points[k], axis=1)
        cell = interior_cells[distances.argmin()]
        alpha = np.linalg.solve(np.vstack([np.ones(3), points[cell].T]), [1, *points[k]])
        moments[cell] += np.outer(alpha, moments[k])
    return np.where(on_boundary[:, None], 0, moments / weights[:, None])


@pytest.mark.parametrize("modification", MODIFICATIONS)
def test_recovered_gradient_matches_a_slow_computation(modification):
    points, cells = distorted_arrays(2)
    msh = make_mesh(points, cells)
    with pytest.warns(hdm.HDMWarning, match=r"assumption \(M\)"):
        D = hdm.discretisation(
            msh, "gradient-recovery", recovery="biorthogonal", boundary=modification
        )
    uh = random_solution(D)
    expected = slow_recovered_gradient(points, cells, uh.at(points), modification)
    assert uh.at(points, derivative=1) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("modification", MODIFICATIONS)
def test_the_kernel_gives_the_projector_that_ufl_defines(patches, modification):
    projector = BiorthogonalProjector(patches, modification)
    assert dense(projector.fields()) == pytest.approx(dense(Projector.fields(projector)), abs=1e-12)


@pytest.mark.parametrize("is_sharp", [False, True])
def test_quadratic_recovery_is_exact_for_quadratics(patches, is_sharp):
    x = gathered(patches.points)
    random = np.random.default_rng(0)
    slope, curvature = random.normal(size=x.shape[1]), random.normal(size=(x.shape[1],) * 2)
    u = 3 + x @ slope + np.einsum("pi,ij,pj->p", x, curvature, x)
    wanted = ~patches.on_boundary[: patches.count] | is_sharp
    matrix = to_petsc(WORLD, fitted_fields(patches, wanted, is_sharp), patches.count)
    exact = (slope + x @ (curvature + curvature.T)) * gathered(wanted)[:, None]
    assert dense(matrix) @ u == pytest.approx(np.column_stack([u, exact]).ravel(), abs=1e-10)


@pytest.mark.parametrize("height", [1.0, 1e-6])
def test_points_on_a_conic_do_not_determine_a_quadratic(height):
    """Two parallel lines are one."""

    def fitted(rows):
        strip = mesh.create_rectangle(WORLD, [[0, 0], [4, height]], [8, rows])
        patches = Patches(Cells(strip), boundary_facets(strip))
        return fitted_fields(patches, np.ones(patches.count, dtype=bool), True)

    assert np.isfinite(fitted(2).values).all()
    with pytest.raises(hdm.InputError, match="two cells across"):
        fitted(1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_stabilisation_has_property_p5(dimension):
    """On each cell it is orthogonal to the gradients of P1, and no smaller than its amplitude."""
    msh = make_mesh(*distorted_arrays(dimension))
    D = hdm.discretisation(msh, "gradient-recovery", r=4.0)
    uh = random_solution(D)
    stabilisation = uh.hessian - ufl.grad(uh.gradient)
    constants = ufl.TestFunction(fem.functionspace(msh, ("DG", 0, (dimension, dimension))))
    means = fem.assemble_vector(fem.form(ufl.inner(stabilisation, constants) * ufl.dx)).array
    assert np.abs(means).max(initial=0) < 1e-14
    defect = uh.gradient - ufl.grad(uh.value)
    energy = integral(ufl.inner(stabilisation, stabilisation) * ufl.dx)
    largest_sign = {2: 3, 3: 1}[dimension]
    ratio = energy / (4 * integral(ufl.dot(defect, defect) * ufl.dx))
    assert 1 - 1e-10 < ratio < largest_sign**2 + 1e-10


@pytest.mark.parametrize(("dimension", "middle"), [(2, -3), (3, -1)])
def test_sub_cell_rule(dimension, middle):
    cells = Cells(make_mesh(*distorted_arrays(dimension)))
    points, weights = sub_cell_rule(cells.type)
    signs = sign(points)
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    assert set(signs) == {1, middle}
    assert weights * signs @ barycentric == pytest.approx(np.zeros(dimension + 1), abs=1e-14)
    # ∫ x² y over the reference simplex
    assert weights @ (points[:, 0] ** 2 * points[:, 1]) == pytest.approx(
        {2: 1 / 60, 3: 1 / 360}[dimension]
    )


def test_domain_length_of_a_rectangle():
    points, cells = families.perturbed(4)
    msh = make_mesh(points * [3, 1], cells)
    assert domain_length(Cells(msh), boundary_facets(msh)) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("family", "recovery"),
    [
        (families.diagonal, "biorthogonal"),
        (families.perturbed, "quadratic"),
        (families.acute, "quadratic"),
    ],
)
def test_recovery_is_chosen_from_the_mesh(family, recovery):
    points, cells = family(8)
    for scale, shift in itertools.product([1e-3, 1e3], [0, 1e4]):
        D = hdm.discretisation(make_mesh(scale * (points + shift), cells), "gradient-recovery")
        assert D.options["recovery"] == recovery


def test_smooth_grading_keeps_assumption_m():
    msh = make_mesh(families.graded(16)[0], families.diagonal(16)[1])
    D = hdm.discretisation(msh, "gradient-recovery", recovery="biorthogonal")  # does not warn
    assert D.options["recovery"] == "biorthogonal"


def test_a_strip_with_no_interior_cell():
    strip = mesh.create_rectangle(WORLD, [[0, 0], [4, 1]], [8, 2])
    assert hdm.discretisation(strip, "gradient-recovery").options["boundary"] == "cell-by-cell"
    with pytest.raises(hdm.InputError, match=r"needs an interior cell.*cell-by-cell"):
        hdm.discretisation(strip, "gradient-recovery", boundary="closest-cell")
