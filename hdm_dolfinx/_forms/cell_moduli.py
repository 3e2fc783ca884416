"""A bilinear form as a small matrix on each cell, which acts on value, gradient and Hessian."""

from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import expand_derivatives
from ufl.algorithms.analysis import extract_type

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.petsc_arrays import blocks_of
from hdm_dolfinx._fem.discretisation import Discretisation, Expr
from hdm_dolfinx._fem.reconstruction import sum_of_forms
from hdm_dolfinx._forms.assembly import compiled_by_rule


class Moduli(NamedTuple):
    """The symmetric parts of those matrices, on the owned cells.

    The Hessian is in an orthonormal basis of the symmetric matrices, the diagonal ones first.
    """

    bending: Floats  # (cells, entries, entries), of ℋu and ℋv
    tension: Floats  # (cells, d, d), of ∇u and ∇v
    mixed: Floats  # (cells, entries), of ℋu and v
    lower: Floats  # (cells,), the largest entry that holds a value or a gradient


class CellModuli:
    """Those of one kind of a form's integrals. Everything is collective."""

    def __init__(self, discretisation: Discretisation, form: ufl.Form, kind: str = "cell") -> None:
        self._cells, d = discretisation.cells, discretisation.cells.dimension
        self._space = fem.functionspace(discretisation.mesh, ("DG", 0, (1 + d * (d + 3) // 2,)))
        slots = np.diag(np.arange(d))
        slots[np.triu_indices(d, 1)] = np.arange(d, d * (d + 1) // 2)
        slots = (1 + d + np.maximum(slots, slots.T)).tolist()
        replacements: dict[Expr, Expr] = {}
        for w in form.arguments():
            x = ufl.Argument(self._space, w.number())
            rows = [[x[k] * (1 if k <= 2 * d else 0.5**0.5) for k in row] for row in slots]
            gradient = ufl.as_vector([x[1 + k] for k in range(d)])
            replacements |= discretisation.jet(w, x[0], gradient, ufl.as_matrix(rows))
        part = expand_derivatives(ufl.Form(form.integrals_by_type(kind)))
        part, self._count = expand_derivatives(ufl.replace(part, replacements)), self._cells.count
        if kind == "cell" and _is_constant(part):  # then one cell stands for all
            self._count = min(self._count, 1)
            first = [(0, np.arange(self._count, dtype=np.int32))]
            part = ufl.Form(
                [x.reconstruct(subdomain_id=0, subdomain_data=first) for x in part.integrals()]
            )
        self._forms = compiled_by_rule(part)

    def assemble(self) -> Moduli:
        """With the coefficients as they are now."""
        cells, size, d = self._cells, self._space.dofmap.bs, self._cells.dimension
        blocks = np.zeros((self._count, size, size))
        rows = self._space.dofmap.list[: self._count, 0].astype(np.int64)
        for form in self._forms:
            matrix = sum_of_forms([form])  # DOLFINx's own matrices lack the blocks of 3D
            (starts, _, entries), _, _ = blocks_of(matrix)
            first = starts[size * rows]
            has_block = starts[size * rows + 1] > first  # unless a subdomain leaves the cell out
            found = np.take(entries.reshape(-1, size, size), first[has_block] // size**2, axis=0)
            matrix.destroy()
            blocks[slice(None) if has_block.all() else has_block] += found
        blocks /= 2 * cells.volumes[: self._count, None, None]
        if _is_uniform(blocks):
            blocks = blocks[:1]
        blocks = np.nan_to_num(blocks + blocks.mT, copy=False, posinf=0, neginf=0)
        slopes, bends = slice(1, 1 + d), slice(1 + d, None)
        lower = np.abs(blocks[:, : 1 + d]).max(axis=(1, 2))
        parts = blocks[:, bends, bends], blocks[:, slopes, slopes], blocks[:, 0, bends], lower
        return Moduli(*(np.broadcast_to(x, (cells.count, *x.shape[1:])) for x in parts))


def _is_constant(form: ufl.Form) -> bool:
    """Whether it is plain from the symbols that nothing varies."""
    is_everywhere = all(x.subdomain_id() == "everywhere" for x in form.integrals())
    kinds = ufl.classes.Coefficient, ufl.classes.GeometricQuantity
    return is_everywhere and not extract_type(form, kinds)


def _is_uniform(moduli: Floats) -> bool:
    """Whether all cells have the same, to round-off. The work on those is then done only once."""
    if len(moduli) == 0:
        return False
    low, high = moduli.min(axis=0), moduli.max(axis=0)
    return bool((high - low <= 1e-12 * np.maximum(high, -low)).all())


def distinct(moduli: Floats) -> Floats:
    """Those of all cells, or of the first if they are known to be uniform."""
    return moduli[:1] if moduli.strides[0] == 0 else moduli


def size_of(moduli: Floats) -> Floats:
    """The largest entry in each cell."""
    sizes = np.abs(distinct(moduli)).max(axis=tuple(range(1, moduli.ndim)))
    return np.broadcast_to(sizes, len(moduli))


def ranks_of(bending: Floats) -> Ints:
    """On how many independent parts of the Hessian the form acts, in each cell."""
    sizes = np.abs(np.linalg.eigvalsh(distinct(bending)))
    ranks = (sizes > 1e-10 * sizes.max(axis=1, keepdims=True)).sum(axis=1)
    return np.broadcast_to(ranks, len(bending))
