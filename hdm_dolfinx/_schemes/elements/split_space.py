"""The reconstruction space of an element whose cells are split."""

import hashlib

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.spaces import function_space
from hdm_dolfinx._schemes.elements.polynomials import Polynomials


class _SplitElement(basix.ufl._BasixElement):
    """To DOLFINx this is a whole polynomial for each piece. To FFCx it is the one function that
    takes each on its own piece.

    It has the shape (1,), so that users see an expression and not DOLFINx's view of it.
    """

    def __init__(self, whole: basix.finite_element.FiniteElement, polynomials: Polynomials) -> None:
        super().__init__(whole)
        assert polynomials.pieces is not None
        self._shares, self._count = polynomials.shares, len(polynomials.pieces)
        # Compiled forms are cached by this text.
        digest = hashlib.sha256(np.round(polynomials.pieces, 12).tobytes()).hexdigest()
        self._repr, self._reference_value_shape = f"Split({self!r}, {digest})", (1,)

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def dim(self) -> int:
        return super().dim * self._count

    def get_component_element(self, flat_component: int) -> tuple["_SplitElement", int, int]:
        return self, 0, 1

    def tabulate(self, nderivs: int, points: Floats) -> Floats:
        table = super().tabulate(nderivs, points)[..., None] * self._shares(points)[:, None]
        return table.reshape(*table.shape[:2], self.dim)


def split_space(
    mesh: Mesh, whole: basix.ufl._ElementBase, polynomials: Polynomials
) -> fem.FunctionSpace:
    """The space that has one of the `whole` element's polynomials on each piece. Collective."""
    element = _SplitElement(whole.basix_element, polynomials)
    blocked = function_space(mesh, basix.ufl.blocked_element(whole, (element._count,)))
    space = fem.FunctionSpace(mesh, element, blocked._cpp_object)
    space._original = blocked._original
    return space
