"""The outline of a plane mesh without its holes, and how much of a shape lies outside that."""

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Floats, Ints, Mask
from hdm_dolfinx._base.rows import ranges
from hdm_dolfinx._mesh.edges import Edges, cross
from hdm_dolfinx._mesh.partial_edges import on_arcs
from hdm_dolfinx._mesh.plane_shapes import Shape


def outer_border(mesh: Mesh, boundary: Mask, offsets: Floats) -> Floats:
    """Segments (segments, 2, 2) that run anticlockwise along it, on every rank. Collective."""
    edges = Edges(mesh, boundary, boundary)
    ends = np.where(edges.outward[:, :1, None] > 0, edges.ends[:, ::-1], edges.ends)
    arcs = np.concatenate(mesh.comm.allgather(np.hstack([ends, offsets[edges.indices, None]])))
    leaving: dict[tuple[float, ...], list[int]] = {}
    for index, start in enumerate(arcs[:, 0].tolist()):
        leaving.setdefault(tuple(start), []).append(index)
    is_outer, tips = np.zeros(len(arcs), dtype=bool), list(map(tuple, arcs[:, 1].tolist()))
    for first, following in leaving.items():
        loop = []
        while following:
            loop.append(following.pop())
            following = leaving[tips[loop[-1]]]
        is_outer[loop] = cross(arcs[loop, 0] - first, arcs[loop, 1] - first).sum() > 0
    is_curved = arcs[:, 2].any(axis=1)
    points = on_arcs(curved := arcs[is_outer & is_curved], np.linspace(0, 1, 17)[None])
    points[:, [0, -1]] = curved[:, :2]
    pieces = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)
    return np.concatenate([arcs[is_outer & ~is_curved, :2], pieces])


def share_outside(border: Floats, shape: Shape) -> float:
    """That of a closed shape's area, measured along level lines. Not collective."""
    ring = shape._polyline()
    levels = np.linspace(ring[:, 1].min(), ring[:, 1].max(), 200)
    levels = np.unique(np.r_[levels, ring[:, 1], border[:, 0, 1].clip(levels[0], levels[-1])])
    heights, sides = (levels[1:] + levels[:-1]) / 2, np.stack([ring[:-1], ring[1:]], axis=1)
    own, outer = _entries(sides, heights), _entries(border, heights)
    line, x, steps = map(np.concatenate, zip(own, outer, strict=True))
    order = np.lexsort([x, line])
    is_own = order < len(own[0])
    in_shape, in_border = (np.cumsum(steps[order] * k)[:-1] > 0 for k in (is_own, ~is_own))
    areas = np.diff(x[order]) * np.diff(levels)[line[order[:-1]]] * in_shape
    return float(areas[~in_border].sum() / areas.sum())


def _entries(segments: Floats, heights: Floats) -> tuple[Ints, Floats, Floats]:
    """Each crossing's level line and x, and 1 where the line enters or −1 where it leaves."""
    first, last = np.searchsorted(heights, np.sort(segments[:, :, 1], axis=1).T)
    line, (start, end) = ranges(first, last), np.repeat(segments, last - first, 0).swapaxes(0, 1)
    (run, rise), left = (end - start).T, start[:, 0]
    return line, left + (heights[line] - start[:, 1]) / rise * run, -np.sign(rise)
