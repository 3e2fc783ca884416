"""The kernel route and the UFL route check each other, on every scheme."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import VARIANTS, awkward, dense, gathered, random_solution

import hdm_dolfinx as hdm
from hdm_dolfinx._fem.compiled import Region
from hdm_dolfinx._fem.integration import on_cells

pytestmark = pytest.mark.parametrize("variant", VARIANTS)


def anisotropic():
    factors = np.random.default_rng(1).normal(size=(4, 2, 2))
    factors += factors.mT
    return hdm.Tensor(np.einsum("nij,nkl->ijkl", factors, factors))


def assert_same_matrix(D, fast, on_all_dofs):
    extension = dense(D.unknowns.extension)
    general = extension.T @ on_all_dofs @ extension
    scale = np.sqrt(np.diag(general)) + 1e-100  # the slopes of hhj have no mass
    assert np.abs((fast - general) / scale / scale[:, None]).max() < 1e-10


def assert_same_forces(D, regions, matrix):
    dofs = random_solution(D)._dofs
    expected = matrix @ gathered(dofs.x.array[: D.layout.owned])
    assert (
        np.abs(gathered(D.forces(regions, dofs)) - expected).max() < 1e-10 * np.abs(expected).max()
    )


def test_stiffness(variant):
    D = awkward(variant, degrees=25)
    tensor = anisotropic() if D.has_hessian else hdm.Tensor.plate(0.3, D=2.5)
    form = tensor.energy(hdm.TrialFunction(D), hdm.TestFunction(D)) * ufl.dx
    general = dense(D.reconstruction.assemble_matrix(fem.form(form)))
    assert_same_matrix(D, dense(D.stiffness(D.everywhere(tensor))), general)
    assert_same_forces(D, D.everywhere(tensor), general)


def test_varying_stiffness_on_two_regions(variant):
    D = awkward(variant, degrees=25)
    if not D.has_hessian:
        pytest.skip("needs a Hessian")
    is_left = D.cells.centroids[:, 0] < 0.3
    left = fem.Function(fem.functionspace(D.mesh, ("DG", 0)))
    left.x.array[left.function_space.dofmap.list[: D.cells.count, 0]] = is_left
    regions = [
        Region(anisotropic(), np.flatnonzero(is_left)),
        Region(
            hdm.Tensor.plate(0.2),
            np.flatnonzero(~is_left),
            lambda cells, points: 2 + D.cells.push_forward(cells, points)[..., 1],
        ),
    ]
    u, v, y = hdm.TrialFunction(D), hdm.TestFunction(D), ufl.SpatialCoordinate(D.mesh)[1]
    first, second = (region.tensor.energy(u, v) for region in regions)
    form = (left * first + (1 - left) * (2 + y) * second) * ufl.dx(degree=7)
    general = dense(D.reconstruction.assemble_matrix(fem.form(form)))
    assert_same_matrix(D, dense(D.stiffness(regions)), general)
    assert_same_forces(D, regions, general)


def test_springs(variant):
    D = awkward(variant, degrees=25)
    form = hdm.TrialFunction(D).value * hdm.TestFunction(D).value * ufl.dx
    general = dense(D.reconstruction.assemble_matrix(fem.form(D.prepare_form(form))))
    matrix = on_cells(D, np.ones(D.cells.count, bool), D.degree).matrix()
    assert_same_matrix(D, dense(matrix), general)


def test_load(variant):
    D = awkward(variant, degrees=25)
    x = ufl.SpatialCoordinate(D.mesh)

    def linear(x):
        return 1 + 2 * x[0] - 3 * x[1]

    form = fem.form(D.prepare_form(linear(x) * hdm.TestFunction(D).value * ufl.dx))
    general = gathered(D.reconstruction.assemble_vector(form))
    assert gathered(hdm.Pressure(linear)._sites(D, None).load()) == pytest.approx(
        general, abs=1e-14
    )


def test_samples(variant):
    D = awkward(variant, degrees=25)
    uh = random_solution(D)
    points = np.array([[0.1, 0.2], [0.6, 0.3], [0.2, 0.7]])
    cells = np.arange(D.cells.count, dtype=np.int32)
    fields = [uh.value, uh.gradient] + [ufl.sym(ufl.grad(uh.gradient))] * D.has_hessian
    if D.name == "hhj":
        fields[2:] = uh.hessian, ufl.grad(uh.hessian)
    elif D.highest_derivative > 2:
        fields.append(ufl.grad(ufl.grad(uh.gradient)))
    for derivative, field in enumerate(fields):
        general = gathered(fem.Expression(field, points).eval(D.mesh, cells))
        fast = gathered(D.sample(uh._dofs, derivative, cells, points[None]))
        assert np.abs(fast - general).max() < 1e-11 * np.abs(general).max()
