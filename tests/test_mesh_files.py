"""Meshes as people save them, in every format, and what can be wrong with them."""

import json
import os
import warnings

import dolfinx
import meshio
import numpy as np
import pytest
from helpers import ROOT, UNIT, WORLD, area, gmsh22, length, refusal, renumbered, write_text

import hdm_dolfinx as hdm
from hdm_dolfinx._io.readers.formats import read_mesh_data as read_source
from hdm_dolfinx._mesh.groups import midside_offsets as bulges_of
from hdm_dolfinx._studies import families

LINE, TRIANGLE, QUAD, TETRAHEDRON = 1, 2, 3, 4
THIRD_PARTY = ROOT.parent / "shared" / "meshes"
AREAS = {
    "skfem_annulus.msh": 0.7352671039,
    "skfem_square.msh": 1,
    "skfem_cylinder_stokes.msh": 48.45047094,
    "skfem_quadratic_tri.msh": 0.7756657171,
    "skfem_mixedtriquad.msh": 0.3864440765,
    "firedrake_t11_quad.msh": 4.375,
    "sfepy_abaqus_tri.inp": 4389.532265,
    "sfepy_circles_in_square.vtk": 4,
    "dolfinx_cooks_tri_mesh.xdmf": 1440,
    "tacs_disk.bdf": 3.140290881,
}
# What those stand for where they have arcs
CURVED = {
    "skfem_cylinder_stokes.msh": 50 - np.pi / 2,
    "skfem_quadratic_tri.msh": np.pi / 4,
    "skfem_mixedtriquad.msh": None,  # not known, but within 1 % of the polygon
    "sfepy_abaqus_tri.inp": np.pi * 37.5**2,
    "tacs_disk.bdf": np.pi,
}
CASE = """
mesh.file = '{}'
material = {{ D = 1, nu = 0.3 }}
support = {{ type = "{}", on = "boundary" }}
load = {{ type = "pressure", value = 1 }}
"""


@pytest.mark.skipif(not THIRD_PARTY.exists(), reason="needs third-party meshes")
@pytest.mark.parametrize("name", AREAS)
def test_third_party_files(solve, name):
    case = CASE.format(THIRD_PARTY / name, "clamped")
    for flags, load in [(["--scheme", "hct"], AREAS[name]), ([], CURVED.get(name, AREAS[name]))]:
        result = json.loads(solve(case, "--json", *flags)[1])
        expected = pytest.approx([load or AREAS[name]] * 2, rel=1e-6 if load else 0.01)
        assert [result["total_load"], result["total_reaction"]] == expected
    if name == "tacs_disk.bdf":
        hinged = json.loads(solve(CASE.format(THIRD_PARTY / name, "simply-supported"), "--json")[1])
        peaks = [each["max_deflection"]["w"] for each in (result, hinged)]
        assert peaks == pytest.approx([1 / 64, 0.0637019], rel=5e-3)


