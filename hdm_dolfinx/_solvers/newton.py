"""Newton's method through SNES, in terms that do not depend on the units."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from petsc4py import PETSc

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import HDMError, SolveError
from hdm_dolfinx._base.garbage import release_garbage
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._base.sparse import Shell, multiply
from hdm_dolfinx._solvers.direct import DirectSolver
from hdm_dolfinx._solvers.ksp import SingularMatrixError
from hdm_dolfinx._solvers.petsc_options import Inverse, Options, options_on, read_options, reason_of
from hdm_dolfinx._solvers.system import System

# A fourth-order residual says little of the error: they differ by up to h⁻⁴. So both the line
# search and the test for convergence go by the size of the corrections.
_DEFAULTS = {
    "snes_linesearch_type": "nleqerr",
    "snes_stol": 1e-8,
    "snes_rtol": 0.0,
    "snes_atol": 1e-300,
    "snes_divergence_tolerance": 1e300,
    "snes_max_it": 40,
}


class NewtonError(SolveError):
    """Newton's method did not converge."""


@dataclass
class Newton:
    """The equilibrium of a system's forces with a load. Everything is collective.

    Attributes:
        is_symmetric: Whether that is known of the tangent.
        corrections: The size of each correction, relative to the solution.
        factors: Those of the last tangent.
    """

    system: System[Any]
    load: Floats | float
    petsc_options: Options
    is_symmetric: bool = False
    corrections: list[float] = field(default_factory=list)
    factors: DirectSolver = field(init=False)

    def solve(self, dofs: Floats) -> Floats:
        """The degrees of freedom that Newton's method reaches from some others."""
        options = {key.lstrip("-"): value for key, value in self.petsc_options.items()}
        own = {key: options.pop(key) for key in list(options) if key.startswith("snes_")}
        start = (dofs - self._dofs(np.zeros(self.system.free.sum())))[self.system.free]
        try:
            return self._dofs(self._iterate(start, own, options))
        except SingularMatrixError as error:
            raise NewtonError(
                "Newton's method met a singular Jacobian. Check that every unknown is held against "
                "rigid motion, and start nearer to the solution."
            ) from error

    def _dofs(self, x: Floats) -> Floats:
        return self.system.extend(x) + (0 if self.system.lifting is None else self.system.lifting)

    def _residual(self, x: Floats) -> Floats:
        return self.system.restrict(self.system.forces(self._dofs(x)) - self.load)

    def _factorise(self, x: Floats, options: Options) -> DirectSolver:
        release_garbage(self.system.mesh)
        tangent = self.system.tangent(self._dofs(x))
        return DirectSolver(tangent, False, options, self.system.is_plane, self.is_symmetric)

    def _iterate(self, start: Floats, snes_options: Options, ksp_options: Options) -> Floats:
        comm = self.system.mesh.comm
        if anywhere(comm, ~np.isfinite(self._residual(start))):
            raise NewtonError("Newton's method cannot start: the residual is not finite.")
        self.factors = self._factorise(start, ksp_options)
        scale = self.factors.scale
        snes = PETSc.SNES().create(comm)
        inverse = Inverse(snes.getKSP(), lambda load: scale * self.factors.solve(scale * load))

        def residual(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
            f.array[:] = self._residual(x.array_r / scale) / scale

        def jacobian(snes: PETSc.SNES, x: PETSc.Vec, *_: PETSc.Mat) -> None:
            try:
                if snes.getIterationNumber():
                    self.factors = self._factorise(x.array_r / scale, ksp_options)
            except HDMError as error:
                inverse.failure = error

        def record(snes: PETSc.SNES, iteration: int, _: float) -> None:
            if iteration:
                self.corrections.append(snes.getSolutionUpdate().norm())

        def scaled_tangent(x: Floats, transposed: bool) -> Floats:  # some line searches apply it
            return multiply(self.factors.matrix, x / scale, transposed) / scale

        shell = Shell(scaled_tangent, self.factors.matrix).matrix()
        x, f = shell.createVecs()
        x.array[:] = scale * start
        snes.setFunction(residual, f)
        snes.setJacobian(jacobian, shell)
        snes.setMonitor(record)
        try:
            with options_on(snes, _DEFAULTS, snes_options), inverse.reporting():
                read_options(snes)
                snes.solve(None, x)
            if snes.getConvergedReason() <= 0:
                raise NewtonError(
                    f"Newton's method did not converge: PETSc reports {reason_of(snes)} after "
                    f"{snes.getIterationNumber()} iterations."
                )
            size = x.norm() or 1.0
            self.corrections = [correction / size for correction in self.corrections]
            step = snes.getSolutionUpdate().array_r / scale
            _, _, tolerance, most = snes.getTolerances()
            return self._finish(x.array_r / scale, step, scale, tolerance, most, ksp_options)
        finally:
            for petsc_object in (snes, shell, x, f):
                petsc_object.destroy()

    def _finish(
        self, x: Floats, step: Floats, scale: Floats, tolerance: float, most: int, options: Options
    ) -> Floats:
        """SNES goes by the largest function. Take full steps until the small ones have converged
        too, or have stopped improving because they are zero but for round-off."""

        def norms(vector: Floats) -> Floats:
            return self.system.norms(scale * vector)

        if len(self.system.blocks) == 1 or not self.corrections:
            return x
        last, stalls = norms(step), np.zeros(len(self.system.blocks))
        for _ in range(most):
            if ((last <= tolerance * norms(x)) | (stalls >= 3)).all():
                return x
            self.factors = self._factorise(x, options)
            step = self.factors.solve(self._residual(x))
            x, now = x - step, norms(step)
            stalls, last = stalls + (now >= last), now
            self.corrections.append(float(np.linalg.norm(now) / (np.linalg.norm(norms(x)) or 1)))
        raise NewtonError("Newton's method did not converge for every unknown function.")
