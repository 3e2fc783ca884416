"""Keeping BLAS threads from fighting MPI ranks for the cores."""

import os

from mpi4py import MPI

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def limit_threads() -> None:
    """Under mpirun, give each BLAS that is loaded one thread, unless the user has said how many."""
    if MPI.COMM_WORLD.size > 1 and not any(os.environ.get(name) for name in _VARIABLES):
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, user_api="blas")
