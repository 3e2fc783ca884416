"""The error of a deflection, from the same analysis at the next degree or on a refined mesh.

It needs no residual, so it holds for every support, load and analysis.
"""

import math

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Ints
from hdm_dolfinx._base.orthonormal import orthonormal
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._mesh.refine import children_in_place, in_parent
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.results.result import Result
from hdm_dolfinx._plates.theory_warnings import RIGID

# The difference holds this much of the squared error if halving h halves the error. It holds
# all of it at high order, and a quarter at the worst corners.
_SEEN = 3 / 4
# At a simply supported corner of 150°, the energy in the degree p falls as 1 / p to this power.
_SLOWEST = 1.8
# A fine mode with this much of its energy outside the span of the coarse ones is not among them.
_LACKING = 0.1


def indicators(coarse: Result, fine: Result, model: AssembledModel) -> tuple[float, Floats]:
    """The relative error in the bending energy's norm, and each owned cell's part. Collective.

    Of several modes or load cases the largest error is given, and the sum of the parts.

    Args:
        coarse: An analysis.
        fine: The same at the next degree or on the refined mesh, perhaps with more modes.
        model: The plate of that one.
    """
    is_refined = model.mesh is not coarse.discretisation.mesh
    comm, curvatures = model.mesh.comm, _Curvatures(model, is_refined)

    def parts_of(difference: Floats, whole: Floats, floor: float) -> Floats:
        energy = max(comm.allreduce(whole @ whole), floor)
        squares = curvatures.by_parent(difference**2)
        seen = _SEEN if is_refined else curvatures.seen_at_next_degree(squares, whole)
        return squares / (seen * (energy or 1))

    if coarse._eigenvalues is None or fine._eigenvalues is None:
        # A load on the verge of overturning may stand on only one of the two.
        parts, others = [], {label: result for result, label in fine._parts.items()}
        for rough, better in [(x, others[k]) for x, k in coarse._parts.items() if k in others]:
            w, whole = rough._deflections[0], curvatures.of_fine(better._deflections[0])
            parts.append(parts_of(curvatures.of_coarse(w) - whole, whole, curvatures.noise(w)))
    else:
        ours = np.array([curvatures.of_coarse(w) for w in coarse._deflections])
        theirs = np.array([curvatures.of_fine(w) for w in fine._deflections])
        floors = list(map(curvatures.noise, coarse._deflections))
        parts = list(map(parts_of, _outside_span(comm, ours, theirs), ours, floors))
        # A mode that the coarse mesh lacks altogether shows only in the eigenvalues. They also
        # tell it from one that has merely changed places with its equal.
        theirs, finer = theirs[: len(ours)], fine._eigenvalues[: len(ours)]
        gaps = np.abs(coarse._eigenvalues[: len(finer)] - finer) / np.where(finer > 0, finer, 1)
        unseen = map(parts_of, _outside_span(comm, theirs, ours), theirs, floors)
        for part, gap in zip(unseen, gaps, strict=True):
            if (share := comm.allreduce(part.sum()) * _SEEN) > _LACKING:
                parts.append(part * min(gap / share, 1))
    largest = max(comm.allreduce(part.sum()) for part in parts)
    return math.sqrt(largest), np.sum(parts, axis=0)


def _outside_span(comm: MPI.Intracomm, rows: Floats, basis: Floats) -> Floats:
    """Each row, less the nearest combination of some others."""
    gram, products = (global_sum(comm, basis @ other.T) for other in (basis, rows))
    return rows - comm.bcast(np.linalg.lstsq(gram, products, rcond=1e-13)[0]).T @ basis


class _Curvatures:
    """Both deflections as vectors, whose dot product is that of the bending energy."""

    def __init__(self, fine: AssembledModel, is_refined: bool) -> None:
        discretisation, self._section = fine.discretisation, fine.section
        cells, self._comm = discretisation.cells, fine.mesh.comm
        self._rule = discretisation.quadrature(2 * discretisation.degree_of_derivative(2))
        (points, weights), self._degree = self._rule, discretisation.degree
        self._points = self._in_parents = points[None]
        self._cells: Ints = np.arange(cells.count)
        self._parents = self._cells
        if is_refined:
            self._cells, self._parents = (
                children_in_place(fine.mesh).ravel(),
                np.arange(cells.count // 4),
            )
            self._in_parents = in_parent(cells.type, points).reshape(1, -1, 2)
        self._roots = np.sqrt(cells.measures(self._cells, self._points) * weights)
        unit = self._flat(np.tile(np.eye(2) / cells.extent() ** 2, (self._roots.size, 1, 1)))
        self._per_deflection = self._comm.allreduce(unit @ unit)

    def of_fine(self, w: Solution) -> Floats:
        return self._flat(w.discretisation.sample(w._dofs, 2, self._cells, self._points))

    def of_coarse(self, w: Solution) -> Floats:
        return self._flat(w.discretisation.sample(w._dofs, 2, self._parents, self._in_parents))

    def noise(self, w: Solution) -> float:
        """The energy below which a coarse deflection is a rigid motion."""
        values = w.discretisation.sample(w._dofs, 0, self._parents, self._in_parents)
        return self._per_deflection * (RIGID * global_max(self._comm, np.abs(values))) ** 2

    def seen_at_next_degree(self, squares: Floats, whole: Floats) -> Floats:
        """The share of each cell's squared error that the difference from the next degree holds.

        At a singularity the energy of each further degree p falls only as a power p⁻ˢ. The last
        two terms give s, and so the sum of the rest.
        """
        k, (points, weights) = self._degree - 1, self._rule
        if k == 1:
            return np.full(len(squares), _SEEN)
        last = orthonormal(k - 1, points)[:, -k:] * np.sqrt(weights)[:, None]
        before = ((last.T @ whole.reshape(-1, len(points), 3)) ** 2).sum(axis=(1, 2))
        falls = np.log(before + 1e-300) - np.log(squares + 1e-300)
        s = np.maximum(falls / math.log(1 + 1 / k), _SLOWEST)
        return np.minimum(1 / (1 + (k + 1.5) / (s - 1) * ((k + 1) / (k + 1.5)) ** s), _SEEN)

    def by_parent(self, entries: Floats) -> Floats:
        return entries.reshape(len(self._parents), 3 * self._in_parents.shape[1]).sum(axis=1)

    def _flat(self, hessians: Floats) -> Floats:
        by_child = hessians.reshape(*self._roots.shape, 2, 2)
        roots = self._section.energy_roots(self._cells, self._points, by_child)
        return (self._roots[..., None] * roots).ravel()
