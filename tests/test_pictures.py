"""The layout and the shading of pictures of fields."""

from dataclasses import replace
from itertools import combinations

from mpi4py import MPI

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

import hdm_dolfinx as hdm
from hdm_dolfinx._io import plots
from hdm_dolfinx._io.plot_mesh import PlotMesh
from hdm_dolfinx._mesh.sub_cells import lattice

pytestmark = pytest.mark.serial


@pytest.fixture
def figure(monkeypatch):
    """Takes the place of the file."""
    figure = Figure(dpi=150)
    FigureCanvasAgg(figure)
    monkeypatch.setattr(plots, "save_figure", lambda comm, path, draw: draw(figure))
    return figure


def draw(plot_mesh):
    panels = dict.fromkeys(plot_mesh.fields, plots.Panel("16: load factor -1.2345e+05"))
    title = "gradient-recovery, 1,234,567 unknowns"
    plots.draw_fields(None, plot_mesh, title, panels, {}, np.empty((0, 2)))


@pytest.mark.parametrize(
    ("size", "corner", "count"),
    [
        ((1, 1), (0, 0), 16),
        ((30, 1), (0, 0), 4),
        ((1, 30), (0, 0), 8),
        ((1, 30), (0, 0), 1),
        ((12, 14), (512345, 5412345), 5),
        ((12, 1.3), (512345, 5412345), 4),
        ((2e-4, 1e-4), (-2.5e-4, -2.5e-4), 4),
        ((9e5, 6e5), (-9e5, -9e5), 4),
    ],
)
def test_labels_are_whole_and_apart(figure, monkeypatch, size, corner, count):
    points, cells = lattice(False, 1)
    peaks = np.resize([1.4e-4, 9e5, 3e-7, 1e9], count)
    fields = {str(k): peak * points[:, 0] for k, peak in enumerate(peaks)}
    draw(PlotMesh(MPI.COMM_SELF, corner + points * size, cells, fields, 1))
    drawn = []
    monkeypatch.setattr(RendererAgg, "draw_text", lambda *_, mtext, **__: drawn.append(mtext))
    figure.canvas.draw()

    assert len(drawn) > 3 * count
    parts = [part for axes in figure.axes for part in (axes, *axes.child_axes)]
    boxes = [(thing, thing.get_window_extent()) for thing in drawn + parts]
    assert Bbox.union([figure.bbox, *(box for _, box in boxes)]).bounds == figure.bbox.bounds
    assert not [(a, b) for (a, p), (b, q) in combinations(boxes, 2) if p.overlaps(q)]


@pytest.mark.parametrize(("scheme", "cell"), [("hct", "triangle"), ("bfs", "quadrilateral")])
@pytest.mark.parametrize("cells", [(4, 3), (54, 40)])
def test_cells_left_uncut_do_not_show(figure, monkeypatch, scheme, cell, cells):
    mesh = hdm.rectangle((4, 3), cells, cell)
    plate = hdm.Plate(mesh, hdm.Isotropic(D=1, nu=0.3), [hdm.Clamped("boundary")], scheme)
    result, real = plate.solve([hdm.PointLoad(1, at=(1, 1))]), plots.draw_fields

    def pixels():
        figure.clear()
        result.plot("plate.png")
        figure.canvas.draw()
        return np.array(figure.canvas.buffer_rgba(), dtype=int)

    def all_cut(path, plot_mesh, *others):
        # Each small cell becomes a lattice of its own.
        cells = plot_mesh.cells
        fields = {name: values[cells.ravel()] for name, values in plot_mesh.fields.items()}
        apart = replace(
            plot_mesh,
            points=plot_mesh.points[cells.ravel()],
            cells=np.arange(cells.size).reshape(cells.shape),
            fields=fields,
            divisions=1,
        )
        real(path, apart, *others)

    quick = pixels()
    monkeypatch.setattr("hdm_dolfinx._plates.results.display.draw_fields", all_cut)
    assert (np.abs(quick - pixels()).max(axis=2) > 16).mean() < 0.005
