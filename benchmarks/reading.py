"""The CPU time of `read_mesh` for each text format, beside Gmsh 4.1's; and for many groups.

python benchmarks/reading.py
"""

import contextlib
import io
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.mesh_summary import mesh_summary
from hdm_dolfinx._mesh.refine import triangulated
from hdm_dolfinx._studies import families

TEXT = {"binary": False}
THROUGH_MESHIO = {
    "Gmsh 4.1": ("a.msh", "gmsh", TEXT),
    "Gmsh 2.2": ("a.msh", "gmsh22", TEXT),
    "VTK 4.2": ("a.vtk", "vtk42", TEXT),
    "VTK 5.1": ("a.vtk", "vtk", TEXT),
    "VTU": ("a.vtu", "vtu", TEXT),
    "XDMF": ("a.xdmf", "xdmf", {"data_format": "XML"}),
    "Abaqus": ("a.inp", "abaqus", {}),
    "Medit": ("a.mesh", "medit", {}),
    "DOLFIN XML": ("a.xml", "dolfin-xml", {}),
}
# The formats of a grid point and of a triangle
NASTRAN = {
    "free": ("GRID,{},,{:.15f},{:.15f},0.", "CTRIA3,{},1,{},{},{}"),
    "small": ("GRID    {:<16}{:8.6f}{:8.6f}0.", "CTRIA3  {:<8}1       {:<8}{:<8}{:<8}"),
    "large": (
        "GRID*   {:<32}{:16.9E}{:16.9E}\n*       0.",
        "CTRIA3* {:<16}1               {:<16}{:<16}\n*       {:<16}",
    ),
}


def lines(form: str, rows: np.ndarray) -> str:
    return "".join(form.format(k, *row) + "\n" for k, row in enumerate(rows.tolist(), 1))


def files(folder: Path, points: np.ndarray, cells: np.ndarray) -> Iterator[tuple[str, Path]]:
    for name, (file, form, options) in THROUGH_MESHIO.items():
        mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), [("triangle", cells)])
        with contextlib.redirect_stderr(io.StringIO()):
            mesh.write(folder / file, form, **options)
        yield name, folder / file
    for name, (node, cell) in NASTRAN.items():
        (folder / "a.bdf").write_text(lines(node, points) + lines(cell, cells + 1))
        yield f"Nastran, {name}", folder / "a.bdf"
    text = lines("{1} {2} 0", points) + lines("{1} {2} {3} 0", cells + 1)
    (folder / "a.msh").write_text(f"{len(points)} {len(cells)} 0\n{text}")
    yield "FreeFEM", folder / "a.msh"


def seconds(path: Path) -> float:
    start = time.process_time()
    hdm.read_mesh(path)
    return time.process_time() - start


def main(folder: Path) -> None:
    points, cells = families.diagonal(317)
    points = points + np.random.default_rng(0).uniform(0, 1e-3, points.shape)
    print(f"{len(cells):,} triangles; the better of two runs")
    yardstick = 0.0
    for name, path in files(folder, points, cells):
        taken = min(seconds(path), seconds(path))
        yardstick = yardstick or taken
        print(f"{name:16} {taken:5.2f} s {taken / yardstick:5.2f} times Gmsh 4.1")

    print("A property and a set of constraints for each cell: read, summarise, cut and refine")
    for n in (35, 70, 140):
        points, cells = families.squares(n)
        text = lines(NASTRAN["free"][0], points) + lines("SPC1,{},3,{},{}", cells + 1)
        (folder / "a.bdf").write_text(text + lines("CQUAD4,{0},{0},{1},{2},{4},{3}", cells + 1))
        start = time.process_time()
        mesh = hdm.read_mesh(folder / "a.bdf")
        groups = len(mesh_summary(mesh)["groups"])
        hdm.refine(triangulated(mesh))
        taken = time.process_time() - start
        print(f"{groups:6,} groups {taken:6.2f} s {1e6 * taken / groups:5.0f} µs each")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
