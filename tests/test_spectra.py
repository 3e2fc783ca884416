"""Vibration, buckling and the public eigenproblem."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from helpers import awkward, dense, grid, integral, line, make_mesh, renumbered, turned
from reference_plates import CLAMPED, HINGED
from reference_spectra import SPECTRA, STEEL, UNIT, eigenvalue, omega

import hdm_dolfinx as hdm
from hdm_dolfinx._forms.assembly import Bilinear
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._solvers.krylov import Krylov
from hdm_dolfinx._studies import families

FIRST, FIRST_BUCKLING = 1294.93397959, 52.344691168416546


def irregular(n=8, **options):
    return make_mesh(*renumbered(*families.perturbed(n)), **options)


@pytest.mark.serial
@pytest.mark.parametrize("case", SPECTRA, ids=lambda case: case.row)
def test_reference_values(case):
    """`python tests/reference_spectra.py` runs the same on finer meshes, with HCT too."""
    assert case.error("hhj", 12, 0.02) < 1e-3
    assert case.error("argyris", 16 if case.row.startswith("disc") else 8, 0.04) < 2e-3


def test_argyris_to_seven_digits():
    plate = hdm.Plate(hdm.rectangle([1, 1], [20, 20]), UNIT, CLAMPED, "argyris")
    assert eigenvalue(plate, 1) == pytest.approx([FIRST], rel=1e-7)
    factors = plate.buckling(Nx=-1, Ny=-1, count=1).load_factors
    assert factors == pytest.approx([FIRST_BUCKLING], rel=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_converges(scheme):
    errors = []
    for n in (4, 8) if scheme in ("hhj", "bell", "argyris") else (16, 32):
        plate = hdm.Plate(make_mesh(*renumbered(*grid(scheme, n))), UNIT, CLAMPED, scheme)
        found = eigenvalue(plate, 1)[0], plate.buckling(Nx=-1, Ny=-1, count=1).load_factors[0]
        errors.append(np.abs(np.divide(found, [FIRST, FIRST_BUCKLING]) - 1))
    assert (errors[1] < np.minimum(errors[0] / 3, 0.03)).all()


def test_repeated_frequencies_are_all_found_and_mass_normalised():
    """On this mesh of the hinged square, 17 π² and 25 π² are double to round-off."""
    result = hdm.Plate(hdm.rectangle([10, 10], [12, 12], "quadrilateral"), STEEL, HINGED).modes(15)
    waves = np.sort([m**2 + n**2 for m in range(1, 6) for n in range(1, 6)])[:15]
    assert result.frequencies == pytest.approx(2.376722962978 / 2 * waves, rel=2e-3)
    first, second = (shape.value for shape in result.shapes[1:3])
    pairs = [(first, first), (first, second), (second, second)]
    masses = [integral(8000 * 0.05 * u * v * ufl.dx) for u, v in pairs]
    assert masses == pytest.approx([1, 0, 1], abs=1e-9)
    assert result.shapes[0].at([(5, 5)]) == pytest.approx(2 / np.sqrt(400 * 100), rel=1e-4)


@pytest.mark.parametrize("length", [1e-6, 1e4])
@pytest.mark.filterwarnings("ignore:.*times as thick as it is wide")
def test_free_plate_in_any_units(length):
    points, cells = renumbered(*families.perturbed(6))
    plate = hdm.Plate(make_mesh(length * turned(points, 25), cells), UNIT, [], "argyris")
    found = omega(plate, 6) * length**2
    assert list(found[:3]) == [0, 0, 0]
    assert found[3:] == pytest.approx([13.4681974, 19.5961374, 24.2702009], rel=1e-5)


def test_each_piece_has_its_rigid_modes():
    points, cells = families.diagonal(3)
    both = make_mesh(np.vstack([points, points + 2]), np.vstack([cells, cells + len(points)]))
    found = omega(hdm.Plate(both, UNIT, [hdm.SimplySupported(line(0, 0))], "argyris"), 6)
    assert list(found > 0) == [False] * 4 + [True] * 2
    assert found[5] == pytest.approx(13.4681974, rel=1e-4)


@pytest.mark.parametrize("k", [1e-6, 49.0, 1e9])
def test_a_foundation_lifts_every_eigenvalue(k):
    plate = hdm.Plate(irregular(6), UNIT, [], "argyris", foundation=k)
    found = eigenvalue(plate, 6)
    assert found[:3] == pytest.approx([k] * 3, rel=1e-7)
    assert found[3] - k == pytest.approx(13.4681974**2, rel=1e-4)


def test_a_thickness_that_varies_enters_both_mass_and_stiffness():
    def material(thickness):
        return hdm.Isotropic(E=7.0, nu=0.3, thickness=thickness, density=2.0)

    results = [
        hdm.Plate(irregular(), material(t), CLAMPED).modes(2).frequencies
        for t in (0.1, lambda x: 0.3 + 0 * x[0])
    ]
    assert results[1] == pytest.approx(3 * results[0], rel=1e-9)


@pytest.mark.parametrize("scheme", ["morley", "hct"])
def test_hinged_l_shape_has_no_false_eigenvalue(scheme):
    plate = hdm.Plate(hdm.l_shape([2, 2], [8, 8]), UNIT, HINGED, scheme, tolerance=0.15)
    assert eigenvalue(plate, 2) == pytest.approx([163.7, 230.96], rel=0.04)


@pytest.mark.parametrize("r", [1.0, 0.01])
def test_oscillating_modes_are_never_reported(r):
    mesh = make_mesh(*renumbered(*families.diagonal(16)))
    plate = hdm.Plate(mesh, UNIT, CLAMPED, "gradient-recovery", scheme_options={"r": r})
    with pytest.warns(hdm.HDMWarning, match="oscillate from vertex to vertex"):
        found = omega(plate, 6)
    assert found == pytest.approx([35.985, 73.394, 73.394, 108.217, 131.581, 132.205], rel=0.04)


def test_membrane_forces_as_fields():
    """In-plane bending of a hinged square: k = 25.53 (Timoshenko and Gere give 25.6)."""
    mesh = irregular()
    plate = hdm.Plate(mesh, UNIT, HINGED, "argyris")
    y = ufl.SpatialCoordinate(mesh)[1]
    for Nx in (lambda x: np.pi**2 * (2 * x[1] - 1), np.pi**2 * (2 * y - 1)):
        result = plate.buckling(Nx=Nx, count=1)
        assert result.load_factors == pytest.approx([25.53], rel=1e-3)
    heights = np.abs(result.shapes[0].at([(0.25, k / 200) for k in range(200)]))
    assert heights.max() == pytest.approx(1, rel=1e-3)
    assert heights.argmax() < 100


@pytest.mark.parametrize("tension", [0.5, 20.0])
def test_compression_against_tension(tension):
    options = {"pc_type": "lu"}  # which cannot count negative eigenvalues
    plate = hdm.Plate(
        hdm.rectangle([1, 1], [16, 8]), UNIT, HINGED, "argyris", petsc_options=options
    )
    m, n = np.mgrid[1:30, 1:5]
    exact = np.pi**2 * (m**2 + n**2) ** 2 / (m**2 - tension * n**2)
    found = plate.buckling(Nx=-1, Ny=tension, count=3).load_factors
    assert found == pytest.approx(np.sort(exact[exact > 0])[:3], rel=1e-3)


def test_ranks_agree():
    found = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        plate = hdm.Plate(irregular(comm=comm), UNIT, [hdm.Clamped(line(0, 0))])
        modes, buckling = plate.modes(3), plate.buckling(Nxy=1.0, count=2)
        shapes = [shape.at([(0.9, 0.2)])[0] for shape in modes.shapes + buckling.shapes]
        found.append([*modes.frequencies, *buckling.load_factors, *shapes])
    assert found[0] == pytest.approx(found[1], rel=1e-7)


def test_multigrid_gives_the_same_modes():
    mesh = hdm.refine(irregular(4), 2)
    direct, cycled = (
        hdm.Plate(mesh, UNIT, CLAMPED, "morley", solver=solver).modes(2).frequencies
        for solver in ("direct", "multigrid")
    )
    assert cycled == pytest.approx(direct, rel=1e-8)


@pytest.mark.parametrize(
    ("analyse", "error", "message"),
    [
        (lambda p: p.buckling(Nx=1.0, Ny=4.0, Nxy=2.0), hdm.InputError, "cannot buckle"),
        (lambda p: p.buckling(), hdm.InputError, "cannot buckle"),
        (lambda p: p.buckling(Nx=-1.0, Ny=1e6), hdm.SolveError, "cannot buckle"),
        (lambda p: p.buckling(Nx=np.nan), hdm.InputError, "Nx must be a finite"),
        (lambda p: p.modes(0), hdm.InputError, "count must be"),
        (lambda p: p.modes(900), hdm.InputError, "only .* unknowns"),
    ],
)
def test_what_cannot_be_done_is_said(analyse, error, message):
    with pytest.raises(error, match=message):
        analyse(hdm.Plate(irregular(4), UNIT, CLAMPED))


def test_modes_need_a_density_and_buckling_a_support():
    plate = hdm.Plate(irregular(4), hdm.Isotropic(E=1, nu=0.3, thickness=0.1))
    with pytest.raises(hdm.InputError, match="density is missing"):
        plate.modes()
    with pytest.raises(hdm.InputError, match="rigid body"):
        plate.buckling(Nx=-1)


@pytest.mark.parametrize("variant", ["morley", "bfs", "volumes-triangles"])
@pytest.mark.parametrize("offset", [0.0, -3e3, -1e6])
def test_own_eigenproblem_against_a_dense_solver(variant, offset):
    D = awkward(variant, 8)
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    weight = 1 + ufl.SpatialCoordinate(D.mesh)[0]
    b = weight * u.value * v.value * ufl.dx
    a = hdm.Tensor.identity().energy(u, v) * ufl.dx + fem.Constant(D.mesh, offset) * b
    problem = hdm.EigenProblem(a, b)
    values, functions = problem.solve(5)
    K, M = (dense(Bilinear(D, form).matrix()) for form in (a, b))
    assert values == pytest.approx(np.sort(np.linalg.eigvals(np.linalg.solve(M, K)).real)[:5])
    assert integral(weight * functions[4].value ** 2 * ufl.dx) == pytest.approx(1)


@pytest.mark.parametrize(("n", "count"), [(5, 1), (6, 4), (7, 6)])
@pytest.mark.parametrize("k", [0.0, 1e-7, -5.0])
def test_own_eigenproblem_that_is_nearly_singular(n, count, k):
    D = hdm.discretisation(irregular(n), "argyris", [])
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    b = u.value * v.value * ufl.dx
    a = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx + fem.Constant(D.mesh, k) * b
    free = np.array([0, 0, 0, 13.4681974, 19.5961374, 24.2702009]) ** 2
    values = hdm.EigenProblem(a, b).solve(count).values
    assert values - k == pytest.approx(free[:count], rel=1e-5, abs=1e-10)


@pytest.mark.serial
def test_no_copy_of_an_eigenvalue_is_lost_in_a_cluster():
    D = hdm.discretisation(irregular(30), "argyris", [])
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    b = u.value * v.value * ufl.dx
    a = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx + fem.Constant(D.mesh, 1e6) * b
    assert hdm.EigenProblem(a, b).solve(3).values == pytest.approx([1e6] * 3, rel=1e-9)


def test_eigenvalues_that_may_have_gaps_come_with_a_warning(monkeypatch):
    search = Krylov.search

    def stalling_afresh(self, count, restarts, found=None):
        values, vectors = search(self, count, restarts, found)
        return (values, vectors) if found is None else (values[:0], vectors[:0])

    monkeypatch.setattr(Krylov, "search", stalling_afresh)
    plate = hdm.Plate(irregular(), UNIT, CLAMPED, "argyris")
    with pytest.warns(hdm.HDMWarning, match="too close together"):
        assert eigenvalue(plate, 1) == pytest.approx([FIRST], rel=1e-4)


def test_own_eigenproblem_needs_symmetry():
    D = hdm.discretisation(irregular(6), "argyris", [])
    u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
    a, b = hdm.Tensor.plate(0.3).energy(u, v) * ufl.dx, u.value * v.value * ufl.dx
    with pytest.raises(hdm.InputError, match="a is not one"):
        hdm.EigenProblem(a + u.gradient[0] * v.value * ufl.dx, b).solve()
