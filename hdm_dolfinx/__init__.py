"""The Hessian discretisation method for fourth-order problems, on DOLFINx.

The names in `__all__` are the public interface. Every module below this one is private.
"""

from hdm_dolfinx._base.stack import require_stack as _require_stack

_require_stack()

from hdm_dolfinx._base.cache import ensure_writable_cache as _ensure_writable_cache
from hdm_dolfinx._base.errors import HDMError, HDMWarning, InputError, SolveError
from hdm_dolfinx._base.threads import limit_threads as _limit_threads
from hdm_dolfinx._base.units import Units
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.supports import Clamped, Free, Hinge, PointSupport, SimplySupported, Symmetry
from hdm_dolfinx._fem.tensor_fields import TensorField
from hdm_dolfinx._fem.tensors import Tensor
from hdm_dolfinx._fem.uniform_refinement import refine
from hdm_dolfinx._forms.arguments import TestFunction, TrialFunction
from hdm_dolfinx._forms.derivatives import derivative
from hdm_dolfinx._forms.eigen_problem import EigenProblem
from hdm_dolfinx._forms.linear_problem import LinearProblem
from hdm_dolfinx._forms.nonlinear_problem import NonlinearProblem
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._io.meshing import outline_mesh
from hdm_dolfinx._mesh.groups import group_tags, with_groups
from hdm_dolfinx._mesh.plane_shapes import Circle, Line, Polygon, Rectangle
from hdm_dolfinx._mesh.rectangle import rectangle
from hdm_dolfinx._mesh.shapes import annulus, disc, l_shape
from hdm_dolfinx._plates.load_cases import Combination
from hdm_dolfinx._plates.loads import EdgeMoment, LineLoad, PointLoad, Pressure, SelfWeight
from hdm_dolfinx._plates.plate import Plate
from hdm_dolfinx._plates.results.cuts import Cut
from hdm_dolfinx._plates.results.envelope import Envelope
from hdm_dolfinx._plates.results.mode_results import BucklingResult, ModalResult
from hdm_dolfinx._plates.results.static_result import PlateResult
from hdm_dolfinx._plates.sections.materials import Anisotropic, Isotropic, Orthotropic
from hdm_dolfinx._plates.terms.beams import Beam
from hdm_dolfinx._plates.terms.columns import Column
from hdm_dolfinx._plates.terms.foundation import Foundation
from hdm_dolfinx._plates.terms.springs import LineSpring, PointSpring
from hdm_dolfinx._schemes.custom import Scheme
from hdm_dolfinx._schemes.elements.element import Derivative, Element
from hdm_dolfinx._schemes.elements.polynomials import Polynomials
from hdm_dolfinx._schemes.registry import discretisation
from hdm_dolfinx._studies.checker import SchemeCheck, check_scheme
from hdm_dolfinx._studies.convergence_study import convergence
from hdm_dolfinx._studies.measures import coercivity, consistency, limit_conformity
from hdm_dolfinx._studies.study import Study

__version__ = "0.1.0"

_ensure_writable_cache()
_limit_threads()

__all__ = [
    "Anisotropic",
    "Beam",
    "BucklingResult",
    "Circle",
    "Clamped",
    "Column",
    "Combination",
    "Cut",
    "Derivative",
    "Discretisation",
    "EdgeMoment",
    "EigenProblem",
    "Element",
    "Envelope",
    "Foundation",
    "Free",
    "HDMError",
    "HDMWarning",
    "Hinge",
    "InputError",
    "Isotropic",
    "Line",
    "LineLoad",
    "LineSpring",
    "LinearProblem",
    "ModalResult",
    "NonlinearProblem",
    "Orthotropic",
    "Plate",
    "PlateResult",
    "PointLoad",
    "PointSpring",
    "PointSupport",
    "Polygon",
    "Polynomials",
    "Pressure",
    "Rectangle",
    "Scheme",
    "SchemeCheck",
    "SelfWeight",
    "SimplySupported",
    "Solution",
    "SolveError",
    "Study",
    "Symmetry",
    "Tensor",
    "TensorField",
    "TestFunction",
    "TrialFunction",
    "Units",
    "annulus",
    "check_scheme",
    "coercivity",
    "consistency",
    "convergence",
    "derivative",
    "disc",
    "discretisation",
    "group_tags",
    "l_shape",
    "limit_conformity",
    "outline_mesh",
    "read_mesh",
    "rectangle",
    "refine",
    "with_groups",
]
