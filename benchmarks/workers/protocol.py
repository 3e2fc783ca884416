"""What every worker does: solve the clamped unit square with q = D = 1, and print one JSON line.

A worker is started as `WORKER VARIANT REPEATS N [N ...]`, for N × N squares. Each size reports its
fastest repeat, after a small solve that warms the caches. Building the mesh is not timed.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

CENTRE = 0.0012653190875

type Record = dict[str, Any]


class Stopwatch:
    """The seconds of consecutive phases."""

    def __init__(self, wait: Callable[[], None] = lambda: None) -> None:
        self.seconds: dict[str, float] = {}
        self._wait = wait
        wait()
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        self._wait()
        now = time.perf_counter()
        self.seconds[phase], self._last = now - self._last, now


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def serve(solve: Callable[[str, int], Record], comm: Any = None) -> None:
    """`solve` gives `unknowns`, `centre`, `assemble` and `solve`."""
    variant, repeats, *sizes = sys.argv[1:]
    solve(variant, 8)
    idle = peak_bytes()
    for n in map(int, sizes):
        runs = [solve(variant, n) for _ in range(int(repeats))]
        record = min(runs, key=lambda run: run["assemble"] + run["solve"])
        total = comm.allreduce if comm else int
        record |= {
            "n": n,
            "total": record["assemble"] + record["solve"],
            "error": abs(record["centre"] / CENTRE - 1),
            "peak": total(peak_bytes()),
            "idle": total(idle),
        }
        if comm is None or comm.rank == 0:
            print(json.dumps(record), flush=True)
