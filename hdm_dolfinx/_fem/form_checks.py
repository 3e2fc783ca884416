"""Questions about how a UFL form uses its arguments."""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives, extract_arguments
from ufl.corealg.traversal import unique_pre_traversal
from ufl.differentiation import Derivative, VariableDerivative

from hdm_dolfinx._base.cache import compiled_form
from hdm_dolfinx._fem.discretisation import Expr
from hdm_dolfinx._mesh.cells import Cells


def differentiates_arguments(form: ufl.Form) -> bool:
    """Whether the form takes a spatial derivative of a trial or test function."""
    spatial = (
        node
        for integral in form.integrals()
        for node in unique_pre_traversal(integral.integrand())
        if isinstance(node, Derivative) and not isinstance(node, VariableDerivative)
    )
    return any(extract_arguments(node.ufl_operands[0]) for node in spatial)


def has_weak_cells(
    cells: Cells, form: ufl.Form, leading: Callable[[Expr, Expr], dict[Expr, Expr]]
) -> bool:
    """Whether a bilinear form acts in some cell on part of the Hessian, but not all. Collective.

    `leading(w, ξ)` maps the derivatives of an argument w to their values when the Hessian is ξ.
    With the rest of w set to zero, the form is a matrix on each cell.
    """
    if len(form.arguments()) != 2:
        return False
    d = cells.dimension
    space = fem.functionspace(cells.mesh, ("DG", 0, (d * (d + 1) // 2,)))
    slot = np.zeros((d, d), dtype=int)
    slot[np.triu_indices(d)] = np.arange(space.dofmap.bs)
    slots = np.maximum(slot, slot.T).tolist()
    replacements: dict[Expr, Expr] = {}
    for w in form.arguments():
        entries = ufl.Argument(space, w.number())
        hessian = ufl.as_matrix([[entries[k] for k in row] for row in slots])
        replacements |= {w: ufl.zero(*w.ufl_shape), **leading(w, hessian)}
    on_cells = expand_derivatives(ufl.Form(form.integrals_by_type("cell")))
    principal = ufl.replace(on_cells, replacements)
    if principal.empty():
        return False
    blocks = fem.assemble_matrix(compiled_form(principal)).data.reshape(-1, *[space.dofmap.bs] * 2)
    blocks = np.nan_to_num(blocks[space.dofmap.list[: cells.count, 0]], posinf=0, neginf=0)
    sizes = np.abs(np.linalg.eigvalsh(blocks + blocks.mT))
    return cells.describe(sizes.min(axis=1) < 1e-10 * sizes.max(axis=1)) is not None
