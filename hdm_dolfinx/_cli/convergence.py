"""hdm convergence."""

from argparse import Namespace

from mpi4py import MPI

from hdm_dolfinx._cli.terminal import Terminal, number_table
from hdm_dolfinx._io.plot_mesh import check_output
from hdm_dolfinx._io.plots import PICTURE_SUFFIXES
from hdm_dolfinx._studies.convergence_study import convergence
from hdm_dolfinx._studies.study import TABLE_SUFFIXES


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Print a scheme's errors and orders on a family of meshes. Collective."""
    for path, suffixes in [(arguments.plot, PICTURE_SUFFIXES), (arguments.table, TABLE_SUFFIXES)]:
        if path:
            check_output(comm, path, suffixes)
    with terminal.progress(arguments.levels) as begin:
        study = convergence(
            arguments.scheme,
            arguments.solution or arguments.example or 1,
            family=arguments.family,
            levels=arguments.levels,
            indicators=arguments.indicators,
            scheme_options=dict(arguments.option),
            comm=comm,
            progress=lambda level: begin(f"Level {level}"),
        )
    if arguments.plot:
        study.plot(arguments.plot)
    if arguments.table:
        study.write(arguments.table)
    terminal.report({"title": study.title, "rows": study.rows, "warnings": terminal.warnings})
    terminal.show(*(number_table(*table) for table in study._tables()))
    choices = [", ".join(f"{k} = {v}" for k, v in row["options"].items()) for row in study.rows]
    for choice in filter(None, dict.fromkeys(choices)):
        used_on = ", ".join(str(k + 1) for k, other in enumerate(choices) if other == choice)
        terminal.show(f"Levels {used_on}: {choice}")
