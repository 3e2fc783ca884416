"""C_D, S_D and W_D, and the theorem that they enter."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import CONFORMING, WORLD, awkward, dense, gathered

import hdm_dolfinx as hdm
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies.examples import EXAMPLES

SQUARE_COERCIVITY = 52.344691168416546**-0.5


@pytest.mark.serial
@pytest.mark.parametrize("example", [1, 2, 3])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_errors_lie_under_the_theorems_bounds(scheme, example):
    study = hdm.convergence(scheme, example, levels=3, indicators=True)
    for row in study.rows:
        for name in ("u", "grad", "hessian"):
            assert row[f"{name}_error"] <= row[f"{name}_bound"]
        assert row["hessian_bound"] < 10 * row["hessian_error"]  # and they are not vacuous
        assert row["S"] * 0.999 <= row["S_lower"] <= row["S"]
    gaps = [abs(row["C"] / SQUARE_COERCIVITY - 1) for row in study.rows]
    assert gaps[2] < min(gaps[1] / 2.5, 0.04)
    if scheme in CONFORMING:
        assert study.rows[2]["W"] < 1e-6 * study.rows[2]["S"]
    else:
        assert study.orders("W")[-1] > 0.85  # Morley is still rising towards 1


def tables(D, points, weights, phi):
    """For each of the three norms, a dense matrix and a vector whose residual has that norm."""
    cells = np.arange(D.cells.count, dtype=np.int32)
    roots = np.sqrt(gathered(np.abs(D.cells.determinants))[:, None] * weights)[..., None]

    def weighted(field):
        values = gathered(fem.Expression(field, points).eval(D.mesh, cells))
        return (values.reshape(*roots.shape[:2], -1) * roots).ravel()

    w = hdm.Solution(D)
    hessian = ufl.grad(ufl.grad(phi))
    second = (w.hessian, hessian) if D.has_hessian else (w.laplacian, ufl.tr(hessian))
    pairs = [(w.value, phi), (w.gradient, ufl.grad(phi)), second]
    extension = dense(D.unknowns.extension)[D.layout.start : D.layout.start + D.layout.owned]
    columns = []
    for dofs in extension.T:
        w._set(dofs)
        columns.append([weighted(field) for field, _ in pairs])
    load = weighted(ufl.div(ufl.grad(ufl.tr(hessian))))
    return (
        [np.column_stack(m) for m in zip(*columns, strict=True)],
        [weighted(f) for _, f in pairs],
        load,
    )


@pytest.mark.parametrize("variant", ["quadratic", "volumes-rectangles", "adini", "morley"])
def test_against_dense_brute_force(variant):
    D = awkward(variant, 4 if variant != "morley" else 3)
    phi = 100 * EXAMPLES[1](ufl.SpatialCoordinate(D.mesh))
    matrices, targets, load = tables(D, *D.fine_rule(), phi)
    inverse_root = np.linalg.inv(np.linalg.qr(matrices[2], mode="r"))

    C = max(np.linalg.norm(matrix @ inverse_root, 2) for matrix in matrices[:2])
    assert hdm.coercivity(D) == pytest.approx(C, rel=1e-8)
    W = np.linalg.norm((load @ matrices[0] - targets[2] @ matrices[2]) @ inverse_root)
    assert hdm.limit_conformity(D, ufl.grad(ufl.grad(phi))) == pytest.approx(W, rel=1e-8)

    # Plain gradient descent on the sum of the norms
    reduced = [
        np.linalg.qr(np.column_stack([m @ inverse_root, t]), mode="r")
        for m, t in zip(matrices, targets, strict=True)
    ]
    x = np.zeros(D.size)
    for _ in range(3000):
        residuals = [r @ np.append(x, -1) for r in reduced]
        sizes = np.linalg.norm(residuals, axis=1)
        x -= (
            0.2
            * sizes[2]
            * sum(e @ r[:, :-1] / n for e, r, n in zip(residuals, reduced, sizes, strict=True))
        )
    S = hdm.consistency(D, phi, tolerance=1e-7)
    assert S.lower * (1 - 1e-10) <= sizes.sum() == pytest.approx(S.value, rel=1e-6)
    least_squares = np.linalg.lstsq(np.vstack(matrices), np.concatenate(targets))[0]
    assert sum(
        np.linalg.norm(m @ least_squares - t) for m, t in zip(matrices, targets, strict=True)
    ) > S.value * (1 + 1e-5)


def test_a_tensor_scales_the_measures():
    D = awkward("morley", 4)
    xi = ufl.grad(ufl.grad(EXAMPLES[1](ufl.SpatialCoordinate(D.mesh))))
    stiffer = hdm.Tensor.plate(nu=0.0, D=4.0)
    assert hdm.coercivity(D, stiffer) == pytest.approx(hdm.coercivity(D) / 2)
    assert hdm.limit_conformity(D, xi, stiffer) == pytest.approx(2 * hdm.limit_conformity(D, xi))
    assert len(set(WORLD.allgather(hdm.coercivity(D)))) == 1


def test_refusals():
    D = awkward("morley", 4)
    with pytest.raises(hdm.SolveError, match="singular"):
        hdm.coercivity(D, hdm.Tensor.trace())
    with pytest.raises(hdm.InputError, match=r"xi must be a UFL expression of shape \(2, 2\)"):
        hdm.limit_conformity(D, ufl.SpatialCoordinate(D.mesh))
    with pytest.raises(hdm.InputError, match="vanishes on the boundary"):
        hdm.convergence("morley", "x^3", levels=1, indicators=True)
