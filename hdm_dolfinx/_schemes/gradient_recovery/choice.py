"""Gradient recovery's options, and which stabilisation they come to."""

from collections.abc import Callable, Mapping
from typing import Any

from hdm_dolfinx._base.errors import InputError, require_choice, require_number
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._schemes.gradient_recovery.biorthogonal import MODIFICATIONS
from hdm_dolfinx._schemes.gradient_recovery.edge_scheme import EdgeRecovery
from hdm_dolfinx._schemes.gradient_recovery.paper_scheme import PaperRecovery
from hdm_dolfinx._schemes.gradient_recovery.patches import Patches
from hdm_dolfinx._schemes.gradient_recovery.recovered_gradient import meets_assumption_m
from hdm_dolfinx._schemes.gradient_recovery.recovered_hessian import RecoveredHessian


class GradientRecovery(RecoveredHessian):
    """The scheme by that name, before its stabilisation is chosen."""

    @classmethod
    def constructor(cls) -> Callable[..., Discretisation]:
        return _with_options

    @classmethod
    def options_for_refinement(cls, options: Mapping[str, Any]) -> Mapping[str, Any]:
        is_open = all(options.get(key, value) == value for key, value in _UNSET.items())
        return {**options, "stabilisation": "edge"} if is_open else options


def _with_options(
    bcs: BoundaryConditions,
    *,
    stabilisation: str = "auto",
    recovery: str = "auto",
    boundary: str = "auto",
    r: float | None = None,
) -> RecoveredHessian:
    """Collective.

    Args:
        stabilisation: "paper", "edge" or "auto". That takes the paper's where its assumptions
            hold, or where one of the other options is set.
        recovery: "biorthogonal", "quadratic", "orthogonal", or "auto" to choose from the mesh.
        boundary: The biorthogonal recovery's modification: "closest-cell", "cell-by-cell", "auto".
        r: The factor on the stabilisation's energy; by default 1.
    """
    require_choice("stabilisation", stabilisation, ("auto", "paper", "edge"))
    require_choice("recovery", recovery, ("auto", "biorthogonal", "quadratic", "orthogonal"))
    require_choice("boundary modification", boundary, ("auto", *MODIFICATIONS))
    factor = 1.0 if r is None else require_number("r", r, above=0)
    patches = Patches(bcs.cells, bcs.boundary)
    if stabilisation == "auto":
        is_set = (recovery, boundary, r) != ("auto", "auto", None)
        is_paper = is_set or (not bcs.why_not_clamped(True) and meets_assumption_m(patches))
        stabilisation = "paper" if is_paper else "edge"
    if stabilisation == "paper":
        return PaperRecovery(bcs, patches, recovery, boundary, factor)
    if recovery not in ("auto", "quadratic") or boundary != "auto":
        raise InputError(
            "The edge stabilisation needs a recovery that is exact for quadratics: the others "
            'would lock. Leave out recovery and boundary, or use stabilisation = "paper".'
        )
    return EdgeRecovery(bcs, patches, factor)


_UNSET = _with_options.__kwdefaults__ or {}
