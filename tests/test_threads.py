"""Under mpirun the libraries' threads must not fight the ranks for the cores."""

import json

import pytest
from processes import finish, start

pytestmark = pytest.mark.serial

# Some MPIs bind a rank to one core, which would hide the fault. So each pool starts with three.
SCRIPT = """
from mpi4py import MPI
import dolfinx.fem.petsc, json, threadpoolctl
threadpoolctl.threadpool_limits(3)
before = {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
import hdm_dolfinx
if MPI.COMM_WORLD.rank == 0:
    pools = [pool for pool in threadpoolctl.threadpool_info() if before.get(pool["filepath"]) == 3]
    print(json.dumps([(pool["user_api"], pool["num_threads"]) for pool in pools]))
"""


@pytest.mark.parametrize(
    ("ranks", "variables", "expected"),
    [
        (1, {}, {"blas": 3, "openmp": 3}),
        (2, {}, {"blas": 1, "openmp": 1}),
        (2, {"OMP_NUM_THREADS": "3"}, {"blas": 3, "openmp": 3}),
        (2, {"OPENBLAS_NUM_THREADS": "1"}, {"openmp": 1}),
    ],
)
def test_each_rank_gets_one_thread_unless_the_user_says(ranks, variables, expected, monkeypatch):
    for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
        monkeypatch.delenv(f"{library}_NUM_THREADS", raising=False)
    out, _ = finish(start("-c", SCRIPT, ranks=ranks, **variables))
    pools = [(kind, count) for kind, count in json.loads(out) if kind in expected]
    if not pools:
        pytest.skip("this build has no such threads")
    assert pools == [(kind, expected[kind]) for kind, _ in pools]
