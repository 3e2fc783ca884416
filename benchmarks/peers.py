"""hdm_dolfinx beside NGSolve, scikit-fem and C⁰ interior penalty, on the clamped unit square.

    python benchmarks/peers.py

Whatever runs under MPI is tried on one rank and on two, and the faster counts. The work-precision
plot goes to benchmarks/output.
"""

from launch import OUTPUT, Record, row, run, table
from matplotlib.figure import Figure

CURVES = {
    "argyris": ("ours", "argyris:direct", [4, 8, 12, 14, 16, 24]),
    "bfs": ("ours", "bfs:direct", [8, 16, 32, 48, 64]),
    "hct": ("ours", "hct:direct", [8, 16, 32, 64, 96]),
    "NGSolve, degree 3": ("ngsolve_hhj", 3, [4, 8, 16, 32, 48, 64]),
    "NGSolve, degree 4": ("ngsolve_hhj", 4, [4, 6, 8, 10, 12, 16]),
    "NGSolve, degree 5": ("ngsolve_hhj", 5, [2, 4, 6, 8, 10]),
    "interior penalty, degree 3": ("interior_penalty", 3, [8, 16, 32, 64]),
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


def draw(curves: dict[str, list[Record]]) -> None:
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds, assembly and solve", ylabel="error at the centre")
    for name, records in curves.items():
        style = {"ours": "o-", "ngsolve_hhj": "s--", "interior_penalty": "^:"}[CURVES[name][0]]
        axes.loglog(*([r[key] for r in records] for key in ("total", "error")), style, label=name)
    axes.axhline(1e-7, color="0.7", zorder=0)
    figure.legend(loc="outside right upper", frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "work-precision.png", dpi=110)


def main() -> None:
    table("Peers", "solver", "unknowns", "assemble, s", "solve, s", "peak, GB", "error", "÷ ours")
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
    curves = {
        name: fastest(worker, variant, *sizes, repeats=3)
        for name, (worker, variant, sizes) in CURVES.items()
    }
    accurate = {
        f"**{name}**" if CURVES[name][0] == "ours" else name: min(good, key=lambda r: r["total"])
        for name, records in curves.items()
        if (good := [record for record in records if record["error"] <= 1e-7])
    }
    compare(accurate)
    draw(curves)


if __name__ == "__main__":
    main()
