"""Multigrid, its transfers, the assembler and iterative refinement."""

import numpy as np
import pytest
import ufl
from helpers import (
    ELEMENTS,
    TRIANGLES,
    UNIT,
    VARIANTS,
    WORLD,
    dense,
    disc,
    gathered,
    line,
    make_mesh,
    renumbered,
    turned,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._base.assembler import assemble
from hdm_dolfinx._base.sparse import multiply
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.groups import parent_map_of as parentage_of
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._solvers import linear as choice
from hdm_dolfinx._solvers import multigrid
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.iterative_refinement import solve_refined

LOAD = hdm.Pressure(lambda x: 1 + x[0])
POINTS = turned([(0.31, 0.42), (0.77, 0.6)], 25)


@pytest.fixture(autouse=True)
def _many_levels(monkeypatch):
    monkeypatch.setattr(multigrid, "_COARSE_ENOUGH", 200)


def refined(variant, levels, n=4, scale=1.0):
    points, cells = renumbered(*VARIANTS[variant][1](n))
    return hdm.refine(make_mesh(scale * turned(points, 25), cells), levels)


def both(msh, supports, scheme, material=UNIT, **options):
    return [
        hdm.Plate(msh, material, supports, scheme, solver=solver, **options).solve(LOAD)
        for solver in ("direct", "multigrid")
    ]


@pytest.mark.parametrize("drop_zeros", [False, True])
def test_assembly_is_the_sum_of_the_blocks(drop_zeros):
    random = np.random.default_rng(WORLD.rank)
    shape = (7 * (WORLD.rank != 1), 3 + WORLD.rank)  # rank 1 owns no rows
    height, width = (WORLD.allreduce(extent) for extent in shape)
    rows, columns = random.integers(-1, height, (9, 3)), random.integers(-1, width, (9, 2))
    blocks = random.integers(-1, 2, (9, 3, 2)).astype(float)
    expected = np.zeros((height + 1, width + 1))
    np.add.at(expected, (rows[:, :, None], columns[:, None]), blocks)
    expected = WORLD.allreduce(expected)[:-1, :-1]
    matrix = assemble(WORLD, shape, rows, columns, blocks, drop_zeros)
    assert np.array_equal(dense(matrix), expected)
    assert (matrix.getInfo()["nz_used"] == np.count_nonzero(expected)) == drop_zeros


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("counts", [(8, 4), (7, 9)])
def test_each_cell_of_a_rectangle_lies_in_its_parent(cell, counts):
    msh = hdm.rectangle([3, 2], counts, cell)
    assert WORLD.allreduce(Cells(msh).volumes.sum()) == pytest.approx(6)
    parentage = parentage_of(msh)
    coarse = Cells(parentage.mesh)
    rows, (origins, inverses) = parentage.of_parents(coarse.vertices[:, 0], coarse.inverses)
    X = gathered(np.einsum("cij,cj->ci", inverses[rows], Cells(msh).centroids - origins[rows]))
    assert X.min() > -1e-9
    assert (X.sum(axis=1) if cell == "triangle" else X).max() < 1 + 1e-9


@pytest.mark.parametrize("name", ELEMENTS)
def test_prolongation_keeps_a_quadratic(name):
    def quadratic(x):
        return x[0] ** 2 - 3 * x[0] * x[1] + x[1]

    data = hdm.Clamped(deflection=quadratic, slope=lambda x: [2 * x[0] - 3 * x[1], 1 - 3 * x[0]])
    fine = hdm.discretisation(refined(name, 1), name, [])
    (level,) = multigrid.coarser_levels(fine)
    coarse = hdm.Plate(level.scheme.mesh, UNIT, [data], name).solve().solution
    dofs = multiply(level.prolongation, coarse._dofs.x.array[: level.scheme.layout.owned])
    uh = hdm.Solution._of(fine, dofs)
    assert uh.at(POINTS) == pytest.approx(quadratic(POINTS.T))
    assert uh.at(POINTS, 2) == pytest.approx(np.array([[[2, -3], [-3, 0]]] * 2), abs=1e-7)


@pytest.mark.parametrize("variant", [*ELEMENTS, "volumes-triangles", "volumes-rectangles"])
def test_iterations_do_not_grow_and_the_answer_is_the_direct_one(variant):
    counts, scheme = [], VARIANTS[variant][0]
    for levels, scale in [(2, 1e-3), (3, 1e3)]:
        levels += scheme == "finite-volume"
        direct, cycled = both(refined(variant, levels, scale=scale), [hdm.Clamped()], scheme)
        points = scale * POINTS
        assert cycled.solution.at(points) == pytest.approx(direct.solution.at(points), 1e-8, 0)
        assert cycled.total_reaction == pytest.approx(cycled.total_load, 1e-10, 0)
        assert cycled._solver["method"] == "multigrid"
        counts.append(cycled._solver["iterations"])
    assert 1 < counts[1] <= min(counts[0] + 5, 25 if scheme in TRIANGLES else 40)  # stretched cells


@pytest.mark.parametrize("name", TRIANGLES)
@pytest.mark.filterwarnings("ignore:The foundation is in tension")
def test_mixed_supports_springs_and_thickness(name):
    supports = [
        hdm.Clamped(line(0, 0, 25), deflection=1e-3),
        hdm.Symmetry(line(1, 0, 25)),
        hdm.LineSpring(line(0, 1, 25), stiffness=30),
        hdm.PointSupport(POINTS[1]),
    ]
    material = hdm.Isotropic(E=10, nu=0.3, thickness=lambda x: 1 + x[0] / 2)
    direct, cycled = both(refined(name, 2), supports, name, material, foundation=20)
    assert cycled.solution.at(POINTS[0]) == pytest.approx(direct.solution.at(POINTS[0]), 1e-7)
    assert cycled.reactions == pytest.approx(direct.reactions, abs=1e-6)
    assert cycled._solver["iterations"] <= 30


@pytest.mark.parametrize("name", ["morley", "hct", "argyris"])
def test_a_disc_whose_levels_are_not_nested(name):
    direct, cycled = both(hdm.refine(make_mesh(*disc(3)), 2), [hdm.SimplySupported()], name)
    assert cycled.solution.at((0, 0)) == pytest.approx(direct.solution.at((0, 0)), 1e-8)
    assert cycled._solver["iterations"] <= 25


@pytest.mark.parametrize("name", [*ELEMENTS, "finite-volume"])
def test_a_rectangle_with_odd_numbers_of_cells(name):
    msh = hdm.rectangle([1, 1.2], [21, 25], SCHEMES[name].preferred_cell)
    direct, cycled = both(msh, [hdm.Clamped()], name)
    assert cycled.solution.at((0.5, 0.5)) == pytest.approx(direct.solution.at((0.5, 0.5)), 1e-8)
    assert cycled._solver["iterations"] <= 30


@pytest.mark.parametrize("drift", [0.0, 30.0])
def test_a_form_of_ones_own(drift):
    D = hdm.discretisation(refined("morley", 2), "morley")
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a = (ufl.inner(u.hessian, v.hessian) + drift * u.gradient[0] * v.value) * ufl.dx
    direct, cycled = (
        hdm.LinearProblem(a, v.value * ufl.dx, solver=solver).solve().at(POINTS)
        for solver in ("direct", "multigrid")
    )
    assert cycled == pytest.approx(direct, 1e-7)


def test_the_choice_by_size_and_its_way_back(monkeypatch):
    def method(n):
        plate = hdm.Plate(hdm.rectangle([1, 1], [n, n]), UNIT, [hdm.Clamped()], "morley")
        return plate.solve(LOAD)._solver["method"]

    monkeypatch.setattr(choice, "_MULTIGRID_FROM", 500)
    assert [method(8), method(16)] == ["direct", "multigrid"]
    monkeypatch.setitem(multigrid._DEFAULTS, "ksp_max_it", 1)
    assert method(16) == "direct"


def test_refusals():
    def solve(msh, scheme="morley", solver="multigrid", **options):
        return hdm.Plate(msh, UNIT, [hdm.Clamped()], scheme, solver=solver, **options).solve(LOAD)

    square = hdm.rectangle([1, 1], [16, 16])
    with pytest.raises(hdm.SolveError, match="did not converge"):
        solve(square, petsc_options={"ksp_max_it": 1})
    with pytest.raises(hdm.InputError, match="needs coarser meshes"):
        solve(make_mesh(*disc(3)))
    with pytest.raises(hdm.InputError, match="has no multigrid"):
        solve(square, "gradient-recovery", scheme_options={"stabilisation": "paper"})
    with pytest.raises(hdm.InputError, match="no coarser level"):
        solve(hdm.rectangle([1, 1], [3, 3]))
    with pytest.raises(hdm.InputError, match="Did you mean 'multigrid'"):
        solve(square, solver="multigird")
    weak, strong = (solve(square, petsc_options={"mg_levels_ksp_max_it": k}) for k in (1, 8))
    assert weak._solver["iterations"] > strong._solver["iterations"]


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(("noise", "outcome"), [(0, None), (1e-4, "limits"), (1, "swamps")])
def test_refinement_says_when_round_off_limits_it(noise, outcome, recwarn):
    plate = hdm.Plate(hdm.rectangle([1, 1], [8, 8]), UNIT, [hdm.Clamped()], "morley")
    scheme, random = plate.discretisation, np.random.default_rng(WORLD.rank)
    load = LOAD._sites(scheme, None).load()
    inexact = plate._structure.matrix.copy()
    inexact.scale(1.01)

    def forces(dofs):
        return plate._structure.forces(dofs) + noise * load * 5 * random.normal(size=len(load))

    def solve():
        return solve_refined(plate._model, load, forces, False, DirectSolver(inexact, True))

    if outcome == "swamps":
        with pytest.raises(hdm.SolveError, match=outcome):
            solve()
        return
    uh = hdm.Solution._of(scheme, solve())
    expected = plate.solve(LOAD).solution.at((0.5, 0.5))
    assert uh.at((0.5, 0.5)) == pytest.approx(expected, 1e-9 + 10 * noise)
    assert ["Round-off limits" in str(w.message) for w in recwarn] == [True] * bool(outcome)
