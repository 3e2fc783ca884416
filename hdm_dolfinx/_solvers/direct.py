"""Sparse direct solves with MUMPS, which fail rather than return a wrong vector."""

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMWarning, InputError, SolveError
from hdm_dolfinx._base.implicit import sparse_part
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._base.sparse import multiply

_prefixes = (f"hdm_{number}_" for number in itertools.count())

# With a unit diagonal, a singular matrix has an eigenvalue of round-off size. A clamped plate of
# n × n cells has one of about 60 / n⁴, which stays above this up to n = 8000.
_SINGULAR_BELOW = 1e-14

_ITERATIVE = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-9, "ksp_max_it": 500}

_DEFAULTS = {*_ITERATIVE, "pc_factor_mat_solver_type", "mat_mumps_icntl_14"}  # may be overruled

_SINGULAR = (
    "The matrix is singular, so the problem has no unique solution on this scheme. Check that the "
    "supports stop every rigid motion, and that the form holds the whole Hessian, with a "
    "coefficient that is nowhere zero: on some elements the Laplacian alone is not enough."
)


class SingularMatrixError(SolveError):
    """The matrix has no inverse."""


class DirectSolver:
    """A factorisation, kept for any number of right-hand sides. Everything is collective.

    Args:
        matrix: The matrix. If it is implicit, the factors of its sparse part precondition GMRES.
        positive_definite: Whether that is known. If not, the symmetry is tested to choose between
            Cholesky and LU, and the factors are tested for singularity.
        petsc_options: Options of the KSP, without a prefix. They override the defaults.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        positive_definite: bool = False,
        petsc_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._matrix, self._most_iterations = matrix, 0
        self._comm = matrix.comm.tompi4py()
        sparse = sparse_part(matrix)
        if not np.isfinite(sparse.norm(PETSc.NormType.FROBENIUS)):
            raise SolveError("The matrix has entries that are not finite: check its coefficients.")
        diagonal = np.abs(sparse.getDiagonal().array)
        self.scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
        if positive_definite:
            sparse.setOption(PETSc.Mat.Option.SPD, True)
        options = {
            **({"ksp_type": "preonly"} if sparse is matrix else _ITERATIVE),
            "pc_type": "cholesky" if positive_definite or self._is_symmetric() else "lu",
            "pc_factor_mat_solver_type": "mumps",
            **{key.lstrip("-"): value for key, value in (petsc_options or {}).items()},
        }
        self._ksp = _factorise(matrix, options)
        if not positive_definite and self._smallest_eigenvalue() < _SINGULAR_BELOW:
            raise SingularMatrixError(_SINGULAR)

    @property
    def description(self) -> dict[str, str | int]:
        """The method, and the most iterations that a solve has taken."""
        is_direct = self._ksp.getType() == "preonly"
        method = "direct" if is_direct else f"{self._ksp.getType()}+{self._ksp.getPC().getType()}"
        return {"method": method, "iterations": self._most_iterations}

    def solve(self, load: Floats) -> Floats:
        """The owned part of the solution, from the owned part of the right-hand side."""
        if self._comm.allreduce(not np.isfinite(load).all()):
            raise SolveError("The load has values that are not finite.")
        x, b = self._matrix.createVecs()
        b.array[:] = load
        self._ksp.solve(b, x)
        self._most_iterations = max(self._most_iterations, self._ksp.getIterationNumber())
        if (reason := self._ksp.getConvergedReason()) < 0:
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
            raise SolveError(f"The linear solver failed: PETSc reports {names[reason]}.")
        solution: Floats = x.array.copy()
        # "preonly" reports success with any preconditioner, exact or not.
        if self._ksp.getType() == "preonly":
            residual = self._largest((load - multiply(self._matrix, solution)) / self.scale)
            size = self.size(solution) + self._largest(load / self.scale)
            if not residual <= 1e-9 * size:
                raise SolveError(
                    f"The solution leaves a relative residual of {residual / size:.1e}. If "
                    "petsc_options name a preconditioner, they must name a ksp_type too."
                )
        return solution

    def size(self, values: Floats) -> float:
        """A norm of the unknowns that does not depend on their units."""
        return self._largest(values * self.scale)

    def _largest(self, values: Floats) -> float:
        return global_max(self._comm, np.where(np.isnan(values), np.inf, np.abs(values)))

    def _noise(self) -> Floats:
        return np.random.default_rng(self._comm.rank).standard_normal(len(self.scale))

    def _is_symmetric(self) -> bool:
        x = self._noise() / self.scale
        forward = multiply(sparse_part(self._matrix), x) / self.scale
        backward = multiply(sparse_part(self._matrix), x, transposed=True) / self.scale
        return self._largest(forward - backward) <= 1e-14 * self._largest(forward)

    def _smallest_eigenvalue(self) -> float:
        """An estimate from above for the matrix with a unit diagonal, by inverse iteration."""
        x, growth = self._noise(), 1.0
        for _ in range(2):
            x = self.scale * self.solve(self.scale * x / growth)
            growth = self._largest(x)
        return 1 / growth


def _factorise(matrix: PETSc.Mat, options: Mapping[str, Any]) -> PETSc.KSP:
    """Set up the KSP, again with more work space if MUMPS underestimated it."""
    for extra_percent in (20, 100, 400, 1600):
        ksp = _set_up(matrix, {"mat_mumps_icntl_14": extra_percent, **options})
        preconditioner = ksp.getPC()
        if not preconditioner.getFailedReason():
            return ksp
        if preconditioner.getFactorSolverType() != "mumps":
            raise SolveError("PETSc could not set up the preconditioner that petsc_options name.")
        code = preconditioner.getFactorMatrix().getMumpsInfog(1)
        ksp.destroy()
        if code in (-6, -10):
            raise SingularMatrixError(_SINGULAR)
        if code not in (-8, -9, -17, -20):
            break
    raise SolveError(
        f"MUMPS failed with INFOG(1) = {code}, most likely for lack of memory. Use a coarser mesh "
        "or more nodes."
    )


def _set_up(matrix: PETSc.Mat, options: Mapping[str, Any]) -> PETSc.KSP:
    """A KSP that has factorised the matrix, with PETSc's global options left as they were."""
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix, sparse_part(matrix))
    ksp.setOptionsPrefix(next(_prefixes))
    database = PETSc.Options(ksp.getOptionsPrefix())
    try:
        for key, value in options.items():
            database[key] = value
        try:
            ksp.setFromOptions()
        except PETSc.Error as error:
            raise InputError(f"PETSc refused the petsc_options: {_cause(error)}") from error
        ksp.setUp()
        asked = [key for key in options if key not in _DEFAULTS]
        if unused := [key for key in asked if not PETSc.Options().used(database.prefix + key)]:
            warnings.warn(f"PETSc did not use the options {unused}.", HDMWarning, stacklevel=2)
    except PETSc.Error as error:
        raise SolveError(f"PETSc could not set up the solver: {_cause(error)}") from error
    finally:
        for key in options:
            del database[key]
    return ksp


def _cause(error: PETSc.Error) -> str:
    return str(error).splitlines()[-1].split("] ", 1)[-1]
