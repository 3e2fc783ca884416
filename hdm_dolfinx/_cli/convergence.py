"""hdm convergence."""

from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpi4py import MPI

from rich.table import Table

from hdm_dolfinx._cli.terminal import Terminal, number_table
from hdm_dolfinx._io.pictures import PICTURE_SUFFIXES, save_figure
from hdm_dolfinx._io.surface import check_output
from hdm_dolfinx._schemes.registry import scheme_named
from hdm_dolfinx._studies.convergence import ERRORS, Row, convergence_rows, orders
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.families import DEFAULT_FAMILY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Print a scheme's errors and orders on a family of meshes. Collective."""
    scheme = scheme_named(arguments.scheme)
    family = arguments.family or DEFAULT_FAMILY[scheme.preferred_cell]
    if arguments.plot:
        check_output(comm, arguments.plot, PICTURE_SUFFIXES)
    solution, levels = EXAMPLES[arguments.example], arguments.levels
    pending = convergence_rows(comm, scheme.name, solution, family, levels, dict(arguments.option))
    rows = []
    with terminal.progress(levels) as begin:
        for level in range(levels):
            begin(f"Level {level + 1}")
            rows.append(next(pending))

    title = f"{scheme.name}, example {arguments.example}, {family} meshes: relative L² errors"
    labels = ["function", "gradient", "Hessian" if scheme.highest_derivative > 1 else "Laplacian"]
    if arguments.plot:
        save_figure(comm, arguments.plot, lambda figure: _draw(figure, title, labels, rows))
    terminal.report(
        {
            "scheme": scheme.name,
            "example": arguments.example,
            "family": family,
            "rows": rows,
            "warnings": terminal.warnings,
        }
    )
    terminal.show(_table(title, labels, rows))
    choices = [", ".join(f"{k} = {v}" for k, v in row["options"].items()) for row in rows]
    for choice in filter(None, dict.fromkeys(choices)):
        used_on = ", ".join(str(k + 1) for k, other in enumerate(choices) if other == choice)
        terminal.show(f"Levels {used_on}: {choice}")


def _table(title: str, labels: Sequence[str], rows: Sequence[Row]) -> Table:
    headers = ["cells", "unknowns", "h"]
    lines = [[f"{row['cells']:,}", f"{row['unknowns']:,}", f"{row['h']:.4f}"] for row in rows]
    for label, error in zip(labels, ERRORS, strict=True):
        headers += [label, "order"]
        observed = ["", *(f"{order:.2f}" for order in orders(rows, error))]
        for line, row, order in zip(lines, rows, observed, strict=True):
            line += [f"{row[error]:.3e}", order]
    return number_table(title, headers, lines)


def _draw(figure: "Figure", title: str, labels: Sequence[str], rows: Sequence[Row]) -> None:
    axes = figure.add_subplot(title=title, xlabel="h", ylabel="relative error")
    for label, error, marker in zip(labels, ERRORS, "os^", strict=True):
        slope = f" (order {orders(rows, error)[-1]:.2f})" if len(rows) > 1 else ""
        h, values = [row["h"] for row in rows], [row[error] for row in rows]
        axes.loglog(h, values, marker=marker, label=label + slope)
    axes.grid(which="both", alpha=0.3)
    axes.legend()
