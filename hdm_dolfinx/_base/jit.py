"""C kernels, compiled through cffi with the toolchain that FFCx uses and cached beside its own."""

import hashlib
import importlib.util
import os
import sysconfig
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from mpi4py import MPI

import dolfinx.jit
import numpy as np
from numpy.typing import ArrayLike

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import fail_together, on_root

# No -march=native: the nodes of a cluster share one cache but not one processor.
_FLAGS = ["-O3", "-g0"]


class Kernels:
    """The functions that one C file marks with `KERNEL`, compiled with some constants."""

    def __init__(self, comm: MPI.Intracomm, path: Path, constants: Mapping[str, ArrayLike]) -> None:
        """Compile the file, or load it from the cache. Collective.

        Each constant is visible to the C code by its name: a number as a macro, an array as a
        static table of `int` or `double`.
        """
        definitions = [_definition(name, value) for name, value in constants.items()]
        code = path.read_text(encoding="utf-8")
        source = "\n".join(["#define KERNEL", *definitions, code])
        digest = hashlib.sha256((source + " ".join(_FLAGS)).encode()).hexdigest()[:24]
        name = f"hdm_{path.stem}_{digest}"
        prototypes = "".join(part.split("{")[0] + ";" for part in code.split("\nKERNEL ")[1:])
        # Rank 0 goes first; the others compile only if they do not share its file system.
        on_root(comm, lambda: _library(name, source, prototypes))
        self._module = fail_together(comm, lambda: _load(name, _library(name, source, prototypes)))

    def address(self, function: str) -> int:
        """Where a function lies in memory, for a DOLFINx form. It stays loaded for good."""
        ffi = self._module.ffi
        return int(ffi.cast("uintptr_t", ffi.addressof(self._module.lib, function)))

    def map_cells(self, function: str, shape: tuple[int, ...], *inputs: Floats) -> Floats:
        """Call `function(cells, *inputs, output)`, for an output of `shape` in each cell."""
        output = np.zeros((len(inputs[0]), *shape))
        arrays = [np.ascontiguousarray(array, dtype=np.float64) for array in inputs]
        buffers = [self._module.ffi.from_buffer("double[]", array) for array in (*arrays, output)]
        getattr(self._module.lib, function)(len(output), *buffers)
        return output


def _definition(name: str, value: ArrayLike) -> str:
    array = np.asarray(value)
    is_integer = array.dtype.kind in "iub"
    numbers = array.astype(int if is_integer else np.float64).tolist()
    if array.ndim == 0:
        return f"#define {name} {numbers!r}"
    extents = "".join(f"[{extent}]" for extent in array.shape)
    table = repr(numbers).replace("[", "{").replace("]", "}")
    return f"static const {'int' if is_integer else 'double'} {name}{extents} = {table};"


def _library(name: str, source: str, prototypes: str) -> Path:
    """The compiled module's file, built first if the cache lacks it."""
    cache = Path(dolfinx.jit.get_options()["cache_dir"])
    library = cache / (name + sysconfig.get_config_var("EXT_SUFFIX"))
    if library.exists():
        return library

    import cffi

    builder = cffi.FFI()
    builder.cdef(prototypes)
    builder.set_source(name, source, extra_compile_args=_FLAGS)
    try:
        cache.mkdir(parents=True, exist_ok=True)
        # A rename is atomic, so jobs that race never see half a file and need no lock.
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            os.replace(builder.compile(tmpdir=scratch), library)
    except (OSError, cffi.VerificationError) as error:
        raise SolveError(
            f"Could not compile a kernel into {cache}: {error}. This needs a C compiler, the "
            "Python headers and a writable cache, which XDG_CACHE_HOME can move."
        ) from error
    return library


def _load(name: str, library: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, library)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
