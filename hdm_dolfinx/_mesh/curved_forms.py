"""UFL on a first-order mesh, moved to a mesh with the same topology and curved cells."""

import copy
from collections.abc import Callable
from typing import Any

import basix
import dolfinx
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl.algorithms.analysis import extract_type

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.parallel import accumulate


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
        self._domain, self.mesh = mesh.ufl_domain(), fem.interpolate_geometry(mesh, element)
        geometry = self.mesh.geometry
        points = self.mesh.ufl_domain().ufl_coordinate_element().basix_element.points
        nodes, index_map = geometry.dofmaps[0][curved], geometry.index_map()
        totals = accumulate(index_map, nodes, displacements(curved, points[None]))
        geometry.x[:, :2] += totals / accumulate(index_map, nodes, 1.0).clip(1)[:, None]

    def moved(self, symbolic: Any) -> Any:
        """A form or an expression, whose functions and constants share their values with these."""
        terminals = extract_type(symbolic, ufl.core.terminal.Terminal)
        mine = [x for x in terminals if self._domain in x.ufl_domains()]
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
        return type(terminal)(self.mesh.ufl_domain())

    def _space(self, space: fem.FunctionSpace) -> fem.FunctionSpace:
        compiled = dolfinx.cpp.fem.FunctionSpace_float64(
            self.mesh._cpp_object, space._cpp_object.element, space._cpp_object.dofmap
        )
        return fem.FunctionSpace(self.mesh, space.ufl_element(), compiled)
