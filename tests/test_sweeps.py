"""What a long sweep keeps and frees: MPI has few communicators, and freeing one can hang."""

import gc

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import WORLD, line
from processes import finish, start

import hdm_dolfinx as hdm
from hdm_dolfinx._base.communicators import count_free
from hdm_dolfinx._base.garbage import release_garbage

STEEL = hdm.Isotropic(E=210e9, nu=0.3, thickness=0.01, density=7850)
CLAMPED, LOAD = [hdm.Clamped("boundary")], [hdm.Pressure(1e3)]
MPICH_LIMIT = 2048
needs_a_limit = pytest.mark.skipif(
    MPI.get_vendor()[0] != "MPICH", reason="counts what is left of MPICH's 2048 communicators"
)


def square(cell="triangle", n=4):
    return hdm.rectangle((1, 1), (n, n), cell)


def communicators_of(make):
    """How many each further thing from `make` holds."""
    anchor = square(n=1)

    def left():
        for _ in range(3):
            gc.collect()
            release_garbage(anchor)
        return count_free(MPICH_LIMIT)

    kept = [make()]
    before = left()
    kept.append(make())
    return before - left()


def read(result):
    result.at([(0.4, 0.3)])
    result.extremes("w")
    fields = ["deflection", "slope"] + ["moments", "von_mises"] * result.discretisation.has_hessian
    for thing, name in [(result.solution, "value"), *((result, name) for name in fields)]:
        getattr(thing, name)
    return result


@needs_a_limit
@pytest.mark.parametrize(
    ("scheme", "shape"),
    [
        ("hhj", "triangle"),
        ("hhj", "quadrilateral"),
        ("hhj", "disc"),
        ("hct", "triangle"),
        ("bfs", "quadrilateral"),
        ("gradient-recovery", "triangle"),
        ("finite-volume", "quadrilateral"),
    ],
)
@pytest.mark.filterwarnings("ignore::hdm_dolfinx.HDMWarning")  # of the coarse meshes
def test_results_on_one_mesh_hold_no_communicator(scheme, shape):
    mesh = hdm.disc(1, 3) if shape == "disc" else square(shape)
    plate = hdm.Plate(mesh, STEEL, CLAMPED, scheme)

    def results():
        other = hdm.Plate(mesh, STEEL, CLAMPED, scheme)
        return [(read(p.solve(LOAD)), p.modes(2)) for p in (plate, other)]

    assert communicators_of(results) == 0


@needs_a_limit
def test_solutions_of_forms_on_a_plain_mesh_hold_no_communicator():
    mesh = dolfinx.mesh.create_unit_square(WORLD, 4, 4)

    def solution():
        D = hdm.discretisation(mesh, "morley")
        u, v = hdm.TrialFunction(D), hdm.TestFunction(D)
        w = hdm.LinearProblem(ufl.inner(u.hessian, v.hessian) * ufl.dx, v.value * ufl.dx).solve()
        return w, w.value

    assert communicators_of(solution) == 0


@needs_a_limit
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_300_results_with_a_mesh_each_fit(cell):
    each = communicators_of(lambda: hdm.Plate(square(cell), STEEL, CLAMPED).solve(LOAD))
    assert 0 < 300 * each <= MPICH_LIMIT - 200


@needs_a_limit
@pytest.mark.parametrize("sweep", ["meshes", "plates", "tolerance", "multigrid"])
def test_past_the_limit_comes_an_error_after_which_work_goes_on(sweep, folder):
    mesh = square(n=16)

    def step():
        if sweep == "meshes":
            return square()
        options = {"tolerance": {"tolerance": 0.05}, "multigrid": {"solver": "multigrid"}}
        on = square() if sweep == "tolerance" else mesh
        plate = hdm.Plate(on, STEEL, CLAMPED, **options.get(sweep, {}))
        return plate, plate.solve(LOAD)

    first = hdm.Plate(mesh, STEEL, CLAMPED).solve(LOAD)
    release_garbage(mesh)
    hogs = [MPI.COMM_SELF.Dup() for _ in range(count_free(MPICH_LIMIT) - 80)]
    kept = []
    try:
        with pytest.raises(hdm.HDMError, match=r"too few communicators.*reuse one mesh"):
            kept.extend(step() for _ in range(100))
        for suffix in ("bp", "xdmf"):
            first.write(folder / f"first.{suffix}")
        kept.clear()
        again = hdm.Plate(mesh, STEEL, CLAMPED).solve(LOAD)
    finally:
        for comm in hogs:
            comm.Free()
    assert again.max_deflection.value == pytest.approx(first.max_deflection.value)


@needs_a_limit
def test_a_mesh_is_freed_with_its_last_result():
    assert (
        communicators_of(lambda: read(hdm.Plate(square(), STEEL, CLAMPED).solve(LOAD)).steps) == 0
    )


def test_plates_share_only_what_is_the_same():
    """Each result is compared with one on a mesh of its own, while the others are kept."""
    supports = [hdm.Clamped("left"), hdm.SimplySupported("right")]
    mesh, kept = square("quadrilateral", 8), []
    for hinge, stretch in [(0.25, 1), (0.75, 1), (0.25, 1), (0.25, 2)]:
        own = square("quadrilateral", 8)
        for each in (mesh, own):
            each.geometry.x[:, 1] *= stretch
        parts = [*supports, hdm.Hinge(line(0, hinge))]
        kept.append(hdm.Plate(mesh, STEEL, parts).solve(LOAD))
        expected = hdm.Plate(own, STEEL, parts).solve(LOAD)
        assert kept[-1].reactions == pytest.approx(expected.reactions)
        assert kept[-1].reactions[1] == pytest.approx(500 * stretch * (1 - hinge))
    assert not np.shares_memory(kept[0].deflection.x.array, kept[2].deflection.x.array)
    assert not np.allclose(kept[0].at([(0.5, 0.5)])["w"], kept[1].at([(0.5, 0.5)])["w"], atol=0)


CHAINS = """
from mpi4py import MPI
import dolfinx, hdm_dolfinx as hdm
steel = hdm.Isotropic(E=210e9, nu=0.3, thickness=0.01, density=7850)
square = lambda: hdm.rectangle([1, 1], [4, 4])
plain = lambda: dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
plate = lambda mesh: hdm.Plate(mesh, steel, [hdm.SimplySupported()])
load = [hdm.Pressure(1)]
def with_field(result):
    result.solution.value
    return result
for chain, kind in [
    (lambda: plate(plain()).solve(laods=load), TypeError),
    (lambda: plate(square()).solve(load).deflectoin, AttributeError),
    (lambda: [with_field(plate(hdm.disc(1, 8)).solve(load)), 1 / 0], ZeroDivisionError),
    (lambda: hdm.refine(hdm.refine(plain()), levls=2), TypeError),
    (lambda: hdm.discretisation(plain(), "morley")[0], TypeError),
    (lambda: [plate(square()).solve(load).deflection, {}["key"]], KeyError),
    (lambda: plate(square()).modes(count=-1), hdm.InputError),
]:
    try:
        chain()
    except kind:
        print(end=".", flush=True)
hdm.Plate(hdm.rectangle([1, 1], [4, 4]), steel, [hdm.SimplySupported()]).modes(cuont=3)
"""


@pytest.mark.serial
@pytest.mark.parametrize("ranks", [1, 2])
def test_an_exception_in_a_chained_call_is_the_one_that_arrives(ranks):
    out, err = finish(start("-c", CHAINS, ranks=ranks), 1)
    assert out.count(".") >= 7 * ranks
    assert "unexpected keyword argument 'cuont'" in err
    assert "SystemError" not in err
