"""How assembly and the solvers scale, on the clamped unit square.

python benchmarks/scaling.py [assembly] [multigrid] [large] [recovery] [solid] [SCHEME ...]
"""

import sys

from launch import row, run, table

# Cells along a side for about a million unknowns
MILLION = {
    "hhj": 240,
    "finite-volume": 1024,
    "adini": 576,
    "bfs": 512,
    "morley": 512,
    "hct": 416,
    "bell": 416,
    "argyris": 336,
    "gradient-recovery": 1000,  # which takes the paper's stabilisation here
    "edge": 1000,
}
MIXED = {"hhj": 256, "morley": 512, "hct": 448, "bell": 448, "argyris": 384, "edge": 1024}


def is_wanted(scheme: str) -> bool:
    return scheme in sys.argv or not MILLION.keys() & sys.argv


def assembly() -> None:
    headers = ("assemble, s", "MUMPS, s", "ratio", "peak, GB", "assembly speed-up on 2 ranks")
    table("Assembly", "scheme", "unknowns", *headers)
    for scheme, n in (case for case in MILLION.items() if is_wanted(case[0])):
        (direct,) = run("ours", f"{scheme}:direct", n)
        one, two = (run("ours", f"{scheme}:none", n, ranks=k, repeats=4)[0] for k in (1, 2))
        row(
            scheme,
            f"{direct['unknowns']:,}",
            *(f"{direct[phase]:.1f}" for phase in ("assemble", "solve")),
            f"{direct['assemble'] / direct['solve']:.2f}",
            f"{direct['peak'] / 1e9:.1f}",
            f"{one['assemble'] / two['assemble']:.2f}",
        )


def multigrid() -> None:
    headers = ("iterations", "seconds", "peak, GB", "time × for 10", "memory × for 10")
    table("Multigrid on 2 ranks", "scheme", "unknowns", *headers)
    cases = [(scheme, "", n) for scheme, n in MILLION.items() if scheme != "gradient-recovery"]
    cases += [(scheme, ":mixed", n) for scheme, n in MIXED.items()] + [("hhj", ":unrefined", 240)]
    for scheme, mixed, n in (case for case in cases if is_wanted(case[0])):
        # Sizes rise, so the peak so far is each one's own.
        tenth = n // 4 if mixed == ":mixed" else 8 * round(n / 10**0.5 / 8)
        small, middle, large = run("ours", f"{scheme}:multigrid{mixed}", n // 8, tenth, n, ranks=2)
        per_ten = 10 * middle["unknowns"] / large["unknowns"]
        memory = (large["peak"] - large["idle"]) / (middle["peak"] - middle["idle"])
        row(
            scheme + mixed.replace(":", ", "),
            f"{small['unknowns']:,} to {large['unknowns']:,}",
            ", ".join(str(record["iterations"]) for record in (small, middle, large)),
            f"{large['total']:.1f}",
            f"{large['peak'] / 1e9:.1f}",
            f"{large['total'] / middle['total'] * per_ten:.1f}",
            f"{memory * per_ten:.1f}",
        )


def large() -> None:
    table("Large, on 2 ranks", "scheme", "unknowns", "solver", "seconds", "peak, GB", "error")
    for scheme, solver, n in [
        ("morley", "auto", 1584),
        ("edge", "auto", 2240),
        ("argyris", "auto", 256),
        ("argyris", "direct", 256),
    ]:
        (record,) = run("ours", f"{scheme}:{solver}", n, ranks=2)
        row(
            scheme,
            f"{record['unknowns']:,}",
            record["method"],
            f"{record['total']:.0f}",
            f"{record['peak'] / 1e9:.1f}",
            f"{record['error']:.1e}",
        )


def recovery() -> None:
    """The kinds take turns, each in a process of its own, since a machine's speed drifts."""
    kinds = {
        "paper's, assembly, 1 rank": ("gradient-recovery:none", 1000, 1),
        "paper's, assembly, 2 ranks": ("gradient-recovery:none", 1000, 2),
        "edge, multigrid, 2 ranks": ("edge:multigrid", 1000, 2),
        "morley, multigrid, 2 ranks": ("morley:multigrid", 512, 2),
    }
    rounds = [[run("ours", v, n, ranks=k)[0] for v, n, k in kinds.values()] for _ in range(5)]
    table("Gradient recovery, five runs each", "run", "least seconds", "median", "peak, GB")
    for name, records in zip(kinds, zip(*rounds, strict=True), strict=True):
        seconds = sorted(record["total"] for record in records)
        row(name, f"{seconds[0]:.2f}", f"{seconds[2]:.2f}", f"{records[0]['peak'] / 1e9:.2f}")


def solid() -> None:
    table(
        "A form on the cube, by multigrid on 2 ranks",
        "cube",
        "unknowns",
        "iterations",
        "seconds",
        "peak, GB",
    )
    for variant in ("clamped", "mixed"):
        for record in run("cube", variant, 24, 48, 96, ranks=2):
            figures = record["iterations"], f"{record['total']:.0f}", f"{record['peak'] / 1e9:.1f}"
            row(variant, f"{record['unknowns']:,}", *figures)


if __name__ == "__main__":
    for part in (assembly, multigrid, large, recovery, solid):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
