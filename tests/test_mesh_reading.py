"""What holds for files of every format: their plane, their groups, and no crash."""

import json
import tracemalloc

import meshio
import numpy as np
import pytest
from helpers import UNIT, WORLD, area, gmsh22, length, refusal, renumbered, write_text
from mesh_samples import MESHES, POINTS, SQUARES, grids, lines, on_root, places, read
from processes import finish, start

import hdm_dolfinx as hdm
from hdm_dolfinx._base.rows import positions_in, repetitions
from hdm_dolfinx._mesh.groups import groups_of
from hdm_dolfinx._mesh.mesh_summary import mesh_summary
from hdm_dolfinx._mesh.refine import triangulated
from hdm_dolfinx._studies import families


def test_info_and_init_say_which_axes_were_taken(hdm_command, folder):
    path, axes = MESHES / "plane_xz.inp", "x is the file's x, and y is the file's z"
    status, out, err = hdm_command("info", path)
    assert (status, axes in out, axes in err) == (0, True, True)
    facts = json.loads(hdm_command("info", path, "--json")[1])
    assert (facts["area"], facts["axes"], facts["warnings"]) == (1, [[1, 0, 0], [0, 0, 1]], [])
    hdm_command("init", path, folder / "case.toml")
    assert axes in (folder / "case.toml").read_text()


@pytest.mark.parametrize("order", [[0, 1, 2], [0, 2, 1], [2, 0, 1]])
def test_a_plane_of_the_axes_keeps_its_coordinates(folder, capsys, order):
    points = POINTS * [1, 3, 0] + [10, 20, 30]
    mesh = read(folder, "a.msh", gmsh22(points[:, order], [(3, 1, SQUARES - 1)]))
    assert places(mesh) == sorted(map(tuple, points[:, :2]))
    assert ("note: " in capsys.readouterr().err) == (order != [0, 1, 2] and WORLD.rank == 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_slanting_plate_bends_as_a_level_one(folder, seed):
    points, cells = renumbered(*families.perturbed(4))
    axes = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0][:2]
    in_space = (1000 * points @ axes + [300, -200, 100]).round(3)
    peaks = []
    for x in (1000 * points, in_space):
        mesh = read(folder, "a.msh", gmsh22(x, [(2, 1, cells)]))
        plate = hdm.Plate(mesh, UNIT, [hdm.Clamped()], "morley")
        peaks.append(plate.solve(hdm.Pressure(1)).max_deflection.value)
    assert peaks[1] == pytest.approx(peaks[0], rel=1e-4)
    taken = np.array(mesh_summary(hdm.refine(mesh))["axes"])
    assert np.allclose(places(mesh), sorted(map(tuple, (in_space @ taken.T).round(9))))
    in_space[0] += np.cross(*axes)
    with pytest.raises(hdm.InputError, match="is not flat"):
        read(folder, "a.msh", gmsh22(in_space, [(2, 1, cells)]))


def test_quadrilaterals_that_share_three_nodes(hdm_command, folder):
    overlapping = MESHES / "quads_share_three_nodes.inp"
    assert "cells that overlap" in refusal(hdm_command("info", overlapping))
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.7, 0.3]])
    assert area(read(folder, "a.msh", gmsh22(points, [(3, 1, [[0, 1, 2, 4], [0, 4, 2, 3]])]))) == (
        pytest.approx(1)
    )


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ([0, 1, 4, 3], None),
        ([1, 4, 8, 2], "overlap"),
        ([0, 1, 4, 9], "nodes which it does not"),
        ([0, 2, 0, 6], "with a node twice"),
        ([0, 0, 2, 2], "with a node twice"),
    ],
)
def test_faults_between_the_rows_of_different_ranks(folder, extra, cause):
    cells = [("quad", np.vstack([SQUARES - 1, extra]))]
    on_root(lambda: meshio.Mesh(POINTS, cells).write(folder / "a.xdmf"))
    if cause is None:
        assert area(hdm.read_mesh(folder / "a.xdmf")) == 4
    else:
        with pytest.raises(hdm.InputError, match=cause):
            hdm.read_mesh(folder / "a.xdmf")


def test_rows_are_compared_in_any_order_and_of_any_size():
    rows = np.random.default_rng(0).choice([-3, 0, 5, 2**40], (60, 4))
    keys = [sorted(row) for row in rows.tolist()]
    mine = np.array_split(np.arange(60), WORLD.size)[WORLD.rank]
    assert repetitions(WORLD, rows[mine]).tolist() == [keys[:k].count(keys[k]) for k in mine]
    found = positions_in(rows[:9], rows)
    assert [keys[k] if k >= 0 else None for k in found] == [
        key if key in keys[:9] else None for key in keys
    ]


def one_group_for_each_cell(folder, n):
    points, cells = families.squares(n)
    numbers = np.arange(1, n * n + 1)
    text = grids(np.pad(n * points, [(0, 0), (0, 1)]))
    text += lines(np.column_stack([numbers, cells[:, [0, 1, 3, 2]] + 1]), "CQUAD4,", ",")
    text += lines(np.insert(cells[:, :2] + 1, 0, 3, axis=1), "SPC1,", ",")
    return write_text(folder / "many.bdf", text)


def test_a_group_for_each_cell_survives_refinement(folder):
    mesh = hdm.refine(triangulated(hdm.read_mesh(one_group_for_each_cell(folder, 12))))
    counts = {(group["holds"], group["count"]) for group in mesh_summary(mesh)["groups"]}
    assert counts == {("cells", 8), ("edges", 2), ("points", 2)}
    assert len(groups_of(mesh)) == 3 * 144
    assert [area(mesh, 77), length(mesh, "SPC 77")] == pytest.approx([1, 1])


@pytest.mark.serial
def test_memory_is_linear_in_the_number_of_groups(folder):
    peaks = []
    for n in (12, 24):
        path = one_group_for_each_cell(folder, n)
        tracemalloc.start()
        mesh_summary(hdm.refine(triangulated(hdm.read_mesh(path))))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5 * peaks[0]


def test_an_array_may_have_many_tags_but_not_just_count_the_cells(folder):
    points, cells = families.squares(24)
    arrays = {"index": [np.arange(576)], "PropertyID": [np.arange(576) + 1]}
    data = meshio.Mesh(
        np.pad(points, [(0, 0), (0, 1)]), [("quad", cells[:, [0, 1, 3, 2]])], cell_data=arrays
    )
    on_root(lambda: data.write(folder / "a.vtu"))
    mesh = hdm.read_mesh(folder / "a.vtu")
    assert (len(groups_of(mesh)), area(mesh, 576)) == (576, pytest.approx(1 / 576))


@pytest.mark.serial
def test_the_memory_guard_respects_ulimit():
    script = """
import resource, hdm_dolfinx as hdm
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**28, resource.RLIM_INFINITY))
mesh = hdm.rectangle([1, 1], [8, 8])
print(hdm.refine(mesh, 2).topology.index_map(2).size_global)
try:
    hdm.refine(mesh, 7)
except hdm.InputError as error:
    print(error)
"""
    count, message = finish(start("-c", script))[0].splitlines()
    assert count == "2048"
    assert "cannot fit in memory" in message
    assert "ulimit" in message


@pytest.mark.serial
def test_damaged_files_are_read_or_refused(folder):
    out, _ = finish(start(MESHES.parents[1] / "fuzz_readers.py", folder, 0, 600))
    outcomes = json.loads(out)
    assert min(outcomes["read"], outcomes["refused"]) > 50
