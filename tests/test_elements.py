"""One test for each property, on every element, on a distorted and renumbered mesh."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import CONFORMING, ELEMENTS, awkward, gathered, integral, random_solution, turned
from numpy.polynomial.polynomial import polyder, polyval2d

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.sub_cells import composite_lattice

COMPLETE_DEGREE = {"morley": 2, "hct": 3, "bell": 4, "argyris": 5, "bfs": 3, "adini": 3}
POINTS = turned(np.random.default_rng(0).uniform(size=(20, 2)), 25)


def apply_functionals(D, derivatives):
    """Each degree of freedom of each cell, from its definition: (cells, functionals, ...).

    `derivatives(order, points)` gives that derivative at reference points of every cell.
    """
    angle = np.radians(0 if D.cells.is_simplex else 25)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    values = []
    for vertex in D.cells.reference_vertices:
        for functional in D.element.at_vertices:
            value = derivatives(len(functional.directions), vertex[None, None])[:, 0]
            for direction in functional.directions:
                value = np.einsum("ci...,i->c...", value, axes["xy".index(direction)])
            values.append(value)
    for corners in D.cells.facet_corners if D.element.on_edges else []:
        dx, dy = np.diff(D.cells.vertices[:, corners], axis=1)[:, 0].T
        normal = np.array([-dy, dx]) / np.hypot(dx, dy) * np.sign(np.where(dx != 0, dx, dy))
        midpoint = D.cells.reference_vertices[corners].mean(axis=0)
        values.append(
            np.einsum("ci...,ic->c...", derivatives(1, midpoint[None, None])[:, 0], normal)
        )
    return np.stack(values, axis=1)


def polynomial(degree):
    """A full polynomial, as a function of the order of derivative and of points (..., 2)."""
    coefficients = np.triu(np.random.default_rng(1).normal(size=(degree + 1,) * 2))[:, ::-1]

    def derivative(order, x, c=coefficients):
        if order == 0:
            return polyval2d(x[..., 0], x[..., 1], c)
        return np.stack([derivative(order - 1, x, polyder(c, axis=k)) for k in range(2)], axis=-1)

    return derivative


@pytest.mark.parametrize("name", ELEMENTS)
def test_basis_is_dual_to_the_functionals(name):
    D = awkward(name, 4, degrees=25)
    cells = np.arange(D.cells.count)
    matrices = gathered(apply_functionals(D, lambda order, points: D.basis(order, cells, points)))
    assert np.abs(matrices - np.eye(D.element.size)).max() < 1e-9


@pytest.mark.parametrize("name", ELEMENTS)
def test_polynomials_are_reproduced(name):
    D = awkward(name, 4, degrees=25)
    cells = np.arange(D.cells.count)

    def interpolation_error(degree, order):
        p = polynomial(degree)
        local = apply_functionals(D, lambda k, points: p(k, D.cells.push_forward(cells, points)))
        dofs = D.layout.cell_dofs(cells)
        mean = D.layout.assemble(dofs, local) / D.layout.assemble(dofs, np.ones_like(local))
        return np.abs(hdm.Solution._of(D, mean).at(POINTS, order) - p(order, POINTS)).max()

    assert all(interpolation_error(COMPLETE_DEGREE[name], order) < 1e-10 for order in range(3))
    assert interpolation_error(COMPLETE_DEGREE[name] + 1, 2) > 1e-4


@pytest.mark.parametrize("name", ELEMENTS)
def test_patch_test(name):
    """Constant curvature is exact, through both routes, when the boundary prescribes it."""
    p = polynomial(2)
    support = hdm.Clamped(deflection=lambda x: p(0, x[:2].T), slope=lambda x: p(1, x[:2].T).T)
    D = awkward(name, 4, degrees=25, supports=[support])
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    no_load = fem.Constant(D.mesh, 0.0) * v.value * ufl.dx
    material = hdm.Orthotropic(E1=9, E2=2, G12=1, nu12=0.3, thickness=1, angle=40)
    for uh in (
        hdm.LinearProblem(hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx, no_load).solve(),
        hdm.Plate(D.mesh, material, [support], name).solve().solution,
    ):
        for order in range(3):
            assert uh.at(POINTS, order) == pytest.approx(p(order, POINTS), abs=1e-8)


@pytest.mark.parametrize("name", ELEMENTS)
def test_only_the_conforming_elements_have_no_jump_in_the_gradient(name):
    uh = random_solution(awkward(name, 6, degrees=25, supports=[], ghosts=True))
    jumps = ufl.jump(uh.value) ** 2 + ufl.dot(ufl.jump(uh.gradient), ufl.jump(uh.gradient))
    size = integral(ufl.dot(ufl.avg(uh.gradient), ufl.avg(uh.gradient)) * ufl.dS)
    relative = np.sqrt(integral(jumps * ufl.dS) / size)
    assert relative < 1e-12 if name in CONFORMING else relative > 1e-2


def test_hct_is_smooth_across_its_pieces_and_not_one_cubic():
    uh = random_solution(awkward("hct", 4))
    D = uh.discretisation
    cells = np.arange(D.cells.count)
    on_lattice, _ = composite_lattice(True, D.pieces, 3)
    inside, _ = composite_lattice(True, D.pieces, 3, inset=1e-5)

    def step(order):
        here, there = (
            gathered(D.sample(uh._dofs, order, cells, x[None])) for x in (on_lattice, inside)
        )
        return np.abs(here - there).max() / np.abs(here).max()

    assert step(1) < 1e-4
    assert step(2) > 0.05
