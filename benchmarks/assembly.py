"""Assembly beside the MUMPS solve, for a clamped square with about a million unknowns.

    python benchmarks/assembly.py [--unknowns N] [SCHEME ...]

Assembly is everything between the finished mesh and the solve: topology, checks, supports,
recovery, matrix and load. The solve is the factorisation and one substitution. A small solve
first warms the kernel caches.
"""

import argparse
import math
import time

from mpi4py import MPI

import numpy as np
from dolfinx import mesh

import hdm_dolfinx as hdm
from hdm_dolfinx._schemes.registry import SCHEMES


def square(scheme: str, n: int) -> mesh.Mesh:
    cell_type = mesh.CellType[SCHEMES[scheme].preferred_cell]
    return mesh.create_unit_square(MPI.COMM_WORLD, n, n, cell_type)


def measure(scheme: str, n: int) -> tuple[int, float, float, float]:
    """The unknowns, the seconds of assembly and of the solve, and the centre's relative error."""
    plate = hdm.Plate(square(scheme, n), hdm.Isotropic(D=1.0, nu=0.3), [hdm.Clamped()], scheme)
    start = time.perf_counter()
    plate._solver.solve(np.ones(plate._matrix.getLocalSize()[0]))
    solve = time.perf_counter() - start
    result = plate.solve([hdm.Pressure(1.0)])
    error = result.solution.at([(0.5, 0.5)])[0] / 0.0012653190875 - 1
    return plate.discretisation.size, result._seconds["assemble"], solve, error


def report(scheme: str, unknowns: int) -> str:
    per_square = measure(scheme, 64)[0] / 63**2
    size, assemble, solve, error = measure(scheme, round(math.sqrt(unknowns / per_square)) + 2)
    return (
        f"{scheme:18} {size:>9,} {assemble:9.2f} {solve:9.2f} {assemble / solve:6.2f} {error:10.1e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", default=list(SCHEMES))
    parser.add_argument("--unknowns", type=int, default=1_000_000)
    arguments = parser.parse_args()
    say = print if MPI.COMM_WORLD.rank == 0 else lambda *_, **__: None
    say(f"{'scheme':18} {'unknowns':>9} {'assemble':>9} {'solve':>9} {'ratio':>6} {'error':>10}")
    for scheme in arguments.schemes:
        say(report(scheme, arguments.unknowns), flush=True)


if __name__ == "__main__":
    main()
