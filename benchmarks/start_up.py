"""`hdm solve` on a small plate, beside importing DOLFINx and Numba. Medians of five warm runs.

python benchmarks/start_up.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hdm_dolfinx._schemes.registry import SCHEMES

CASE = """
mesh = { shape = "rectangle", size = [1, 1], cells = [16, 16] }
material = { D = 1.0, nu = 0.3 }
support = [{ type = "clamped", on = "boundary" }]
load = [{ type = "pressure", value = 1.0 }]
output = { probes = [[0.5, 0.5]] }
"""


def first_run(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start, environment = time.perf_counter(), {**os.environ, "XDG_CACHE_HOME": cache}
        subprocess.run(
            [sys.executable, *arguments], check=True, capture_output=True, env=environment
        )
        return time.perf_counter() - start


def seconds(*arguments: str) -> float:
    times = []
    for _ in range(6):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def main() -> None:
    imports = seconds("-c", "from mpi4py import MPI; import dolfinx.fem.petsc, numba")
    print(f"{'imports':18} {imports:5.2f} s, so the target is {2 * imports + 1:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(CASE)
        for scheme in SCHEMES:
            command = "-m", "hdm_dolfinx", "solve", str(case), "--scheme", scheme
            print(f"{scheme:18} {seconds(*command):5.2f} s; first run {first_run(*command):.1f} s")


if __name__ == "__main__":
    main()
