"""A plate's quantities, sampled for files and pictures. Everything is collective."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._io.plots import Panel, draw_fields
from hdm_dolfinx._mesh.boundary import facet_coordinates, owned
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
    """Draw some fields, with the supports marked on the first."""
    bcs, mesh = discretisation.bcs, discretisation.mesh
    points = [location.points for location in bcs.locations.values()]
    held, clamped = bcs.holds_deflection, bcs.holds_slope
    lines = {
        colour: facet_coordinates(mesh, owned(mesh, 1, facets))
        for colour, facets in [("tab:red", held & clamped), ("orange", held & ~clamped)]
    }
    title = f"{discretisation.name}, {discretisation.size:,} unknowns"
    draw_fields(path, plot_mesh, title, panels, lines, np.concatenate([np.empty((0, 2)), *points]))
