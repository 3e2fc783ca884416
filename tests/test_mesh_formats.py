"""What Gmsh, VTK, DOLFINx and other programs write."""

import gzip
import json

import dolfinx
import dolfinx.io.vtkhdf
import h5py
import meshio
import numpy as np
import pytest
from helpers import WORLD, area, gmsh22, length, write_text
from mesh_samples import DOLFIN, FREEFEM, MEDIT, MESHES, POINTS, SQUARES, at, on_root, places, read

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.mesh_summary import mesh_summary

VTK_FILES = sorted(file.name for file in (MESHES / "vtk").iterdir() if "_" not in file.name)


@pytest.mark.serial
@pytest.mark.parametrize("name", VTK_FILES)
def test_what_vtk_writes(name):
    mesh = hdm.read_mesh(MESHES / "vtk" / name)
    assert [area(mesh), area(mesh, 5), area(mesh, "zone=6")] == [2, 1, 1]
    assert mesh_summary(mesh)["boundary_edges"] == 12


@pytest.mark.parametrize("name", sorted(file.name for file in (MESHES / "gmsh").iterdir()))
def test_what_gmsh_writes(name):
    mesh = hdm.read_mesh(MESHES / "gmsh" / name)
    found = [area(mesh), area(mesh, "west bay"), area(mesh, "east"), length(mesh, "wall")]
    assert found == pytest.approx([2, 1, 1, 2])


def test_stored_files():
    assert area(hdm.read_mesh(MESHES / "dolfinx_version.vtu")) == 0.5
    assert area(hdm.read_mesh(MESHES / "two_pieces.vtu")) == 2
    assert length(hdm.read_mesh(MESHES / "inch_mark_in_name.msh"), '8" wall') == 1
    mesh = hdm.read_mesh(MESHES / "one_name_two_dimensions.msh")
    assert (places(mesh, "supports"), length(mesh, "supports")) == ([(0, 1)], 1)
    mesh = hdm.read_mesh(MESHES / "facet_tag_number.xdmf")
    assert (length(mesh, 7), area(mesh, 1)) == (1, 0.5)


def test_gmsh_sections_may_recur_and_must_hold_what_they_announce(folder):
    names = [(2, 1, 'it\'s \\ "west"'), (2, 2, 'it\'s \\ "west"'), (1, 1, "$Nodes")]
    first, second = (gmsh22(POINTS, [(3, k, SQUARES[k - 1 :: 2] - 1)], names) for k in (1, 2))
    mesh = read(folder, "a.msh", first + second[second.index("$Elements") :])
    assert [area(mesh), area(mesh, names[0][2])] == [4, 4]
    with pytest.raises(hdm.InputError, match="does not hold the 1 that it announces"):
        read(folder, "a.msh", first.replace("$Elements\n2", "$Elements\n1"))


def legacy(*cells):
    rows = "".join(f"{len(nodes)} {' '.join(map(str, nodes))}\n" for _, nodes in cells)
    return f"""# vtk DataFile Version 2.0

ASCII
DATASET UNSTRUCTURED_GRID
POINTS 9 double
{" ".join(map(str, POINTS.ravel()))}
CELLS {len(cells)} {len(rows.split())}
{rows}CELL_TYPES {len(cells)}
{" ".join(str(kind) for kind, _ in cells)}
CELL_DATA {len(cells)}
SCALARS k int
LOOKUP_TABLE default
{" ".join(map(str, range(1, len(cells) + 1)))}"""


def test_strips_pixels_and_chains(folder):
    cells = [(6, [0, 3, 1, 4, 4, 1, 4, 2, 5]), (8, [3, 4, 6, 7]), (7, [4, 5, 8, 7]), (0, [])]
    mesh = read(folder, "a.vtk", legacy(*cells, (4, [0, 1, 2, 5]), (2, [4, 8])))
    assert [area(mesh, k) for k in (1, 2, 3)] == [2, 1, 1]
    assert (length(mesh, 5), places(mesh, 6)) == (3, at(5, 9))


@pytest.mark.serial
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ((7, [0, 1, 2, 5, 3]), "polygon with 5 nodes"),
        ((51, [0, 1, 3]), "VTK type 51"),
        ((5, [0, 1, 3, 4]), "VTK type 5 with 4 nodes"),
        ((11, range(8)), "solid cells"),
        ((5, [0, 1, -1]), "refer to nodes which it does not define"),
    ],
)
def test_other_vtk_cells_are_named(folder, cell, cause):
    with pytest.raises(hdm.InputError, match=cause):
        read(folder, "a.vtk", legacy((9, [4, 5, 8, 7]), cell))


