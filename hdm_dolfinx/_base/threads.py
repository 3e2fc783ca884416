"""Keeping BLAS threads, and the OpenMP threads of MUMPS, from fighting MPI ranks for the cores."""

import os

from mpi4py import MPI

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def limit_threads() -> None:
    """Under mpirun, give each loaded library one thread, unless the user has said how many."""
    if MPI.COMM_WORLD.size > 1 and not os.environ.get("OMP_NUM_THREADS"):
        from threadpoolctl import threadpool_limits

        blas_is_set = any(os.environ.get(name) for name in _BLAS_VARIABLES)
        threadpool_limits(1, user_api="openmp" if blas_is_set else None)
