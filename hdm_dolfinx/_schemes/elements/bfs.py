"""The Bogner–Fox–Schmit rectangle: C¹, a product of Hermite cubics."""

from hdm_dolfinx._schemes.elements.element import GRADIENT, TWIST, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class BognerFoxSchmit(ElementDiscretisation):
    """Q3, with the value, the gradient and the mixed derivative along the grid at each vertex."""

    element = Element(
        name="bfs",
        cell="quadrilateral",
        polynomials=Polynomials.tensor_product(3),
        at_vertices=VALUE + GRADIENT + TWIST,
    )
