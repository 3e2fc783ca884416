"""A plate's quantities, sampled for files and pictures. Everything is collective."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import InputError, require_choice
from hdm_dolfinx._base.parallel import global_max
from hdm_dolfinx._base.units import Units
from hdm_dolfinx._fem.discretisation import Discretisation
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._io.plots import Panel, draw_fields
from hdm_dolfinx._mesh.sub_cells import composite_lattice
from hdm_dolfinx._plates.results.extremes import SUB_CELL_INSET
from hdm_dolfinx._plates.results.plan import parts_of
from hdm_dolfinx._plates.results.quantities import Quantities

SIDES = ("min", "max")  # of an envelope
_MEANINGS = {
    "Deflection": "w",
    "Slope": "wx wy",
    "Moment": "Mx My Mxy",
    "Principal moment": "M1 M2",
    "Wood–Armer moment": "Mx_bottom My_bottom Mx_top My_top",
    "Shear force": "Qx Qy",
    "Stress": "sx sy sxy von_mises membrane_sx membrane_sy membrane_sxy",
    "Principal stress": "s1 s2 s_max",
    "Displacement": "u v",
    "Membrane force": "Nx Ny Nxy",
}
_CAPTIONS = {n: f"{meaning} {n}" for meaning, names in _MEANINGS.items() for n in names.split()}
_CAPTIONS["soil_pressure"] = "Soil pressure"
_DEFAULT = ("w", "Mx", "My", "Mxy", "Nx", "Ny")
_BOUNDED = ("w", "wx", "wy", "u", "v", "soil_pressure")  # the rest may have singular peaks
_SLIGHT = 0.01  # of an envelope's larger side: the other is not worth a panel


def caption_of(name: str) -> str:
    """What a quantity is called in a picture."""
    return _CAPTIONS.get(name, name)


def panel_of(name: str, units: Units | None = None, side: str = "") -> Panel:
    """How a quantity is drawn, or the `side` "min" or "max" of its envelope."""
    unit = units.label(name) if units else ""
    caption = caption_of(name) + f", {side}" * bool(side) + f" [{unit}]" * bool(unit)
    return Panel(
        caption, diverges=name not in ("w", "soil_pressure"), has_peaks=name not in _BOUNDED
    )


def plot(
    path: Path, result: Any, quantities: Sequence[str] | None = None, units: Units | None = None
) -> None:
    """Draw some quantities of a static result or an envelope; by default w and the moments."""
    if quantities is None:
        quantities = [name for name in _DEFAULT if name in result._names]
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    if not names:
        raise InputError(f"Name a quantity to plot. Known: {', '.join(result._names)}.")
    for name in names:
        require_choice("quantity of this plate", name, result._names)
    plot_mesh, panels = result._plot_mesh(list(dict.fromkeys(names))), {}
    for name in names:
        if name in plot_mesh.fields:
            panels[name] = panel_of(name, units)
        else:
            sides = _governing_sides(plot_mesh, name)
            panels |= {f"{name}_{side}": panel_of(name, units, side) for side in sides}
    combination = getattr(result, "combination", None)
    draw(path, result.discretisation, plot_mesh, panels, combination.name if combination else "")


def _governing_sides(plot_mesh: PlotMesh, name: str) -> list[str]:
    """An envelope's min if that is notably negative, and its max if notably positive.

    The least soil pressure always counts, since it shows where the plate lifts.
    """
    comm, least, greatest = plot_mesh.comm, *(plot_mesh.fields[f"{name}_{s}"] for s in SIDES)
    reach = {"min": global_max(comm, -least), "max": global_max(comm, greatest)}
    floor = -np.inf if name == "soil_pressure" else _SLIGHT * max(reach.values())
    sides = [side for side in SIDES if reach[side] > floor]
    return sides if sides and global_max(comm, greatest - least) > 0 else sides[-1:] or ["max"]


def plot_mesh_of(
    quantities: Quantities, names: Sequence[str], divisions: int | None = None
) -> PlotMesh:
    """The quantities on a lattice; by default, as fine as the element's polynomials need."""
    discretisation = quantities.discretisation
    cells = discretisation.cells
    lattice = (cells.is_simplex, discretisation.pieces, divisions or max(discretisation.degree, 1))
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
    path: Path,
    discretisation: Discretisation,
    plot_mesh: PlotMesh,
    panels: Mapping[str, Panel],
    name: str = "",
) -> None:
    """Draw some fields, with the supports, beams and hinges marked on the first."""
    colours = ("white", "black", "orange", "tab:red")
    lines: dict[str, list[Floats]] = {colour: [np.empty((0, 2, 2))] for colour in colours}
    dots: list[Floats] = [np.empty((0, 2))]
    for support, segments, points, footprints in parts_of(discretisation.bcs):
        if support._holds_deflection:
            lines["tab:red" if support._holds_slope else "orange"].append(segments)
        elif support._is_hinge or not support._is_rigid:
            lines["white" if support._is_hinge else "black"].append(segments)
        if not footprints:
            dots.append(points)
        elif plot_mesh.comm.rank == 0:
            lines["tab:red"] += [np.stack([x[:-1], x[1:]], axis=1) for x in footprints]
    title = f"{name}: " * bool(name) + f"{discretisation.name}, {discretisation.size:,} unknowns"
    joined = {colour: np.concatenate(parts) for colour, parts in lines.items()}
    draw_fields(path, plot_mesh, title, panels, joined, np.concatenate(dots))
