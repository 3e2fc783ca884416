"""Where a support does not act as its `on` suggests. Everything is collective."""

from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere
from hdm_dolfinx._fem.boundary_conditions import BoundaryConditions
from hdm_dolfinx._fem.supports import Support
from hdm_dolfinx._mesh.selectors import covered_cells, facets_at, split, straddling_cells


def warn_of_places(bcs: BoundaryConditions) -> None:
    """Give each of those warnings."""
    for support in bcs.supports:
        if support._dimension == 1:
            _warn_of_predicates(bcs, support)
    _warn_of_free_lines(bcs)


def _warn_of_predicates(bcs: BoundaryConditions, support: Support) -> None:
    cells, comm, name = bcs.cells, bcs.cells.mesh.comm, type(support).__name__
    predicates, area = split(on := getattr(support, "on", None))[1], getattr(support, "area", False)
    if not predicates:
        return
    if area:
        if cut := cells.describe(straddling_cells(cells, on)):
            warn(
                f"The border of the area that {name} holds cuts through {cut}. A cell is held "
                "whole or not at all, so the border is moved. Mesh the plate with edges along it."
            )
        return
    for predicate in predicates if area is None else []:
        covered = covered_cells(cells, predicate)
        if anywhere(comm, covered) and anywhere(comm, ~covered):
            warn(
                f"The predicate of {name} covers {cells.describe(covered)}, but only the boundary "
                "edges among them are held. Set area=True to hold those cells, or area=False if "
                "the edges are meant."
            )
    if cells.dimension != 2:
        return
    partial = bcs.partial_edges(facets_at(cells, bcs.boundary, predicates), predicates)
    if cut := bcs.describe_facets(partial.beyond_the_ends(0.1)):
        warn(
            f"{name} acts on whole edges, and its predicate ends inside {cut}, so it stops short. "
            "Mesh the plate with a vertex where it ends."
        )


def _warn_of_free_lines(bcs: BoundaryConditions) -> None:
    """Warn of `Free` on a line inside, unless it exempts that from another support."""
    idle = bcs.governed(lambda s: not (s._holds_deflection or s._holds_slope)) & ~bcs.boundary
    idle &= bcs.governed(lambda s: getattr(s, "tension", True))
    if anywhere(bcs.cells.mesh.comm, idle):
        for index, support in bcs.edge_supports.items():
            if (
                support._holds_deflection or support._holds_slope
            ) and index not in bcs.area_supports:
                idle &= ~facets_at(bcs.cells, bcs.boundary, support.on)
        if inside := bcs.describe_facets(idle & ~bcs.hinges):
            warn(
                f"Free does nothing inside the plate, as on {inside}: the plate is continuous "
                "there. To release the moment, use Hinge, or [[hinge]] in a case file."
            )
