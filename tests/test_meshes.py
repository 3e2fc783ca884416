"""Gmsh files, groups, built-in shapes and refinement."""

import struct

import numpy as np
import pytest
import ufl
from dolfinx import geometry
from dolfinx.mesh import meshtags
from helpers import (
    ROOT,
    WORLD,
    area,
    disc,
    gathered,
    gmsh22,
    integral,
    length,
    make_mesh,
    renumbered,
    write_text,
)

import hdm_dolfinx as hdm
from hdm_dolfinx._mesh.boundary import facet_coordinates, owned
from hdm_dolfinx._mesh.cells import Cells
from hdm_dolfinx._mesh.conformity import require_conforming
from hdm_dolfinx._mesh.groups import group_members
from hdm_dolfinx._mesh.rectangle import rectangle
from hdm_dolfinx._mesh.refine import refine_uniformly as quarter
from hdm_dolfinx._mesh.search import in_boxes
from hdm_dolfinx._studies import families

LINE, TRIANGLE, QUAD = 1, 2, 3


def test_gmsh_41_groups_survive_refinement():
    msh = hdm.read_mesh(ROOT / "demos" / "slab.msh")
    count = msh.topology.index_map(2).size_global
    for level in range(2):
        assert msh.topology.index_map(2).size_global == count * 4**level
        assert area(msh, "slab") == pytest.approx(92)
        lengths = [length(msh, name) for name in ("gable", "back wall", "inner wall", "opening")]
        assert lengths == pytest.approx([8, 12, 4.5, 8])
        assert WORLD.allreduce(len(owned(msh, 0, group_members(msh, 0, "columns")))) == 3
        msh = quarter(msh)


@pytest.mark.parametrize("family", [families.perturbed, families.graded])
def test_gmsh_22_with_overlapping_groups_and_unused_nodes(folder, family):
    points, cells = family(4)
    is_left = points[cells].mean(axis=1)[:, 0] < 0.5
    kind = TRIANGLE
    if cells.shape[1] == 4:
        expected_left = np.prod(np.ptp(points[cells[is_left]], axis=1), axis=1).sum()
        kind, cells = QUAD, cells[:, [0, 1, 3, 2]]
    else:
        expected_left = np.abs(np.linalg.det(np.diff(points[cells[is_left]], axis=1))).sum() / 2
    bottom = [[k + 1, k + 2] for k in range(4)]
    blocks = [(LINE, 1, bottom), (kind, 1, cells + 1), (kind, 7, cells[is_left] + 1)]
    text = gmsh22(np.vstack([[9, 9], points]), blocks, [(1, 1, "bottom"), (2, 1, "plate")])
    msh = hdm.read_mesh(write_text(folder / "plate.msh", text))
    for level in (msh, quarter(msh)):
        assert [area(level), area(level, "plate"), area(level, 1)] == pytest.approx([1, 1, 1])
        assert area(level, 7) == pytest.approx(expected_left)
        assert [length(level, "bottom"), length(level, 1)] == pytest.approx([1, 1])


def test_refinement_keeps_the_shapes_of_cells():
    coarse = make_mesh(*renumbered(*families.acute(2)), ghosts=True)
    fine = quarter(quarter(coarse))
    volumes = np.sort(gathered(Cells(fine).volumes))
    assert volumes == pytest.approx(np.repeat(np.sort(gathered(Cells(coarse).volumes)), 16) / 16)
    assert hdm.discretisation(fine, "finite-volume").size == 224 - 32


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_sides_of_a_rectangle(cell_type):
    msh = rectangle([3, 0.01], [5, 2], cell_type)
    for name, centre in [("left", [0, 0.005]), ("right", [3, 0.005]), ("top", [1.5, 0.01])]:
        facets = owned(msh, 1, group_members(msh, 1, name))
        assert gathered(facet_coordinates(msh, facets)).mean(axis=(0, 1)) == pytest.approx(centre)
    assert length(msh, "bottom") == pytest.approx(3)
    with pytest.raises(hdm.InputError, match="Did you mean 'left'"):
        group_members(msh, 1, "lef")


