"""The error of a deflection, from the same analysis on the mesh quartered once more.

It needs no residual, so it holds for every support, load and analysis.
"""

import math

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._forms.solution import Solution
from hdm_dolfinx._meshes.refinement import children_in_place, in_parent
from hdm_dolfinx._plates.structure import Structure

# The difference holds this much of the squared error if halving h halves the error. It holds
# all of it at high order, and a quarter at the worst corners.
_SEEN = 3 / 4
# Curvatures this far below w / L² are the solver's noise on a rigid motion.
_RIGID = 1e-4


def indicators(
    coarse: list[Solution], fine: list[Solution], structure: Structure, are_modes: bool
) -> tuple[float, Floats]:
    """The relative error in the bending energy's norm, and each owned cell's part. Collective.

    Args:
        coarse: Deflections. Of several, the largest error is given, and the sum of the parts.
        fine: The same on the quartered mesh.
        structure: The plate on that mesh.
        are_modes: Whether each is compared with the nearest combination of the fine ones.
    """
    scheme, sections = structure.scheme, structure.sections
    comm, children = scheme.mesh.comm, children_in_place(scheme.mesh)
    cells, parents = children.ravel(), np.arange(len(children))
    points, weights = scheme.quadrature(2 * scheme.degree - 4 * scheme.cells.is_simplex)
    roots = np.sqrt(np.abs(scheme.cells.determinants[cells, None]) * weights)[..., None]
    length = scheme.cells.extent()

    def flat(hessians: Floats) -> Floats:
        by_child = hessians.reshape(len(cells), len(points), 2, 2)
        return (roots * sections.energy_roots(cells, points[None], by_child)).ravel()

    references = np.array([flat(scheme.sample(w._dofs, 2, cells, points[None])) for w in fine])
    gram = global_sum(comm, references @ references.T)
    unit = flat(np.broadcast_to(np.eye(2) / length**2, (len(cells), len(points), 2, 2)))
    per_deflection = comm.allreduce(unit @ unit)

    in_parents = in_parent(scheme.cells.type, points).reshape(1, -1, 2)
    largest, parts = 0.0, np.zeros(len(parents))
    for w in coarse:
        own = flat(w.discretisation.sample(w._dofs, 2, parents, in_parents))
        nearest = references[0]
        if are_modes:
            products = global_sum(comm, references @ own)
            nearest = comm.bcast(np.linalg.lstsq(gram, products, rcond=1e-13)[0]) @ references
        peak = global_max(comm, np.abs(w.discretisation.sample(w._dofs, 0, parents, in_parents)))
        energy = comm.allreduce(own @ own if are_modes else nearest @ nearest)
        energy = max(energy, per_deflection * (_RIGID * peak) ** 2) or 1.0
        squares = ((own - nearest) ** 2).reshape(len(parents), 12 * len(points)).sum(axis=1)
        parts += squares / energy
        largest = max(largest, comm.allreduce(squares.sum()) / energy)
    return math.sqrt(largest / _SEEN), parts