def test_a_grid_too_large_for_memory_is_refused_unbuilt(folder):
    text = (MESHES / "vtk" / "image-4.2.vtk").read_text().replace("5 3 1", "2000000000 900 1")
    with pytest.raises(hdm.InputError, match="cannot fit in memory: that takes"):
        read(folder, "a.vtk", text)


def test_one_piece_of_several_warns():
    with pytest.warns(hdm.HDMWarning, match="one piece of a larger mesh"):
        hdm.read_mesh(MESHES / "vtk" / "ghosts_0.vtu")


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_what_dolfinx_writes_for_vtk(folder, cell):
    kind = dolfinx.mesh.CellType[cell]
    original = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [0.7, 0.3]], [5, 3], kind)
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(original, ("Lagrange", 2)))
    with dolfinx.io.VTKFile(WORLD, folder / "a.pvd", "w") as file:
        file.write_function(field, 0.0)
        file.write_function(field, 1.0)
    dolfinx.io.vtkhdf.write_mesh(str(folder / "a.vtkhdf"), original)
    WORLD.barrier()
    for name in ("a.pvd", "a.vtkhdf"):
        facts = mesh_summary(hdm.read_mesh(folder / name))
        assert (facts["area"], facts["boundary_edges"]) == (pytest.approx(0.21), 16)


def test_vtkhdf_in_parts(folder):
    def write():
        with h5py.File(folder / "a.vtkhdf", "w") as file:
            file.create_group("VTKHDF").attrs["Type"] = "UnstructuredGrid"
            arrays = {"NumberOfPoints": [6, 6], "NumberOfCells": [2, 2], "Types": [9] * 4}
            arrays |= {"NumberOfConnectivityIds": [8, 8], "Offsets": [0, 4, 8] * 2}
            arrays |= {"Points": POINTS[[*range(6), *range(3, 9)]], "CellData/k": [1, 1, 1, 2]}
            for name, values in (arrays | {"Connectivity": [*SQUARES[:2].ravel() - 1] * 2}).items():
                file["VTKHDF"][name] = values

    on_root(write)
    mesh = hdm.read_mesh(folder / "a.vtkhdf")
    assert [area(mesh), area(mesh, 1), len(places(mesh))] == [4, 3, 9]


def item(values):
    values = np.asarray(values)
    shape, text = (" ".join(map(str, x)) for x in (values.shape, values.ravel()))
    return f'<DataItem Dimensions="{shape}">{text}</DataItem>'


def grid(cells, points=None, more="", kind="Quadrilateral", name="grid"):
    geometry = "" if points is None else f"<Geometry>{item(points)}</Geometry>"
    topology = f'<Topology Type="{kind}" BaseOffset="1">{item(cells)}</Topology>'
    return f'<Grid Name="{name}">{topology}{geometry}{more}</Grid>'


def xdmf(*grids, collection=None):
    text = "".join(grids)
    if collection:
        text = f'<Grid GridType="Collection" CollectionType="{collection}">{text}</Grid>'
    return f"<Xdmf><Domain>{text}</Domain></Xdmf>"


HALVES = grid(SQUARES[:2], POINTS[:6]), grid(SQUARES[:2], POINTS[3:], name="north")


def test_several_xdmf_grids(folder):
    assert area(read(folder, "a.xdmf", xdmf(*HALVES, collection="Spatial"))) == 4
    assert area(read(folder, "a.xdmf", xdmf(*HALVES, collection="Temporal"))) == 2
    assert area(read(folder, "a.xdmf", xdmf(grid(SQUARES[:3], POINTS), grid(SQUARES[2:])))) == 4
    with pytest.warns(hdm.HDMWarning, match="a further mesh, 'north', which is not read"):
        assert area(read(folder, "a.xdmf", xdmf(*HALVES))) == 2
    coarse = grid([[1, 2, 4, 3]], POINTS[[0, 2, 6, 8]], name="coarse")
    with pytest.warns(hdm.HDMWarning, match="a further mesh, 'coarse'"):
        assert len(places(read(folder, "a.xdmf", xdmf(grid(SQUARES, POINTS), coarse)))) == 9


def test_xdmf_sets_and_chains(folder):
    sets = [("Cell", "a", [0, 3]), ("Node", "b", [0, 8]), ("Edge", "c", [0])]
    more = "".join(f'<Set SetType="{k}" Name="{name}">{item(x)}</Set>' for k, name, x in sets)
    tags = f'<Attribute Name="k" Center="Cell">{item([7])}</Attribute>'
    chain = grid([[1, 2, 3, 6]], more=tags, kind="Polyline")
    mesh = read(folder, "a.xdmf", xdmf(grid(SQUARES, POINTS, more), chain))
    assert (area(mesh, "a"), places(mesh, "b"), length(mesh, 7)) == (2, at(1, 9), 3)
    with pytest.raises(hdm.InputError, match="Set of the type edge"):
        length(mesh, "c")


