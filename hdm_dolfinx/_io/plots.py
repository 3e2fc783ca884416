"""Pictures, drawn by Matplotlib on rank 0 with no display."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


class Panel(NamedTuple):
    """How a field is drawn.

    A scale that `diverges` is white at zero. Moments are infinite at columns and re-entrant
    corners, so the scale of a field that `has_peaks` leaves out the top percent by area.
    """

    caption: str
    diverges: bool = True
    has_peaks: bool = False


def save_figure(comm: MPI.Intracomm, path: Path, draw: Callable[["Figure"], None]) -> None:
    """Have rank 0 draw on a new figure and save it. Collective."""

    def draw_and_save() -> None:
        from matplotlib.figure import Figure

        figure = Figure(layout="compressed")
        draw(figure)
        figure.savefig(scratch, dpi=150, bbox_inches="tight")

    check_output(comm, path, PICTURE_SUFFIXES)
    with atomic_write(comm, path) as scratch:
        on_root(comm, draw_and_save)


def draw_fields(
    path: Path,
    plot_mesh: PlotMesh,
    title: str,
    panels: Mapping[str, Panel],
    lines: Mapping[str, Floats],
    dots: Floats,
) -> None:
    """Draw the `panels`, and over the first each rank's `lines`, by colour, and the `dots`.

    Collective.
    """
    whole, all_lines = plot_mesh.gathered(), plot_mesh.comm.gather(lines)

    def draw(figure: "Figure") -> None:
        from matplotlib.collections import LineCollection
        from matplotlib.tri import Triangulation

        x, y = whole.points.T
        cells = whole.cells
        if cells.shape[1] == 4:
            cells = np.concatenate([cells[:, [0, 1, 3]], cells[:, [0, 3, 2]]])
        triangulation = Triangulation(x, y, cells)
        areas = np.abs(np.linalg.det(np.diff(whole.points[cells], axis=1)))
        aspect = float(np.clip(np.ptp(y) / np.ptp(x), 0.12, 5))
        columns = math.ceil(math.sqrt(len(panels)))
        columns = 1 if aspect < 0.35 else min(len(panels), 6) if aspect > 2.5 else columns
        rows = math.ceil(len(panels) / columns)
        width = 3.8 / math.sqrt(aspect)
        figure.set_size_inches(columns * (width + 1.6), rows * (width * aspect + 0.8) + 0.3)
        is_strip = np.ptp(y) < 0.12 * np.ptp(x)  # beside which a bar would be a speck
        bar: dict[str, Any] = {"location": "bottom", "aspect": 80} if is_strip else {}
        figure.suptitle(title, parse_math=False)
        for index, (name, panel) in enumerate(panels.items()):
            axes = figure.add_subplot(rows, columns, index + 1, aspect="equal", title=panel.caption)
            values = whole.fields[name]
            sizes = np.abs(values[cells]).max(axis=1)
            reach = float(np.quantile(sizes, 0.99, weights=areas, method="inverted_cdf"))
            if not (panel.has_peaks and 0 < 1.5 * reach < sizes.max()):
                reach = sizes.max() or 1.0
            beyond = int(values.min() < -reach) + 2 * int(values.max() > reach)
            image = axes.tripcolor(
                triangulation,
                values,
                shading="gouraud",
                rasterized=True,
                cmap="RdBu_r" if panel.diverges else "viridis",
                clim=(-reach, reach) if panel.diverges else None,
            )
            if index == 0:
                for colour in lines:
                    segments = np.concatenate([part[colour] for part in all_lines or []])
                    axes.add_collection(LineCollection(list(segments), colors=colour))
                axes.plot(*dots.T, "o", color="tab:red", markersize=4)
            axes.set_facecolor("0.82")  # tells an opening from a zero
            axes.margins(0.02)
            figure.colorbar(image, ax=axes, extend=["neither", "min", "max", "both"][beyond], **bar)

    save_figure(plot_mesh.comm, path, draw)
