"""UFL on a first-order mesh, moved to a mesh with the same topology and curved cells."""

import copy
from collections.abc import Callable
from typing import Any

import basix
import dolfinx
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type
from ufl.utils.counted import Counted

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.cache import with_ffcx
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.garbage import hold
from hdm_dolfinx._base.parallel import accumulate

_FACET_SIZES = ufl.FacetArea, ufl.MinFacetEdgeLength, ufl.MaxFacetEdgeLength
_CELL_SIZES = (
    ufl.CellVolume,
    ufl.CellDiameter,
    ufl.Circumradius,
    ufl.MinCellEdgeLength,
    ufl.MaxCellEdgeLength,
)


class CurvedTwin:
    """The curved mesh, which users never see: their functions and forms stay on their own.

    Args:
        mesh: The first-order mesh.
        degree: Of the new geometry.
        curved: The owned cells that are curved.
        displacements: Those of reference points (1, points, 2) in some of them.
    """

    def __init__(
        self, mesh: Mesh, degree: int, curved: Ints, displacements: Callable[[Ints, Floats], Floats]
    ) -> None:
        variant = basix.LagrangeVariant.gll_isaac
        element = fem.coordinate_element(mesh.topology.cell_type, degree, variant)
        self._straight, self.mesh = mesh, fem.interpolate_geometry(mesh, element)
        hold(self.mesh)
        geometry = self.mesh.geometry
        points = self.mesh.ufl_domain().ufl_coordinate_element().basix_element.points
        nodes, index_map = geometry.dofmaps[0][curved], geometry.index_map()
        totals = accumulate(index_map, nodes, displacements(curved, points[None]))
        geometry.x[:, :2] += totals / accumulate(index_map, nodes, 1.0).clip(1)[:, None]

    def moved(self, symbolic: Any) -> Any:
        """A form or an expression, whose functions and constants share their values with these."""
        terminals = extract_type(symbolic, ufl.core.terminal.Terminal)
        mine = [x for x in terminals if self._straight.ufl_domain() in x.ufl_domains()]
        # The copies are numbered as they are made, and that order is in the key of FFCx's cache.
        mine.sort(key=lambda x: (x.count() if isinstance(x, Counted) else -1, type(x).__name__))
        _warn_of_second_derivatives(symbolic)
        moved = ufl.replace(symbolic, {x: self._terminal(x) for x in mine})
        if not isinstance(moved, ufl.Form):
            return moved
        domain = self.mesh.ufl_domain()
        return ufl.Form([integral.reconstruct(domain=domain) for integral in moved.integrals()])

    def _terminal(self, terminal: Any) -> Any:
        if isinstance(terminal, ufl.Constant):
            constant = copy.copy(terminal)
            ufl.Constant.__init__(constant, self.mesh.ufl_domain(), terminal.ufl_shape)
            constant._hash = None
            return constant
        if isinstance(terminal, ufl.Argument):
            space = self._space(terminal.ufl_function_space())
            return ufl.Argument(space, terminal.number(), terminal.part())
        if isinstance(terminal, fem.Function):
            # A scheme's own function has other coefficients on a curved cell than on its chord.
            values = getattr(terminal, "_on_curves", terminal.x)
            return fem.Function(self._space(terminal.function_space), values)
        # UFL has sizes for straight cells only.
        if isinstance(terminal, _FACET_SIZES):
            return ufl.classes.FacetJacobianDeterminant(self.mesh.ufl_domain())
        if isinstance(terminal, _CELL_SIZES):
            sizes = fem.Function(fem.functionspace(self._straight, ("DG", 0)))
            points = sizes.function_space.element.interpolation_points
            sizes.interpolate(with_ffcx(self.mesh.comm, lambda: fem.Expression(terminal, points)))
            sizes.x.scatter_forward()
            return self._terminal(sizes)
        return type(terminal)(self.mesh.ufl_domain())

    def _space(self, space: fem.FunctionSpace) -> fem.FunctionSpace:
        compiled = dolfinx.cpp.fem.FunctionSpace_float64(
            self.mesh._cpp_object, space._cpp_object.element, space._cpp_object.dofmap
        )
        return fem.FunctionSpace(self.mesh, space.ufl_element(), compiled)


def _warn_of_second_derivatives(symbolic: Any) -> None:
    """A function bends with its cell, which moves it by O(h²) and its Hessian by O(1)."""
    plain = [f for f in extract_type(symbolic, fem.Function) if not hasattr(f, "_on_curves")]
    gradients = extract_type(expand_derivatives(symbolic), ufl.classes.Grad) if plain else ()
    if any(
        ufl.grad(ufl.grad(f)) in gradients for f in plain if f.ufl_element().embedded_superdegree
    ):
        warn(
            "Second derivatives of a DOLFINx function are wrong in the cells that hhj curves, so "
            "the result converges only as h. Write it in UFL's SpatialCoordinate, or make it on a "
            "mesh of higher order."
        )
