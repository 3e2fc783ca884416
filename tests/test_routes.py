"""The kernel route and the UFL route check each other, on every scheme."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import VARIANTS, awkward, dense, gathered, random_dofs

import hdm_dolfinx as hdm

pytestmark = pytest.mark.parametrize("variant", VARIANTS)


def anisotropic():
    factors = np.random.default_rng(1).normal(size=(4, 2, 2))
    factors += factors.mT
    return hdm.Tensor(np.einsum("nij,nkl->ijkl", factors, factors))


def test_stiffness(variant):
    D = awkward(variant, degrees=25)
    tensor = anisotropic() if D.has_hessian else hdm.Tensor.plate(0.3, D=2.5)
    form = tensor.energy(hdm.TrialFunction(D), hdm.TestFunction(D)) * ufl.dx
    general = dense(D.reconstruction.assemble_matrix(fem.form(form)))
    scale = np.sqrt(np.diag(general))
    assert np.abs((dense(D.stiffness(tensor)) - general) / np.outer(scale, scale)).max() < 1e-11


def test_load(variant):
    D = awkward(variant, degrees=25)
    x = ufl.SpatialCoordinate(D.mesh)

    def linear(x):
        return 1 + 2 * x[0] - 3 * x[1]

    form = fem.form(linear(x) * hdm.TestFunction(D).value * ufl.dx)
    general = gathered(D.reconstruction.assemble_vector(form))
    assert gathered(hdm.Pressure(linear)._assemble(D)) == pytest.approx(general, abs=1e-14)


def test_samples(variant):
    D = awkward(variant, degrees=25)
    dofs = random_dofs(D)
    uh = hdm.Solution(D, dofs)
    points = np.array([[0.1, 0.2], [0.6, 0.3], [0.2, 0.7]])
    cells = np.arange(D.cells.count, dtype=np.int32)
    fields = [uh.value, uh.gradient] + [ufl.sym(ufl.grad(uh.gradient))] * D.has_hessian
    for derivative, field in enumerate(fields):
        general = gathered(fem.Expression(field, points).eval(D.mesh, cells))
        fast = gathered(D.sample(dofs, derivative, cells, points[None]))
        assert np.abs(fast - general).max() < 1e-11 * np.abs(general).max()
