"""The rows of a convergence study, as tables and as a plot."""

import csv
import io
import itertools
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from hdm_dolfinx._base.errors import require_choice
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import check_output
from hdm_dolfinx._io.plots import save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Row = dict[str, Any]
type Table = tuple[str, list[str], list[list[str]]]  # a title, headers and lines

ERRORS = ("err_u", "err_grad", "err_hessian")
TABLE_SUFFIXES = (".txt", ".csv", ".tex")
_LATEX = {c: f"\\{c}" for c in "#$%&_{}"} | {
    "^": r"\^{}",
    "~": r"\~{}",
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "²": r"\textsuperscript{2}",
}


def orders(rows: Sequence[Row], column: str, dimension: int = 2) -> list[float]:
    """The observed order of a column between each row and the next.

    It is taken against the number of cells, which is steadier than h on irregular meshes.
    """
    return [
        dimension * math.log(a[column] / b[column]) / math.log(b["cells"] / a["cells"])
        if a[column] > 0 and b[column] > 0 and a["cells"] != b["cells"]
        else math.nan
        for a, b in itertools.pairwise(rows)
    ]


class Study:
    """What `convergence` found, the same on every rank. `str` gives its tables.

    Attributes:
        title: The scheme, the solution and the meshes.
        rows: A dictionary for each mesh, with the keys of the JSON of `hdm convergence`.
    """

    def __init__(
        self, title: str, rows: list[Row], dimension: int, has_hessian: bool, comm: MPI.Intracomm
    ) -> None:
        self.title, self.rows = title, rows
        self._dimension, self._comm = dimension, comm
        self._labels = ["function", "gradient", "Hessian" if has_hessian else "Laplacian"]
        self._columns = [column for column in rows[0] if column != "options"]

    def orders(self, column: str) -> list[float]:
        """The observed order of a column, such as "err_u", between each row and the next."""
        require_choice("column", column, self._columns)
        return orders(self.rows, column, self._dimension)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the tables as .txt, .csv with every digit, or .tex. Collective."""
        path = Path(path)
        check_output(self._comm, path, TABLE_SUFFIXES)
        text = {".txt": self.__str__, ".csv": self._csv, ".tex": self._latex}[path.suffix.lower()]()
        with atomic_write(self._comm, path) as scratch:
            on_root(self._comm, lambda: scratch.write_text(text, encoding="utf-8"))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the errors against h, with their slopes, as .png, .pdf or .svg. Collective."""
        save_figure(self._comm, Path(path), self._draw)

    def __str__(self) -> str:
        text = []
        for title, headers, lines in self._tables():
            widths = [max(map(len, column)) for column in zip(headers, *lines, strict=True)]
            padded = ["  ".join(map(str.rjust, line, widths)) for line in [headers, *lines]]
            text += [title, *padded, ""]
        return "\n".join(text)

    def _tables(self) -> list[Table]:
        sizes = [("cells", "cells", ","), ("unknowns", "unknowns", ","), ("h", "h", ".4f")]
        errors = [(label, key, "order") for label, key in zip(self._labels, ERRORS, strict=True)]
        layouts = {f"{self.title}: relative L² errors": sizes + errors}
        if "C" in self._columns:
            measures = [("C_D", "C", ".6f"), ("S_D", "S", "order"), ("W_D", "W", "order")]
            layouts["Accuracy measures"] = [sizes[0], *measures, ("S_D at least", "S_lower", ".3e")]
            layouts["Absolute errors, and the theorem's bounds"] = [sizes[0]] + [
                column
                for label, key in zip(self._labels, ("u", "grad", "hessian"), strict=True)
                for column in [(label, f"{key}_error", ".3e"), ("bound", f"{key}_bound", ".3e")]
            ]
        return [self._table(title, layout) for title, layout in layouts.items()]

    def _table(self, title: str, layout: Sequence[tuple[str, str, str]]) -> Table:
        headers, columns = [], []
        for header, key, style in layout:
            headers.append(header)
            digits = ".3e" if style == "order" else style
            columns.append([format(row[key], digits) for row in self.rows])
            if style == "order":
                headers.append("order")
                columns.append(["", *(f"{order:.2f}" for order in self.orders(key))])
        return title, headers, [list(line) for line in zip(*columns, strict=True)]

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.DictWriter(text, self._columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue()

    def _latex(self) -> str:
        def line(*entries: str) -> str:
            return " & ".join(entry.translate(str.maketrans(_LATEX)) for entry in entries)

        text = []
        for title, headers, lines in self._tables():
            text += [r"\begin{table}", r"\centering", rf"\caption{{{line(title)}}}"]
            text += [rf"\begin{{tabular}}{{{'r' * len(headers)}}}", rf"{line(*headers)} \\ \hline"]
            text += [rf"{line(*entries)} \\" for entries in lines]
            text += [r"\end{tabular}", r"\end{table}", ""]
        return "\n".join(text)

    def _draw(self, figure: "Figure") -> None:
        panels = {"relative error": dict(zip(self._labels, ERRORS, strict=True))}
        if "C" in self._columns:
            panels["accuracy measure"] = {"$C_D$": "C", "$S_D$": "S", "$W_D$": "W"}
            error = self._labels[2]
            panels["absolute error"] = {error: "hessian_error", "its bound": "hessian_bound"}
        figure.set_size_inches(5.2 * len(panels), 4.6)
        figure.suptitle(self.title, parse_math=False)
        for index, (name, curves) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(1, len(panels), index, xlabel="h", ylabel=name)
            self._draw_curves(axes, curves)

    def _draw_curves(self, axes: "Axes", curves: dict[str, str]) -> None:
        for (label, key), marker in zip(curves.items(), "os^", strict=False):
            slope = f" (slope {self.orders(key)[-1]:.2f})" if len(self.rows) > 1 else ""
            h, values = [row["h"] for row in self.rows], [row[key] or math.nan for row in self.rows]
            axes.loglog(h, values, marker=marker, label=label + slope)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.grid(which="both", alpha=0.3)
        axes.legend()
