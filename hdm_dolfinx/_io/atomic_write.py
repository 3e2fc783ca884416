"""Writing results so that a run which fails halfway leaves the earlier ones whole."""

import errno
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx._base.errors import HDMError, InputError
from hdm_dolfinx._base.parallel import from_root, on_root


class WriteError(HDMError, OSError):
    """The system refused a write, as on a full disk."""

    def __str__(self) -> str:
        return str(self.strerror)


@contextmanager
def atomic_write(comm: MPI.Intracomm, path: Path) -> Iterator[Path]:
    """A scratch path of the same name; it and its companions move to `path` after. Collective.

    What is done with it must fail on every rank or on none, as with `fail_together`.
    """

    def make_scratch() -> Path:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Not hidden, so that what a killed job leaves can be seen for what it is.
            return Path(tempfile.mkdtemp(prefix=f"{path.name[:50]}.partial-", dir=path.parent))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error

    with _signals_deferred(comm) as signals:
        scratch = None
        try:
            scratch = from_root(comm, make_scratch)
            yield scratch / path.name
            if not any(comm.allgather(signals)):
                on_root(comm, lambda: _publish(scratch, path))
        except OSError as error:
            message = f"Cannot write {path}: {error.strerror or error}. Nothing was replaced."
            raise WriteError(error.errno, message) from error
        finally:
            if scratch and comm.rank == 0:
                shutil.rmtree(scratch, ignore_errors=True)


def _publish(scratch: Path, path: Path) -> None:
    """Move every file into place, or else none."""
    moves = []
    # The named file goes last, since it refers to its companions.
    for k, written in enumerate(sorted(scratch.iterdir(), key=lambda file: file.name == path.name)):
        target = path.parent / written.name
        if target.is_dir() and not written.is_dir():
            raise OSError(errno.EISDIR, f"the folder {target.name} is in the way")
        if os.path.lexists(target) and (written.is_dir() or target != path):
            moves.append((target, scratch / f"earlier {k}"))
        moves.append((written, target))
    for done, move in enumerate(moves):
        try:
            os.replace(*move)
        except OSError:
            for source, target in reversed(moves[:done]):
                os.replace(target, source)
            raise


@contextmanager
def _signals_deferred(comm: MPI.Intracomm) -> Iterator[list[int]]:
    """Put off Ctrl-C and a batch system's SIGTERM to the end, where they stop every rank.

    A rank that stopped at once would leave the others waiting, and the scratch folder behind.
    """
    signals: list[int] = []
    usual = {
        number: handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if (handler := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler)
        and threading.current_thread() is threading.main_thread()
    }
    for number in usual:
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        yield signals
        signals += [number for some in comm.allgather(signals) for number in some]
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        if signals:
            signal.raise_signal(signals[0])
