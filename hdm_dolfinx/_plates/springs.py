"""Springs and the Winkler foundation."""

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._core.compiled import CompiledDiscretisation
from hdm_dolfinx._core.data import Data, require_data
from hdm_dolfinx._core.places import cells_at, facets_at
from hdm_dolfinx._core.supports import LineSpring, PointSpring
from hdm_dolfinx._plates.sites import Sites, at_points, degree_of, on_cells, on_edges


def elastic_supports(scheme: CompiledDiscretisation, foundation: Data) -> list[tuple[int, Sites]]:
    """Each bed of springs, with the index of its support; the foundation's is last. Collective."""
    restraints = scheme.restraints
    beds = []
    for index, support in enumerate(restraints.supports):
        if isinstance(support, PointSpring):
            sites = at_points(scheme, restraints.locations[index])
            beds.append((index, sites.times("stiffness", support.stiffness)))
        elif isinstance(support, LineSpring):
            facets = facets_at(scheme.cells, restraints.boundary, support.on)
            for stiffness, of_slope in [
                (support.stiffness, False),
                (support.rotational_stiffness, True),
            ]:
                if stiffness:
                    sites = on_edges(scheme, facets, scheme.degree, of_slope)
                    beds.append((index, sites.times("stiffness", stiffness)))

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
