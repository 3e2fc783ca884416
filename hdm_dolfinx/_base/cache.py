"""FFCx's cache, which the kernels share, made safe against races, kills and read-only homes."""

import atexit
import os
import re
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import dolfinx.jit
import ufl
from dolfinx import fem

from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import from_root

_ABANDONED_AFTER = 60  # seconds; no form here takes that long to compile


def cache_folder() -> Path:
    """Where compiled code is kept."""
    return Path(dolfinx.jit.get_options()["cache_dir"])


def ensure_writable_cache() -> None:
    """If the default cache cannot be written, as in many containers, use a temporary one."""
    folder = cache_folder().absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        scratch = tempfile.mkdtemp(prefix="hdm-cache-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        defaults = dolfinx.jit.DOLFINX_DEFAULT_JIT_OPTIONS
        defaults["cache_dir"] = (Path(scratch), defaults["cache_dir"][1])


def c_compiler() -> list[str]:
    """The command of the C compiler, which must exist."""
    usual = next(filter(shutil.which, ["cc", "gcc", "clang"]), "cc")
    compiler = shlex.split(os.environ.get("CC", "")) or [usual]
    if shutil.which(compiler[0]) is None:
        raise SolveError(
            f"hdm_dolfinx needs a C compiler, and there is no {compiler[0]!r}. Install gcc or "
            "clang, or name one in the variable CC."
        )
    return compiler


def compiled_form(form: ufl.Form) -> fem.Form:
    """DOLFINx's `form`. Collective."""
    return with_ffcx(form.ufl_domains()[0].ufl_cargo().comm, lambda: fem.form(form))


def with_ffcx[T](comm: MPI.Intracomm, compile_it: Callable[[], T]) -> T:
    """Compile something, waiting for another job that is at it, or clearing up after one that
    was killed. Collective."""
    while True:
        try:
            return compile_it()
        except Exception as error:
            failure = error
        if not from_root(comm, lambda failure=failure: _may_retry(failure)):  # type: ignore[misc]
            raise failure


def _may_retry(error: Exception) -> bool:
    if waiting_for := re.search(r"timed out.*remove (.*\.c)\)", str(error)):
        marker = Path(waiting_for[1])
        if marker.exists() and time.time() - marker.stat().st_mtime > _ABANDONED_AFTER:
            marker.unlink(missing_ok=True)
        return True
    if re.search("CompileError|LinkError", str(error)):
        raise SolveError(
            f"The C compiler {c_compiler()[0]} could not build a form ({error}). FFCx needs a "
            "working compiler, and Python's header files (python3-dev)."
        ) from error
    return False
