"""hdm_dolfinx beside NGSolve, scikit-fem and C⁰ interior penalty, on clamped plates.

    python benchmarks/peers.py [large] [errors] [adaptive]

Whatever runs under MPI is tried on one rank and on two, and the faster counts. The work-precision
plot goes to benchmarks/output.
"""

import sys

from launch import OUTPUT, Record, row, run, table
from matplotlib.figure import Figure

ERRORS = [10.0**-digits for digits in range(4, 10)]
# For each degree, sizes that reach to about an error of 1e-9 or a time of 0.1 s.
LADDERS = {
    "square": {
        3: [4, 6, 8, 12, 16, 24, 32],
        4: [2, 4, 6, 8, 10, 12, 16, 20],
        5: [2, 4, 6, 8, 10, 12, 14, 16],
        6: [2, 4, 6, 8, 10, 12],
    },
    "disc": {3: [1, 2, 3, 4, 6], 4: [1, 2, 3, 4, 6, 8], 5: [1, 2, 3, 4, 6], 6: [1, 2, 3]},
}
OTHERS = {
    "argyris": ("ours", "argyris:direct", [4, 8, 12, 14, 16, 24]),
    "hct": ("ours", "hct:direct", [8, 16, 32, 64, 96]),
    "interior penalty, degree 4": ("interior_penalty", 4, [4, 8, 16, 20, 24, 28]),
    "interior penalty, degree 5": ("interior_penalty", 5, [4, 8, 10, 12, 14, 16]),
}


def fastest(worker: str, variant: object, *sizes: int, repeats: int = 1) -> list[Record]:
    counts = (1, 2) if worker in ("ours", "interior_penalty") else (1,)
    runs = [run(worker, variant, *sizes, ranks=ranks, repeats=repeats) for ranks in counts]
    return [min(both, key=lambda record: record["total"]) for both in zip(*runs, strict=True)]


def compare(records: dict[str, Record], phase: str = "total") -> None:
    """Rows for us, who come first, and for each peer."""
    ours = next(iter(records.values()))
    for name, record in records.items():
        row(
            name + ", 2 ranks" * (record["ranks"] > 1),
            f"{record['unknowns']:,}",
            *(f"{record[part]:.3g}" for part in ("assemble", "solve")),
            f"{record['peak'] / 1e9:.2f}",
            f"{record['error']:.1e}",
            "" if record is ours else f"{record[phase] / ours[phase]:.1f} ({phase})",
        )


def by_degree(worker: str, shape: str, degree: int, *sizes: int, repeats: int) -> list[Record]:
    variant = f"hhj{degree}:auto:{shape}" if worker == "ours" else f"{degree}:{shape}"
    return [r | {"degree": degree} for r in fastest(worker, variant, *sizes, repeats=repeats)]


def quickest(records: list[Record], error: float) -> Record:
    return min((r for r in records if r["error"] <= error), key=lambda record: record["total"])


def draw(curves: dict[str, dict[str, list[Record]]]) -> None:
    """For each solver, the runs that no quicker one is more accurate than."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    for axes, (shape, solvers) in zip(
        figure.subplots(1, 2, sharex=True), curves.items(), strict=True
    ):
        axes.set(title=shape, xlabel="seconds, assembly and solve", ylabel="error at the centre")
        for name, records in solvers.items():
            front = sorted(
                {(q := quickest(records, r["error"]))["total"]: q for r in records}.items()
            )
            axes.loglog([t for t, _ in front], [r["error"] for _, r in front], "o-", label=name)
        axes.set_ylim(1e-11, 1e-2)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "work-precision.png", dpi=110)


def large() -> None:
    table("Peers", "solver", "unknowns", "assemble, s", "solve, s", "peak, GB", "error", "÷ ours")
    compare(
        {
            "**hhj**, degree 3": fastest("ours", "hhj3:auto", 256, repeats=2)[0],
            "NGSolve, degree 3": fastest("ngsolve_hhj", 3, 256, repeats=2)[0],
        }
    )
    compare(
        {
            "**morley**": fastest("ours", "morley:auto", 512, repeats=2)[0],
            "NGSolve, degree 1": fastest("ngsolve_hhj", 1, 512, repeats=2)[0],
        }
    )
    compare(
        {
            "**morley**": fastest("ours", "morley:auto", 256, repeats=2)[0],
            "scikit-fem Morley": fastest("scikit_fem", "morley:default", 256)[0],
            "the same, SuperLU tuned": fastest("scikit_fem", "morley:tuned", 256)[0],
        }
    )
    compare(
        {
            "**argyris**": run("ours", "argyris:auto", 64, repeats=2)[0],
            "scikit-fem Argyris": fastest("scikit_fem", "argyris:tuned", 64, repeats=2)[0],
        },
        "assemble",
    )


def errors() -> None:
    curves: dict[str, dict[str, list[Record]]] = {}
    for shape, ladders in LADDERS.items():
        both = curves[shape] = {"hhj": [], "NGSolve": []}
        for degree, sizes in ladders.items():  # in turns, since the machine's speed drifts
            both["hhj"] += by_degree("ours", shape, degree, *sizes, repeats=15)
            both["NGSolve"] += by_degree("ngsolve_hhj", shape, degree, *sizes, repeats=15)
        table(
            f"The quickest run on the {shape}",
            "error",
            *(f"{k}: degree, ms" for k in both),
            "÷ ours",
        )
        for error in ERRORS:
            ours, theirs = runs = [quickest(records, error) for records in both.values()]
            times = (f"{run['degree']}, {1e3 * run['total']:.1f}" for run in runs)
            row(f"{error:.0e}", *times, f"{theirs['total'] / ours['total']:.2f}")
    for name, (worker, variant, sizes) in OTHERS.items():
        curves["square"][name] = fastest(worker, variant, *sizes, repeats=3)
    draw(curves)


def adaptive() -> None:
    headers = (f"{name}: unknowns, error, s" for name in ("hhj", "NGSolve"))
    table("The L-shape, to a tolerance", "degree", "tolerance", *headers, "÷ ours")
    for degree, digits in [(3, 2), (3, 3), (3, 4), (5, 4)]:
        runs = [
            by_degree(w, "l-shape", degree, 2 * digits, repeats=2)[0]
            for w in ("ours", "ngsolve_hhj")
        ]
        cells = (f"{r['unknowns']:,}, {r['error']:.0e}, {r['total']:.2g}" for r in runs)
        row(degree, f"1e-{digits}", *cells, f"{runs[1]['total'] / runs[0]['total']:.1f}")


if __name__ == "__main__":
    for part in (large, errors, adaptive):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
