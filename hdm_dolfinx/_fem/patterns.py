"""Functions that are constant on sub-cells, and the same in every cell, for use in UFL.

A quadrature element could hold them, but costs a number for each point of each cell, and cannot
be evaluated on facets or interpolated.
"""

import hashlib
from collections.abc import Callable

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._fem.spaces import function_space, zero_function

type Rule = tuple[Floats, Floats]


class _PatternElement(basix.ufl._BasixElement):
    """To DOLFINx this is DG0. To FFCx its one basis function is the pattern."""

    def __init__(
        self, cell: basix.CellType, pattern: Callable[[Floats], Floats], rule: Rule | None
    ) -> None:
        super().__init__(basix.create_element(basix.ElementFamily.P, cell, 0, discontinuous=True))
        self._pattern, self._rule = pattern, rule
        # Compiled forms are cached by this text, so it must tell patterns and rules apart.
        probes, _ = basix.make_quadrature(cell, 12)
        arrays = pattern(probes), *(rule or ())
        content = b"".join(np.round(array, 12).tobytes() for array in arrays)
        self._repr = f"Pattern({cell.name}, {hashlib.sha256(content).hexdigest()})"

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    @property
    def has_custom_quadrature(self) -> bool:
        return self._rule is not None

    def custom_quadrature(self) -> Rule | None:
        return self._rule

    def tabulate(self, nderivs: int, points: Floats) -> Floats:
        table = np.zeros_like(super().tabulate(nderivs, points))
        table[0, :, 0] = self._pattern(points)
        return table


def pattern_function(
    mesh: Mesh, pattern: Callable[[Floats], Floats], rule: Rule | None = None
) -> fem.Function:
    """The function that is `pattern` of the reference point in every simplex. Collective.

    If a rule is given, any cell integral that holds the function is computed with it, and
    FFCx refuses it in facet integrals.
    """
    element = _PatternElement(mesh.basix_cell(), pattern, rule)
    function = zero_function(function_space(mesh, element))
    function.x.array[:] = 1
    return function


def rule_metadata(rule: Rule) -> dict[str, str | Floats]:
    """The metadata of a UFL measure that uses the rule."""
    points, weights = rule
    return {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
