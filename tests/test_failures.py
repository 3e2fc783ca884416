"""Runs that go wrong: on one rank, in the environment, or halfway through."""

import json
import os
import time

import pytest
from processes import SMALL_CASE, finish, solve, start

pytestmark = pytest.mark.serial


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(SMALL_CASE)
    return tmp_path / "case.toml"


def message(job, status):
    out, err = finish(job, status)
    assert (out, err.count("error: "), "Traceback" in err) == ("", 1, False), err
    return err


def sabotaged(case, change, ranks=1):
    script = f"""
import os, signal, sys
from mpi4py import MPI
from hdm_dolfinx._cli import main, solve
from hdm_dolfinx._io import vtk_output
rank = MPI.COMM_WORLD.rank
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
{change}
sys.exit(main.main(["solve", "case.toml", "--json"]))
"""
    return start("-c", script, ranks=ranks, cwd=case.parent)


def test_wrong_input_under_mpirun_gives_one_message(tmp_path):
    assert "Cannot read the case file" in message(solve(tmp_path / "missing.toml", ranks=3), 2)


@pytest.mark.parametrize(("condition", "ranks"), [("rank > 0", 3), ("True", 2)])
def test_a_crash_on_some_ranks_ends_them_all(case, condition, ranks):
    job = sabotaged(case, f"if {condition}: solve.Plate = None", ranks)
    assert "Unexpected TypeError" in message(job, 1)


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGINT)", 130, "Interrupted"),
        ("open('/dev/full', 'wb', 0).write(b'1')", 1, "No space left"),
        ("bytearray(2**62)", 1, "Out of memory"),
    ],
)
def test_a_run_that_stops_while_writing_leaves_the_earlier_file(case, fault, status, cause):
    case.write_text(SMALL_CASE + 'output.fields = "plate.vtu"')
    (earlier := case.with_name("plate.vtu")).write_text("earlier")
    change = f"vtk_output._write_piece = lambda path, _: (path.write_text('half'), {fault})"
    assert cause in message(sabotaged(case, change), status)
    assert earlier.read_text() == "earlier"
    assert sorted(path.name for path in case.parent.iterdir()) == ["case.toml", "plate.vtu"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("sys.modules['dolfinx'] = None", 'pip install ".[binary]"'),
        ("import dolfinx; dolfinx.__version__ = '0.9.0'", "needs DOLFINx 0.11, and this is 0.9.0"),
        ("import dolfinx, petsc4py.PETSc as P; P.ScalarType = complex", "dolfinx-real-mode"),
    ],
    ids=["missing", "old", "complex"],
)
def test_a_wrong_stack_is_named(case, change, cause):
    case.with_name("sitecustomize.py").write_text(f"import sys, mpi4py.MPI\n{change}")
    assert cause in message(solve(case, ranks=2, PYTHONPATH=str(case.parent)), 1)
    job = start("-c", "import hdm_dolfinx", PYTHONPATH=str(case.parent))
    assert "ImportError: hdm_dolfinx needs" in finish(job, 1)[1]


@pytest.mark.parametrize("scheme", ["adini", "gradient-recovery"])
@pytest.mark.parametrize(("compiler", "cause"), [("no-such-cc", "needs a C"), ("false", "C comp")])
def test_a_missing_or_broken_compiler_is_named(case, scheme, compiler, cause):
    job = solve(case, "--scheme", scheme, XDG_CACHE_HOME=str(case.parent), CC=compiler)
    assert cause in message(job, 1)


def peak(job):
    return json.loads(finish(job)[0])["max_deflection"]["w"]


@pytest.mark.parametrize("scheme", ["adini", "gradient-recovery"])
def test_two_first_runs_share_a_cold_cache(case, scheme):
    cache = str(case.parent / "cache")
    jobs = [solve(case, "--scheme", scheme, ranks=n, XDG_CACHE_HOME=cache) for n in (1, 2)]
    first, second = map(peak, jobs)
    assert first == pytest.approx(second, rel=1e-9)
    assert first == pytest.approx(0.0013, rel=0.3)


def test_a_compilation_that_was_killed_does_not_block_later_runs(case):
    case.with_name("dolfinx_jit_options.json").write_text('{"timeout": 1}')
    options = {"XDG_CACHE_HOME": str(case.parent), "cwd": case.parent}
    with_forms = 'scheme = { name = "gradient-recovery", recovery = "orthogonal" }'
    case.write_text(with_forms + SMALL_CASE)
    first = peak(solve(case, **options))
    finished = next((case.parent / "fenics").glob("*.c.cached"))
    finished.unlink()
    os.utime(finished.with_suffix(""), (time.time() - 600,) * 2)
    assert peak(solve(case, **options)) == first
    assert finished.exists()


def test_a_cache_that_cannot_be_written(case):
    job = solve(case, "--scheme", "adini", XDG_CACHE_HOME=str(case / "not a folder"))
    assert peak(job) == pytest.approx(0.001304, rel=1e-3)


def test_json_goes_to_a_file_while_the_messages_go_to_a_pipe(case):
    redirected = "sh", "-c", f'"$@" > {case.with_suffix(".json")}', "sh"
    finish(solve(case, under=redirected))
    assert json.loads(case.with_suffix(".json").read_text())["total_load"] == pytest.approx(1)


def test_a_terminal_that_takes_only_ascii(case):
    job = start("-m", "hdm_dolfinx", "solve", case.with_name("é.toml"), PYTHONIOENCODING="ascii")
    assert "\\xe9.toml" in message(job, 2)
