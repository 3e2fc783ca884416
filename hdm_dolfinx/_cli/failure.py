"""Ending a command that has failed, on all ranks or on some, with one message and no hang."""

import os
import sys
import time
import traceback

from mpi4py import MPI

from hdm_dolfinx._base.errors import HDMError, InputError
from hdm_dolfinx._cli.terminal import Terminal

_PATIENCE = 3.0  # seconds for the other ranks to fail too
_TURN = 0.2  # seconds between ranks that failed alone, so that the first can end the rest


def end(spare: MPI.Intracomm, error: BaseException, terminal: Terminal) -> int:
    """Report the error and give the exit status; or abort, if other ranks have not met it.

    `spare` has the command's ranks, and is used for nothing else.
    """
    status = 2 if isinstance(error, InputError) else 1
    status = 130 if isinstance(error, KeyboardInterrupt) else status
    request, deadline = spare.Ibarrier(), time.monotonic() + _PATIENCE + _TURN * min(spare.rank, 25)
    while not (all_failed := request.Test()) and time.monotonic() < deadline:
        time.sleep(0.002)
    if os.environ.get("HDM_TRACEBACK"):
        traceback.print_exception(error)
    if not all_failed:
        print(f"error: on rank {spare.rank}: {_message(error)}", file=sys.__stderr__, flush=True)
        time.sleep(0.1)  # or mpirun may drop the message
        spare.Abort(status)
    terminal.complain("error", _message(error))
    return status


def _message(error: BaseException) -> str:
    if isinstance(error, HDMError):
        return str(error)
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(error, MemoryError):
        return "Out of memory. Use multigrid, a coarser mesh or more nodes."
    cause = " ".join(str(error).split())[:1000]
    if isinstance(error, OSError):
        return cause
    return f"Unexpected {type(error).__name__}: {cause}. Set HDM_TRACEBACK=1 to see where."
