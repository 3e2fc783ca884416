"""The Bell triangle: C¹, with all its unknowns at the vertices."""

from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._schemes.elements.element import GRADIENT, HESSIAN, VALUE, Derivative, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class Bell(ElementDiscretisation):
    """The quintics whose normal slope is cubic on each edge: its fourth difference vanishes."""

    element = Element(
        name="bell",
        cell="triangle",
        polynomials=Polynomials.complete(5),
        at_vertices=VALUE + GRADIENT + HESSIAN,
        vanishing_on_edges=(Derivative("n", weights=(1, -4, 6, -4, 1)),),
    )

    def __init__(self, bcs: BoundaryConditions) -> None:
        super().__init__(bcs)
        curves = bcs.curves
        is_held = bcs.holds_slope[curves.edges.indices]
        if anywhere(self.mesh.comm, curves.is_curved[is_held]):
            warn(
                "bell cannot hold the slope between the vertices of a curved edge. The deflection "
                "is accurate, but the moments on that edge converge only as h: they are 26 % off "
                "on a clamped disc of 64 segments. Use hhj or argyris for them."
            )
