"""hdm reproduce."""

import itertools
from argparse import Namespace
from collections.abc import Iterator, Sequence

from mpi4py import MPI

from rich.table import Table

from hdm_dolfinx._cli.terminal import Terminal, number_table
from hdm_dolfinx._studies.paper import RECOMPUTE, printed_rows
from hdm_dolfinx._studies.study import Row

type Pairs = Sequence[tuple[Row, Row]]  # the paper's row and ours

_LABELS = {
    "err_u": "u",
    "err_grad_p1": "∇u (P1)",
    "err_grad": "∇_D u",
    "err_laplacian": "Δ_D u",
    "err_hessian_centroid": "Hessian",
}


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Recompute the paper's tables, and print them beside the printed ones. Collective."""
    printed = {scheme: printed_rows(scheme) for scheme in RECOMPUTE}
    computed: dict[str, list[Row]] = {scheme: [] for scheme in RECOMPUTE}
    with terminal.progress(sum(map(len, printed.values()))) as begin:
        for scheme, recompute in RECOMPUTE.items():
            for row in printed[scheme]:
                begin(_title(scheme, row))
                computed[scheme].append(recompute(comm, row))
    terminal.report(computed)

    verdicts = {"finite-volume": _agreement, "gradient-recovery": _differences}
    for scheme, verdict in verdicts.items():
        pairs = list(zip(printed[scheme], computed[scheme], strict=True))
        terminal.show(*_tables(scheme, pairs), verdict(pairs), "")


def _title(scheme: str, row: Row) -> str:
    variant = row["family"] if "family" in row else f"r = {row['r']:g}"
    return f"{scheme}, example {row['example']}, {variant}"


def _errors(row: Row) -> list[str]:
    return [column for column in row if column in _LABELS]


def _tables(scheme: str, pairs: Pairs) -> Iterator[Table]:
    errors = _errors(pairs[0][0])
    size = "cells" if "cells" in pairs[0][0] else "n"
    headers = [size, *(h for error in errors for h in (f"{_LABELS[error]}\npaper", "\nours"))]
    for title, group in itertools.groupby(pairs, lambda pair: _title(scheme, pair[0])):
        rows = [
            [str(pair[0][size]), *(f"{row[error]:.6f}"[:8] for error in errors for row in pair)]
            for pair in group
        ]
        yield number_table(f"{title}: relative errors", headers, rows)


def _agreement(pairs: Pairs) -> str:
    gap = max(abs(paper[error] - ours[error]) for paper, ours in pairs for error in _errors(paper))
    return (
        f"Finite volumes: over {len(pairs)} rows, the largest difference from the paper is "
        f"{gap:.1e}. It prints six decimals."
    )


def _differences(pairs: Pairs) -> str:
    lines = ["Gradient recovery does not give the paper's digits. Ours divided by the paper's:"]
    for error in _errors(pairs[0][0]):
        ranges = []
        for meshes, is_fine in [("n = 64 and 128", True), ("coarser meshes", False)]:
            ratios = [b[error] / a[error] for a, b in pairs if (a["n"] >= 64) == is_fine]
            ranges.append(f"{min(ratios):.3f} to {max(ratios):.3f} on {meshes}")
        lines.append(f"  {_LABELS[error]:<8} {', '.join(ranges)}")
    factors = [b["err_hessian"] / b["err_hessian_centroid"] for _, b in pairs if b["n"] >= 64]
    lines.append(
        "The paper does not give its stabilisation or say which boundary modification it ran. "
        "These runs move the boundary functions to the closest interior cell, and nothing is tuned "
        "towards the tables. The Hessian column is the error of ∇Q_h∇u by the centroid rule, the "
        "reading that fits the paper; on the fine meshes the true L² error is "
        f"{min(factors):.2f} to {max(factors):.2f} times that."
    )
    return "\n".join(lines)
