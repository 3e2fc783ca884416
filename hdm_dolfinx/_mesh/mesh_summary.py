"""The facts about a plane mesh that someone needs to write a case for it."""

from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from hdm_dolfinx._base.arrays import Mask
from hdm_dolfinx._base.parallel import global_max, global_sum
from hdm_dolfinx._mesh.boundary import boundary_facets, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.components import components
from hdm_dolfinx._mesh.groups import KINDS, axes_of, groups_of, midside_offsets


def mesh_summary(mesh: Mesh) -> dict[str, Any]:
    """Its counts, sizes and groups, as plain data. Collective."""
    comm, cells, boundary = mesh.comm, Cells(mesh), boundary_facets(mesh)
    ends = cells.vertices[:, cells.facet_corners]
    lengths = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)

    def count(dimension: int, chosen: Mask) -> int:
        return comm.allreduce(len(owned(mesh, dimension, chosen)))

    table, axes = groups_of(mesh), axes_of(mesh)
    labels = sorted(table, key=lambda label: (-label.dimension, label.number or 0))
    sizes = [mesh.topology.index_map(dimension).size_local for dimension in range(3)]
    own = [len(table.indices(label, below=sizes[label.dimension])) for label in labels]
    bare = boundary.copy()
    for label in labels:
        if label.dimension == 1:
            bare[table.indices(label)] = False
    return {
        "cells": cells.index_map.size_global,
        "cell_type": cells.type.name,
        "vertices": mesh.topology.index_map(0).size_global,
        "second_order": midside_offsets(mesh) is not None,
        "pieces": components(cells)[0],
        "area": comm.allreduce(float(cells.volumes.sum())),
        "axes": (np.eye(2, 3) if axes is None else axes).tolist(),
        "bounds": [
            [0.0 - global_max(comm, -x), global_max(comm, x)] for x in mesh.geometry.x.T[:2]
        ],
        "edge_lengths": [-global_max(comm, -lengths), global_max(comm, lengths)],
        "boundary_edges": count(1, boundary),
        "boundary_edges_in_no_group": count(1, bare),
        "groups": [
            {
                "name": label.name,
                "number": label.number,
                "holds": KINDS[label.dimension],
                "count": int(total),
                "strays": label.strays,
                "unread": label.unread,
            }
            for label, total in zip(labels, global_sum(comm, np.array(own, float)), strict=True)
        ],
    }
