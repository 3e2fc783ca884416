"""What the commands print. Only rank 0 speaks; results go to stdout and the rest to stderr."""

import io
import json
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from rich import box
from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from hdm_dolfinx._base.errors import HDMWarning
from hdm_dolfinx._base.launch import reserve_stdout

_COUNTED = re.compile(r"(\w+) (\d+) of (\d+)\b")
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_LINES_IN_A_LOG = 4  # of each count


class Terminal:
    """The output of one command. With `as_json`, stdout gets one JSON document and no more."""

    def __init__(self, comm: MPI.Intracomm, as_json: bool) -> None:
        self._is_root = comm.rank == 0
        self._as_json = as_json
        self._stdout = reserve_stdout() if as_json else sys.stdout
        # A batch job's streams may take ASCII alone. One that is diverted cannot be reconfigured.
        for stream in (self._stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # No markup: names from the user's files may hold brackets.
        plain: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
        self._out = Console(quiet=as_json or not self._is_root, **plain)
        self._err = Console(stderr=True, quiet=not self._is_root, **plain)
        if not self._out.is_terminal:  # as under mpirun; a narrow table would cut digits off
            self._out.width = 120
        self.warnings: list[str] = []
        self._bar: Progress | None = None  # while one is shown

    def show(self, *things: RenderableType) -> None:
        """Print for a reader; nothing with `as_json`."""
        for thing in things:
            self._out.print(thing)

    def report(self, document: dict[str, Any]) -> None:
        """Print for a program; nothing without `as_json`."""
        if self._as_json and self._is_root:
            print(json.dumps(document, indent=1, allow_nan=False), file=self._stdout, flush=True)

    def note(self, line: str) -> None:
        """Print a line of progress."""
        if not self._as_json:
            self._err.print(printable(line), style="dim", soft_wrap=True)

    def advance(self, line: str) -> None:
        """Take a plate's line of progress.

        One that counts, as "Case 3 of 40: live" does, shows in the bar. Where there is no bar,
        only a few of a long count are printed. Any other line is a `note`.
        """
        counted = _COUNTED.match(line)
        if counted and self._bar:
            self._bar.update(self._bar.task_ids[0], description=printable(line))
        elif not counted or _is_milestone(int(counted[2]), int(counted[3])):
            self.note(line)

    def complain(self, kind: str, message: str) -> None:
        """Print an error or a warning."""
        style = "bold red" if kind == "error" else "yellow"
        self._err.print(Text.assemble((f"{kind}: ", style), printable(message)), soft_wrap=True)

    @contextmanager
    def collecting_warnings(self) -> Iterator[None]:
        """Print the package's warnings as they come, once, and keep them in `warnings`."""
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if not issubclass(category, HDMWarning):
                usual(message, category, *place)
            elif str(message) not in self.warnings:
                self.warnings.append(str(message))
                self.complain("warning", str(message))

        with warnings.catch_warnings():
            warnings.simplefilter("always", HDMWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield

    @contextmanager
    def progress(self, total: int) -> Iterator[Callable[[str], None]]:
        """Yields a function to call as each of `total` steps begins, with its description.

        A terminal gets a bar. Anything else, such as a batch job's log, gets a line for each
        new description.
        """
        text = TextColumn("{task.description}", markup=False)
        columns = (text, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        is_live = self._is_root and self._err.is_terminal
        bar = Progress(*columns, console=self._err, transient=True, redirect_stdout=False)
        task = bar.add_task("", total=total, completed=-1)

        def begin(description: str) -> None:
            is_new = description != bar.tasks[0].description
            bar.update(task, advance=1, description=description)
            if is_new and not is_live and not self._as_json:
                self._err.print(f"[{bar.tasks[0].completed + 1:.0f}/{total}] {description}")

        if is_live:
            bar.start()
            self._bar = bar
        try:
            yield begin
        finally:
            if is_live:
                bar.stop()
                self._bar = None


def _is_milestone(number: int, total: int) -> bool:
    """Whether it ends a quarter of a count that is long enough to wait for."""
    share = _LINES_IN_A_LOG
    return total > 2 * share and number * share // total > (number - 1) * share // total


def printable(text: str) -> str:
    """A user's text, with the characters that would steer a terminal spelt out."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def labelled(lines: Mapping[str, str]) -> Table:
    """Each line that is not empty, after its label."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold")
    grid.add_column(overflow="fold")
    for label, text in lines.items():
        if text:
            grid.add_row(label, printable(text))
    return grid


def number_table(title: str, headers: Iterable[str], rows: Iterable[Iterable[str]]) -> Table:
    """A table of right-aligned entries."""
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True)
    for header in headers:
        table.add_column(header, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    return table
