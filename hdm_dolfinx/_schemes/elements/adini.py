"""The Adini rectangle: continuous, but with slopes that jump across edges."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._schemes.elements.element import GRADIENT, VALUE, Element
from hdm_dolfinx._schemes.elements.engine import ElementDiscretisation
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class Adini(ElementDiscretisation):
    """P3 ⊕ {X³Y, XY³}, with the value and the gradient at each vertex."""

    element = Element(
        name="adini",
        cell="quadrilateral",
        polynomials=Polynomials.complete(3).plus((3, 1), (1, 3)),
        at_vertices=VALUE + GRADIENT,
    )
    takes_laplacian = True  # the jumps cancel between the opposite sides of a rectangle

    def edge_rule(self, load_degree: int, of_slope: bool) -> tuple[Floats, Floats]:
        """Only the linear part of the slope is conforming. A moment on the rest would not be
        balanced inside the cell, and would leave an error of order 1 along the edge."""
        if of_slope:
            return np.array([[0.0], [1.0]]), np.array([0.5, 0.5])
        return super().edge_rule(load_degree, of_slope)
