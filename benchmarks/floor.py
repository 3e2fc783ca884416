"""A flat slab of 20 bays on 30 columns: the wall time of 40 load cases and 10 combinations, over
that of one case. Each combination patterns all 39 live cases. It needs Gmsh.

python benchmarks/floor.py
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from launch import row, table

RUNS, SPAN, BAYS = 7, 6, (5, 4)
COLUMNS = [[SPAN * i, SPAN * j] for i in range(BAYS[0] + 1) for j in range(BAYS[1] + 1)]
FLOOR = f"""
[mesh]
outline = {{ rectangle = [[-0.2, -0.2], [30.2, 24.2]] }}
cell_size = 0.6
[material]
E = 30e9
nu = 0.2
thickness = 0.25
density = 2500
[[support]]
type = "column"
at = {COLUMNS}
size = [0.4, 0.4]
[[cut]]
name = "column strip"
line = [[12, 10.5], [12, 13.5]]
[[cut]]
name = "punching"
circle = [12, 12]
radius = 0.7
[[load]]
type = "self-weight"
gravity = 9.81
case = "dead"
"""
OUTPUT = "[output]\nprobes = [[3, 3], [9, 9], [12, 15]]\n"
FILES = 'report = "floor.html"\ntables = "floor.csv"\n'


def cases_and_combinations() -> str:
    lines = []
    for k in range(39):
        x, y = SPAN * (k % BAYS[0]), SPAN * (k // BAYS[0] % BAYS[1])
        lines += ["[[load]]", 'type = "pressure"', f'case = "live {k}"', f"value = {3000 - 50 * k}"]
        lines.append(f"on = {{ rectangle = [[{x}, {y}], [{x + SPAN}, {y + SPAN}]] }}")
    for c in range(10):
        pairs = ", ".join(f'"live {k}" = [0, {1.5 - c * (k % 2) / 10}]' for k in range(39))
        lines += [
            "[[combination]]",
            f'name = "C{c}"',
            f"factors = {{ dead = {1 + c / 25}, {pairs} }}",
        ]
    return "\n".join([*lines, ""])


def seconds(path: Path) -> tuple[float, int]:
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-m", "hdm_dolfinx", "solve", path, "--json"])
    return time.perf_counter() - start, json.loads(output)["unknowns"]


def main() -> None:
    table("hdm solve", "output", "unknowns", "1 case", "40 cases, 10 combinations", "ratio")
    for name, output in [("JSON", OUTPUT), ("with the report and tables", OUTPUT + FILES)]:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, "one.toml"), Path(folder, "many.toml")]
            paths[0].write_text(FLOOR + output)
            paths[1].write_text(FLOOR + cases_and_combinations() + output)
            # They take turns, since the machine's speed drifts. The first round fills the caches.
            _, *rounds = (list(map(seconds, paths)) for _ in range(1 + RUNS))
        one, many = (min(run[k][0] for run in rounds) for k in (0, 1))
        sizes = " and ".join(f"{size:,}" for _, size in rounds[0])
        row(name, sizes, f"{one:.1f} s", f"{many:.1f} s", f"{many / one:.1f}")


if __name__ == "__main__":
    main()
