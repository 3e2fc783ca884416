"""A plate's quantities, sampled for files and pictures. Everything is collective."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hdm_dolfinx._base.arrays import Floats, Mask
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._io.plots import Panel, draw_fields
from hdm_dolfinx._mesh.sub_cells import composite_lattice
from hdm_dolfinx._plates.results.extremes import SUB_CELL_INSET
from hdm_dolfinx._plates.results.quantities import Quantities


def plot_mesh_of(quantities: Quantities, names: Sequence[str]) -> PlotMesh:
    """The quantities on a lattice with as many points as the element's polynomials need."""
    discretisation = quantities.discretisation
    cells = discretisation.cells
    lattice = (cells.is_simplex, discretisation.pieces, max(discretisation.degree, 1))
    points, pieces = composite_lattice(*lattice)
    inside, _ = composite_lattice(*lattice, SUB_CELL_INSET * (discretisation.pieces is not None))
    every = np.arange(cells.count)
    smooth = [name for name in names if quantities.table[name].order < 2]
    samples = quantities.sample(smooth, every, points[None])
    samples |= quantities.sample([n for n in names if n not in smooth], every, inside[None])
    return PlotMesh(
        cells.mesh.comm,
        cells.push_forward(every, points[None]).reshape(-1, 2),
        (every[:, None, None] * len(points) + pieces).reshape(-1, pieces.shape[1]),
        {name: values.ravel() for name, values in samples.items()},
        divisions=lattice[-1],
    )


def draw(
    path: Path, discretisation: Discretisation, plot_mesh: PlotMesh, panels: Mapping[str, Panel]
) -> None:
    """Draw some fields, with the supports and hinges marked on the first."""
    bcs, cells = discretisation.bcs, discretisation.cells

    def segments(facets: Mask) -> Floats:
        cell, side, _ = cells.sides_on(facets, bcs.boundary)
        steps = np.linspace([1, 0], [0, 1], 5)
        x = cells.push_forward(cell, steps @ cells.reference_vertices[cells.facet_corners[side]])
        return np.stack([x[:, :-1], x[:, 1:]], axis=2).reshape(-1, 2, 2)

    points = [location.points for location in bcs.locations.values()]
    held, clamped = bcs.holds_deflection, bcs.holds_slope
    kinds = {"tab:red": held & clamped, "orange": held & ~clamped, "white": bcs.hinges & ~held}
    lines = {colour: segments(facets) for colour, facets in kinds.items()}
    title = f"{discretisation.name}, {discretisation.size:,} unknowns"
    draw_fields(path, plot_mesh, title, panels, lines, np.concatenate([np.empty((0, 2)), *points]))
