"""Springs and the Winkler foundation."""

import numpy as np

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._fem.compiled import CompiledDiscretisation
from hdm_dolfinx._fem.integration import Sites, at_points, degree_of, on_cells, on_edges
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


def elastic_supports(scheme: CompiledDiscretisation, foundation: Data) -> list[tuple[int, Sites]]:
    """Each bed of springs, with the index of its support; the foundation's is last. Collective."""
    restraints = scheme.restraints
    beds = []
    for index, support in enumerate(restraints.supports):
        if isinstance(support, PointSpring):
            sites = at_points(scheme, restraints.locations[index])
            beds.append((index, sites.times("stiffness", support.stiffness)))
        elif isinstance(support, LineSpring):
            beds += [(index, sites) for sites in _along_line(scheme, support)]

    name = "The foundation's stiffness"
    require_data(name, foundation)
    if foundation != 0:
        everywhere = cells_at(scheme.cells, None)
        sites = on_cells(scheme, everywhere, scheme.degree + degree_of(foundation))
        sites = sites.times(name, foundation)
        if scheme.mesh.comm.allreduce(int((sites.weights < 0).any())):
            raise InputError(f"{name} must not be negative.")
        beds.append((len(restraints.supports), sites))
    return beds


def _along_line(scheme: CompiledDiscretisation, spring: LineSpring) -> list[Sites]:
    facets = facets_at(scheme.cells, scheme.restraints.boundary, spring.on)
    bent = _beside_a_bend(scheme, facets)
    beds = []
    for stiffness, of_slope, lumped in [
        (spring.stiffness, False, _AT_VERTICES),
        (spring.rotational_stiffness, True, _AT_MIDPOINTS),
    ]:
        if stiffness:
            for part, rule in [(facets & ~bent, None), (bent, lumped)]:
                sites = on_edges(scheme, part, scheme.degree, of_slope, rule)
                beds.append(sites.times("stiffness", stiffness))
    return beds


def _beside_a_bend(scheme: CompiledDiscretisation, facets: Mask) -> Mask:
    """Which of the facets end at a vertex where their line turns, by less than a sharp corner."""
    if not scheme.cells.is_simplex:
        return np.zeros_like(facets)
    edges = Edges(scheme.mesh, facets, scheme.restraints.boundary)
    every = np.ones(len(edges.indices), dtype=bool)
    curves = Curves(edges, every, ~every, every.astype(int), None)
    noise = 1e-9 + scheme.cells.round_off / edges.lengths[:, None]
    bends = curves.is_smooth & (np.abs(curves.turn) > noise)
    return mark(scheme.mesh, 1, edges.indices[bends.any(axis=1)])
