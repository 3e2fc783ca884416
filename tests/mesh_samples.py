"""Mesh files for the tests of the readers, and ways to look at what was read."""

import numpy as np
from helpers import ROOT, WORLD, gathered, write_text

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.boundary import owned, vertex_coordinates
from hdm_dolfinx._mesh.groups import group_members

MESHES = ROOT / "tests" / "data" / "meshes"

# A plate 2 × 2 of four squares. Its nodes, counted from 1, run along x first.
POINTS = np.array([[x, y, 0.0] for y in range(3) for x in range(3)])
SQUARES = np.array([[1, 2, 5, 4], [2, 3, 6, 5], [4, 5, 8, 7], [5, 6, 9, 8]])


def lines(rows, start="", between=", "):
    """A numbered line for each row."""
    listed = enumerate(np.asarray(rows).tolist(), 1)
    return "".join(start + between.join(map(str, [k, *row])) + "\n" for k, row in listed)


NODES, ELEMENTS = "*NODE\n" + lines(POINTS), "*ELEMENT, TYPE=S4R, ELSET=ALL\n" + lines(SQUARES)
QUADS = lines(np.insert(SQUARES, 0, [1, 2, 1, 2], axis=1), "CQUAD4,", ",")


def grids(points=POINTS, system="", rest=""):
    rows = enumerate(np.asarray(points).tolist(), 1)
    return "".join(f"GRID,{k},{system},{x!r},{y!r},{z!r}{rest}\n" for k, (x, y, z) in rows)


def read(folder, name, text, **options):
    return hdm.read_mesh(write_text(folder / name, text), **options)


def places(mesh, group=None):
    """The points of a group, or all the vertices, rounded and in order."""
    x = vertex_coordinates(mesh)
    chosen = np.ones(len(x), bool) if group is None else group_members(mesh, 0, group)
    return sorted(map(tuple, (gathered(x[owned(mesh, 0, chosen)]).round(9) + 0.0).tolist()))


def at(*numbers):
    """The `places` of some of the plate's nodes."""
    return sorted(map(tuple, POINTS[np.array(numbers) - 1, :2].tolist()))


def on_root(write):
    if WORLD.rank == 0:
        write()
    WORLD.barrier()


MEDIT = f"""MeshVersionFormatted 1
Dimension 2 # Triangles 7
Vertices
9
{"".join(f"{x + 0.1} {y} {4 * (x == y == 1)}\n" for x, y, _ in POINTS)}
Corners 1 1
Edges 2
1 2 3  2 3 3
Triangles
2
1 2 5 7  1 5 4 7
Quadrilaterals
3
2 3 6 5 8
4 5 8 7 8
5 6 9 8 8
Tetrahedra 0
End
"""
FREEFEM = "4 2 2\n0 0 1\n2 0 1\n2 1 0\n0 1 0\n1 2 3 0\n1 3 4 6\n1 2 1\n2 3 2\n"
DOLFIN = """<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org"><mesh celltype="triangle" dim="2">
<vertices size="4"><vertex index="0" x="0" y="0"/><vertex index="1" x="2" y="0"/>
<vertex index="3" x="0" y="1"/><vertex index="2" x="2" y="1.5"/></vertices>
<cells size="2"><triangle index="1" v0="0" v1="2" v2="3"/>
<triangle index="0" v0="0" v1="1" v2="2"/></cells>
<domains><mesh_value_collection type="uint" dim="1" size="1">
<value cell_index="0" local_entity="0" value="7"/></mesh_value_collection></domains>
</mesh></dolfin>
"""
