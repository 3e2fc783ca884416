"""What every worker does: solve a clamped plate with q = D = 1, and print one JSON line.

A worker is started as `WORKER VARIANT REPEATS N [N ...]`. The plate is the unit square of N × N
squares, unless the variant ends in ":disc", for the unit disc with N cells along a radius, or in
":l-shape", for three unit squares that are refined until the error estimate is 10^(−N/2). Each size
reports its fastest repeat, after a small solve that warms the caches. Building the first mesh is
not timed.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from typing import Any

# Where w is read, and its value. The L-shape's is from degree 6 at a tolerance of 2e-6.
PROBES = {
    "square": ((0.5, 0.5), 0.0012653190875),
    "disc": ((0.0, 0.0), 1 / 64),
    "l-shape": ((0.5, 0.5), 0.00312914196784),
}

type Record = dict[str, Any]


def shape_of(variant: str) -> str:
    return next((shape for shape in PROBES if variant.endswith(shape)), "square")


class Stopwatch:
    """The seconds of consecutive phases, which may come round again."""

    def __init__(self, wait: Callable[[], None] = lambda: None) -> None:
        self.seconds: dict[str, float] = {}
        self._wait = wait
        wait()
        self._last = time.perf_counter()

    def lap(self, phase: str) -> None:
        self._wait()
        now = time.perf_counter()
        self.seconds[phase], self._last = self.seconds.get(phase, 0) + now - self._last, now


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def serve(solve: Callable[[str, int], Record], comm: Any = None) -> None:
    """`solve` gives `unknowns`, `centre`, `assemble` and `solve`."""
    variant, repeats, *sizes = sys.argv[1:]
    solve(variant, 4 if shape_of(variant) == "l-shape" else 8)
    idle = peak_bytes()
    for n in map(int, sizes):
        runs = [solve(variant, n) for _ in range(int(repeats))]
        record = min(runs, key=lambda run: run["assemble"] + run["solve"])
        total = comm.allreduce if comm else int
        record |= {
            "n": n,
            "total": record["assemble"] + record["solve"],
            "error": abs(record["centre"] / PROBES[shape_of(variant)][1] - 1),
            "peak": total(peak_bytes()),
            "idle": total(idle),
        }
        if comm is None or comm.rank == 0:
            print(json.dumps(record), flush=True)
