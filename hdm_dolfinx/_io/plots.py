"""Pictures, drawn by Matplotlib on rank 0 with no display."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import Z_RLE

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.plot_mesh import PlotMesh, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")
_EXTEND = ("neither", "min", "max", "both")


class Panel(NamedTuple):
    """How a field is drawn.

    A scale that `diverges` is white at zero. Moments are infinite at columns and re-entrant
    corners, so the scale of a field that `has_peaks` leaves out the top percent by area.
    """

    caption: str
    diverges: bool = True
    has_peaks: bool = False

    def reach(self, sizes: Floats, areas: Floats) -> float:
        """The magnitude at which the scale ends, from those on some areas."""
        if self.has_peaks:
            reach = float(np.quantile(sizes, 0.99, weights=areas, method="inverted_cdf"))
            if 0 < 1.5 * reach < sizes.max():
                return reach
        return float(sizes.max()) or 1.0


def save_figure(comm: MPI.Intracomm, path: Path, draw: Callable[["Figure"], None]) -> None:
    """Have rank 0 draw on a new figure and save it. Collective."""

    def draw_and_save() -> None:
        from matplotlib.figure import Figure

        figure = Figure(layout="compressed")
        draw(figure)
        crop = "tight" if figure.get_layout_engine() else None
        # Run-length encoding is as small as the default, in a third of the time.
        more: Any = {"pil_kwargs": {"compress_type": Z_RLE}} if path.suffix == ".png" else {}
        figure.savefig(scratch, dpi=125, bbox_inches=crop, **more)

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
    """Draw the `panels`, the first with each rank's `lines` by colour and `dots`. Collective."""
    whole, all_lines = plot_mesh.gathered(), plot_mesh.comm.gather(lines)

    def draw(figure: "Figure") -> None:
        from matplotlib.collections import LineCollection

        (x, y), n = whole.points.T, whole.divisions
        halves = [[0, 1, -1], [0, -1, 2]][: whole.cells.shape[1] - 2]  # triangles of a cell
        lattices = np.arange(len(x)).reshape(len(whole.cells) // n**2, -1)
        uncut = lattices[:, [0, n, -1 - n, -1]][:, halves]
        cut = whole.cells[:, halves].reshape(len(lattices), -1, 3)
        a, b, c = corners = cut.T.copy()
        areas = np.abs((x[b] - x[a]) * (y[c] - y[a]) - (y[b] - y[a]) * (x[c] - x[a]))
        is_small = areas.sum(axis=0) < areas.sum() / 2000

        frames, add_scale = _frames(figure, len(panels), np.ptp(y) / np.ptp(x))
        figure.suptitle(title, y=1 - 0.1 / figure.get_figheight(), parse_math=False)
        for (name, panel), axes in zip(panels.items(), frames, strict=True):
            values = whole.fields[name]
            reach = panel.reach(np.abs(values[corners]).max(axis=0), areas)
            # Shading takes time by the triangle, so small cells of nearly one colour stay uncut.
            even = is_small & (np.ptp(values[lattices], 1) < np.ptp(values.clip(-reach, reach)) / 8)
            shown = np.append(uncut[even], cut[~even]).reshape(-1, 3)
            image = axes.tripcolor(x, y, values, triangles=shown, shading="gouraud")
            image.set(cmap="RdBu_r" if panel.diverges else "viridis", rasterized=True)
            image.set_clim((-reach, reach) if panel.diverges else None)
            axes.title.set(text=panel.caption, parse_math=False)
            add_scale(image, _EXTEND[int(values.min() < -reach) + 2 * int(values.max() > reach)])
        for colour in lines:
            segments = np.concatenate([part[colour] for part in all_lines or []])
            frames[0].add_collection(LineCollection(list(segments), colors=colour))
        frames[0].plot(*dots.T, "o", color="tab:red", markersize=4)

    save_figure(plot_mesh.comm, path, draw)


def _frames(figure: "Figure", count: int, aspect: float) -> tuple[list[Any], Callable[..., None]]:
    """The panels' axes, and a function that gives an image in one of them a colour scale.

    Lengths are in inches, with room for the longest labels. A layout engine takes twice the time.
    """
    columns = math.ceil(math.sqrt(count))
    columns = 1 if aspect < 0.35 else min(count, 6) if aspect > 2.5 else columns
    width = min(3.8 / math.sqrt(aspect), 11, 8.5 / aspect)
    height, room, is_strip = width * aspect, max(width, 1.4), aspect < 0.12
    bar = (2, -0.7, width - 4, 0.15) if is_strip else (width + 0.2, 0, 0.15, height)
    across, down = (room + 0.6, height + 1.6) if is_strip else (room + 1.3, height + 0.75)
    size = 1 + columns * across, 0.55 + math.ceil(count / columns) * down
    figure.set(layout_engine=None, size_inches=size)

    def add_scale(image: Any, extend: str) -> None:
        scale = image.axes.inset_axes(np.divide(bar, (width, height) * 2).tolist())
        figure.colorbar(image, scale, extend=extend, location="bottom" if is_strip else "right")
        for axes in (image.axes, scale):
            for axis, length in [(axes.xaxis, width), (axes.yaxis, height)]:
                axis.set_label_coords(0, 0)  # or every tick is measured, to place an empty label
                axis.get_major_locator().set_params(nbins=min(1 + int(1.5 * length), 7))

    for index in range(count):
        row, column = divmod(index, columns)
        box = 1 + column * across, size[1] - 0.8 - row * down - height, room, height
        axes = figure.add_axes(np.divide(box, size * 2).tolist(), aspect="equal")
        axes.set(facecolor="0.82", xmargin=0.02, ymargin=0.02)  # grey tells a hole from a zero
        axes.set_title("", y=1, pad=6 if aspect < 1.1 else 18)
        axes.yaxis.get_offset_text().set(horizontalalignment="right")  # clear of the title
        axes.tick_params(labelleft=column == 0, labelbottom=index + columns >= count)
    return figure.axes, add_scale
