"""The Morley triangle: the simplest plate element, not even continuous."""

from hdm_dolfinx._schemes.elements.element import MIDPOINT_SLOPE, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class Morley(ElementDiscretisation):
    """P2, with the value at each vertex and the normal slope at the middle of each edge."""

    element = Element(
        name="morley",
        cell="triangle",
        polynomials=Polynomials.complete(2),
        at_vertices=VALUE,
        on_edges=MIDPOINT_SLOPE,
    )
