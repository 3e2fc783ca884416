"""FFCx's cache, which the kernels share, made safe against races, kills and read-only homes."""

import atexit
import contextlib
import importlib.machinery
import os
import re
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx.jit
import ffcx.codegeneration.jit
import ufl
from dolfinx import fem

from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import from_root

_ABANDONED_AFTER = 60  # seconds; no form here takes that long to compile

_read_only: list[Path] = []  # the user's cache, if a temporary one stands in for it


def cache_folder() -> Path:
    """Where compiled code is kept."""
    return Path(dolfinx.jit.get_options()["cache_dir"])


def ensure_writable_cache() -> None:
    """If the cache cannot be written, still read it, and compile what it lacks in a temporary one.

    That holds for the forms of any code in this process, since they all go through FFCx.
    """
    folder = cache_folder().absolute()
    existing = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if existing.is_dir() and os.access(existing, os.W_OK):
        return
    try:
        scratch = tempfile.mkdtemp(prefix="hdm-cache-")
    except OSError:
        return  # the cache may hold all that is needed
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    _read_only.append(folder)
    _, chosen_here = dolfinx.jit._load_options()  # these overrule the user's and the defaults
    chosen_here["cache_dir"] = scratch
    look_up: Any = ffcx.codegeneration.jit.get_cached_module

    def look_up_in_both(module: str, *arguments: Any) -> Any:
        library = module + importlib.machinery.EXTENSION_SUFFIXES[0]
        _borrow(library, f"{module}.c", f"{module}.c.cached")
        return look_up(module, *arguments)

    ffcx.codegeneration.jit.get_cached_module = look_up_in_both


def cached_file(name: str) -> Path:
    """Where a file of the cache is, or is to be made."""
    _borrow(name)
    return cache_folder() / name


def _borrow(*names: str) -> None:
    """Link some files into the temporary cache, if the read-only one has them all."""
    for folder in _read_only:
        if all(os.access(folder / name, os.R_OK) for name in names):
            for name in names:
                with contextlib.suppress(FileExistsError):
                    (cache_folder() / name).symlink_to(folder / name)


def c_compiler() -> list[str]:
    """The command of the C compiler, which must exist."""
    usual = next(filter(shutil.which, ["cc", "gcc", "clang"]), "cc")
    compiler = shlex.split(os.environ.get("CC", "")) or [usual]
    if shutil.which(compiler[0]) is None:
        raise SolveError(
            f"hdm_dolfinx needs a C compiler for what the cache {[*_read_only, cache_folder()][0]} "
            f"lacks, and there is no {compiler[0]!r}. Install gcc or clang, or name one in the "
            "variable CC. Or first run this case, with the same scheme, analysis and solver, where "
            "there is a compiler and that cache can be written."
        )
    return compiler


def unwritable_cache(cause: object) -> SolveError:
    """The error for a cache that lacks something, and cannot take it."""
    return SolveError(
        f"Cannot write the kernel cache {cache_folder()}: {cause}. Set XDG_CACHE_HOME to a "
        "writable folder."
    )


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
    if refusal := re.search(r"\[Errno \d+\] ([^:]*): .*libffcx_", str(error)):
        raise unwritable_cache(refusal[1]) from error
    return False
