"""Batch jobs: read-only caches, nodes with no compiler, launchers, and JSON among PETSc's logs."""

import json
import os
import shutil

import pytest
import ufl
from dolfinx import fem
from processes import SMALL_CASE, finish, solve, start

import hdm_dolfinx as hdm
from hdm_dolfinx._base.launch import launcher_warning

pytestmark = pytest.mark.serial

CENTRE = 0.00126532  # of the clamped square
# Root may write anywhere, until it gives up that right.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case.toml").write_text(SMALL_CASE)
    return tmp_path / "case.toml"


@pytest.mark.skipif(bool(AS_A_USER) and not shutil.which("setpriv"), reason="needs setpriv as root")
def test_a_warm_read_only_cache_serves_a_node_with_no_compiler(case):
    """The plate needs the package's kernels, and the user's own form needs FFCx."""
    script = """
from mpi4py import MPI
import sys, dolfinx, ufl, hdm_dolfinx as hdm
mesh = hdm.rectangle((1, 1), (8, 8), "quadrilateral")
plate = hdm.Plate(mesh, hdm.Isotropic(D=1, nu=0.3), [hdm.Clamped()], "adini")
form = dolfinx.fem.form(ufl.SpatialCoordinate(mesh)[0] ** int(sys.argv[1]) * ufl.dx)
values = plate.solve(hdm.Pressure(1)).max_deflection.value, dolfinx.fem.assemble_scalar(form)
integral = mesh.comm.allreduce(values[1])
if mesh.comm.rank == 0:
    print(values[0], integral)
"""
    cache, scratch = case.with_name("cache"), case.with_name("scratch")
    scratch.mkdir()
    node = {"under": AS_A_USER, "XDG_CACHE_HOME": str(cache), "TMPDIR": str(scratch)}

    def run(power, **options):
        out, _ = finish(start("-c", script, power, **node | options))
        assert list(map(float, out.split())) == pytest.approx([0.001304, 1 / (power + 1)], rel=1e-3)

    run(1)
    warm = sorted(cache.rglob("*"))
    for path in [cache, *warm]:
        path.chmod(path.stat().st_mode & ~0o222)
    run(1, ranks=2, CC="no-such-cc")
    run(2)  # what it lacks is compiled elsewhere

    # The same cache, named in DOLFINx's file of options
    options = json.dumps({"cache_dir": str(cache / "fenics")})
    case.with_name("dolfinx_jit_options.json").write_text(options)
    node |= {"XDG_CACHE_HOME": str(scratch), "cwd": case.parent, "CC": "no-such-cc"}
    _, err = finish(solve(case, "--scheme", "gradient-recovery", **node), 1)
    assert f"the cache {cache / 'fenics'} lacks" in err
    assert "first run this case" in err
    assert sorted(cache.rglob("*")) == warm
    assert not list(scratch.glob("hdm-cache-*"))


def test_a_form_on_curved_cells_always_has_the_same_key_in_the_cache():
    mesh = hdm.disc(1, 2)
    cells, signatures = hdm.discretisation(mesh, "hhj").cells, set()
    for _ in range(5):
        form = sum(fem.Constant(mesh, 1.0) ** power for power in range(1, 7)) * ufl.dx(mesh)
        signatures.add(cells.on_curves(form).signature())
    assert len(signatures) == 1


ALLOCATION = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_NPROCS": "8", "SLURM_PROCID": "0"}
STEP = ALLOCATION | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "8"}


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"OMPI_COMM_WORLD_SIZE": "4"}, "mpirun beside its Python."),
        ({"PMI_SIZE": "4"}, "mpirun beside its Python."),
        ({"PMIX_RANK": "3"}, "mpirun beside its Python."),
        (STEP, "srun --mpi=pmi"),
        (STEP | {"PMIX_RANK": "0"}, "srun --mpi=pmi"),
        ({}, None),
        (ALLOCATION, None),
        (STEP | {"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, None),
        (STEP | {"PMI_SIZE": "1"}, None),  # mpirun -n 1 in an allocation of eight nodes
        (STEP | {"SLURM_PTY_PORT": "4000"}, None),
        ({"PMI_SIZE": ""}, None),
    ],
)
def test_which_launches_are_doubted(monkeypatch, variables, advice):
    monkeypatch.setattr(os, "environ", variables)
    assert advice in launcher_warning() if advice else launcher_warning() is None


def test_the_command_and_a_script_each_warn_once_of_srun(case):
    # Open MPI acts on Slurm's other variables itself.
    step = {"SLURM_STEP_NUM_TASKS": "8"}
    command, script = solve(case, **step), start("-c", "import hdm_dolfinx", **step)
    out, err = finish(command)
    assert "running alone" in json.loads(out)["warnings"][0]
    assert err.count("running alone") == finish(script)[1].count("running alone") == 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_what_petsc_prints_stays_out_of_the_json(case, ranks):
    text = SMALL_CASE.replace("D = 1,", "E = 10.92e6, thickness = 0.01,").replace("1 }]", "1e-3 }]")
    text += """
scheme = "morley"
analysis.type = "large-deflection"
[solver.petsc_options]
ksp_view = ""
ksp_monitor = ""
snes_monitor = ""
pc_type = "lu"
pc_factor_mat_solver_type = "mumps"
mat_mumps_icntl_4 = 2
"""
    case.write_text(text)
    out, err = finish(solve(case, ranks=ranks, PETSC_OPTIONS="-version -log_view -options_left"))
    assert json.loads(out)["max_deflection"]["w"] == pytest.approx(1e-3 * CENTRE, rel=0.4)
    for printed in ("Release Version", "KSP Object", "SNES Function", "DMUMPS", "Performance"):
        assert printed in err
