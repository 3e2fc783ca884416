"""Where a scheme is too coarse or too smooth for the plate."""

import warnings
from collections.abc import Iterable

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import HDMWarning
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._fem.supports import LineSpring
from hdm_dolfinx._mesh.boundary import mark, vertices_on
from hdm_dolfinx._mesh.selectors import facets_at


def warn_if_every_vertex_is_held(scheme: CompiledDiscretisation) -> None:
    """Warn of a mesh on which only derivatives are unknown. Collective."""
    if not scheme.mesh.comm.allreduce(int(scheme.translation()[scheme.unknowns.free].any())):
        warnings.warn(
            "The mesh is too coarse: the supports hold every vertex, so the deflection may be far "
            "off, or even zero. Refine it, or set a tolerance.",
            HDMWarning,
            stacklevel=3,
        )


def warn_if_curvature_jumps(scheme: CompiledDiscretisation, materials: Iterable[object]) -> None:
    """Warn if the plate's curvature jumps along a line where the scheme's cannot. Collective."""
    if scheme.curvature_can_jump:
        return
    restraints = scheme.restraints
    turning = restraints.holds_slope.copy()
    for support in restraints.supports:
        if isinstance(support, LineSpring) and support.rotational_stiffness:
            turning |= facets_at(scheme.cells, restraints.boundary, support.on)
    is_inside = restraints.describe_facets(turning & ~restraints.boundary)
    if is_inside or len(list(materials)) > 1:
        where = (
            "a clamped line or rotational spring inside the plate"
            if is_inside
            else "a change of material"
        )
        warnings.warn(
            f"The curvature jumps across {where}, but {scheme.name} keeps it continuous at the "
            "vertices. It converges only as h, and its moments are wrong along that line. hct has "
            "no such limit.",
            HDMWarning,
            stacklevel=3,
        )


def cells_without_shear(scheme: Discretisation) -> Mask:
    """The owned cells whose shear forces do not converge. Collective.

    Along a clamped curve such an element's moments have an error of order h, in a layer of
    width h.
    """
    if not isinstance(scheme, CompiledDiscretisation) or scheme.curvature_can_jump:
        return np.zeros(scheme.cells.count, dtype=bool)
    curves = scheme.restraints.curves
    curved = mark(scheme.mesh, 1, curves.edges.indices[curves.is_curved.any(axis=1)])
    touched = vertices_on(scheme.cells, curved & scheme.restraints.holds_slope)
    return touched[scheme.cells.entities(0)].any(axis=1)
