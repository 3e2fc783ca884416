"""Checking, at import, that DOLFINx and PETSc are there and are of the kind that is needed."""

import sys

from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.launch import is_command, launcher_warning, reserve_stdout

_INSTALL = (
    "Load your site's DOLFINx 0.11, or get fenics-dolfinx from conda-forge. On Linux x86-64, "
    'pip install ".[binary]" brings a third party\'s build.'
)
_NO_MUMPS = (
    "This PETSc lacks MUMPS, so a direct solve will fail unless petsc_options name another solver. "
    "conda-forge's PETSc has it; with Spack, add ^petsc+mumps."
)


def require_stack() -> None:
    """Load MPI, DOLFINx and PETSc, or raise an `ImportError` that says what to do."""
    if is_command() and "--json" in sys.argv and not {"-h", "--help"} & set(sys.argv):
        reserve_stdout()  # PETSc may print as it loads
    if (fault := _fault()) is None:
        if not is_command() and (doubt := launcher_warning()):  # the command reports it itself
            warn(doubt)
        if not sys.modules["petsc4py.PETSc"].Sys.hasExternalPackage("mumps") and _rank() == 0:
            warn(_NO_MUMPS)
        return
    # The command imports the package before any of its own code can catch this.
    if is_command():
        raise SystemExit(1 if _rank() else f"error: {fault}")
    raise ImportError(fault)


def _rank() -> int:
    return sys.modules["mpi4py.MPI"].COMM_WORLD.rank if "mpi4py.MPI" in sys.modules else 0


def _fault() -> str | None:
    try:
        # MPI comes first, or the binary wheel cannot find its library.
        from mpi4py import MPI  # noqa: F401

        import dolfinx
        import numpy as np
        from petsc4py import PETSc
    except (ImportError, OSError, RuntimeError) as error:
        return f"hdm_dolfinx needs DOLFINx 0.11 with petsc4py, and {error}. {_INSTALL}"
    if not dolfinx.__version__.startswith("0.11."):
        return f"hdm_dolfinx needs DOLFINx 0.11, and this is {dolfinx.__version__}. {_INSTALL}"
    if np.dtype(PETSc.ScalarType) != np.float64:
        return (
            "hdm_dolfinx needs a PETSc with real numbers in double precision, and this one has "
            f"{np.dtype(PETSc.ScalarType)}. In the DOLFINx image, run: source dolfinx-real-mode. "
            "With conda, install 'petsc=*=*real*'."
        )
    return None
