"""hdm init."""

import json
import os
import shlex
from argparse import Namespace
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from mpi4py import MPI

import numpy as np

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._base.parallel import on_root
from hdm_dolfinx._cli.terminal import Terminal
from hdm_dolfinx._io.atomic_write import atomic_write
from hdm_dolfinx._io.mesh_files import read_mesh
from hdm_dolfinx._io.plot_mesh import check_output
from hdm_dolfinx._mesh.mesh_summary import mesh_summary
from hdm_dolfinx._mesh.plane import describe_axes

_MOST_LISTED = 30
_ENOUGH_CELLS = 500  # for a first picture of the moments


def run(comm: MPI.Intracomm, arguments: Namespace, terminal: Terminal) -> None:
    """Write a case that solves as it stands, with the mesh's groups in its comments. Collective."""
    path = arguments.case or Path(arguments.mesh.stem + ".toml")
    check_output(comm, path, (".toml",))
    if comm.bcast(path.exists()) and not arguments.force:
        raise InputError(f"{path} exists already. Name another file, or add --force.")
    text = _case_text(mesh_summary(read_mesh(arguments.mesh, comm)), arguments.mesh, path)
    with atomic_write(comm, path) as scratch:
        on_root(comm, lambda: scratch.write_text(text, encoding="utf-8"))
    terminal.report({"case": str(path), "warnings": terminal.warnings})
    terminal.show(
        f"Wrote {path}. Put in your material, supports and loads, and run:",
        f"    hdm solve {shlex.quote(str(path))}",
    )


def _case_text(facts: dict[str, Any], mesh: Path, case: Path) -> str:
    width, height = (high - low for low, high in facts["bounds"])
    axes = describe_axes(np.array(facts["axes"]))
    usable = [group for group in facts["groups"] if not (group["strays"] or group["unread"])]
    places = {
        kind: [_toml(g["name"] or g["number"]) for g in usable if g["holds"] == kind]
        for kind in ("edges", "points", "cells")
    }
    listings = {
        kind: ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED) or "none"
        for kind, names in places.items()
    }
    template = (resources.files(__package__) / "case.template.toml").read_text("utf-8")
    return Template(template).substitute(
        listings,
        size=f"{facts['cells']:,} {facts['cell_type']}s, {width:.4g} by {height:.4g}"
        + f"; {axes}" * bool(axes),
        mesh=_toml(os.path.relpath(mesh.resolve(), case.resolve().parent)),
        refine=next(k for k in range(9) if facts["cells"] * 4**k >= _ENOUGH_CELLS),
        thickness=repr(float(f"{min(width, height) / 50:.1g}")),
        centre="[{:.4g}, {:.4g}]".format(*(sum(bounds) / 2 for bounds in facts["bounds"])),
        fields=_toml(f"{case.stem}-fields.vtu"),
        plot=_toml(f"{case.stem}.png"),
        report=_toml(f"{case.stem}.html"),
        tables=_toml(f"{case.stem}.csv"),
    )


def _toml(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
