"""Assembly beside the MUMPS solve, for a clamped square with about a million unknowns.

    python benchmarks/assembly.py [--unknowns N] [SCHEME ...]

Assembly is everything between the finished mesh and the solve: topology, checks, supports,
recovery, matrix and load. A small solve first warms the kernel caches.
"""

import argparse
import math

from mpi4py import MPI

from dolfinx import mesh

import hdm_dolfinx as hdm
from hdm_dolfinx._schemes.registry import SCHEMES


def solve(scheme: str, n: int) -> hdm.PlateResult:
    msh = mesh.create_unit_square(
        MPI.COMM_WORLD, n, n, mesh.CellType[SCHEMES[scheme].preferred_cell]
    )
    plate = hdm.Plate(msh, hdm.Isotropic(D=1.0, nu=0.3), [hdm.Clamped()], scheme)
    return plate.solve([hdm.Pressure(1.0)])


def report(scheme: str, unknowns: int) -> str:
    per_square = solve(scheme, 64).solution.discretisation.size / 63**2
    result = solve(scheme, round(math.sqrt(unknowns / per_square)) + 2)
    assemble, factorise = result._seconds["assemble"], result._seconds["solve"]
    error = result.solution.at([(0.5, 0.5)])[0] / 0.0012653190875 - 1
    return (
        f"{scheme:18} {result.solution.discretisation.size:>9,} {assemble:9.2f} {factorise:9.2f} "
        f"{assemble / factorise:6.2f} {error:10.1e}"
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
