"""Where a plate or its deflection is beyond the theory that was used. Everything is collective."""

import numpy as np

from hdm_dolfinx._base.arrays import Floats
from hdm_dolfinx._base.errors import warn
from hdm_dolfinx._base.parallel import anywhere, global_max, global_sum
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._plates.model import AssembledModel
from hdm_dolfinx._plates.terms.term import Samples, State


def _thickness_over_width(model: AssembledModel) -> float:
    """The mean thickness over the width: that of a rectangle with the same moments of area."""
    section, cells, comm = model.section, model.discretisation.cells, model.mesh.comm
    if any(material.thickness is None for material in section.materials):
        return 0.0
    t = section.thickness(np.arange(cells.count), cells.reference_centroid[None, None])[:, 0]
    area, volume = global_sum(comm, np.array([cells.volumes.sum(), cells.volumes @ t]))
    if volume / area < 0.1 * area / cells.extent():  # as nearly every plate is
        return 0.0
    arms = cells.vertices - global_sum(comm, cells.volumes @ cells.centroids) / area
    middles = arms.mean(axis=1, keepdims=True)
    share = 1 / 4 if cells.is_simplex else 1 / 3  # of its vertices' spread, that a cell has
    moments = share * (arms.mT @ arms) / arms.shape[1] + (1 - share) * (middles.mT @ middles)
    widths = np.sqrt(12 * np.linalg.eigvalsh(global_sum(comm, moments.T @ cells.volumes) / area))
    # Lines of symmetry may cut a narrow strip out of a wide plate.
    is_cut = any(support._is_mirror for support in model.discretisation.bcs.supports)
    return volume / area / (2 * widths[1] if is_cut else widths[0])


def is_a_block(model: AssembledModel) -> bool:
    """Whether the plate is thicker than it is wide."""
    return _thickness_over_width(model) > 1.001


def warn_if_a_block(model: AssembledModel) -> None:
    """Warn if it is."""
    if is_a_block(model):
        ratio = _thickness_over_width(model)
        warn(
            f"The plate is {ratio:.3g} times as thick as it is wide, so no plate theory holds. Are "
            "the thickness and the mesh in the same units?"
        )


def warn_of_large_deflection(model: AssembledModel, state: State) -> None:
    """Warn of a linear result in which the plate would stretch."""
    D, section, comm = model.discretisation, model.section, model.mesh.comm
    cells, bcs = D.cells, D.bcs
    if any(material.thickness is None for material in section.materials):
        return
    corners = cells.reference_vertices + 1e-6 * (
        cells.reference_centroid - cells.reference_vertices
    )
    samples = Samples(
        state, np.arange(cells.count), np.vstack([cells.reference_centroid, corners])[None]
    )
    w, t = samples["w"], section.thickness(np.arange(cells.count), samples.where[1][:, :1])
    if model.has_data or any(term.holds for term in model.terms):  # then it may move bodily
        w = _less_a_plane(cells, cells.push_forward(*samples.where), w)
        w += global_max(comm, -w)
    # The thinnest cells are not the ones that decide, where a plate tapers to an edge.
    area, volume = global_sum(comm, np.array([cells.volumes.sum(), cells.volumes @ t[:, 0]]))
    ratio = global_max(comm, np.abs(w) / np.maximum(t, volume / area / 2))
    # With a free edge, it can bend some way before it has to stretch.
    has_free_edge = anywhere(comm, bcs.boundary & ~bcs.holds_deflection & ~bcs.holds_slope)
    if ratio > (1.0 if has_free_edge else 0.5):
        warn(
            f"The deflection is {ratio:.2g} times the thickness, which is beyond linear theory. "
            'Check the units, or use large_deflection, which is type = "large-deflection" in a '
            "case file."
        )


def _less_a_plane(cells: Cells, x: Floats, w: Floats) -> Floats:
    x = (x - cells.box[0]) / cells.extent()
    planes = np.pad(x, [(0, 0), (0, 0), (1, 0)], constant_values=1)
    products = (cells.volumes[:, None, None] * planes).mT @ np.dstack([planes, w])
    normal = global_sum(cells.mesh.comm, products.sum(axis=0))
    return w - planes @ np.linalg.lstsq(normal[:, :3], normal[:, 3])[0]
