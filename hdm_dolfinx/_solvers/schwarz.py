"""A smoother that solves on the patch of cells round each vertex, and so suits any degree."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.jit import Kernels
from hdm_dolfinx._base.parallel import fetch
from hdm_dolfinx._solvers.ksp import diagonal_scale

_KERNELS = Kernels(Path(__file__).with_suffix(".c"), {})


class Schwarz:
    """The context of an additive Schwarz preconditioner. Everything is collective.

    Args:
        matrix: The matrix.
        patches: A matrix with a row for each patch, whose entries mark its unknowns.
        weights: Those of the owned patches.
    """

    def __init__(self, matrix: PETSc.Mat, patches: PETSc.Mat, weights: Floats) -> None:
        comm, (start, end) = matrix.comm.tompi4py(), matrix.getOwnershipRange()
        _KERNELS.load(comm)
        firsts, numbers, _ = patches.getValuesCSR()
        sizes, is_distant = np.diff(firsts), (numbers < start) | (numbers >= end)
        distant, ghosts = np.unique(numbers[is_distant], return_inverse=True)
        members = numbers - start
        members[is_distant] = end - start + ghosts
        offsets = np.concatenate([[0], np.cumsum(sizes * ((sizes + 7) // 8 * 8), dtype=np.int64)])
        inverses = np.empty(offsets[-1], np.float32)

        def invert(chosen: Ints, places: Ints, part: PETSc.Mat) -> None:
            slots = np.zeros(part.getSize()[1], np.int32)
            inputs = chosen, firsts, places, *part.getValuesCSR(), offsets, weights
            _KERNELS("invert", len(chosen), *inputs, slots, inverses)

        # The few patches that span ranks come from a copy of their rows.
        patch = np.repeat(np.arange(len(sizes)), sizes)
        is_shared = np.bincount(patch[is_distant], minlength=len(sizes)) > 0
        invert(np.flatnonzero(~is_shared), members, matrix.getDiagonalBlock())
        if comm.size > 1:
            wanted = np.unique(numbers[is_shared[patch]])
            rows = PETSc.IS().createGeneral(wanted, comm=MPI.COMM_SELF)
            (part,) = matrix.createSubMatrices([rows], [rows])
            invert(np.flatnonzero(is_shared), np.searchsorted(wanted, numbers), part)

        scale = 1 / diagonal_scale(matrix)
        scale = np.append(scale, fetch(comm, scale[:, None], distant))
        self._tables = len(sizes), firsts, members, offsets, inverses, scale
        self._x, self._y = (
            PETSc.Vec().createGhost(distant, (end - start, None), comm=comm) for _ in "xy"
        )

    def apply(self, _: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        x.copy(self._x)
        self._x.ghostUpdate()
        with self._x.localForm() as source, self._y.localForm() as target:
            target.set(0)
            _KERNELS("apply", *self._tables, source.array_r, target.array)
        self._y.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        self._y.copy(y)
