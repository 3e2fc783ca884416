"""The Hsieh–Clough–Tocher triangle: C¹, and cubic on each of three sub-triangles."""

from hdm_dolfinx._schemes.elements.element import GRADIENT, MIDPOINT_SLOPE, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class HsiehCloughTocher(ElementDiscretisation):
    """The value and the gradient at each vertex, and the normal slope on each edge."""

    element = Element(
        name="hct",
        cell="triangle",
        polynomials=Polynomials.clough_tocher(),
        at_vertices=VALUE + GRADIENT,
        on_edges=MIDPOINT_SLOPE,
    )
