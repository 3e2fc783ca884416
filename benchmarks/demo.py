"""The demo's wall time with warm caches; and its ratio to that of another checkout, if given.

python benchmarks/demo.py [CHECKOUT]
"""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

RUNS = 15


def seconds(checkout: Path) -> float:
    command = [sys.executable, "-m", "hdm_dolfinx", "solve", "demos/slab.toml"]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    start = time.perf_counter()
    subprocess.run(command, cwd=checkout, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    checkouts = [Path(__file__).resolve().parents[1], *(Path(x).resolve() for x in sys.argv[1:])]
    # They take turns, since the machine's speed drifts. The first round fills the caches.
    _, *rounds = (list(map(seconds, checkouts)) for _ in range(1 + RUNS))
    ours, *others = map(statistics.median, zip(*rounds, strict=True))
    print(f"demo: {ours:.2f} s", *(f"; {ours / t:.2f} of {t:.2f} s" for t in others), sep="")


if __name__ == "__main__":
    main()
