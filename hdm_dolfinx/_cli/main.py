"""The command line, and how each kind of failure ends it."""

import argparse
import atexit
import contextlib
import gc
import importlib
import io
import signal
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx import __version__
from hdm_dolfinx._base.errors import spelled, warn
from hdm_dolfinx._base.launch import launcher_warning
from hdm_dolfinx._cli.failure import end
from hdm_dolfinx._cli.terminal import Terminal
from hdm_dolfinx._schemes.registry import SCHEMES
from hdm_dolfinx._studies.examples import EXAMPLES
from hdm_dolfinx._studies.families import FAMILIES, SOLID_FAMILIES

_MOST_LEVELS = 12


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 on success, 2 for wrong input, 1 for a failed solve. Collective."""
    comm = MPI.COMM_WORLD
    with contextlib.ExitStack() as silence:
        if comm.rank != 0:  # or every rank would print the usage
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        arguments = _parser().parse_args(argv)

    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc takes a closed pipe for a crash
    atexit.register(gc.freeze)  # or Python takes every module apart, object by object
    terminal = Terminal(comm, arguments.json)
    spare = comm.Dup()
    try:
        command = importlib.import_module(f"{__package__}.{arguments.command}")
        with terminal.collecting_warnings():
            if doubt := launcher_warning():
                warn(doubt)
            command.run(comm, arguments, terminal)
    except (Exception, KeyboardInterrupt) as error:
        status = end(spare, error, terminal)
    else:
        status = 0
    spare.Free()
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hdm",
        description="Plates and other fourth-order problems, by the Hessian discretisation "
        "method. Every command also runs under mpirun.",
    )
    parser.add_argument("--version", action="version", version=f"hdm_dolfinx {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    schemes = f"one of {', '.join(SCHEMES)}"

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # No abbreviations: a later flag could make one ambiguous, and break a script.
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print one JSON document instead")
        return sub

    solve = command("solve", "solve the plate in a case file")
    solve.add_argument("case", type=Path, metavar="CASE.toml")
    solve.add_argument("--scheme", help=f"{schemes}; overrides the case file")

    info = command("info", "show a mesh's size and groups, and the schemes that suit it")
    info.add_argument("mesh", type=Path, metavar="MESH")
    info.add_argument(
        "--tags",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a further file of tags; may be repeated",
    )

    init = command("init", "write a commented case file for a mesh")
    init.add_argument("mesh", type=Path, metavar="MESH")
    init.add_argument(
        "case", type=Path, nargs="?", metavar="CASE.toml", help="default: the mesh's name, here"
    )
    init.add_argument("--force", action="store_true", help="overwrite the case file if it exists")

    command("reproduce", "recompute the paper's tables, beside the printed values")

    study = command("convergence", "measure a scheme's errors and orders for a known solution")
    study.add_argument(
        "--scheme", required=True, type=lambda text: spelled(text, SCHEMES), help=schemes
    )
    known = study.add_mutually_exclusive_group()
    known.add_argument(
        "--example",
        type=lambda text: int(text) if text.isdigit() else text,
        choices=EXAMPLES,
        help="a built-in exact solution (default: 1)",
    )
    known.add_argument("--solution", metavar="FORMULA", help="your own, in x, y and z")
    study.add_argument(
        "--indicators", action="store_true", help="add C_D, S_D, W_D and the theorem's bounds"
    )
    study.add_argument(
        "--family", help=f"one of {', '.join([*FAMILIES, *SOLID_FAMILIES])}; default: by the scheme"
    )
    study.add_argument(
        "--levels",
        type=int,
        default=5,
        choices=range(1, _MOST_LEVELS + 1),
        metavar="N",
        help="how many meshes, from 4 x 4 cells up (default: 5)",
    )
    study.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the scheme, such as recovery=quadratic; may be repeated",
    )
    study.add_argument("--plot", type=Path, metavar="FILE.png", help="draw the errors against h")
    study.add_argument("--table", type=Path, metavar="FILE", help="write .txt, .csv or .tex")
    return parser


def _option(text: str) -> tuple[str, str | float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, int(value) if name == "degree" else float(value)
    except ValueError:
        return name, value