def test_facet_tags_in_a_second_file_of_dolfinx(folder):
    original = hdm.rectangle([2, 1], [4, 4])
    with dolfinx.io.XDMFFile(WORLD, folder / "a.xdmf", "w") as file:
        file.write_mesh(original)
    with dolfinx.io.XDMFFile(WORLD, folder / "b.xdmf", "w") as file:
        file.write_meshtags(hdm.group_tags(original, 1, "left", "top"), original.geometry)
    mesh = hdm.read_mesh(folder / "a.xdmf", tags=folder / "b.xdmf")
    assert [length(mesh, 1), length(mesh, 2)] == [1, 2]
    with pytest.raises(hdm.InputError, match=r"a\.xdmf holds no tags"):
        hdm.read_mesh(folder / "a.xdmf", tags=[folder / "a.xdmf"])
    with pytest.raises(hdm.InputError, match="both must be XDMF"):
        hdm.read_mesh(MESHES / "two_pieces.vtu", tags=folder / "b.xdmf")


def test_facet_tags_with_points_of_their_own_in_a_case(folder, solve):
    def write():
        cells = meshio.Mesh(POINTS[:, :2], [("quad", SQUARES - 1)], cell_data={"k": [[3] * 4]})
        lines = meshio.Mesh(POINTS[2::-1], [("line", [[0, 1], [1, 2]])], cell_data={"k": [[3, 3]]})
        cells.write(folder / "a.xdmf")
        lines.write(folder / "b.xdmf")

    on_root(write)
    case = """mesh = { file = "a.xdmf", tags = "b.xdmf" }
material = { D = 1, nu = 0 }
support = { type = "clamped", on = 3 }
load = { type = "pressure", value = 1, on = 3 }"""
    peak = json.loads(solve(case, "--json")[1])["max_deflection"]
    assert (peak["w"], peak["at"][1]) == pytest.approx((2**4 / 8, 2))


def test_medit_and_freefem(folder):
    mesh = read(folder, "a.mesh", MEDIT)
    assert [area(mesh, 7), area(mesh, 8), length(mesh, 3)] == pytest.approx([1, 3, 2], rel=1e-14)
    assert places(mesh, 4) == [(1.1, 1)]
    mesh = read(folder, "a.msh", FREEFEM)
    assert [area(mesh), area(mesh, 6), length(mesh, 1), length(mesh, 2)] == [2, 1, 2, 1]
    for text, cause in [("Triangles\n1", "more triangles than"), ("TrianglesP3\n2", "trianglesp3")]:
        with pytest.raises(hdm.InputError, match=cause):
            read(folder, "a.mesh", MEDIT.replace("Triangles\n2", text))


@pytest.mark.serial
@pytest.mark.parametrize("name", ["a.mesh", "a.meshb", "a.med"])
def test_what_meshio_writes(folder, name):
    cells = [("quad", SQUARES - 1), ("line", [[0, 1]])]
    array, sign = ("cell_tags", -1) if name == "a.med" else ("medit:ref", 1)
    data = meshio.Mesh(
        POINTS, cells, cell_data={array: [sign * np.array([1, 1, 2, 4]), [sign * 3]]}
    )
    data.cell_tags = {-1: ["1", "both"], -2: ["both"], -3: ["3"]}
    on_root(lambda: data.write(folder / name))
    mesh = hdm.read_mesh(folder / name)
    assert [area(mesh), area(mesh, "1"), length(mesh, "3")] == [4, 2, 1]
    assert name != "a.med" or area(mesh, "both") == 3


def test_dolfin_xml(folder):
    def function(dimension, *values):
        rows = "".join(f'<entity index="{k}" value="{x}"/>' for k, x in enumerate(values))
        return (
            f'<dolfin><mesh_function type="uint" dim="{dimension}">{rows}</mesh_function></dolfin>'
        )

    write_text(folder / "a_physical_region.xml", function(2, 4, 5))
    mesh = read(
        folder, "a.xml", DOLFIN, tags=write_text(folder / "b.xml", function(1, 9, 9, 9, 9, 9))
    )
    assert [area(mesh, 4), area(mesh, 5), length(mesh, 7)] == [1.5, 1, 1.5]
    with pytest.raises(hdm.InputError, match="an order that only DOLFIN knows"):
        length(mesh, "b=9")
    assert area(read(folder, "c.xml.gz", gzip.compress(DOLFIN.encode(), mtime=0))) == 2.5
