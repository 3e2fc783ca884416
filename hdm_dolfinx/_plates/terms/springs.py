"""Springs and the Winkler foundation."""

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import QuadraturePoints, at_points, degree_of, on_cells, on_edges
from hdm_dolfinx._fem.supports import LineSpring, PointSpring
from hdm_dolfinx._mesh.boundary import mark
from hdm_dolfinx._mesh.coefficients import Data, require_data
from hdm_dolfinx._mesh.curves import Curves
from hdm_dolfinx._mesh.edges import Edges
from hdm_dolfinx._mesh.selectors import cells_at, facets_at

# Along the chords of a curve, stiff springs would pin the plate as a polygon's supports do. There
# they act on the deflection at the vertices, and on the slope at the midpoints.
_AT_VERTICES = np.array([[0.0], [1.0]]), np.array([0.5, 0.5])
_AT_MIDPOINTS = np.array([[0.5]]), np.array([1.0])


def elastic_supports(
    discretisation: CompiledDiscretisation, foundation: Data
) -> list[tuple[int, QuadraturePoints]]:
    """Each bed of springs, with the index of its support; the foundation's is last. Collective."""
    bcs = discretisation.bcs
    beds = []
    for index, support in enumerate(bcs.supports):
        if isinstance(support, PointSpring):
            quadrature = at_points(discretisation, bcs.locations[index])
            beds.append((index, quadrature.times("stiffness", support.stiffness)))
        elif isinstance(support, LineSpring):
            beds += [(index, quadrature) for quadrature in _along_line(discretisation, support)]

    name = "The foundation's stiffness"
    require_data(name, foundation)
    if foundation != 0:
        everywhere = cells_at(discretisation.cells, None)
        quadrature = on_cells(
            discretisation, everywhere, discretisation.degree + degree_of(foundation)
        )
        quadrature = quadrature.times(name, foundation)
        if discretisation.mesh.comm.allreduce(int((quadrature.weights < 0).any())):
            raise InputError(f"{name} must not be negative.")
        beds.append((len(bcs.supports), quadrature))
    return beds


def _along_line(
    discretisation: CompiledDiscretisation, spring: LineSpring
) -> list[QuadraturePoints]:
    facets = facets_at(discretisation.cells, discretisation.bcs.boundary, spring.on)
    bent = _beside_a_bend(discretisation, facets)
    beds = []
    for stiffness, of_slope, lumped in [
        (spring.stiffness, False, _AT_VERTICES),
        (spring.rotational_stiffness, True, _AT_MIDPOINTS),
    ]:
        if stiffness:
            for part, rule in [(facets & ~bent, None), (bent, lumped)]:
                quadrature = on_edges(discretisation, part, discretisation.degree, of_slope, rule)
                beds.append(quadrature.times("stiffness", stiffness))
    return beds


def _beside_a_bend(discretisation: CompiledDiscretisation, facets: Mask) -> Mask:
    """Which of the facets end at a vertex where their line turns, by less than a sharp corner."""
    if not discretisation.cells.is_simplex:
        return np.zeros_like(facets)
    edges = Edges(discretisation.mesh, facets, discretisation.bcs.boundary)
    every = np.ones(len(edges.indices), dtype=bool)
    curves = Curves(edges, every, ~every, every.astype(int), None)
    noise = 1e-9 + discretisation.cells.round_off / edges.lengths[:, None]
    bends = curves.is_smooth & (np.abs(curves.turn) > noise)
    return mark(discretisation.mesh, 1, edges.indices[bends.any(axis=1)])
