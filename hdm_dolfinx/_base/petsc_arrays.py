"""The arrays inside a PETSc matrix. petsc4py gives only copies, which it makes row by row."""

import ctypes
from ctypes import byref, c_void_p
from functools import cache
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints

type Arrays = tuple[Ints, Ints, Floats]


def blocks_of(matrix: PETSc.Mat) -> tuple[Arrays, Arrays, Ints]:
    """The compressed rows of this rank's two blocks: the owned columns, and the distant ones, whose
    global numbers come last. They are views, which hold while an assembled AIJ matrix lives."""
    count, index = matrix.getLocalSize()[0], PETSc.IntType
    if matrix.getType() == "seqaij":
        empty = np.zeros(count + 1, index), np.empty(0, index), np.empty(0)
        return _rows(c_void_p(matrix.handle), count), empty, np.empty(0, index)
    own, other, numbers = _call("MatMPIAIJGetSeqAIJ", c_void_p(matrix.handle))
    outer = _rows(other, count)
    return _rows(own, count), outer, _view(numbers, int(outer[1].max(initial=-1)) + 1, index)


def _rows(handle: c_void_p, count: int) -> Arrays:
    starts, columns, values = _call("MatSeqAIJGetCSRAndMemType", handle, None)
    first = _view(starts, count + 1, PETSc.IntType)
    return first, _view(columns, first[-1], PETSc.IntType), _view(values, first[-1], np.float64)


def _call(name: str, handle: c_void_p, *rest: None) -> list[c_void_p]:
    """The three pointers that one of PETSc's functions gives."""
    outputs = [c_void_p() for _ in range(3)]
    if code := getattr(_library(), name)(handle, *map(byref, outputs), *rest):
        raise PETSc.Error(code)
    return outputs


@cache
def _library() -> ctypes.CDLL:
    return ctypes.CDLL(PETSc.__file__)  # which finds the symbols of the PETSc that it links


def _view(pointer: c_void_p, size: int, dtype: Any) -> np.ndarray[Any, Any]:
    if size == 0 or pointer.value is None:
        return np.zeros(size, dtype)
    memory = (ctypes.c_char * (int(size) * np.dtype(dtype).itemsize)).from_address(pointer.value)
    view = np.frombuffer(memory, dtype)
    view.flags.writeable = False
    return view
