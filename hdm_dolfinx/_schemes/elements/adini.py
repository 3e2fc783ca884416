"""The Adini rectangle: continuous, but with slopes that jump across edges."""

import basix

from hdm_dolfinx._schemes.elements.element import GRADIENT, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class Adini(ElementDiscretisation):
    """P3 ⊕ {X³Y, XY³}, with the value and the gradient at each vertex."""

    name = "adini"
    requirement = "rectangles"
    preferred_cell = "quadrilateral"
    element = Element(
        cell=basix.CellType.quadrilateral,
        polynomials=Polynomials.complete(3).plus((3, 1), (1, 3)),
        at_vertices=VALUE + GRADIENT,
    )
