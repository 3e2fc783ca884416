"""The Hessian discretisation method for fourth-order problems, on DOLFINx.

The names in `__all__` are the public interface. Every module below this one is private.
"""

# MPI must be loaded before DOLFINx and PETSc, or the binary wheel cannot find its library.
from mpi4py import MPI as _MPI  # noqa: F401

from hdm_dolfinx._base.errors import HDMError, HDMWarning, InputError, SolveError
from hdm_dolfinx._core.discretisation import Discretisation
from hdm_dolfinx._core.supports import (
    Clamped,
    Free,
    LineSpring,
    PointSpring,
    PointSupport,
    SimplySupported,
    Symmetry,
)
from hdm_dolfinx._core.tensors import Tensor
from hdm_dolfinx._forms.arguments import TestFunction, TrialFunction
from hdm_dolfinx._forms.linear_problem import LinearProblem
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._meshes.groups import with_groups
from hdm_dolfinx._plates.loads import EdgeMoment, LineLoad, PointLoad, Pressure, SelfWeight
from hdm_dolfinx._plates.materials import Anisotropic, Isotropic, Orthotropic
from hdm_dolfinx._plates.plate import Plate
from hdm_dolfinx._plates.result import PlateResult
from hdm_dolfinx._schemes.registry import discretisation

__version__ = "0.1.0"

__all__ = [
    "Anisotropic",
    "Clamped",
    "Discretisation",
    "EdgeMoment",
    "Free",
    "HDMError",
    "HDMWarning",
    "InputError",
    "Isotropic",
    "LineLoad",
    "LineSpring",
    "LinearProblem",
    "Orthotropic",
    "Plate",
    "PlateResult",
    "PointLoad",
    "PointSpring",
    "PointSupport",
    "Pressure",
    "SelfWeight",
    "SimplySupported",
    "Solution",
    "SolveError",
    "Symmetry",
    "Tensor",
    "TestFunction",
    "TrialFunction",
    "discretisation",
    "read_mesh",
    "with_groups",
]
