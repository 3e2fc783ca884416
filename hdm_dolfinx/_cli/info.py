"""hdm info."""

from argparse import Namespace

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._cli.terminal import Terminal, labelled, number_table
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.mesh_summary import mesh_summary
from hdm_dolfinx._mesh.plane import describe_axes
from hdm_dolfinx._schemes.registry import SCHEMES, default_scheme, schemes_for, suited_mesh

_MOST_SHOWN = 200  # groups


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Describe a mesh file. Collective."""
    mesh = read_mesh(arguments.mesh, comm, tags=arguments.tags)
    facts, schemes = mesh_summary(mesh), schemes_for(Cells(mesh))
    halved = schemes_for(Cells(suited_mesh(mesh, default_scheme("triangle"))))
    on_triangles = [name for name in halved if SCHEMES[name].preferred_cell == "triangle"]
    more = [name for name in on_triangles if name not in schemes]
    terminal.report(facts | {"schemes": schemes + more, "warnings": terminal.warnings})

    (left, right), (bottom, top) = facts["bounds"]
    lines = {
        "Cells": f"{facts['cells']:,} {facts['cell_type']}s, {facts['vertices']:,} vertices"
        + ", with mid-side nodes" * facts["second_order"],
        "Axes": describe_axes(np.array(facts["axes"])) or "",
        "Size": f"x from {left:.10g} to {right:.10g}, y from {bottom:.10g} to {top:.10g}",
        "Area": f"{facts['area']:.6g}",
        "Edge lengths": "{:.3g} to {:.3g}".format(*facts["edge_lengths"]),
        "Boundary": f"{facts['boundary_edges']:,} edges, {facts['boundary_edges_in_no_group']:,} "
        "of them in no group",
        "Schemes": ", ".join(schemes) + f"; cut into triangles: {', '.join(more)}" * bool(more),
    }
    rows = [
        [
            group["name"] or "",
            "" if group["number"] is None else str(group["number"]),
            "" if group["unread"] else f"{group['count']:,} {group['holds']}",
            f"not read: {group['unread']}"
            if group["unread"]
            else f"{group['strays']} more are not part of the mesh" * bool(group["strays"]),
        ]
        for group in facts["groups"][:_MOST_SHOWN]
    ]
    table = number_table("Groups", ["name", "number", "holds", ""], rows)
    terminal.show(labelled(lines), "", table if rows else 'No groups: on = "boundary" still works.')
    if (unshown := len(facts["groups"]) - len(rows)) > 0:
        terminal.show(f"And {unshown:,} more groups, which --json lists.")
