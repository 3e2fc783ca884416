"""How this process was started: as the command, for JSON, or by the launcher of another MPI."""

import os
import sys
from functools import cache
from typing import TextIO


def is_command() -> bool:
    """Whether the package is being imported by `hdm` or by `python -m hdm_dolfinx`."""
    if sys.argv[:1] == ["-m"]:
        return "hdm_dolfinx" in sys.orig_argv or "-mhdm_dolfinx" in sys.orig_argv
    return bool(sys.argv) and os.path.basename(sys.argv[0]) == "hdm"


def reserve_stdout() -> TextIO:
    """Standard output, for the caller alone: what any library prints there goes to standard error.

    That is for good, since PETSc prints as the process ends, too.
    """
    return _diverted() if sys.stdout and sys.stdout is sys.__stdout__ else sys.stdout


@cache
def _diverted() -> TextIO:
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2 if sys.__stderr__ else os.open(os.devnull, os.O_WRONLY), 1)
    return reserved


def launcher_warning() -> str | None:
    """If several processes were launched and MPI does not know of the others, what to do."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1 or not _was_launched_with_others():
        return None
    library, advice = MPI.get_vendor()[0], "Use the mpirun beside its Python"
    if "SLURM_JOB_ID" in os.environ or "SLURM_STEP_NUM_TASKS" in os.environ:
        advice += f", or srun --mpi={'pmix' if library == 'Open MPI' else 'pmi2'}"
    return (
        f"Each process is running alone: the launcher is not that of {library}, which DOLFINx "
        f"uses here. {advice}."
    )


def _was_launched_with_others() -> bool:
    def number(name: str) -> int:
        return int(text) if (text := os.environ.get(name, "")).isdecimal() else 0

    # These go first, since an mpirun in a Slurm job starts its own helpers with srun.
    if size := max(number("OMPI_COMM_WORLD_SIZE"), number("PMI_SIZE")):
        return size > 1
    # SLURM_NTASKS is the whole allocation's. A step with a terminal is someone's shell.
    is_step = number("SLURM_STEP_NUM_TASKS") > 1 and "SLURM_PTY_PORT" not in os.environ
    return is_step or number("PMIX_RANK") > 0
