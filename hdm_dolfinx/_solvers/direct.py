"""Sparse direct solves, with MUMPS unless they are very small."""

from typing import Any

from petsc4py import PETSc

from hdm_dolfinx._base.errors import SolveError
from hdm_dolfinx._solvers.ksp import LinearSolver, SingularMatrixError
from hdm_dolfinx._solvers.petsc_options import Options, preconditioning_matrix, set_up

_ITERATIVE = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-9, "ksp_max_it": 500}
# In the plane, nested dissection takes longer to find than it saves over approximate minimum fill,
# until the matrix is large or many ranks need a balanced tree.
_AMF_ENTRIES, _AMF_RANKS = 2.5e7, 4
# Up to this many unknowns, PETSc's own factorisation ends before MUMPS has started.
_SMALL = 500


class DirectSolver(LinearSolver):
    """A factorisation, kept for any number of right-hand sides. Everything is collective.

    Args:
        matrix: The matrix. A shell is solved by GMRES, with the factors of its preconditioner.
        positive_definite: Whether that is known. If not, the symmetry is tested to choose between
            Cholesky and LU, and the factors are tested for singularity.
        petsc_options: Options of the KSP, without a prefix. They override the defaults.
        is_plane: Whether the matrix comes from a plane mesh.
        is_symmetric: Whether that is known.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        positive_definite: bool = False,
        petsc_options: Options | None = None,
        is_plane: bool = False,
        is_symmetric: bool = False,
    ) -> None:
        super().__init__(matrix)
        sparse = preconditioning_matrix(matrix)
        if positive_definite:
            sparse.setOption(PETSc.Mat.Option.SPD, True)
            is_small = self._comm.size == 1 and len(self.scale) <= _SMALL
            if (
                is_small
                and sparse is matrix
                and not petsc_options
                and (ksp := _own_cholesky(matrix))
            ):
                self._ksp = ksp
                return
        has_cholesky = positive_definite or is_symmetric or self._is_symmetric()
        defaults: dict[str, Any] = {"ksp_type": "preonly"} if sparse is matrix else dict(_ITERATIVE)
        defaults["pc_type"] = "cholesky" if has_cholesky else "lu"
        defaults["pc_factor_mat_solver_type"] = "mumps"
        defaults["mat_mumps_icntl_27"] = -64  # so that many load cases go through in one block
        if is_symmetric:
            defaults["mat_mumps_icntl_13"] = 1  # or ScaLAPACK's pivots would go uncounted
        entries = sparse.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"]
        if is_plane and entries < _AMF_ENTRIES and self._comm.size <= _AMF_RANKS:
            defaults["mat_mumps_icntl_7"] = 2
        self._ksp = _factorise(matrix, defaults, petsc_options)
        # Past a negative pivot, the factors may be too inexact for that test.
        if not (positive_definite or (is_symmetric and self.negative_eigenvalues)):
            self._require_regular()

    @property
    def negative_eigenvalues(self) -> int | None:
        """How many a matrix that `is_symmetric` has; None if the options chose a solver other than
        MUMPS's Cholesky, which cannot tell."""
        factors = self._ksp.getPC()
        if factors.getType() != "cholesky" or factors.getFactorSolverType() != "mumps":
            return None
        return factors.getFactorMatrix().getMumpsInfog(12)


def _own_cholesky(matrix: PETSc.Mat) -> PETSc.KSP | None:
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    factors = ksp.getPC()
    factors.setType("cholesky")
    factors.setFactorOrdering("nd")
    factors.setFactorPivot(0.0)  # its default depends on the units
    ksp.setUp()
    return None if factors.getFailedReason() else ksp


def _factorise(matrix: PETSc.Mat, defaults: Options, petsc_options: Options | None) -> PETSc.KSP:
    """Set up the KSP, again with more work space if MUMPS underestimated it."""
    for extra_percent in (20, 100, 400, 1600):
        ksp = set_up(matrix, {"mat_mumps_icntl_14": extra_percent, **defaults}, petsc_options)
        preconditioner = ksp.getPC()
        if not preconditioner.getFailedReason():
            return ksp
        if preconditioner.getFactorSolverType() != "mumps":
            raise SolveError("PETSc could not set up the preconditioner that petsc_options name.")
        code = preconditioner.getFactorMatrix().getMumpsInfog(1)
        ksp.destroy()
        if code in (-6, -10):
            raise SingularMatrixError
        if code not in (-8, -9, -17, -20):
            break
    raise SolveError(
        f"MUMPS failed with INFOG(1) = {code}, most likely for lack of memory. Use multigrid, a "
        "coarser mesh or more nodes."
    )