@pytest.mark.parametrize("cells", [3, 8])
def test_disc_and_annulus(cells):
    for msh, radii in [(hdm.disc(2.0, cells), [2]), (hdm.annulus(2.0, 0.5, cells), [2, 0.5])]:
        require_conforming(Cells(msh), "the shape")
        assert area(msh) == pytest.approx(np.pi * (4 - sum(radii[1:]) ** 2), rel=0.2 / cells**2)
        for name, radius in zip(["outer", "inner"], radii, strict=False):
            fine = hdm.refine(msh)
            ends = facet_coordinates(fine, owned(fine, 1, group_members(fine, 1, name)))
            assert np.linalg.norm(ends, axis=2) == pytest.approx(radius, rel=1e-12)
            assert length(fine, name) == pytest.approx(2 * np.pi * radius, rel=2e-3)


def test_annulus_against_its_closed_form():
    """w = r⁴/64 + a + b r² + c ln r + d r² ln r, clamped at r = 1 and r = 2."""

    def terms(r):
        slopes = [r**3 / 16, 0, 2 * r, 1 / r, 2 * r * np.log(r) + r]
        return np.array([[r**4 / 64, 1, r**2, np.log(r), r**2 * np.log(r)], slopes])

    rows = np.vstack([terms(1), terms(2)])
    exact = terms(1.5)[0] @ [1, *np.linalg.solve(rows[:, 1:], -rows[:, 0])]
    plate = hdm.Plate(hdm.annulus(2, 1), hdm.Isotropic(D=1, nu=0.3), [hdm.Clamped()])
    assert plate.solve(hdm.Pressure(1)).at([(0, 1.5)])["w"] == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
@pytest.mark.parametrize("cells", [[2, 6], [16, 32]])
def test_l_shape(cell, cells):
    msh = hdm.l_shape([4, 2], cells, cell)
    assert area(msh) == pytest.approx(6)
    assert msh.topology.index_map(2).size_global == np.prod(cells) * 0.75 * (1 + (cell[0] == "t"))
    names = ["left", "right", "bottom", "top", "inner"]
    assert [length(msh, name) for name in names] == pytest.approx([2, 1, 4, 2, 3])


def test_groups_as_people_type_them():
    msh = hdm.rectangle([2, 1], [2, 2])
    edges = [owned(msh, 1, group_members(msh, 1, side)) for side in ("left", "top")]
    for number, (name, facets) in enumerate(zip(["Back wall", "boundary"], edges, strict=True), 7):
        msh = hdm.with_groups(msh, meshtags(msh, 1, facets, number), names={name: number})
    assert [length(msh, "BACK_WALL"), length(msh, "Boundary")] == pytest.approx([1, 2])
    with pytest.warns(hdm.HDMWarning, match="For the group, write 'Boundary'"):
        hdm.discretisation(msh, "morley")
    twice = hdm.with_groups(msh, meshtags(msh, 1, edges[1], 9), names={"back-wall": 9})
    assert length(twice, "back-wall") == pytest.approx(2)
    with pytest.raises(hdm.InputError, match="may be the group 'Back wall' or 'back-wall'"):
        length(twice, "backwall")


SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [2, 0]])


def gmsh41(is_binary):
    """A square as Gmsh saves it with -save_all: its sides are in the unnamed group 2, one of them
    backwards; the first is in group 1 as well; the surface is in none."""

    def numbers(code, *values):
        if is_binary:
            return struct.pack(f"={len(values)}{code}", *values)
        return (" ".join(map(str, values)) + "\n").encode()

    def entity(tag, *physicals):
        box = numbers("d", 0, 0, 0, 1, 1, 0)
        return (
            numbers("i", tag)
            + box
            + numbers("Q", len(physicals))
            + numbers("i", *physicals)
            + numbers("Q", 0)
        )

    def block(dimension, tag, kind, count):
        return numbers("i", dimension, tag, kind) + numbers("Q", count)

    sides = [entity(1, 1, 2), entity(2, 2), entity(3, -2), entity(4, 2)]
    lines = [block(1, k, 1, 1) + numbers("Q", k, k, k % 4 + 1) for k in range(1, 5)]
    sections = {
        "MeshFormat": [b"4.1 1 8\n", numbers("i", 1)] if is_binary else [b"4.1 0 8"],
        "Entities": [numbers("Q", 0, 4, 1, 0), *sides, entity(1)],
        "Nodes": [
            numbers("Q", 1, 4, 1, 4) + block(2, 1, 0, 4) + numbers("Q", 1, 2, 3, 4),
            numbers("d", *np.pad(SQUARE[:4], [(0, 0), (0, 1)]).ravel().tolist()),
        ],
        "Elements": [
            numbers("Q", 5, 6, 1, 6),
            *lines,
            block(2, 1, 2, 2),
            numbers("Q", 5, 1, 2, 3, 6, 1, 3, 4),
        ],
    }
    return b"".join(
        f"${n}\n".encode() + b"".join(p) + f"\n$End{n}\n".encode() for n, p in sections.items()
    )