def mixed_mesh():
    """The unit square at z = 7, with an unused node. Its left half is region 5, of skewed
    quadrilaterals; its right half is region 6, of triangles; its bottom edge is 3."""
    points, cells = families.squares(4)
    points[[6, 16]] += 0.05
    is_left = points[cells].mean(axis=1)[:, 0] < 0.5
    triangles = cells[~is_left][:, [[0, 1, 3], [0, 2, 3]]].reshape(-1, 3)
    lines = np.column_stack([np.arange(4), np.arange(1, 5)])
    blocks = [("quad", cells[is_left][:, [0, 1, 3, 2]]), ("triangle", triangles), ("line", lines)]
    return meshio.Mesh(
        np.vstack([[9, 9, 9], np.pad(points, [(0, 0), (0, 1)], constant_values=7)]),
        [(kind, nodes + 1) for kind, nodes in blocks],
        cell_data={"zone": [[tag] * len(b[1]) for tag, b in zip([5, 6, 3], blocks, strict=True)]},
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plate.vtu", {}),
        ("plate.vtk", {"binary": False}),
        ("plate.vtk", {"binary": True}),
        ("plate.xdmf", {"data_format": "HDF"}),
        ("plate.xdmf", {"data_format": "XML"}),
    ],
)
def test_mixed_cells_with_regions(folder, name, options):
    if WORLD.rank == 0:
        mixed_mesh().write(folder / name, **options)
    msh = hdm.read_mesh(folder / name)
    assert [area(msh), area(msh, 5), area(msh, "zone=6"), length(msh, 3)] == pytest.approx(
        [1, 0.5, 0.5, 1]
    )


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_each_rank_reads_its_part_of_a_dolfinx_file(folder, encoding):
    original, path = hdm.rectangle([2, 1], [6, 6]), folder / "plate.xdmf"
    if encoding == "ASCII" and WORLD.size > 1:
        pytest.skip("DOLFINx writes that on one rank only")
    tags = hdm.group_tags(original, 1, "left", "top")
    with dolfinx.io.XDMFFile(WORLD, path, "w", dolfinx.io.XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(original)
        file.write_meshtags(tags, original.geometry)
    assert len(read_source(path, WORLD).nodes(None, 3)) == 72 // WORLD.size
    msh = hdm.read_mesh(path)
    assert [area(msh), length(msh, 1), length(msh, 2)] == pytest.approx([2, 1, 2])


ABAQUS = """*Heading
*Part, name=Plate
*Node, nset=First
10, 0., 0.
20, 1., 0.
** a comment, and then more of the block
30, 2., 0.
*NODE
40, 0., 1., 0.
50, 1., 1.
60, 2., 1.D0
*Element, type=S4R, elset=Slab
7, 10, 20, 50, 40
*element, TYPE=cpe3,
 elset=SLAB
8, 20, 30, 60,
9, 20, 60, 50
*Elset, elset="east bay", generate
8, 9
*End Part
*Assembly, name=Assembly
*Instance, name=Plate-1, part=Plate
*End Instance
*Node
10, 5., 5., 5.
*Nset, nset=Fixé, instance=Plate-1
first, 40,
*Surface, type=ELEMENT, name=rim
Plate-1.7, S3
*End Assembly
"""
NASTRAN = """SOL 101
CEND
SET 1 = 1, 2
BEGIN BULK
$ Femap Property 4 : east bay
GRID    10              0.      0.      0.
grid,20,,1.,0.,0.
GRID\t30\t\t2.\t0.
GRID*   40                              0.              10.-1           *
*       0.
GRID    50      0       .1+1    1.D0    0.
GRID    60              2.0000001.000000
CQUAD4  7       3       10      20      50      40      30.     0.01
CTRIA3,8,4,20,30,60,45.
CTRIA6  9       4       20      60      50
CBAR    11      9       40      50      0.      0.      1.
SPC1    2       123     10      20
        30      40
ENDDATA
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_abaqus_sets_and_surfaces(folder, encoding):
    text = ABAQUS.replace("\n", "\r\n").encode(encoding)
    msh = hdm.read_mesh(write_text(folder / "plate.inp", text))
    assert [area(msh), area(msh, "Slab"), area(msh, "east bay")] == pytest.approx([2, 2, 1])
    assert [length(msh, "First"), length(msh, "Fixé"), length(msh, "rim")] == pytest.approx(
        [2, 3, 1]
    )


def test_an_abaqus_assembly_has_its_own_place_and_names(folder):
    text = ABAQUS.replace("Fixé", "First").replace("first, 40", "40, 50")
    text = text.replace("*End Instance", "3., 0., 0.\n*End Instance")
    msh = hdm.read_mesh(write_text(folder / "plate.inp", text))
    assert [length(msh, "First"), length(msh, "Plate-1.First")] == pytest.approx([1, 2])
    assert WORLD.allreduce(msh.geometry.x[:, 0].max(initial=0), op=max) == 5


def test_node_sets_that_meet_and_cross(folder):
    points, cells = families.diagonal(8)
    x, y = points.T
    lines = {"tee": (x == 0.5) | (y == 0), "cross": (x == 0.5) | (y == 0.5)}
    sets = {name: np.flatnonzero(chosen) for name, chosen in lines.items()}
    if WORLD.rank == 0:
        meshio.Mesh(points, [("triangle", cells)], point_sets=sets).write(folder / "plate.inp")
    msh = hdm.read_mesh(folder / "plate.inp")
    assert [length(msh, "tee"), length(msh, "cross")] == pytest.approx([2, 2])


def test_nastran_in_every_kind_of_field(folder):
    nodes = NASTRAN[NASTRAN.index("GRID") : NASTRAN.index("CQUAD4")]
    write_text(folder / "nodes.bdf", nodes)
    for text in (NASTRAN, NASTRAN.replace(nodes, "INCLUDE 'nodes.bdf'\n")):
        msh = hdm.read_mesh(write_text(folder / "plate.bdf", text))
        assert [area(msh), area(msh, 3), area(msh, "east bay")] == pytest.approx([2, 1, 1])
        assert [length(msh, 9), length(msh, "SPC 2")] == pytest.approx([1, 3])


@pytest.mark.parametrize("name", ["disc.vtu", "disc.xdmf", "disc.inp"])
def test_second_order_cells_bring_their_curve(folder, name):
    rim = np.exp(1j * np.pi * np.arange(12) / 6)
    points = np.concatenate([[0], rim, rim[::2] / 2]).view(float).reshape(-1, 2)
    k = np.arange(6)
    nodes = [0 * k, 1 + 2 * k, 1 + (2 * k + 2) % 12, 13 + k, 2 + 2 * k, 13 + (k + 1) % 6]
    if WORLD.rank == 0:
        cells = [("triangle6", np.column_stack(nodes))]
        meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), cells).write(folder / name)
    msh = hdm.read_mesh(folder / name)
    assert bulges_of(msh) is not None
    assert area(hdm.refine(msh, 3)) == pytest.approx(24 * np.sin(np.pi / 24))


def test_rectangles_are_split_only_for_the_schemes_that_need_it(folder):
    points, cells = renumbered(*families.graded(8))
    blocks = [(QUAD, 1, cells[:, [0, 1, 3, 2]])]
    msh = hdm.read_mesh(write_text(folder / "plate.msh", gmsh22(points, blocks)))
    for scheme, name, count in [(None, "bfs", 64), ("argyris", "argyris", 128)]:
        result = hdm.Plate(msh, UNIT, [hdm.Clamped()], scheme).solve(hdm.Pressure(1, on=1))
        found = result.discretisation
        assert (found.name, found.cells.index_map.size_global) == (name, count)
        assert result.max_deflection.value == pytest.approx(0.00126532, rel=3e-3)


def test_darts_and_collapsed_quadrilaterals(folder):
    points = np.array([[0, 0], [4, -0.5], [3.9, 0], [4, 0.5], [0, 2]])
    for cells, expected in [([[0, 1, 2, 3]], 1.95), ([[0, 1, 2, 3], [0, 3, 4, 4]], 5.95)]:
        text = gmsh22(points, [(QUAD, 1, cells)])
        assert area(hdm.read_mesh(write_text(folder / "plate.msh", text)), 1) == pytest.approx(
            expected
        )


SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [0.5, 0.5], [0.8, 0.1]])


def triangles(*cells, points=SQUARE):
    return gmsh22(points, [(TRIANGLE, 1, cells)])


TWICE = SQUARE[[0, 1, 2, 0, 2, 3]] + 1e-13 * np.eye(6, 2)
GRID = families.diagonal(4)
PATCHED = np.vstack([GRID[0], [[0.4, 0.3], [0.6, 0.3], [0.55, 0.7]]])
BAD_FILES = [
    ("bad.msh", "", "is empty"),
    ("bad.msh", "solid plate\n", "no section $MeshFormat"),
    ("bad.msh", triangles([0, 1, 2])[:-30], "ends before its elements"),
    ("bad.msh", triangles([0, 1, 20]), "damaged"),
    ("bad.msh", gmsh22(SQUARE, [(LINE, 1, [[0, 1]])]), "add a Physical Surface"),
    ("bad.msh", gmsh22(np.eye(4, 3), [(TETRAHEDRON, 1, [[0, 1, 2, 3]])]), "solid cells"),
    ("bad.msh", triangles([0, 1, 2], [0, 1, 3], points=np.eye(4, 3)), "is not flat"),
    ("bad.msh", triangles([0, 1, 2], points=SQUARE * np.nan), "not finite"),
    ("bad.msh", triangles([0, 1, 2], [3, 4, 5], points=TWICE), "coincident nodes, such as at (0,"),
    ("bad.msh", triangles([0, 1, 2], [0, 5, 3], [5, 2, 3]), "hanging nodes, such as at (0.5, 0.5)"),
    ("bad.msh", triangles([0, 1, 2], [0, 1, 4]), "degenerate cells, flat"),
    ("bad.msh", triangles([0, 1, 2], [0, 3, 3]), "degenerate cells, with a node twice"),
    ("bad.msh", triangles([0, 1, 2], [0, 1, 3]), "folded over a common edge"),
    ("bad.msh", triangles([0, 2, 1], [0, 2, 3], [0, 2, 6]), "overlap"),
    ("bad.msh", triangles([0, 1, 2], [6, 4, 3]), "its parts overlap"),
    ("bad.msh", gmsh22(SQUARE, [(QUAD, 1, [[0, 1, 3, 2]])]), "folded over"),
    ("bad.geo", "Point(1) = {0, 0, 0};\nExit;", "bad.geo uses Exit"),
    ("bad.vtu", "<VTKFile", "Cannot read"),
    ("bad.xdmf", "<Xdmf><Domain/></Xdmf>", "no grid"),
    ("bad.inp", ABAQUS.replace("9, 20, 60, 50", "9, 20, 60, 51"), "refers to node 51"),
    ("bad.inp", ABAQUS + "*NGEN\n10, 30", "*NGEN moves or generates"),
    ("bad.inp", ABAQUS + "*Part, name=plate", "several parts"),
    ("bad.inp", "*Include, input=bad.inp", "includes itself"),
    ("bad.bdf", NASTRAN.replace("50      0 ", "50      2 "), "coordinate system 2"),
    ("bad.bdf", NASTRAN[:-10], "without ENDDATA"),
    ("bad.bdf", NASTRAN.replace("CTRIA6", "=,*1\nCTRIA6"), "by replication"),
    ("bad.bdf", "INCLUDE 'lost.bdf'", "lost.bdf, which is missing"),
    ("bad.msh", triangles([0, 1, 2]).replace("2.2 0", "4 0"), "of format 4.0"),
    ("bad.msh", triangles(*GRID[1], [25, 26, 27], points=PATCHED), "nodes inside other cells"),
]


@pytest.mark.parametrize(("name", "text", "cause"), BAD_FILES, ids=[bad[2] for bad in BAD_FILES])
def test_bad_files_exit_with_2(solve, folder, name, text, cause):
    write_text(folder / name, text)
    with warnings.catch_warnings(action="error"):
        assert cause in refusal(solve(CASE.format(name, "clamped"), "--json"))


def test_a_huge_file_is_refused_unread(hdm_command, folder):
    path = write_text(folder / "huge.msh", "")
    if WORLD.rank == 0:
        os.truncate(path, 3 * 2**30)
    assert "the limit is 2,147,483,648" in refusal(hdm_command("info", path))


@pytest.mark.parametrize(("mesh", "fields"), [("a.vtu", "./a.vtu"), ("a.xmf", "a.xdmf")])
def test_results_never_overwrite_the_mesh(solve, folder, mesh, fields):
    if WORLD.rank == 0:
        mixed_mesh().write(folder / mesh)
    case = CASE.format(mesh, "clamped") + f"output.fields = '{fields}'"
    assert "would overwrite the mesh" in refusal(solve(case))
