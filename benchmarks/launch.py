"""Starting the workers, one at a time, each in a process of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

type Record = dict[str, Any]

HERE = Path(__file__).parent
OUTPUT = HERE / "output"
PEERS_PYTHON = os.environ.get("PEERS_PYTHON", str(HERE / ".peers" / "bin" / "python"))


def run(
    worker: str, variant: object, *sizes: int, ranks: int = 1, repeats: int = 1
) -> list[Record]:
    """One record for each size. The peers run in their own environment, with every core."""
    is_peer = worker in ("ngsolve_hhj", "scikit_fem")
    environment = {**os.environ, "MPIEXEC_TIMEOUT": "1800"}
    environment["PATH"] = os.path.dirname(sys.executable) + os.pathsep + environment["PATH"]
    command = [
        *(["mpirun", "-n", ranks] if ranks > 1 else []),
        PEERS_PYTHON if is_peer else sys.executable,
        HERE / "workers" / f"{worker}.py",
        *(variant, repeats, *sizes),
    ]
    output = subprocess.check_output(list(map(str, command)), env=environment, text=True)
    records = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    return [record | {"ranks": ranks} for record in records]


def table(title: str, *headers: str) -> None:
    """Start a Markdown table."""
    print(f"\n{title}\n")
    row(*headers)
    row(*["---"] * len(headers))


def row(*entries: object) -> None:
    print("| " + " | ".join(map(str, entries)) + " |", flush=True)