@pytest.mark.parametrize("is_binary", [False, True])
def test_gmsh_41_keeps_every_physical_tag(folder, is_binary):
    if WORLD.rank == 0:
        (folder / "square.msh").write_bytes(gmsh41(is_binary))
    msh = hdm.read_mesh(folder / "square.msh")
    assert [length(msh, 1), length(msh, 2), length(msh, "2"), area(msh)] == pytest.approx(
        [1, 4, 4, 1]
    )
    ds = ufl.Measure("ds", msh, subdomain_data=hdm.group_tags(msh, 1, 2, 1))
    assert [integral(1 * ds(1)), integral(1 * ds(2))] == pytest.approx([3, 1])


def test_a_group_with_members_outside_the_mesh_is_refused_when_it_is_used(folder):
    halves = (TRIANGLE, 1, [[0, 1, 2], [0, 2, 3]])
    blocks = [halves, (15, 1, [[0], [4]]), (LINE, 1, [[0, 1], [1, 3]]), (LINE, 2, [[0, 2]])]
    with pytest.warns(hdm.HDMWarning, match="not edges of the plate, in the group '1'"):
        msh = hdm.read_mesh(write_text(folder / "plate.msh", gmsh22(SQUARE, blocks)))
    for level in (msh, quarter(msh)):
        assert length(level, 2) == pytest.approx(2**0.5)
        for dimension in (0, 1):
            with pytest.raises(
                hdm.InputError, match=r"1 member\(s\) that are not part.*In Surface"
            ):
                group_members(level, dimension, 1)


def test_refining_a_coarse_curve_as_a_polygon_warns():
    with pytest.warns(hdm.HDMWarning, match="16 slight corners"):
        hdm.refine(make_mesh(*disc(2)), 1, [hdm.Clamped()])


def test_separate_pieces_warn(folder):
    text = gmsh22(np.vstack([SQUARE[:3], SQUARE[:3] + 3]), [(TRIANGLE, 1, [[0, 1, 2], [3, 4, 5]])])
    with pytest.warns(hdm.HDMWarning, match="2 separate pieces"):
        hdm.read_mesh(write_text(folder / "plate.msh", text))


@pytest.mark.parametrize("count", [1, 2, 9])
def test_points_in_the_boxes_of_a_few_cells(monkeypatch, count):
    build = geometry.bb_tree

    def checked(*arguments, entities, **options):
        assert len(entities) > 1, "DOLFINx reads beyond such a tree, and only now and then crashes"
        return build(*arguments, entities=entities, **options)

    monkeypatch.setattr(geometry, "bb_tree", checked)
    cells = Cells(make_mesh(*renumbered(*families.perturbed(8))))
    chosen = np.arange(cells.count, dtype=np.int32)[-count:]
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (2000, 2))
    expected = {
        (k, cell)
        for cell, corners in zip(chosen, cells.vertices[chosen], strict=True)
        for k, point in enumerate(points)
        if all(min(x) - 0.05 <= p <= max(x) + 0.05 for p, x in zip(point, corners.T, strict=True))
    }
    assert expected
    assert sorted(zip(*in_boxes(cells, chosen, 0.05, points), strict=True)) == sorted(expected)
