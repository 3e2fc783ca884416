"""Writing results so that a run which fails halfway leaves the earlier ones whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import from_root, on_root


@contextmanager
def atomic_write(comm: MPI.Intracomm, path: Path) -> Iterator[Path]:
    """A scratch path of the same name; it and its companions move to `path` after. Collective."""

    def make_scratch() -> Path:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix=".hdm-", dir=path.parent))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error

    def publish() -> None:
        # The named file goes last, since it refers to its companions.
        for written in sorted(scratch.iterdir(), key=lambda file: file.name == path.name):
            target = path.parent / written.name
            if written.is_dir() and target.is_dir():
                os.replace(target, scratch / "superseded")
            os.replace(written, target)

    scratch = from_root(comm, make_scratch)
    try:
        yield scratch / path.name
        comm.barrier()
        on_root(comm, publish)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)
