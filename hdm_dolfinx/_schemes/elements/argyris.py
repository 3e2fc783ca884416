"""The Argyris triangle: C¹, with all the quintics."""

from hdm_dolfinx._schemes.elements.element import GRADIENT, HESSIAN, MIDPOINT_SLOPE, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class Argyris(ElementDiscretisation):
    """P5, with derivatives up to the second at each vertex and the normal slope on each edge."""

    element = Element(
        name="argyris",
        cell="triangle",
        polynomials=Polynomials.complete(5),
        at_vertices=VALUE + GRADIENT + HESSIAN,
        on_edges=MIDPOINT_SLOPE,
    )
