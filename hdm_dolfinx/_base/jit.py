"""C kernels, compiled on first use and cached beside FFCx's forms."""

import ctypes
import hashlib
import os
import platform
import re
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from hdm_dolfinx._base.cache import c_compiler, cached_file, unwritable_cache
from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._base.parallel import anywhere, fail_together, on_root

_TYPES = {
    "double": np.float64,
    "float": np.float32,
    "int": np.int32,
    "long": np.long,
    "Index": PETSc.IntType,
}
_PROTOTYPE = re.compile(r"^KERNEL \w+ (\w+)\(([^)]*)\)", re.MULTILINE)


class Kernels:
    """The functions that some C files mark with `KERNEL`, compiled with some constants.

    A kernel takes numbers as `long`, and arrays as pointers to one of C's types or to `Index`,
    which is PETSc's integer. It returns a `long` or nothing.
    """

    def __init__(self, path: Path | Sequence[Path], constants: Mapping[str, ArrayLike]) -> None:
        """Each constant is visible by its name: a number as a macro, an array as a table."""
        self._paths = [path] if isinstance(path, Path) else path
        self._constants = {name: np.asarray(value) for name, value in constants.items()}
        self._libraries: dict[bool, ctypes.CDLL] = {}

    def load(self, comm: MPI.Intracomm) -> "Kernels":
        """Compile the file unless the cache has it, and make it callable. Collective."""
        # Every rank must round alike, so vector instructions are used only if all have them.
        is_wide = not anywhere(comm, not _has_avx2())
        if anywhere(comm, is_wide not in self._libraries):
            code = "\n".join(path.read_text(encoding="utf-8") for path in self._paths)
            flags = ["-O3", "-fPIC", "-shared", "-fno-math-errno", *["-mavx2", "-mfma"] * is_wide]
            # Rank 0 goes first; the others compile only if they do not share its file system.
            on_root(comm, lambda: self._compiled(code, flags))
            self._libraries[is_wide] = fail_together(
                comm, lambda: ctypes.CDLL(str(self._compiled(code, flags)))
            )
            self._parameters = {
                name: list(map(_parameter, text.split(",")))
                for name, text in _PROTOTYPE.findall(code)
            }
        self._library = self._libraries[is_wide]
        return self

    def __call__(self, name: str, *arguments: Any) -> int:
        """Call a kernel. Its `const` arrays are converted as needed, and None is NULL."""
        alive, values = list[Any](), list[Any]()
        for (kind, is_input), argument in zip(self._parameters[name], arguments, strict=True):
            if kind is None:
                values.append(ctypes.c_long(argument))
            elif argument is None:
                values.append(None)
            else:
                alive.append(np.ascontiguousarray(argument, kind))
                assert is_input or alive[-1] is argument, f"an output of {name} was copied"
                values.append(ctypes.c_void_p(alive[-1].ctypes.data))
        function = getattr(self._library, name)
        function.restype = ctypes.c_long
        return function(*values)

    def _compiled(self, code: str, flags: list[str]) -> Path:
        """The shared library's file, built first if the cache lacks it."""
        index = f"int{8 * np.dtype(PETSc.IntType).itemsize}_t"
        digest = hashlib.sha256(repr([code, flags, index, platform.machine()]).encode())
        for name, array in self._constants.items():
            digest.update(f"{name}{array.shape}".encode() + array.astype(np.float64).tobytes())
        library = cached_file(f"hdm_{self._paths[-1].stem}_{digest.hexdigest()[:24]}.so")
        if not os.path.exists(library):
            header = ["#include <stdint.h>", "#define KERNEL", f"typedef {index} Index;"]
            definitions = [_definition(*item) for item in self._constants.items()]
            _compile("\n".join([*header, *definitions, code]), flags, library)
        return library


def _parameter(declaration: str) -> tuple[type | None, bool]:
    """An array's type, or None for a number; and whether it is `const`."""
    words = declaration.split()
    return _TYPES[words[-2]] if "*" in declaration else None, words[0] == "const"


@cache
def _has_avx2() -> bool:
    try:
        with open("/proc/cpuinfo", encoding="utf-8") as processors:
            flags = next((line for line in processors if line.startswith("flags")), "")
    except OSError:
        return False
    return {"avx2", "fma"} <= set(flags.split())


def _definition(name: str, array: np.ndarray[Any, Any]) -> str:
    is_integer = array.dtype.kind in "iub"
    numbers = array.astype(int if is_integer else np.float64).tolist()
    if array.ndim == 0:
        return f"#define {name} {numbers!r}"
    extents = "".join(f"[{extent}]" for extent in array.shape)
    table = repr(numbers).replace("[", "{").replace("]", "}")
    return f"static const {'int' if is_integer else 'double'} {name}{extents} = {table};"


def _compile(source: str, flags: list[str], library: Path) -> None:
    compiler = c_compiler()
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        # A rename is atomic, so jobs that race never see half a file and need no lock.
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            Path(scratch, "kernels.c").write_text(source, encoding="utf-8")
            command = [*compiler, *flags, "kernels.c", "-o", "kernels.so", "-lm"]
            run = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
            if run.returncode:
                raise SolveError(
                    f"The C compiler {compiler[0]} failed. Name one that works in the variable "
                    f"CC. It said: {run.stderr[-1000:] or 'nothing'}"
                )
            os.replace(Path(scratch, "kernels.so"), library)
    except OSError as error:
        raise unwritable_cache(error.strerror) from error
